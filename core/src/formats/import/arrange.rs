//! Puts the rows of an imported matrix in the order of the candidates, by name where both have names.

use super::{ImportFiles, Labelled};
use crate::base::readable::{counted, quoted_list};
use crate::data::candidates::Candidates;
use crate::formats::labels::counts;
use faer::Mat;
use std::collections::{HashMap, HashSet};

/// The candidates' names that a matrix gives by itself. Labels that only count the rows are none.
pub(super) fn names_in(labels: &[String], readings: usize) -> Vec<String> {
    let names: Vec<String> = labels.chunks(readings).map(|rows| rows[0].clone()).collect();
    let are_shared = labels.chunks(readings).all(|rows| rows.iter().all(|label| *label == rows[0]));
    let are_distinct = names.iter().collect::<HashSet<_>>().len() == names.len();
    if are_shared && are_distinct && !counts(&names) { names } else { Vec::new() }
}

/// The position among `labels` of each row of each of the `names`, if every name has just so many `readings`.
pub(super) fn positions(labels: &[String], names: &[String], readings: usize) -> Option<Vec<usize>> {
    let mut rows_of: HashMap<&String, Vec<usize>> = HashMap::new();
    for (row, label) in labels.iter().enumerate() {
        rows_of.entry(label).or_default().push(row);
    }
    let rows = names.iter().map(|name| rows_of.remove(name).filter(|rows| rows.len() == readings));
    let rows = rows.collect::<Option<Vec<_>>>()?.concat();
    (rows.len() == labels.len() && !rows.is_empty()).then_some(rows)
}

impl ImportFiles<'_> {
    /// The `matrix` in the order of the `sites`, with a warning if its labels could not be used.
    pub(super) fn arrange(
        &self,
        matrix: Labelled,
        sites: &Candidates,
        warn: impl Fn(String),
    ) -> Result<Mat<f64>, String> {
        let Labelled { values, rows: labels, columns } = matrix;
        let (Candidates { count, names, .. }, readings) = (sites, self.readings);
        if let Some(order) = positions(&labels, names, readings) {
            let column = |j: usize| if self.jacobians { j } else { order[j] };
            return Ok(Mat::from_fn(order.len(), values.ncols(), |i, j| values[(order[i], column(j))]));
        }
        let file = self.candidates.unwrap_or(self.specs[0].as_ref()).display();
        let wanted = count * readings;
        let named: HashSet<&String> = names.iter().filter(|name| !name.is_empty()).collect();
        let is_any_named = labels.iter().any(|label| named.contains(label));
        // Rows that are merely numbered say nothing against the order of the table.
        let are_compared = !labels.is_empty() && !named.is_empty() && !counts(&labels);
        let mut firsts = labels.iter().step_by(readings).zip(names);
        let are_in_order =
            labels.len() == wanted && firsts.all(|(label, name)| name.is_empty() || label == name);
        if are_compared && is_any_named && !are_in_order {
            let faults = mismatch(&labels, names, &named, readings);
            return Err(format!(
                "its rows' labels differ from the names in {file}: {faults}. Both must list the same candidates"
            ));
        }
        let (height, width) = values.shape();
        let columns_are_names = positions(&columns, names, readings).is_some() && !counts(&columns);
        if self.jacobians && (columns_are_names || (height != wanted && width == wanted)) {
            return Err(format!(
                "the matrix looks transposed: it is {height} x {width}, and its columns match the {} of {file}. \
                 Save its transpose, with a row for each reading and a column for each parameter",
                counted(*count, "candidate")
            ));
        }
        if height != wanted {
            return Err(format!(
                "the matrix has {height} rows, which is not {readings} for each of {count} candidates. Give one row \
                 for each candidate, or say with --readings how many each has"
            ));
        }
        if are_compared && !is_any_named {
            let fact = format!("its rows' labels, such as \"{}\", are not the names in {file}", labels[0]);
            warn(format!("{fact}, so rows are matched by their order"));
        }
        Ok(values)
    }
}

/// How the rows' `labels` differ from the candidates' `names`, of which those that are `named` are not blank.
fn mismatch(labels: &[String], names: &[String], named: &HashSet<&String>, readings: usize) -> String {
    let labelled: HashSet<&String> = labels.iter().collect();
    let without_row: Vec<&String> = names.iter().filter(|name| !labelled.contains(name)).collect();
    let without_name: Vec<&String> = labels.iter().filter(|label| !named.contains(label)).collect();
    let no_row = format!("no row is labelled {}", quoted_list(&without_row));
    let no_name = format!("no candidate is named {}", quoted_list(&without_name));
    match (without_row.len(), without_name.len()) {
        (0, 0) => format!("not every name labels {}; see --readings", counted(readings, "row")),
        (_, 0) => no_row,
        (0, _) => no_name,
        _ => format!("{no_row}; {no_name}"),
    }
}
