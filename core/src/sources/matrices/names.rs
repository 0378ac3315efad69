//! Matching by name, and saying why names do not match.

use crate::base::readable::{counted, nearest, quoted_list, typed};
use crate::{Error, Result};
use std::collections::HashMap;

/// The characters at which PEST cuts the names of parameters and of observations in a binary file.
const PEST_WIDTHS: [usize; 2] = [12, 20];

/// No format cuts names shorter than this.
const SHORTEST_CUT: usize = 8;

/// Whether names that differ only in case are the same, as they are in PEST.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Case {
    /// They differ.
    Matters,
    /// They are the same.
    Ignored,
}

/// The names along one side of a matrix, or in a list.
pub(in crate::sources) struct Names {
    /// What they are, as in "outputs of case.jcb".
    what: String,
    /// Their indices, where none were given.
    pub labels: Vec<String>,
    pub are_given: bool,
    case: Case,
    /// `None` for a name that stands twice.
    indices: HashMap<String, Option<usize>>,
    /// The names along the matrix's other side.
    across: Vec<String>,
}

impl Names {
    /// `count` things with these `labels`, or with none.
    pub fn new(what: String, labels: &[String], count: usize, case: Case) -> Self {
        let are_given = !labels.is_empty();
        let labels = if are_given { labels.to_vec() } else { (0..count).map(|i| i.to_string()).collect() };
        let mut indices = HashMap::with_capacity(count);
        for (index, label) in labels.iter().enumerate() {
            indices.entry(key(label, case)).and_modify(|twice| *twice = None).or_insert(Some(index));
        }
        Self { what, labels, are_given, case, indices, across: Vec::new() }
    }

    /// With the names of the other side, by which a transposed matrix is told.
    pub fn across(self, labels: &[String]) -> Self {
        Self { across: labels.to_vec(), ..self }
    }

    /// Other names, which are compared in the same way.
    pub fn like(&self, what: String, labels: &[String]) -> Self {
        Self::new(what, labels, labels.len(), self.case)
    }

    pub fn len(&self) -> usize {
        self.labels.len()
    }

    /// The form in which `name` is compared.
    pub fn key(&self, name: &str) -> String {
        key(name, self.case)
    }

    pub fn contains(&self, name: &str) -> bool {
        self.indices.contains_key(&self.key(name))
    }

    /// The index of each of the `wanted` names, which come from `place`.
    pub fn find(&self, wanted: &[String], place: &str) -> Result<Vec<usize>> {
        let mut found = Vec::with_capacity(wanted.len());
        let mut missing = Vec::new();
        for name in wanted {
            match self.indices.get(&self.key(name)) {
                Some(Some(index)) => found.push(*index),
                Some(None) => return Err(Error::input(place, self.repeated(name))),
                None => missing.push(name.as_str()),
            }
        }
        let Some(first) = missing.first() else { return Ok(found) };
        Err(Error::input(
            place,
            format!(
                "{} not among the {}: {}. {}",
                if missing.len() == 1 { "a name is".into() } else { counted(missing.len(), "name") + " are" },
                self.what,
                quoted_list(&missing),
                self.likely_cause(first, wanted)
            ),
        ))
    }

    /// Refuses a name that stands twice.
    pub fn require_distinct(&self, place: &str) -> Result<()> {
        self.find(&self.labels, place).map(drop)
    }

    fn repeated(&self, name: &str) -> String {
        let cut = PEST_WIDTHS.contains(&name.chars().count());
        let advice = if cut { "The names look cut short" } else { "Give each its own name" };
        format!("{name:?} stands twice among the {}. {advice}", self.what)
    }

    fn likely_cause(&self, missing: &str, wanted: &[String]) -> String {
        let name = self.key(missing);
        let known = || self.labels.iter().map(|label| self.key(label));
        if is_super_parameter(&name) || self.labels.iter().any(|label| is_super_parameter(label)) {
            return "SUP_1 and so on are super parameters of SVD-assist. Compute a Jacobian of the base \
                    parameters, with NOPTMAX = -1"
                .into();
        }
        if self.across.iter().any(|label| self.key(label) == name) {
            return "The matrix looks transposed: set `model.transposed`, or save it the other way round"
                .into();
        }
        if !self.are_given {
            return format!("They have no names, and go by their index, from 0 to {}", self.len().max(1) - 1);
        }
        let width = |names: &[String]| names.iter().map(|name| name.chars().count()).max().unwrap_or(0);
        let is_cut = |short: &str, long: &str, width: usize| {
            width >= SHORTEST_CUT && short.chars().count() == width && long.starts_with(short)
        };
        let known_width = width(&self.labels);
        let wanted_width = width(wanted);
        for other in known() {
            if is_cut(&other, &name, known_width) || is_cut(&name, &other, wanted_width) {
                return format!(
                    "Names look cut short at {} characters: compare {other:?}. Shorten them everywhere, or save \
                     the matrix in a format for long names",
                    known_width.min(wanted_width)
                );
            }
        }
        if let Some(other) = known().find(|other| other.to_lowercase() == name.to_lowercase()) {
            return format!("Capitals matter here: compare {other:?}");
        }
        match nearest(missing, &self.labels) {
            Some(near) => format!("The nearest to the first is {near:?}"),
            None => format!("Those are {}", quoted_list(&self.labels)),
        }
    }
}

fn key(name: &str, case: Case) -> String {
    if case == Case::Ignored { typed(name).to_lowercase() } else { typed(name) }
}

fn is_super_parameter(name: &str) -> bool {
    name.to_lowercase().strip_prefix("sup_").is_some_and(|number| number.parse::<u32>().is_ok())
}

/// Whether `name` fits `pattern`, in which `*` stands for any text.
pub(super) fn fits(pattern: &str, name: &str) -> bool {
    let Some((start, pattern)) = pattern.split_once('*') else { return pattern == name };
    let (middle, end) = pattern.rsplit_once('*').unwrap_or(("", pattern));
    let between = name.strip_prefix(start).and_then(|rest| rest.strip_suffix(end));
    let after =
        |rest: &str| middle.split('*').try_fold(rest, |rest, part| Some(rest.split_once(part)?.1)).is_some();
    between.is_some_and(after)
}
