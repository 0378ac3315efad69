//! The sites at which a sensor could stand.

use crate::Point;
use crate::readable::typed;

/// Candidate sites, numbered from 0. Each optional column is either empty or has one entry per site.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Candidates {
    /// How many sites there are.
    pub count: usize,
    /// 2 or 3; or 0 when positions are unknown, as for an imported Hessian.
    pub dim: usize,
    pub points: Vec<Point>,
    /// Distinct where not blank.
    pub names: Vec<String>,
    /// Each site's noise standard deviation.
    pub sigma: Vec<f64>,
    pub costs: Vec<f64>,
    /// A blank entry belongs to no group.
    pub groups: Vec<String>,
}

/// A candidate as a user refers to it.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[serde(untagged)]
pub(crate) enum Site {
    Index(usize),
    /// A name; or an index written as text, on a command line or in a table.
    Name(String),
}

impl Candidates {
    /// The site's name, or else its index.
    pub fn label(&self, index: usize) -> String {
        self.names.get(index).filter(|name| !name.is_empty()).cloned().unwrap_or_else(|| index.to_string())
    }

    /// The indices of `sites`, in their order. `place` names the key or flag for errors.
    pub fn resolve(&self, sites: &[Site], place: &str) -> crate::Result<Vec<usize>> {
        let named: std::collections::HashMap<&str, usize> = self
            .names
            .iter()
            .enumerate()
            .filter(|(_, name)| !name.is_empty())
            .map(|(i, name)| (&**name, i))
            .collect();
        let fail = |problem: String| crate::Error::input(place, problem);
        let in_range = |index: usize| match index < self.count {
            true => Ok(index),
            false => Err(fail(format!(
                "there is no candidate {index}: indices run from 0 to {}",
                self.count.max(1) - 1
            ))),
        };
        let find = |site: &Site| match site {
            Site::Index(index) => in_range(*index),
            Site::Name(name) => match (named.get(&*typed(name)), name.trim().parse::<usize>()) {
                (Some(&index), _) => Ok(index),
                (None, Ok(index)) => in_range(index),
                (None, Err(_)) => {
                    let nearest = self.names.iter().min_by_key(|known| strsim::levenshtein(known, name));
                    Err(fail(match nearest {
                        Some(known) => format!("no candidate is named \"{name}\"; did you mean \"{known}\"?"),
                        None => format!("\"{name}\" is not an index, and these candidates have no names"),
                    }))
                }
            },
        };
        sites.iter().map(find).collect()
    }
}
