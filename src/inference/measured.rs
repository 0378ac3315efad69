//! A file of measurements, matched with the candidates and the times of their readings.

use super::Data;
use crate::formats::{Measurement, read_measurements};
use crate::problem::{Physics, Problem};
use crate::readable::given;
use crate::{Error, Result, notice};
use std::collections::BTreeMap;
use std::path::Path;

/// A time in the file may differ from the model's by this share of a time step.
const TIME_TOLERANCE: f64 = 0.01;

/// One line of the file.
pub(crate) struct Reading {
    pub sensor: usize,
    /// For a model with time.
    pub time: Option<f64>,
    /// Its index among all candidates' readings.
    pub row: usize,
    pub value: f64,
    /// Its own noise, which replaces the candidate's.
    pub sigma: Option<f64>,
    pub line: usize,
}

/// The readings of a file, in its order.
pub(crate) struct Measured(pub Vec<Reading>);

impl Measured {
    pub fn read(path: &Path, problem: &Problem) -> Result<Self> {
        let (lines, file) = (read_measurements(path, crate::context())?, path.display().to_string());
        let (times, step) = match problem.physics()? {
            Physics::Advection(data) => {
                (&data.input.observe_at[..], data.input.final_time / data.input.steps as f64)
            }
            Physics::Diffusion(_) => (&[][..], 0.0),
        };
        let sites: Vec<_> = lines.iter().map(|line| line.sensor.clone()).collect();
        let place = |line: &Measurement| format!("{file}, line {}", line.line);
        let sensors = problem.candidates.resolve(&sites, &file, crate::context()).or_else(|error| {
            let alone = |(line, site)| {
                problem.candidates.resolve(std::slice::from_ref(site), &place(line), crate::context())
            };
            lines.iter().zip(&sites).try_for_each(|pair| alone(pair).map(drop)).and(Err(error))
        })?;
        let reading = |(line, sensor): (&Measurement, usize)| {
            let slot = slot(line.time, times, step).map_err(|problem| Error::input(place(line), problem))?;
            let row = sensor * times.len().max(1) + slot;
            Ok(Reading {
                sensor,
                time: times.get(slot).copied(),
                row,
                value: line.value,
                sigma: line.sigma,
                line: line.line,
            })
        };
        let readings: Vec<Reading> = lines.iter().zip(sensors).map(reading).collect::<Result<_>>()?;

        let mut first_lines = BTreeMap::new();
        if let Some((first, again)) = readings
            .iter()
            .find_map(|reading| Some((first_lines.insert(reading.row, reading.line)?, reading)))
        {
            notice::warn(format!(
                "{file}, line {}: this reading of sensor {} is also on line {first}. Repeats count as \
                 independent measurements, so remove any that are copies",
                again.line,
                problem.candidates.label(again.sensor)
            ));
        }
        Ok(Self(readings))
    }

    /// The same information, with repeats merged. `sigma` is the noise of every candidate's readings.
    pub fn data(&self, sigma: &[f64]) -> Data {
        let mut sums = BTreeMap::new();
        for reading in &self.0 {
            let (sum, count) = sums.entry(reading.row).or_insert((0.0, 0.0));
            // A reading with half the usual noise counts as four.
            let weight = reading.sigma.map_or(1.0, |own| (sigma[reading.row] / own).powi(2));
            *sum += weight * reading.value;
            *count += weight;
        }
        Data {
            rows: sums.keys().copied().collect(),
            values: sums.values().map(|(sum, count)| sum / count).collect(),
            repeats: sums.values().map(|&(_, count)| count).collect(),
        }
    }

    /// The sensors that were read, ascending.
    pub fn sensors(&self) -> Vec<usize> {
        let distinct: std::collections::BTreeSet<usize> =
            self.0.iter().map(|reading| reading.sensor).collect();
        distinct.into_iter().collect()
    }
}

/// Which of a sensor's readings was taken at `time`. A steady model has no `times`.
fn slot(time: Option<f64>, times: &[f64], step: f64) -> std::result::Result<usize, String> {
    let listed = || times.iter().map(|&time| given(time)).collect::<Vec<_>>().join(", ");
    match (time, times.len()) {
        (None, 0 | 1) => Ok(0),
        (None, _) => Err(format!("sensors are read at the times {}, so add a `time` column", listed())),
        (Some(_), 0) => Err("the model is steady, so its readings have no time; remove that column".into()),
        (Some(time), _) => {
            times.iter().position(|known| (known - time).abs() <= TIME_TOLERANCE * step).ok_or_else(|| {
                format!(
                    "sensors are not read at time {}, but at {}. Correct it, or add it to model.observe_at",
                    given(time),
                    listed()
                )
            })
        }
    }
}
