//! A file of measurements, matched with the probes and the times of their readings.

use super::Data;
use crate::candidates::Site;
use crate::formats::{Measurement, read_measurements};
use crate::problem::{Noise, Problem};
use crate::readable::{given, typed};
use crate::{Error, Result};
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::Range;
use std::path::Path;

/// A time in the file may differ from the model's by this share of the shortest time step.
const TIME_TOLERANCE: f64 = 0.01;

/// One line of the file.
pub(crate) struct Reading {
    pub probe: usize,
    /// For a model with time.
    pub time: Option<f64>,
    /// Its index among all candidates' readings.
    pub row: usize,
    pub value: f64,
    /// From the file's own column.
    sigma: Option<f64>,
    line: usize,
}

impl Reading {
    /// The file's, or else the input's.
    pub fn sigma(&self, noise: &Noise) -> f64 {
        self.sigma.unwrap_or(noise.sigma[self.row])
    }
}

/// The readings of a file, in its order.
pub(crate) struct Measured(pub Vec<Reading>);

impl Measured {
    /// Leaves out the lines of any but the named `scenario`. If none is named, the file may name it.
    pub fn read(path: &Path, problem: &Problem, scenario: &mut Option<String>) -> Result<Self> {
        let mut lines = read_measurements(path, crate::context())?;
        let file = path.display().to_string();
        let named: BTreeSet<String> = lines.iter().filter_map(|line| line.scenario.clone()).collect();
        if scenario.is_none() && named.len() > 1 {
            return Err(Error::input(
                file,
                "it has the readings of several scenarios; choose one with --scenario",
            ));
        }
        *scenario = scenario.take().or(named.into_iter().next());
        lines.retain(|line| line.scenario.is_none() || line.scenario == *scenario);
        if lines.is_empty() {
            return Err(Error::input(file, "it has no readings in the scenario that --scenario names"));
        }
        let times = problem.reading_times();
        let steps = problem.physics()?.step_times();
        let step = steps.windows(2).map(|pair| pair[1] - pair[0]).fold(f64::INFINITY, f64::min);
        let mut readings = Vec::new();
        for (line, probes) in lines.iter().zip(named_probes(&lines, problem, &file)?) {
            let fail = |problem: String| Error::input(format!("{file}, line {}", line.line), problem);
            let probe = only_probe(problem, probes, line.reads.as_deref()).map_err(fail)?;
            let slot = slot(line.time, times, step).map_err(fail)?;
            readings.push(Reading {
                probe,
                time: times.get(slot).copied(),
                row: probe * times.len().max(1) + slot,
                value: line.value,
                sigma: line.sigma,
                line: line.line,
            });
        }
        let measured = Self(readings);
        measured.check_repeats(problem, &file)?;
        Ok(measured)
    }

    fn check_repeats(&self, problem: &Problem, file: &str) -> Result<()> {
        let mut first_lines = BTreeMap::new();
        for reading in &self.0 {
            let Some(first) = first_lines.insert(reading.row, reading.line) else { continue };
            let place = format!("{file}, line {}", reading.line);
            let sensor = problem.probe_label(&problem.probes[reading.probe]);
            let fact = format!("this reading of sensor {sensor} is also on line {first}");
            if problem.input.noise.correlation_time.is_some() && problem.reading_times().len() > 1 {
                let advice =
                    "With noise.correlation_time, readings at one time have one error: keep one of them";
                return Err(Error::input(place, format!("{fact}. {advice}")));
            }
            let advice = "Repeats count as independent measurements, so remove any that are copies";
            crate::context().warn(format!("{place}: {fact}. {advice}"));
            break;
        }
        Ok(())
    }

    /// The same information, with repeats merged into their weighted mean.
    pub fn data(&self, noise: &Noise) -> Data {
        let mut sums: BTreeMap<usize, [f64; 2]> = BTreeMap::new();
        for reading in &self.0 {
            let [sum, precision] = sums.entry(reading.row).or_default();
            let weight = reading.sigma(noise).powi(-2);
            *sum += weight * reading.value;
            *precision += weight;
        }
        let values = sums.values().map(|[sum, precision]| sum / precision).collect();
        let sigma: Vec<f64> = sums.values().map(|[_, precision]| precision.sqrt().recip()).collect();
        Data::new(noise, sums.into_keys().collect(), values, &sigma)
    }

    /// The misfit of repeats to their own means, which [`Self::data`] leaves out.
    pub fn scatter(&self, noise: &Noise) -> f64 {
        let data = self.data(noise);
        let mean = |row: usize| data.values[data.rows.partition_point(|&other| other < row)];
        0.5 * self
            .0
            .iter()
            .map(|reading| ((reading.value - mean(reading.row)) / reading.sigma(noise)).powi(2))
            .sum::<f64>()
    }

    /// The candidates that were read, ascending.
    pub fn sensors(&self, problem: &Problem) -> Vec<usize> {
        let distinct: BTreeSet<usize> =
            self.0.iter().map(|reading| problem.probes[reading.probe].candidate).collect();
        distinct.into_iter().collect()
    }
}

/// For each line, the probes of the row of a bundle that it names, or else those of its candidate.
fn named_probes(lines: &[Measurement], problem: &Problem, file: &str) -> Result<Vec<Range<usize>>> {
    let mut rows: HashMap<&str, Range<usize>> = HashMap::new();
    for (index, probe) in problem.probes.iter().enumerate() {
        if !probe.name.is_empty() && probe.name != problem.candidates.label(probe.candidate) {
            rows.entry(&probe.name).or_insert(index..index).end = index + 1;
        }
    }
    let row_of = |line: &Measurement| match &line.sensor {
        Site::Name(name) | Site::Either(name) => rows.get(&*typed(name)).cloned(),
        Site::Index(_) => None,
    };
    let others: Vec<&Measurement> = lines.iter().filter(|line| row_of(line).is_none()).collect();
    let sites: Vec<Site> = others.iter().map(|line| line.sensor.clone()).collect();
    let resolve = |sites: &[Site], place: &str| problem.candidates.resolve(sites, place, crate::context());
    let mut candidates = match resolve(&sites, file) {
        Ok(candidates) => candidates.into_iter(),
        Err(error) => {
            for line in others {
                resolve(std::slice::from_ref(&line.sensor), &format!("{file}, line {}", line.line))?;
            }
            return Err(error);
        }
    };
    let first_probe = |candidate: usize| problem.probes.partition_point(|probe| probe.candidate < candidate);
    let mut probes = Vec::new();
    for line in lines {
        let whole = || candidates.next().map(|candidate| first_probe(candidate)..first_probe(candidate + 1));
        probes.extend(row_of(line).or_else(whole));
    }
    Ok(probes)
}

/// The one of these `probes` that `reads` a quantity.
fn only_probe(
    problem: &Problem,
    probes: Range<usize>,
    reads: Option<&str>,
) -> std::result::Result<usize, String> {
    let quantity = |probe: usize| &*problem.quantities[problem.probes[probe].quantity];
    let sensor = |probe: usize| problem.probe_label(&problem.probes[probe]);
    let quantities = || Vec::from_iter(probes.clone().map(quantity).collect::<BTreeSet<_>>()).join("\", \"");
    let matching: Vec<usize> =
        probes.clone().filter(|&probe| reads.is_none_or(|name| name == quantity(probe))).collect();
    match matching[..] {
        [only] => Ok(only),
        [] => Err(format!("this sensor reads \"{}\", not \"{}\"", quantities(), reads.unwrap_or_default())),
        [first, second, ..] if sensor(first) == sensor(second) => {
            Err(format!("this sensor reads \"{}\", so say which in a `reads` column", quantities()))
        }
        _ => {
            let names: BTreeSet<String> = matching.into_iter().map(sensor).collect();
            Err(format!(
                "this is a bundle, so name one of its sensors: \"{}\"",
                Vec::from_iter(names).join("\", \"")
            ))
        }
    }
}

/// Which of a probe's readings was taken at `time`. A steady model has no `times`.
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
