//! Puts the rows of an imported matrix in the order of the candidates, by name where both have names.

use super::Labelled;
use crate::base::readable::{counted, quoted_list};
use crate::formats::labels::counts;
use faer::Mat;
use std::collections::{HashMap, HashSet};

/// What the rows of a matrix were matched with.
pub(super) struct Reference<'a> {
    /// The file that lists the candidates.
    pub file: &'a str,
    pub count: usize,
    /// None, or one for each candidate.
    pub names: &'a [String],
    /// The rows of each candidate.
    pub readings: usize,
}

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

impl Reference<'_> {
    /// The matrix in the candidates' order, and a warning if its labels could not be used.
    pub fn arrange(&self, matrix: Labelled, is_hessian: bool) -> Result<(Mat<f64>, Option<String>), String> {
        let Labelled { values, rows: labels, columns } = matrix;
        let file = self.file;
        if let Some(order) = positions(&labels, self.names, self.readings) {
            let column = |j: usize| if is_hessian { order[j] } else { j };
            return Ok((
                Mat::from_fn(order.len(), values.ncols(), |i, j| values[(order[i], column(j))]),
                None,
            ));
        }
        let labelled: HashSet<&String> = labels.iter().collect();
        let named: HashSet<&String> = self.names.iter().filter(|name| !name.is_empty()).collect();
        // Rows that are merely numbered say nothing against the order of the table.
        let are_compared = !labels.is_empty() && !named.is_empty() && !counts(&labels);
        if are_compared && !labelled.is_disjoint(&named) && !self.agrees_in_order(&labels) {
            return Err(self.mismatch(&labels, &labelled, &named));
        }
        let wanted = self.count * self.readings;
        let columns_are_names = positions(&columns, self.names, self.readings).is_some() && !counts(&columns);
        if !is_hessian && (columns_are_names || (values.nrows() != wanted && values.ncols() == wanted)) {
            return Err(format!(
                "the matrix looks transposed: it is {} x {}, and its columns match the {} of {file}. \
                 Save its transpose, with a row for each reading and a column for each parameter",
                values.nrows(),
                values.ncols(),
                counted(self.count, "candidate")
            ));
        }
        if values.nrows() != wanted {
            return Err(format!(
                "the matrix has {} rows, which is not {} for each of {} candidates. Give one row for each \
                 candidate, or say with --readings how many each has",
                values.nrows(),
                self.readings,
                self.count
            ));
        }
        let warning = (are_compared && labelled.is_disjoint(&named)).then(|| {
            format!(
                "its rows' labels, such as \"{}\", are not the names in {file}, so rows are matched by their order",
                labels[0]
            )
        });
        Ok((values, warning))
    }

    /// Whether each candidate that has a name has it on its first row.
    fn agrees_in_order(&self, labels: &[String]) -> bool {
        let firsts = labels.iter().step_by(self.readings);
        labels.len() == self.count * self.readings
            && firsts.zip(self.names).all(|(label, name)| name.is_empty() || label == name)
    }

    fn mismatch(&self, labels: &[String], labelled: &HashSet<&String>, named: &HashSet<&String>) -> String {
        let without_row: Vec<&String> = self.names.iter().filter(|name| !labelled.contains(name)).collect();
        let without_name: Vec<&String> = labels.iter().filter(|label| !named.contains(label)).collect();
        let mut faults = Vec::new();
        if !without_row.is_empty() {
            faults.push(format!("no row is labelled {}", quoted_list(&without_row)));
        }
        if !without_name.is_empty() {
            faults.push(format!("no candidate is named {}", quoted_list(&without_name)));
        }
        if faults.is_empty() {
            faults.push(format!("not every name labels {}; see --readings", counted(self.readings, "row")));
        }
        format!(
            "its rows' labels differ from the names in {}: {}. Both must list the same candidates",
            self.file,
            faults.join("; ")
        )
    }
}
