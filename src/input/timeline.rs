//! A model's time steps, and those at which it is read.

use super::entry::{Entry, Section};
use super::formula::{ascending, range};
use crate::Result;
use crate::limits::STEPS;
use crate::readable::given;

/// The share of a step by which a time may miss it, so that 0.333333 serves for a third.
const STEP_TOLERANCE: f64 = 1e-5;

/// How a step is taken.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Scheme {
    Euler,
    /// Two stages with one matrix, of second order and L-stable. See R. Alexander, "Diagonally implicit Runge-Kutta
    /// methods for stiff O.D.E.'s", SIAM J. Numer. Anal. 14 (1977).
    Sdirk2,
}

/// A stage of a scheme, as an implicit Euler step. Times and lengths are shares of the whole step.
pub(crate) struct TableauRow {
    /// When it ends.
    pub node: f64,
    /// Its length.
    pub diagonal: f64,
    /// Its part in the step's quadrature.
    pub weight: f64,
    /// It starts from the result of the stage before, plus this multiple of the change in that stage.
    pub extrapolation: f64,
}

impl Scheme {
    const NAMES: [(&str, Self); 2] = [("euler", Self::Euler), ("sdirk2", Self::Sdirk2)];

    pub fn order(self) -> u32 {
        if self == Self::Euler { 1 } else { 2 }
    }

    pub fn tableau(self) -> &'static [TableauRow] {
        const G: f64 = 1.0 - std::f64::consts::FRAC_1_SQRT_2;
        match self {
            Self::Euler => &[TableauRow { node: 1.0, diagonal: 1.0, weight: 1.0, extrapolation: 0.0 }],
            Self::Sdirk2 => &[
                TableauRow { node: G, diagonal: G, weight: 1.0 - G, extrapolation: 0.0 },
                TableauRow { node: 1.0, diagonal: G, weight: G, extrapolation: (1.0 - G) / G - 1.0 },
            ],
        }
    }
}

impl TableauRow {
    /// When it ends, in the step from `start` to `end`.
    pub fn time(&self, start: f64, end: f64) -> f64 {
        end - (1.0 - self.node) * (end - start)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Timeline {
    pub scheme: Scheme,
    /// 0, and then the end of each step. Equal steps go on past `final_time` as far as a goal needs them.
    pub times: Vec<f64>,
    /// Distinct times, in the user's order. A steady model is read at 0.
    pub observe_at: Vec<f64>,
    /// The index of each in `times`.
    pub observe_steps: Vec<usize>,
    /// The index of the last time that was given.
    steps: usize,
    equal_steps: bool,
}

impl Timeline {
    pub fn is_steady(&self) -> bool {
        self.steps == 0
    }

    /// The step that ends at the last time that was given.
    pub fn final_step(&self) -> usize {
        self.steps
    }

    fn final_time(&self) -> f64 {
        self.times[self.steps]
    }

    /// `model.steps`, unless `model.times` lists them.
    pub fn stated_steps(&self) -> Option<usize> {
        self.equal_steps.then_some(self.steps)
    }

    /// Has the model read at `time` too, and gives its place in `observe_at`. `None` unless a step ends there.
    pub fn observe_also(&mut self, time: f64) -> Option<usize> {
        let after = self.times.partition_point(|&end| end <= time).clamp(1, self.steps);
        let slack = STEP_TOLERANCE * (self.times[after] - self.times[after - 1]);
        let step = [after - 1, after].into_iter().find(|&step| (self.times[step] - time).abs() <= slack)?;
        self.observe_steps.iter().position(|&known| known == step).or_else(|| {
            self.observe_at.push(time);
            self.observe_steps.push(step);
            Some(self.observe_at.len() - 1)
        })
    }

    /// Cuts each step into so many equal `parts`.
    pub fn subdivide(&mut self, parts: usize) {
        let within = |ends: &[f64]| {
            let (end, length) = (ends[1], (ends[1] - ends[0]) / parts as f64);
            (0..parts).rev().map(move |left| end - left as f64 * length)
        };
        self.times = [0.0].into_iter().chain(self.times.windows(2).flat_map(within)).collect();
        self.observe_steps.iter_mut().for_each(|step| *step *= parts);
        self.steps *= parts;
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
            table.forbid("observe_at", STEADY)?;
            return Ok(Self { observe_at: vec![0.0], observe_steps: vec![0], ..Self::of(vec![0.0]) });
        };
        if times[0] > 0.0 {
            times.insert(0, 0.0);
        }
        if !(2..=STEPS + 1).contains(&times.len()) {
            return Err(table.error("times", format!("give from 1 to {STEPS} times after 0")));
        }
        Self::of(times).observed(table)
    }

    pub(super) fn read_equal_steps(table: &Section) -> Result<Self> {
        let final_time = table.need("final_time", "give the time at which the run ends")?.positive()?;
        let steps = table.need("steps", "give the number of time steps")?.count(1..=STEPS)?;
        let times = (0..steps).map(|step| step as f64 * final_time / steps as f64).chain([final_time]);
        Self { equal_steps: true, ..Self::of(times.collect()) }.observed(table)
    }

    pub(super) fn read_scheme(&mut self, table: &Section, default: Scheme) -> Result<()> {
        if self.is_steady() {
            return table.forbid("scheme", STEADY);
        }
        self.scheme = table.or("scheme", Scheme::NAMES[default as usize].0).choice(&Scheme::NAMES)?;
        Ok(())
    }

    fn of(times: Vec<f64>) -> Self {
        let steps = times.len() - 1;
        Self {
            scheme: Scheme::Euler,
            times,
            observe_at: Vec::new(),
            observe_steps: Vec::new(),
            steps,
            equal_steps: false,
        }
    }

    fn observed(mut self, table: &Section) -> Result<Self> {
        let mut seen = std::collections::HashSet::new();
        let mut observe = |entry: &Entry, time: f64| {
            let step = self.locate(entry, time)?;
            if step > self.steps {
                return Err(
                    entry.error(format!("{time} lies past `final_time`, which is {}", self.final_time()))
                );
            }
            if !seen.insert(step) {
                return Err(entry.error(format!("the time {time} is listed twice")));
            }
            Ok((time, step))
        };
        let entry = table.or("observe_at", vec![self.final_time()]);
        let observed: Vec<_> = match range(&entry, Entry::non_negative)? {
            Some(times) => times.into_iter().map(|time| observe(&entry, time)).collect::<Result<_>>()?,
            None => entry.one_or_more(|item| observe(item, item.non_negative()?))?,
        };
        (self.observe_at, self.observe_steps) = observed.into_iter().unzip();
        Ok(self)
    }

    /// The `time` in a goal's `table`, and its step. The timeline is made long enough to hold it.
    pub(super) fn goal_step(&mut self, table: &Section) -> Result<(f64, usize)> {
        if self.is_steady() {
            return table.forbid("time", STEADY).map(|()| (0.0, 0));
        }
        let entry = table.or("time", self.final_time());
        let time = entry.non_negative()?;
        let step = self.locate(&entry, time)?;
        for step in self.times.len()..=step {
            self.times.push(step as f64 * self.final_time() / self.steps as f64);
        }
        Ok((time, step))
    }

    /// The step that a `time` of `entry` lies on.
    fn locate(&self, entry: &Entry, time: f64) -> Result<usize> {
        let (step, before, after) = if self.equal_steps {
            let step = (time / self.final_time() * self.steps as f64).floor();
            if step > STEPS as f64 {
                return Err(entry.error(format!("{time} lies more than {STEPS} time steps from the start")));
            }
            let [before, after] = [step, step + 1.0].map(|step| step * self.final_time() / self.steps as f64);
            (step as usize, before, after)
        } else {
            let step = self.times.partition_point(|&end| end <= time).min(self.steps) - 1;
            (step, self.times[step], self.times[step + 1])
        };
        let share = (time - before) / (after - before);
        if share.abs() <= STEP_TOLERANCE || (share - 1.0).abs() <= STEP_TOLERANCE {
            return Ok(step + share.round() as usize);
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
