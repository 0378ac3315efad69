//! Which runs of an ensemble count: not those that failed, which leave marks among their outputs.

use super::gaps;
use super::names::Names;
use crate::base::array::Array;
use crate::base::readable::{brief, counted, quoted_list};
use crate::data::sample::Runs;
use crate::formats::Matrix;
use crate::formats::marks::{has_form_of_mark, is_no_data, is_no_data_among};
use crate::input::fingerprint::Fingerprint;
use crate::{Context, Error, Result};
use faer::{Mat, MatRef};
use std::cell::LazyCell;

/// The labels of rows that spreadsheets and data frames add below the runs.
const STATISTICS: [&str; 9] = ["total", "sum", "count", "mean", "average", "median", "std", "min", "max"];

/// What PEST++ writes for each output of a failed run.
const FAILED: f64 = -1e10;

/// From this size on a value is a mark, such as MODFLOW's for a dry cell.
const HUGE: f64 = 0.99e30;

/// From this size on it may come from a run that diverged, if it is `OUTLYING` times the output's other values.
const LARGE: f64 = 1e9;
const OUTLYING: f64 = 1e6;

/// A value is wild this many interquartile ranges from the median: as it is, and by its logarithm.
const WILD: [f64; 2] = [50.0, 4.0];

/// The gaps of an output are filled if it has this many values, or has one in half of the runs.
const ENOUGH_TO_FILL: usize = 10;

/// The marks in an ensemble, which has a row for each run.
pub(super) struct Failures<'a> {
    matrix: &'a Matrix,
    place: &'a str,
    /// The rows that are runs.
    runs: Vec<usize>,
    /// For each output, the runs in which it has no result. `None` if a glance shows nothing odd about it.
    marked: Vec<Option<Vec<usize>>>,
}

impl<'a> Failures<'a> {
    pub fn find(matrix: &'a Matrix, place: &'a str, context: &Context) -> Self {
        let values = matrix.values();
        let is_statistic = |&row: &usize| {
            matrix.rows.get(row).is_some_and(|label| STATISTICS.contains(&&*label.to_lowercase()))
        };
        let (statistics, runs): (Vec<usize>, Vec<usize>) = (0..values.nrows()).partition(is_statistic);
        for row in statistics {
            context
                .warn(format!("{place}: the row {:?} is taken for no run, and left out", matrix.rows[row]));
        }
        let marks = |output: usize| {
            let results: Vec<f64> = runs.iter().map(|&run| values[(run, output)]).collect();
            runs.iter()
                .zip(are_marks(&results))
                .filter_map(|(&run, is_mark)| is_mark.then_some(run))
                .collect()
        };
        let marked =
            suspects(values).into_iter().zip(0..).map(|(is, output)| is.then(|| marks(output))).collect();
        Self { matrix, place, runs, marked }
    }

    fn marked(&self, output: usize) -> &[usize] {
        self.marked[output].as_deref().unwrap_or_default()
    }

    /// The outputs that have no value in any run.
    pub fn absent(&self) -> Result<Vec<usize>> {
        let outputs = 0..self.marked.len();
        let absent: Vec<usize> =
            outputs.filter(|&output| self.marked(output).len() == self.runs.len()).collect();
        if absent.len() == self.marked.len() {
            return Err(Error::input(self.place, "no run has any result"));
        }
        Ok(absent)
    }

    /// The outputs that lack a value in any of these `runs`, which ascend.
    pub fn incomplete(&self, runs: &[usize]) -> Vec<usize> {
        let lacks = |&output: &usize| self.marked(output).iter().any(|run| runs.binary_search(run).is_ok());
        (0..self.marked.len()).filter(lacks).collect()
    }

    /// The runs, with their gaps filled. A run with no result, and an output with too few, are all NaN.
    pub fn filled(&self, context: &Context) -> Result<Matrix> {
        let Self { matrix, place, .. } = self;
        let (values, count) = (matrix.values(), self.marked.len());
        let has = |output: usize, run: usize| self.marked(output).binary_search(&run).is_err();
        let runs = Vec::from_iter(self.runs.iter().copied().filter(|&run| (0..count).any(|at| has(at, run))));
        let known = |output: usize| self.runs.len() - self.marked(output).len();
        let enough = ENOUGH_TO_FILL.min(runs.len().div_ceil(2));
        let (outputs, sparse): (Vec<usize>, Vec<usize>) =
            (0..count).filter(|&output| known(output) > 0).partition(|&output| known(output) >= enough);
        if !sparse.is_empty() {
            let label = |&output: &usize| matrix.columns.get(output).cloned().unwrap_or(output.to_string());
            context.warn(format!(
                "{place}: outputs with fewer than {enough} values are too sparse to fill, and count as having none: {}",
                quoted_list(&Vec::from_iter(sparse.iter().map(label)))
            ));
        }
        Array::require_room(6 * runs.len() * count).map_err(|problem| Error::input(*place, problem))?;
        let value = |j: usize, i: usize| {
            if has(outputs[j], runs[i]) { values[(runs[i], outputs[j])] } else { f64::NAN }
        };
        let mut part = Mat::from_fn(outputs.len(), runs.len(), value);
        if runs.len() >= Runs::FEWEST && part.has_nan() {
            gaps::fill(&mut part, context)?;
        }
        let mut entries = vec![f64::NAN; values.nrows() * count];
        for (&run, column) in runs.iter().zip(part.col_iter()) {
            outputs
                .iter()
                .zip(column.iter())
                .for_each(|(output, &value)| entries[run * count + output] = value);
        }
        let mut filled = Matrix::by_rows(values.nrows(), count, entries);
        (filled.rows, filled.columns) = (matrix.rows.clone(), matrix.columns.clone());
        Ok(filled)
    }

    /// The runs that have all the `used` outputs, with a warning of the others and of wild values.
    pub fn sound_runs(
        &self,
        used: &[usize],
        outputs: &Names,
        fingerprint: &mut Fingerprint,
        context: &Context,
    ) -> Result<Vec<usize>> {
        let Self { matrix, place, .. } = self;
        let values = matrix.values();
        let count = self.runs.len();
        let label = |&run: &usize| matrix.rows.get(run).cloned().unwrap_or_else(|| run.to_string());
        let suspects: Vec<usize> =
            used.iter().copied().filter(|&output| self.marked[output].is_some()).collect();
        let mut failed = vec![false; values.nrows()];
        for &run in suspects.iter().flat_map(|&output| self.marked(output)) {
            failed[run] = true;
        }
        let (failures, runs): (Vec<usize>, Vec<usize>) = self.runs.iter().partition(|&&run| failed[run]);
        let has_results =
            |run: &usize| used.iter().any(|&output| self.marked(output).binary_search(run).is_err());
        let is_gappy = 4 * failures.iter().filter(|run| has_results(run)).count() > count;
        let way_out = if is_gappy { ". If these are records with gaps, set `gaps` to \"use\"" } else { "" };
        let worst = suspects.iter().max_by_key(|&&output| self.marked(output).len());
        if let Some((&output, run)) = worst.and_then(|output| Some((output, self.marked(*output).first()?))) {
            let value = values[(*run, output)];
            let remedy = if is_sure_mark(value) {
                ""
            } else {
                ", far from its other values. If that is real, give the output in a larger unit"
            };
            context.warn(format!(
                "{place}: {} of {count} runs failed, and are left out: {}. For example, {:?} is {} in run {}{remedy}{way_out}",
                failures.len(),
                quoted_list(&Vec::from_iter(failures.iter().map(label))),
                outputs.labels[output],
                brief(value),
                label(run),
            ));
        }
        if runs.len() < Runs::FEWEST {
            let (sound, fewest) = (runs.len(), Runs::FEWEST);
            let problem = format!(
                "{sound} of its {count} runs can be used, but an ensemble needs at least {fewest}{way_out}"
            );
            return Err(Error::input(*place, problem));
        }

        let results = |output: usize| Vec::from_iter(runs.iter().map(|&run| values[(run, output)]));
        let wild: Vec<(usize, usize)> = suspects
            .iter()
            .filter_map(|&output| Some((output, runs[wild_value(&results(output))?])))
            .collect();
        if let Some(&(output, run)) = wild.first() {
            context.warn(format!(
                "{place}: a few wild runs make nearly all the spread of {}: {}. For example, {:?} is {} in run {}. \
                 They count. If they failed, leave those values blank",
                counted(wild.len(), "output"),
                quoted_list(&Vec::from_iter(wild.iter().map(|&(output, _)| &outputs.labels[output]))),
                outputs.labels[output],
                brief(values[(run, output)]),
                label(&run),
            ));
        }
        // The matrix alone stands for the runs that the plain rule keeps, as it does in released stores.
        let mut plainly_failed = vec![false; values.nrows()];
        for &output in &suspects {
            let results = Vec::from_iter(values.col(output).iter().copied());
            let mut limit = LARGE;
            if results.iter().any(|value| value.abs() >= LARGE) {
                let sizes =
                    sorted(results.iter().filter(|&&value| !is_sure_mark(value)).map(|value| value.abs()));
                limit = limit.max(OUTLYING * sizes.get(sizes.len().saturating_sub(1) / 2).unwrap_or(&0.0));
            }
            for (failed, value) in plainly_failed.iter_mut().zip(results) {
                *failed |= is_sure_mark(value) || value.abs() >= limit;
            }
        }
        if self.runs.iter().any(|&run| failed[run] != plainly_failed[run]) {
            fingerprint.add("model", format!("failed {failures:?}").as_bytes());
        }
        Ok(runs)
    }
}

fn is_sure_mark(value: f64) -> bool {
    value.is_nan() || value.abs() >= HUGE || value == FAILED || is_no_data(value)
}

fn sorted(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut values: Vec<f64> = values.collect();
    values.sort_unstable_by(f64::total_cmp);
    values
}

/// Which outputs need a close look. One pass in the order of memory clears most, which spares sorting them.
fn suspects(values: MatRef<'_, f64>) -> Vec<bool> {
    const GLANCE: usize = 16;
    let mut ranges = vec![[f64::INFINITY, f64::NEG_INFINITY]; values.ncols()];
    let widen = |[low, high]: &mut [f64; 2], &value: &f64| {
        let value = if is_sure_mark(value) { f64::INFINITY } else { value };
        (*low, *high) = (if value < *low { value } else { *low }, if value > *high { value } else { *high });
    };
    if values.row_stride() == 1 {
        for (range, output) in ranges.iter_mut().zip(values.col_iter()) {
            output.iter().for_each(|value| widen(range, value));
        }
    } else {
        for run in values.row_iter() {
            ranges.iter_mut().zip(run.iter()).for_each(|(range, value)| widen(range, value));
        }
    }
    let is_suspect = |(output, [low, high]): (usize, [f64; 2])| {
        let first = sorted(values.col(output).iter().copied().take(GLANCE));
        let spread = first[2 * first.len() / 3] - first[first.len() / 3];
        high.max(-low) >= LARGE || high - low > 20.0 * spread || [low, high].into_iter().any(has_form_of_mark)
    };
    ranges.into_iter().enumerate().map(is_suspect).collect()
}

/// Which of one output's `results` are marks.
fn are_marks(results: &[f64]) -> Vec<bool> {
    let is_sure =
        |value: f64| is_sure_mark(value) && (!is_no_data(value) || is_no_data_among(value, results));
    let mut marks: Vec<bool> = results.iter().map(|&value| is_sure(value)).collect();
    if !results.iter().any(|&value| value.abs() >= LARGE || has_form_of_mark(value)) {
        return marks;
    }
    let values =
        sorted(results.iter().zip(&marks).filter(|(_, is_mark)| !**is_mark).map(|(&value, _)| value));
    let is_plain = |value: &&f64| !has_form_of_mark(**value);
    let plain = values.iter().find(is_plain).zip(values.iter().rfind(is_plain));
    let stands_apart = |value: f64| match plain {
        Some((low, high)) => (low - value).max(value - high) > 3.0 * (high - low),
        None => value.abs() >= LARGE,
    };
    // Past a wide gap, sizes come from runs that diverged if they are few, and are a mark if they are all one.
    let sizes = sorted(values.iter().map(|value| value.abs()));
    let gap =
        (1..sizes.len()).find(|&at| sizes[at - 1] > 0.0 && sizes[at] >= LARGE.max(OUTLYING * sizes[at - 1]));
    let vast = gap
        .map(|at| &sizes[at..])
        .filter(|vast| vast.len() <= (sizes.len() / 5).max(1) || vast.iter().all(|&size| size == vast[0]));
    for (mark, &value) in marks.iter_mut().zip(results) {
        *mark |= vast.is_some_and(|vast| value.abs() >= vast[0])
            || (stands_apart(value) && has_form_of_mark(value));
    }
    marks
}

/// The position of a value that is far from the bulk of `results`. A long tail is not, since it is near in logarithms.
fn wild_value(results: &[f64]) -> Option<usize> {
    // With fewer, the quartiles may be close by chance.
    const FEWEST: usize = 10;
    let quartiles = |mut values: Vec<f64>| {
        let count = values.len();
        [1, 2, 3].map(|quarters| *values.select_nth_unstable_by(quarters * count / 4, f64::total_cmp).1)
    };
    let is_beyond = |limit: f64, [low, median, high]: [f64; 3], value: f64| {
        high > low && (value - median).abs() > limit * (high - low)
    };
    let plain = quartiles(results.to_vec());
    let logarithms =
        LazyCell::new(|| quartiles(results.iter().map(|value| value.abs()).collect()).map(f64::ln));
    let is_wild =
        |&value: &f64| is_beyond(WILD[0], plain, value) && is_beyond(WILD[1], *logarithms, value.abs().ln());
    results.iter().position(is_wild).filter(|_| results.len() >= FEWEST)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The runs that are left out of 30, whose only output is `value(run)`, and the warnings.
    fn left_out(value: impl Fn(usize) -> f64) -> (Vec<usize>, String) {
        let matrix = Matrix::by_rows(30, 1, (0..30).map(value).collect());
        let context = Context::silent();
        let outputs =
            Names::new(String::new(), &["ridge".into()], 1, crate::sources::matrices::Case::Matters);
        let failures = Failures::find(&matrix, "runs", &context);
        let runs = failures.sound_runs(&[0], &outputs, &mut Fingerprint::default(), &context).unwrap();
        ((0..30).filter(|run| !runs.contains(run)).collect(), context.warnings().concat())
    }

    fn head(run: usize) -> f64 {
        50.0 + (run as f64).sin()
    }

    #[test]
    fn marks_are_left_out_however_many_runs_have_them() {
        for mark in [-888.0, 999.99, -999.99, -99.0, 1e20, 1e10, 2.5e25, -32768.0] {
            for mark in [mark, f64::from(mark as f32)] {
                for marked in [vec![4, 11, 23], Vec::from_iter(0..20)] {
                    let (runs, warnings) =
                        left_out(|run| if marked.contains(&run) { mark } else { head(run) });
                    assert_eq!(runs, marked, "{mark}");
                    assert!(warnings.contains("\"ridge\""), "{warnings}");
                }
            }
        }
    }

    #[test]
    fn real_values_are_kept_whatever_their_size() {
        let outputs: [fn(usize) -> f64; 5] = [
            |run| if run < 20 { 0.0 } else { 1e9 * head(run) },
            |run| if run % 3 == 0 { 1e9 * head(run) } else { head(run) },
            |run| -1010.0 + run as f64,
            |run| 870.0 + run as f64,
            |run| 10f64.powf(0.45 * run as f64),
        ];
        for output in outputs {
            assert_eq!(left_out(output), (Vec::new(), String::new()));
        }
    }

    #[test]
    fn an_output_with_a_few_wild_runs_is_named() {
        for wild in [-512.3, 0.25, 7e6] {
            let (runs, warnings) = left_out(|run| if run == 20 { wild } else { 0.1 * head(run) + 45.0 });
            assert!(
                runs.is_empty() && warnings.contains("wild") && warnings.contains("in run 20"),
                "{warnings}"
            );
        }
    }
}
