//! A file of measurements, matched with the probes and the times of their readings.

use super::{Data, MapPoint};
use crate::candidates::Site;
use crate::formats::{Measurement, read_measurements};
use crate::problem::{Experiment, Noise, Problem, Readings};
use crate::readable::{given, number, typed};
use crate::{Error, Result};
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::Path;

/// A time in the file may differ from the model's by this share of the shortest time step.
const TIME_TOLERANCE: f64 = 0.01;
/// Twice the least cost of a linear model is chi-squared. Data are called unlikely where, by Laurent and
/// Massart's bound, it would be so high less than once in this many data sets.
const UNLIKELY_ODDS: f64 = 1e4;

/// One line of the file, or one value of `model.existing`.
pub(crate) struct Reading {
    pub probe: usize,
    /// For a model with time.
    pub time: Option<f64>,
    /// Its index among all readings.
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
    /// The values of `model.existing`.
    pub fn existing(problem: &Problem, rows: &Readings) -> Self {
        let reading = |probe: usize| {
            let value = problem.probes[probe].value?;
            let time = problem.reading_times().get(rows.slots(probe).start).copied();
            Some(Reading { probe, time, row: rows.of_probe(probe).start, value, sigma: None, line: 0 })
        };
        Self((problem.candidate_probes().len()..problem.probes.len()).filter_map(reading).collect())
    }

    /// The file's readings, and then those values of `model.existing` that it does not replace.
    ///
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
        let rows = Readings::new(problem, problem.physics()?.sizes().readings);
        let mut readings = Vec::new();
        for (line, probes) in lines.iter().zip(named_probes(&lines, problem, &file)?) {
            let fail = |problem: String| Error::input(format!("{file}, line {}", line.line), problem);
            let probes = reading_quantity(problem, &probes, line.reads.as_deref()).map_err(fail)?;
            let slots = probes.iter().flat_map(|&probe| rows.slots(probe)).collect();
            let slot = slot(line.time, times, &slots, step).map_err(fail)?;
            let probes =
                Vec::from_iter(probes.into_iter().filter(|&probe| rows.slots(probe).contains(&slot)));
            let probe = only_probe(problem, &probes).map_err(fail)?;
            readings.push(Reading {
                probe,
                time: times.get(slot).copied(),
                row: rows.of_probe(probe).start + slot - rows.slots(probe).start,
                value: line.value,
                sigma: line.sigma,
                line: line.line,
            });
        }
        let mut measured = Self(readings);
        measured.check_repeats(problem, &file)?;
        let read: BTreeSet<usize> = measured.0.iter().map(|reading| reading.row).collect();
        let Self(existing) = Self::existing(problem, &rows);
        measured.0.extend(existing.into_iter().filter(|old| !read.contains(&old.row)));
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
        let square = |reading: &Reading| ((reading.value - mean(reading.row)) / reading.sigma(noise)).powi(2);
        0.5 * self.0.iter().map(square).sum::<f64>()
    }

    /// Warns if these readings, which the message calls `subject`, contradict the prior or the noise.
    pub fn warn_if_unlikely(&self, subject: &str, experiment: &Experiment<'_>, point: &MapPoint) {
        let Experiment { problem, noise, .. } = experiment;
        let cost = point.misfit_cost + self.scatter(noise) + point.prior_cost;
        let count = self.0.len() as f64;
        let limit = count + 2.0 * (count * UNLIKELY_ODDS.ln()).sqrt() + 2.0 * UNLIKELY_ODDS.ln();
        let residual =
            |reading: &Reading| (reading.value - point.predicted[reading.row]).abs() / reading.sigma(noise);
        let worst = self.0.iter().max_by(|a, b| residual(a).total_cmp(&residual(b)));
        if let Some(worst) = worst.filter(|_| 2.0 * cost > limit) {
            crate::context().warn(format!(
                "{subject} are unlikely under this prior and noise: twice the cost is {}, where about {count} is \
                 expected. Sensor {} fits worst. Check the units, the noise and the model",
                number(2.0 * cost),
                problem.probe_label(&problem.probes[worst.probe]),
            ));
        }
    }

    /// The candidates that were read, ascending.
    pub fn sensors(&self, problem: &Problem) -> Vec<usize> {
        let distinct: BTreeSet<usize> =
            self.0.iter().filter_map(|reading| problem.probes[reading.probe].candidate).collect();
        distinct.into_iter().collect()
    }
}

/// For each line, the probes of the existing sensor or the row of a bundle that it names, or else those of its candidate.
fn named_probes(lines: &[Measurement], problem: &Problem, file: &str) -> Result<Vec<Vec<usize>>> {
    let mut rows: HashMap<&str, Vec<usize>> = HashMap::new();
    for (index, probe) in problem.probes.iter().enumerate() {
        if !probe.name.is_empty()
            && probe.candidate.is_none_or(|own| probe.name != problem.candidates.label(own))
        {
            rows.entry(&probe.name).or_default().push(index);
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
    let first_probe = |candidate: usize| {
        problem.candidate_probes().partition_point(|probe| probe.candidate < Some(candidate))
    };
    let mut whole = || candidates.next().map(|own| (first_probe(own)..first_probe(own + 1)).collect());
    Ok(lines.iter().filter_map(|line| row_of(line).or_else(&mut whole)).collect())
}

/// Those of these `probes` that read the quantity in a line's `reads`, or their only one.
fn reading_quantity(problem: &Problem, probes: &[usize], reads: Option<&str>) -> Result<Vec<usize>, String> {
    let Some(name) = reads else { return Ok(probes.to_vec()) };
    let reads_it = |&probe: &usize| problem.quantities[problem.probes[probe].quantity] == name;
    let matching: Vec<usize> = probes.iter().copied().filter(reads_it).collect();
    if matching.is_empty() {
        return Err(format!("this sensor reads {}, not \"{name}\"", quantities(problem, probes)));
    }
    Ok(matching)
}

fn quantities(problem: &Problem, probes: &[usize]) -> String {
    in_quotes(probes.iter().map(|&probe| problem.quantities[problem.probes[probe].quantity].clone()))
}

/// The distinct `names`, each in quotes.
fn in_quotes(names: impl Iterator<Item = String>) -> String {
    format!("\"{}\"", Vec::from_iter(BTreeSet::from_iter(names)).join("\", \""))
}

/// The one of these `probes`, of which there is at least one, that a line means.
fn only_probe(problem: &Problem, probes: &[usize]) -> Result<usize, String> {
    let sensor = |probe: usize| problem.probe_label(&problem.probes[probe]);
    let alike = |a: usize, b: usize| {
        let [a, b] = [a, b].map(|probe| &problem.probes[probe]);
        a.point == b.point && a.quantity == b.quantity
    };
    if probes.iter().all(|&probe| alike(probe, probes[0])) {
        Ok(probes[0])
    } else if sensor(probes[0]) == sensor(probes[1]) && !alike(probes[0], probes[1]) {
        Err(format!("this sensor reads {}, so say which in a `reads` column", quantities(problem, probes)))
    } else {
        let names = in_quotes(probes.iter().copied().map(sensor));
        Err(format!("this is a bundle, so name one of its sensors: {names}"))
    }
}

/// Which of a sensor's `slots` among the model's `times` is at `time`. A steady model has no times.
fn slot(time: Option<f64>, times: &[f64], slots: &BTreeSet<usize>, step: f64) -> Result<usize, String> {
    let listed = || slots.iter().map(|&slot| given(times[slot])).collect::<Vec<_>>().join(", ");
    match (time, slots.first()) {
        (None, Some(&only)) if slots.len() == 1 => Ok(only),
        (None, _) => Err(format!("this sensor is read at the times {}, so add a `time` column", listed())),
        (Some(_), _) if times.is_empty() => {
            Err("the model is steady, so its readings have no time; remove that column".into())
        }
        (Some(time), _) => {
            slots.iter().copied().find(|&slot| (times[slot] - time).abs() <= TIME_TOLERANCE * step).ok_or_else(|| {
                format!(
                    "this sensor is not read at time {}, but at {}. Correct it; or add it to model.observe_at, or \
                     give the sensor a row with that time",
                    given(time),
                    listed()
                )
            })
        }
    }
}
