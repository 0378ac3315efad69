//! A model's time steps, and those at which it is read.

use super::entry::{Entry, Section};
use super::formula::ascending;
use crate::Result;
use crate::limits::STEPS;
use crate::readable::given;

/// The share of a step by which a time may miss it, so that 0.333333 serves for a third.
const STEP_TOLERANCE: f64 = 1e-5;

#[derive(Clone, Debug)]
pub(crate) struct Timeline {
    /// 0, and then the end of each step. Equal steps go on past `final_time` as far as a goal needs them.
    pub times: Vec<f64>,
    /// Distinct times, in the user's order. A steady model is read at 0.
    pub observe_at: Vec<f64>,
    /// The index of each in `times`.
    pub observe_steps: Vec<usize>,
    /// The last time that was given, and its index.
    final_time: f64,
    steps: usize,
    equal_steps: bool,
}

impl Timeline {
    pub fn is_steady(&self) -> bool {
        self.steps == 0
    }

    /// The step of the last reading.
    pub fn last_observed(&self) -> usize {
        self.observe_steps.iter().copied().max().unwrap_or(0)
    }

    /// The step that ends nearest to `time`, or else the final one.
    pub fn step_at(&self, time: Option<f64>) -> usize {
        time.map_or(self.steps, |time| {
            self.times.windows(2).take_while(|ends| ends[0].midpoint(ends[1]) < time).count()
        })
    }

    /// From `final_time` and `steps`, or `times`, or neither.
    pub(super) fn read(table: &Section) -> Result<Self> {
        table.exclusive(&[&["final_time", "steps"], &["times"]])?;
        if table.has("final_time") || table.has("steps") {
            return Self::read_equal_steps(table);
        }
        let Some(mut times) = table.optional("times", |entry| ascending(entry, Entry::non_negative))? else {
            table.optional("observe_at", |entry| Err::<(), _>(entry.error(STEADY)))?;
            return Ok(Self { observe_at: vec![0.0], observe_steps: vec![0], ..Self::of(vec![0.0]) });
        };
        if times[0] > 0.0 {
            times.insert(0, 0.0);
        }
        if !(2..=STEPS + 1).contains(&times.len()) {
            return Err(table.entry("times").error(format!("give from 1 to {STEPS} times after 0")));
        }
        Self::of(times).observed(table)
    }

    pub(super) fn read_equal_steps(table: &Section) -> Result<Self> {
        let final_time = table.need("final_time", "give the time at which the run ends")?.positive()?;
        let steps = table.need("steps", "give the number of time steps")?.count(1..=STEPS)?;
        let times = (0..steps).map(|step| step as f64 * final_time / steps as f64).chain([final_time]);
        Self { equal_steps: true, ..Self::of(times.collect()) }.observed(table)
    }

    fn of(times: Vec<f64>) -> Self {
        let steps = times.len() - 1;
        let final_time = times[steps];
        Self {
            times,
            observe_at: Vec::new(),
            observe_steps: Vec::new(),
            final_time,
            steps,
            equal_steps: false,
        }
    }

    fn observed(mut self, table: &Section) -> Result<Self> {
        let mut seen = std::collections::HashSet::new();
        let observed = table.or("observe_at", vec![self.final_time]).one_or_more(|entry| {
            let (time, step) = self.locate(entry)?;
            if step > self.steps {
                return Err(
                    entry.error(format!("{time} lies past `final_time`, which is {}", self.final_time))
                );
            }
            if !seen.insert(step) {
                return Err(entry.error(format!("the time {time} is listed twice")));
            }
            Ok((time, step))
        })?;
        (self.observe_at, self.observe_steps) = observed.into_iter().unzip();
        Ok(self)
    }

    /// The `time` in a goal's `table`, and its step. The timeline is made long enough to hold it.
    pub(super) fn goal_step(&mut self, table: &Section) -> Result<(f64, usize)> {
        if self.is_steady() {
            table.optional("time", |entry| Err::<(), _>(entry.error(STEADY)))?;
            return Ok((0.0, 0));
        }
        let (time, step) = self.locate(&table.or("time", self.final_time))?;
        for step in self.times.len()..=step {
            self.times.push(step as f64 * self.final_time / self.steps as f64);
        }
        Ok((time, step))
    }

    /// A time, and the step that it lies on.
    fn locate(&self, entry: &Entry) -> Result<(f64, usize)> {
        let time = entry.non_negative()?;
        let (step, before, after) = if self.equal_steps {
            let step = (time / self.final_time * self.steps as f64).floor();
            if step > STEPS as f64 {
                return Err(entry.error(format!("{time} lies more than {STEPS} time steps from the start")));
            }
            let [before, after] = [step, step + 1.0].map(|step| step * self.final_time / self.steps as f64);
            (step as usize, before, after)
        } else {
            let step = self.times.partition_point(|&end| end <= time).min(self.steps) - 1;
            (step, self.times[step], self.times[step + 1])
        };
        let share = (time - before) / (after - before);
        if share.abs() <= STEP_TOLERANCE || (share - 1.0).abs() <= STEP_TOLERANCE {
            return Ok((time, step + share.round() as usize));
        }
        if share > 1.0 {
            return Err(entry.error(format!("{time} lies past the last of model.times, which is {after}")));
        }
        Err(entry.error(format!(
            "{time} is not on a time step; the nearest are {} and {}. Use one, or change model.{}",
            given(before),
            given(after),
            if self.equal_steps { "steps" } else { "times" }
        )))
    }
}

pub(super) const STEADY: &str =
    "the model is steady. Give it `final_time` and `steps`, or `times`, or remove this key";
