//! `[unknown.NAME]`, and values given to the unknowns.

use super::entry::{Entry, Section, nearest};
use super::equations::label;
use super::field::{self, Field};
use super::statistics::{self, PriorInput};
use crate::Result;

/// What is unknown, and its prior.
#[derive(Clone, Debug)]
pub(crate) enum UnknownsInput {
    Prior(PriorInput),
    /// At least one, in the order of their names.
    Named(Vec<UnknownInput>),
}

/// An `[unknown.NAME]` table.
#[derive(Clone, Debug)]
pub(crate) struct UnknownInput {
    pub name: String,
    pub mean: Field,
    pub std: Field,
    /// Absent for a scalar.
    pub field: Option<FieldShape>,
    /// Whether it is uncertain, but of no interest.
    pub nuisance: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct FieldShape {
    /// One correlation length, or one for each axis.
    pub lengths: Vec<f64>,
    /// In degrees.
    pub rotation: f64,
    /// The region or boundary where the field matters.
    pub on: Option<String>,
}

/// For each unknown in turn, its value; or `None` for its mean. A file may hold a whole ensemble.
pub(crate) type Values = Vec<Option<Field>>;

const FIELD_KEYS: [&str; 3] = ["correlation_length", "rotation", "on"];

pub(super) fn read(root: &Section, dim: Option<usize>) -> Result<UnknownsInput> {
    if !root.has("unknown") {
        let advice = "give [prior], or a table such as [unknown.m], with `std` and `correlation_length`";
        return Ok(UnknownsInput::Prior(statistics::prior(&root.need("prior", advice)?, dim)?));
    }
    root.exclusive(&[&["prior"], &["unknown"]])?;
    let tables = root.entry("unknown").open()?;
    let mut names: Vec<&str> = tables.names().collect();
    names.sort_unstable();
    if names.is_empty() {
        return Err(root.error("unknown", "give each unknown a table of its own, as in [unknown.m]"));
    }
    let unknowns = names.into_iter().map(|name| unknown(name, &tables.entry(name), dim));
    let unknowns: Vec<UnknownInput> = unknowns.collect::<Result<_>>()?;
    if unknowns.iter().all(|unknown| unknown.nuisance) {
        let problem =
            "every unknown is a nuisance, so there is nothing to find out. Remove this from one that matters";
        return Err(tables.entry(&unknowns[0].name).open()?.entry("nuisance").error(problem));
    }
    Ok(UnknownsInput::Named(unknowns))
}

fn unknown(name: &str, entry: &Entry, dim: Option<usize>) -> Result<UnknownInput> {
    if !entry.value.is_table() {
        return Err(entry.error("name the unknown in the table's heading, as in [unknown.m]"));
    }
    let is_word = name.chars().all(|c| c.is_alphanumeric() || c == '_');
    if !(is_word && name.starts_with(|c: char| !c.is_numeric())) {
        return Err(entry.error("a name has only letters, digits and _, and does not start with a digit"));
    }
    let table = entry.table(&[&["mean", "std", "scalar", "nuisance"][..], &FIELD_KEYS].concat())?;
    let scalar = table.or("scalar", false).flag()?;
    let mean = field::parameter(&table.or("mean", 0.0))?;
    let std = field::parameter(&table.need("std", "give the standard deviation")?)?;
    let nuisance = table.or_unstated("nuisance", false).flag()?;
    if scalar {
        for key in FIELD_KEYS {
            table.forbid(key, "a scalar is one number, with only `mean` and `std`")?;
        }
        return Ok(UnknownInput { name: name.into(), mean, std, field: None, nuisance });
    }
    let advice = "give one length or one for each axis; or `scalar = true` for a single number";
    let shape = FieldShape {
        lengths: table.need("correlation_length", advice)?.one_or_per_axis(dim, Entry::positive)?,
        rotation: table.or("rotation", 0.0).number()?,
        on: table.optional("on", |on| Ok(label(on, "a region's or a boundary's name or number")?.name))?,
    };
    Ok(UnknownInput { name: name.into(), mean, std, field: Some(shape), nuisance })
}

impl UnknownsInput {
    /// The name of the first that is a nuisance.
    pub(super) fn first_nuisance(&self) -> Option<&str> {
        let Self::Named(unknowns) = self else { return None };
        unknowns.iter().find(|unknown| unknown.nuisance).map(|unknown| &*unknown.name)
    }

    pub(super) fn names(&self) -> Vec<&str> {
        match self {
            Self::Prior(_) => vec![PriorInput::NAME],
            Self::Named(unknowns) => unknowns.iter().map(|unknown| &*unknown.name).collect(),
        }
    }
}

/// A table that gives some of the unknowns by their `names`. If there is only one, its value may stand alone.
pub(super) fn values(entry: &Entry, names: &[&str]) -> Result<Values> {
    let names_file = |key: &str| entry.value.get(key).is_some() && !names.contains(&key);
    if !entry.value.is_table() || names_file("file") || names_file("dataset") {
        if names.len() > 1 {
            return Err(entry.error(format!(
                "there are several unknowns, so say which this is, as in {{ {} = ... }}",
                names[0]
            )));
        }
        return Ok(vec![Some(field::parameter(entry)?)]);
    }
    let table = entry.open()?;
    if let Some(name) = table.names().find(|name| !names.contains(name)) {
        let advice = match nearest(name, names) {
            Some(near) => format!("did you mean `{near}`?"),
            None => format!("give `{}`, or `file` and `dataset`", names.join("`, `")),
        };
        return Err(table.error(name, format!("no unknown has this name; {advice}")));
    }
    table.record_if_empty()?;
    names.iter().map(|name| table.optional(name, field::parameter)).collect()
}
