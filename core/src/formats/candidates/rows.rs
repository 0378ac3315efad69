//! From the rows of a table to candidates: bundles, their costs and groups, and the checks of each row.

use super::CandidateTable;
use crate::base::point::Plane;
use crate::base::sphere;
use crate::data::candidates::{Candidates, pick};
use crate::formats::marks::is_no_data;
use crate::formats::number::excerpt;
use crate::{Error, Result};
use std::collections::{HashMap, HashSet};

impl CandidateTable {
    /// An error that names the file and the line of a row.
    pub fn error(&self, row: usize, problem: impl Into<String>) -> Error {
        match self.lines.get(row) {
            Some(line) => Error::input(format!("{}, line {line}", self.file), problem),
            None => Error::input(&self.file, problem),
        }
    }

    /// A table of these rows, in this order.
    pub fn select(&self, rows: &[usize]) -> Self {
        Self {
            file: self.file.clone(),
            rows: self.rows.select(rows),
            lines: pick(&self.lines, rows),
            bundles: pick(&self.bundles, rows),
            reads: pick(&self.reads, rows),
            times: pick(&self.times, rows),
            values: pick(&self.values, rows),
        }
    }

    /// The bundle of a row, if it is in one.
    pub fn bundle(&self, row: usize) -> Option<&str> {
        self.bundles.get(row).map(String::as_str).filter(|bundle| !bundle.is_empty())
    }

    /// The candidates, numbered by first appearance, and the rows of each.
    ///
    /// Rows that share a bundle are one candidate. It has that name, the sum of their costs, the mean of their
    /// positions, and the `sigma` of the first.
    pub fn merged(&self) -> Result<(Candidates, Vec<Vec<usize>>)> {
        let mut members: Vec<Vec<usize>> = Vec::new();
        let mut numbers = HashMap::new();
        for row in 0..self.rows.count {
            let next = members.len();
            let candidate = self.bundle(row).map_or(next, |bundle| *numbers.entry(bundle).or_insert(next));
            if candidate == next {
                members.push(Vec::new());
            }
            members[candidate].push(row);
        }
        let firsts: Vec<usize> = members.iter().map(|rows| rows[0]).collect();
        let mut candidates = self.rows.select(&firsts);
        for (candidate, rows) in members.iter().enumerate() {
            let Some(bundle) = self.bundle(rows[0]) else { continue };
            candidates.names.resize(members.len(), String::new());
            candidates.names[candidate] = bundle.into();
            if let Some(cost) = candidates.costs.get_mut(candidate) {
                *cost = rows.iter().map(|&row| self.rows.costs[row]).sum();
            }
            if candidates.plane == Plane::LonLat {
                candidates.points[candidate] = sphere::centre(&pick(&self.rows.points, rows));
            } else if let Some(point) = candidates.points.get_mut(candidate) {
                // Offsets from the first row keep a shared coordinate exact.
                for (axis, coordinate) in point.iter_mut().enumerate() {
                    let offsets: f64 =
                        rows.iter().map(|&row| self.rows.points[row][axis] - *coordinate).sum();
                    *coordinate += offsets / rows.len() as f64;
                }
            }
            if let Some(group) = candidates.groups.get_mut(candidate) {
                *group = self.shared_group(bundle, rows)?.into();
            }
        }
        self.check_distinct(candidates.names.iter().zip(firsts))?;
        Ok((candidates, members))
    }

    fn shared_group(&self, bundle: &str, rows: &[usize]) -> Result<&str> {
        let mut shared = "";
        for &row in rows {
            let group = &*self.rows.groups[row];
            if shared.is_empty() {
                shared = group;
            } else if !group.is_empty() && group != shared {
                let [bundle, shared, group] = [bundle, shared, group].map(excerpt);
                let problem = format!(
                    "the bundle {bundle} is in the groups {shared} and {group}, but a candidate has one group"
                );
                return Err(self.error(row, problem));
            }
        }
        Ok(shared)
    }

    pub(super) fn check_distinct<'a>(&self, names: impl Iterator<Item = (&'a String, usize)>) -> Result<()> {
        let mut seen = HashMap::new();
        for (name, row) in names.filter(|(name, _)| !name.is_empty()) {
            if let Some(earlier) = seen.insert(name, row) {
                let place = self
                    .lines
                    .get(earlier)
                    .map_or(format!("in row {earlier}"), |line| format!("on line {line}"));
                let problem = format!(
                    "the name {} is also {place}. Give each its own, or join them as one candidate with a bundle column",
                    excerpt(name)
                );
                return Err(self.error(row, problem));
            }
        }
        Ok(())
    }

    /// A bundle's cost may stand on one of its rows, and the others be blank.
    pub(super) fn fill_costs(&mut self) -> Result<()> {
        let costs = &self.rows.costs;
        let priced: HashSet<&str> =
            (0..costs.len()).filter(|&row| !costs[row].is_nan()).filter_map(|row| self.bundle(row)).collect();
        let is_priced = |row| self.bundle(row).is_some_and(|bundle| priced.contains(bundle));
        if let Some(row) = (0..costs.len()).find(|&row| costs[row].is_nan() && !is_priced(row)) {
            return Err(self.error(row, "cost has no value; fill it in, or delete the row"));
        }
        for cost in self.rows.costs.iter_mut().filter(|cost| cost.is_nan()) {
            *cost = 0.0;
        }
        Ok(())
    }

    pub(super) fn check_values(&self) -> Result<()> {
        let Candidates { sigma, costs, .. } = &self.rows;
        let refuse = |row: usize, name: &str, value: f64, rule: &str| {
            let mark =
                is_no_data(value).then_some("that is a mark for no data; fill it in, or delete the row");
            Err(self.error(row, format!("{name} is {value}, but {}", mark.unwrap_or(rule))))
        };
        if let Some(row) = sigma.iter().position(|&sigma| sigma <= 0.0) {
            return refuse(row, "sigma", sigma[row], "a noise level must be positive");
        }
        let negative = costs.iter().position(|&cost| cost < 0.0);
        negative.map_or(Ok(()), |row| refuse(row, "cost", costs[row], "a cost cannot be negative"))
    }
}
