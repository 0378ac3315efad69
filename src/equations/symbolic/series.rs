//! Schedules that come from tables, which may be too long to be written out as expressions.

use crate::Result;
use crate::formats::{Wanted, read_columns};
use crate::input::Between;
use std::path::Path;

/// The end of a step counts as after a schedule's time only beyond this share of it, which covers rounding.
const SAME_TIME: f64 = 1e-10;

/// The moment after which the value that is scheduled for `time` holds.
pub(crate) fn switch_at(time: f64) -> f64 {
    time + SAME_TIME * time.abs()
}

/// A function of the time. Its times and then its values lie in the model's data.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Tabulated {
    offset: usize,
    rows: usize,
    between: Between,
}

impl Tabulated {
    /// Appends the two `columns` of a table to `data`.
    pub fn read(path: &Path, columns: &[String; 2], between: Between, data: &mut Vec<f64>) -> Result<Self> {
        let headings = columns.each_ref().map(|heading| [heading.as_str()]);
        let table =
            read_columns(path, &headings.each_ref().map(|own| Wanted::number(own)), crate::context())?;
        let [times, values] = columns.each_ref().map(|heading| table.numbers(heading));
        if let Some(row) = (1..times.len()).find(|&row| times[row] <= times[row - 1]) {
            return Err(table.error(
                row,
                format!("{} follows {}, but the times must ascend", times[row], times[row - 1]),
            ));
        }
        let series = Self { offset: data.len(), rows: times.len(), between };
        data.extend(times.iter().chain(values));
        Ok(series)
    }

    pub fn at(self, data: &[f64], time: f64) -> f64 {
        let (times, values) = data[self.offset..][..2 * self.rows].split_at(self.rows);
        if self.between == Between::Constant {
            let passed = times.partition_point(|&own| switch_at(own) < time);
            return passed.checked_sub(1).map_or(0.0, |row| values[row]);
        }
        match times.partition_point(|&own| own <= time) {
            0 => values[0],
            next if next == self.rows => values[next - 1],
            next => {
                let share = (time - times[next - 1]) / (times[next] - times[next - 1]);
                values[next - 1] + share * (values[next] - values[next - 1])
            }
        }
    }

    /// The times at which it jumps.
    pub fn switches(self, data: &[f64]) -> impl Iterator<Item = f64> {
        let (times, values) = data[self.offset..][..2 * self.rows].split_at(self.rows);
        let jumps = move |&row: &usize| {
            self.between == Between::Constant
                && values[row] != row.checked_sub(1).map_or(0.0, |row| values[row])
        };
        (0..self.rows).filter(jumps).map(|row| switch_at(times[row]))
    }
}
