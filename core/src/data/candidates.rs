//! The sites at which a sensor could stand.

use crate::base::point::{Plane, minus, norm};
use crate::base::readable::{brief, nearest, typed};
use crate::{Context, Error, Point, Result};
use std::collections::HashMap;

/// Candidate sites, numbered from 0. Each optional column is either empty or has one entry per site.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Candidates {
    /// How many sites there are.
    pub count: usize,
    /// 1, 2 or 3; or 0 when positions are unknown, as for an imported Hessian.
    pub dim: usize,
    /// In 2D, which two coordinates the points have.
    pub plane: Plane,
    /// Each site's position.
    pub points: Vec<Point>,
    /// Distinct where not blank.
    pub names: Vec<String>,
    /// Each site's noise standard deviation.
    pub sigma: Vec<f64>,
    /// What each site costs.
    pub costs: Vec<f64>,
    /// A blank entry belongs to no group.
    pub groups: Vec<String>,
    /// No column: the positions of existing sensors, from which `min_distance` holds too.
    pub occupied: Vec<Point>,
}

/// A candidate as a user refers to it. Names can be numbers, so each source says which it means.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub enum Site {
    /// Its number, from 0.
    Index(usize),
    /// A name. Where no name is a number, it may also be an index written as text.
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

    /// The names of the points' coordinates.
    pub fn axes(&self) -> &'static [&'static str] {
        self.plane.axes(self.dim)
    }

    /// These `sites`, numbered anew in their order.
    pub fn select(&self, sites: &[usize]) -> Self {
        Self {
            count: sites.len(),
            dim: self.dim,
            plane: self.plane,
            points: pick(&self.points, sites),
            names: pick(&self.names, sites),
            sigma: pick(&self.sigma, sites),
            costs: pick(&self.costs, sites),
            groups: pick(&self.groups, sites),
            occupied: self.occupied.clone(),
        }
    }

    /// The site that is nearest to each of the `others`, which messages call `place`. It warns of one that is farther
    /// from its site than the next site is.
    pub fn nearest_to(&self, others: &Self, place: &str, context: &Context) -> Result<Vec<usize>> {
        if others.axes() != self.axes() {
            let axes = self.axes().join(", ");
            let advice =
                if self.dim == 0 { "the model has none: give names".into() } else { format!("give {axes}") };
            return Err(Error::input(
                place,
                format!("its positions are in {}, but {advice}", others.axes().join(", ")),
            ));
        }
        let points = Vec::from_iter(self.points.iter().map(|&point| self.plane.in_space(point)));
        let closest = |to: Point, except: Option<usize>| {
            let distances = points.iter().map(|&point| norm(minus(point, to))).zip(0..);
            let others = distances.filter(|&(_, site)| Some(site) != except);
            others.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or((f64::INFINITY, 0))
        };
        let (mut found, mut far) = (Vec::new(), Vec::new());
        for (row, &point) in others.points.iter().enumerate() {
            context.check_stop()?;
            let (distance, site) = closest(self.plane.in_space(point), None);
            let spacing = closest(points[site], Some(site)).0;
            if spacing == 0.0 {
                let problem = format!("several outputs are where its row {row} is. Say which by their names");
                return Err(Error::input(place, problem));
            }
            let unit = if self.plane == Plane::LonLat { " km" } else { "" };
            far.extend((distance > spacing).then(|| format!("row {row} by {}{unit}", brief(distance))));
            found.push(site);
        }
        if !far.is_empty() {
            let moved = crate::base::readable::listed(&far);
            context
                .warn(format!("{place}: these are moved far, to the nearest place that has values: {moved}"));
        }
        Ok(found)
    }

    /// The indices of `sites`, in their order. `place` names the key or flag for errors.
    pub fn resolve(&self, sites: &[Site], place: &str, context: &Context) -> Result<Vec<usize>> {
        let lookup = Lookup::new(self);
        let doubt = sites.iter().find_map(|site| lookup.doubt(site));
        let indices =
            sites.iter().map(|site| lookup.find(site).map_err(|problem| Error::input(place, problem)));
        let indices = indices.collect::<Result<_>>()?;
        if let Some(doubt) = doubt {
            context.warn(format!("{place}: {doubt}"));
        }
        Ok(indices)
    }
}

/// The entries of an optional `column` at these `rows`.
pub(crate) fn pick<T: Clone>(column: &[T], rows: &[usize]) -> Vec<T> {
    rows.iter().filter_map(|&row| column.get(row).cloned()).collect()
}

/// The whole number that `text` spells, perhaps as `007`, `7.0` or NumPy's `7.000e+00`.
pub(crate) fn whole_number(text: &str) -> Option<usize> {
    let number = text.parse::<f64>().ok()?;
    (number >= 0.0 && number.fract() == 0.0).then_some(number as usize)
}

/// Candidates by their names.
struct Lookup<'a> {
    candidates: &'a Candidates,
    by_name: HashMap<&'a str, usize>,
    /// Those whose names spell whole numbers.
    by_number: HashMap<usize, usize>,
}

impl<'a> Lookup<'a> {
    fn new(candidates: &'a Candidates) -> Self {
        let named =
            || candidates.names.iter().map(String::as_str).zip(0..).filter(|(name, _)| !name.is_empty());
        let by_number = named().filter_map(|(name, index)| Some((whole_number(name)?, index))).collect();
        Self { candidates, by_name: named().collect(), by_number }
    }

    fn find(&self, site: &Site) -> std::result::Result<usize, String> {
        let text = match site {
            Site::Index(index) => return self.in_range(*index),
            Site::Name(text) | Site::Either(text) => typed(text),
        };
        let named = self.by_name.get(&*text).copied().or_else(|| self.without_case(&text));
        let number = whole_number(&text);
        let index = match site {
            Site::Either(_) => {
                number.filter(|&index| index < self.candidates.count || self.by_number.is_empty())
            }
            _ => number.filter(|_| self.by_number.is_empty()),
        };
        let Some(index) = index else { return named.ok_or_else(|| self.unknown(&text)) };
        if named.or(self.by_number.get(&index).copied()).is_some_and(|other| other != index) {
            return Err(format!(
                "{text} is one candidate's name and another's index. Head the column `name` or `index`"
            ));
        }
        self.in_range(index)
    }

    /// The only candidate whose name is `text` but for capitals, which PEST does not tell apart.
    fn without_case(&self, text: &str) -> Option<usize> {
        if !text.contains(char::is_alphabetic) {
            return None;
        }
        let text = text.to_lowercase();
        let mut alike = self.by_name.iter().filter(|(name, _)| name.to_lowercase() == text);
        let (_, &index) = alike.next()?;
        alike.next().is_none().then_some(index)
    }

    fn in_range(&self, index: usize) -> std::result::Result<usize, String> {
        let count = self.candidates.count;
        if index < count {
            return Ok(index);
        }
        let hint = match self.by_number.get(&index) {
            Some(&named) => {
                format!(". For the one of that name, write \"{}\" in quotes", self.candidates.names[named])
            }
            None => String::new(),
        };
        Err(format!("there is no candidate {index}: indices run from 0 to {}{hint}", count.max(1) - 1))
    }

    fn unknown(&self, text: &str) -> String {
        let names = &self.candidates.names;
        if self.by_name.is_empty() {
            return format!("\"{text}\" is not an index, and these candidates have no names");
        }
        let same_number = whole_number(text).and_then(|number| self.by_number.get(&number));
        match (same_number, nearest(text, names)) {
            (Some(&index), _) => format!(
                "no candidate is named \"{text}\"; did you mean \"{}\"? Names are text, so write them the same in both files",
                names[index]
            ),
            (None, Some(near)) => format!("no candidate is named \"{text}\"; did you mean \"{near}\"?"),
            (None, None) => {
                format!(
                    "no candidate is named \"{text}\"; they are {}",
                    crate::base::readable::quoted_list(names)
                )
            }
        }
    }

    /// A warning if a site that can be found may not be the one that was meant.
    fn doubt(&self, site: &Site) -> Option<String> {
        match site {
            Site::Index(index) if self.by_number.get(index).is_some_and(|named| named != index) => {
                Some(format!(
                    "numbers are taken as indices, from 0, although some are also names. For the candidate named {index}, \
                 write \"{index}\" in an input, or name:{index} after --sensors"
                ))
            }
            Site::Name(text) if self.by_number.is_empty() && whole_number(text).is_some() => Some(format!(
                "no candidate is named \"{text}\", so such numbers are taken as indices, which count from 0"
            )),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::testing::assert_refused;

    fn find(names: &[&str], site: Site) -> Result<usize> {
        let candidates = Candidates {
            count: names.len(),
            names: names.iter().map(|&name| name.into()).collect(),
            ..Default::default()
        };
        Ok(candidates.resolve(&[site], "data", &Context::silent())?[0])
    }

    #[test]
    fn a_name_is_text_whatever_it_looks_like() {
        let name = |text: &str| Site::Name(text.into());
        assert_eq!(find(&["1", "2", "4", "5"], name("2")).unwrap(), 1);
        assert_eq!(find(&["1", "1.0", "01"], name("1.0")).unwrap(), 1);
        assert_refused(find(&["1", "2", "4", "5"], name("3")), &["no candidate is named \"3\""]);
        assert_refused(find(&["007", "008"], name("7")), &["did you mean \"007\""]);
        assert_eq!(find(&["A", "B"], name("1")).unwrap(), 1);
    }

    #[test]
    fn a_number_that_could_be_either_is_refused() {
        let either = |text: &str| Site::Either(text.into());
        assert_refused(find(&["1", "2", "3"], either("1")), &["name and another's index"]);
        assert_refused(find(&["1", "2", "3"], either("1.0")), &["name and another's index"]);
        assert_eq!(find(&["101", "102"], either("102")).unwrap(), 1);
        assert_eq!(find(&["A", "B"], either("1.000e+00")).unwrap(), 1);
    }
}
