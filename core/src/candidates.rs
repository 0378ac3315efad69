//! The sites at which a sensor could stand.

use crate::Point;
use crate::readable::typed;

/// Candidate sites, numbered from 0. Each optional column is either empty or has one entry per site.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Candidates {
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

/// A candidate as a user refers to it. Names can be numbers, so each source says which it means.
#[derive(Clone, Debug, PartialEq)]
pub enum Site {
    Index(usize),
    /// A name, or else an index written as text.
    Name(String),
    /// Either of the two. It is an error if they are different candidates.
    Either(String),
}

impl Site {
    /// A word of a command line. Indices come first there, so that those in `design.json` can be passed back.
    pub fn from_word(word: &str, candidates: usize) -> Self {
        match (word.strip_prefix("name:"), word.trim().parse()) {
            (None, Ok(index)) if index < candidates => Self::Index(index),
            (name, _) => Self::Name(name.unwrap_or(word).into()),
        }
    }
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
        let find = |site: &Site| {
            let text = match site {
                Site::Index(index) => index.to_string(),
                Site::Name(text) | Site::Either(text) => typed(text),
            };
            let (by_name, number) = (named.get(&*text).copied(), text.parse::<usize>().ok());
            let clash = by_name.zip(number).is_some_and(|(name, index)| name != index && index < self.count);
            match (site, by_name, number) {
                (Site::Either(_), ..) if clash => Err(fail(format!(
                    "{text} is one candidate's name and another's index. Head the column `name` or `index`"
                ))),
                (Site::Index(index), ..) => {
                    if by_name.is_some_and(|name| name != *index) {
                        crate::notice::warn(format!(
                            "{place}: numbers are taken as indices, from 0, although some are also names. For the \
                             candidate named 3, write \"3\" in an input, or name:3 after --sensors"
                        ));
                    }
                    in_range(*index)
                }
                (_, Some(index), _) => Ok(index),
                (_, None, Some(index)) => in_range(index),
                (_, None, None) => {
                    let nearest = self.names.iter().min_by_key(|known| strsim::levenshtein(known, &text));
                    Err(fail(match nearest {
                        Some(known) => format!("no candidate is named \"{text}\"; did you mean \"{known}\"?"),
                        None => format!("\"{text}\" is not an index, and these candidates have no names"),
                    }))
                }
            }
        };
        sites.iter().map(find).collect()
    }
}
