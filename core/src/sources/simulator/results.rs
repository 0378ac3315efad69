//! From the results of a simulator's runs to an ensemble or to Jacobians, with what is doubtful about them.

use super::input::Approach;
use super::outputs::{Precision, is_result};
use super::{Simulator, SimulatorSource};
use crate::base::readable::{brief, counted, listed, quoted_list};
use crate::formats::Matrix;
use crate::sources::matrices::{MatrixModel, Operand};
use crate::{Error, Result};
use faer::Mat;

/// The error of a row of differences may be this share of its reading's noise, or of its goal's deviation.
const ROUNDING: f64 = 0.2;

/// So many runs show how many digits the simulator prints.
const RUNS_FOR_DIGITS: usize = 10;

impl SimulatorSource<'_> {
    /// The model that `results` give, and the outputs at each of its Jacobians.
    pub(super) fn model(&self, results: Vec<Vec<u8>>) -> Result<(MatrixModel, Vec<Vec<f64>>)> {
        let pilot = &self.pilot.outputs;
        let used = self.used();
        let mut runs = vec![pilot.values.clone()];
        let mut failed = Vec::new();
        for (result, run) in results.into_iter().zip(1..) {
            let values = if result.is_empty() { Vec::new() } else { self.pilot.values(&result)? };
            if values.is_empty() {
                failed.push((run, self.why(run)));
            } else if let Some(reason) = self.gap_in(&values, &used) {
                failed.push((run, reason));
            }
            runs.push(values);
        }
        let each = self.runs_per_sample();
        let mut is_sound = vec![true; self.plan.samples];
        for (run, _) in &failed {
            is_sound[(run - 1) / each] = false;
        }
        let sound: Vec<usize> = (0..self.plan.samples).filter(|&sample| is_sound[sample]).collect();
        self.report_failures(&failed, &is_sound)?;
        let of = |sample: usize| &runs[1 + sample * each..][..each];
        let is_as_pilot = |run: &Vec<f64>| used.iter().all(|&output| run[output] == pilot.values[output]);
        if sound.iter().flat_map(|&sample| of(sample)).all(is_as_pilot) {
            let problem = "every run gives the outputs of the run at the mean. Check that the simulator uses the \
                           parameters, that it does not pass on the results of an earlier run, and that it prints all digits";
            return Err(Error::input("model.parameters", problem));
        }

        if self.plan.point == Approach::Ensemble {
            let entries = sound.iter().flat_map(|&sample| &runs[1 + sample]).copied().collect();
            let numbers = sound.iter().map(|sample| (1 + sample).to_string()).collect();
            let matrix = Matrix::by_rows(sound.len(), pilot.names.len(), entries);
            let runs = Operand::new("the simulator", matrix.labelled(numbers, pilot.names.clone()));
            return Ok((MatrixModel::Ensemble { runs, shrinkage: self.plan.shrinkage }, Vec::new()));
        }
        let mut samples = Vec::new();
        let mut bases = Vec::new();
        for &sample in &sound {
            let (base, stepped) = match self.plan.point {
                Approach::Mean => (&runs[0], of(sample)),
                _ => (&of(sample)[0], &of(sample)[1..]),
            };
            let mut slopes = Mat::zeros(base.len(), stepped.len());
            let has_slopes = |&output: &usize| stepped.iter().chain([base]).all(|run| is_result(run[output]));
            let (known, unknown): (Vec<usize>, Vec<usize>) = (0..base.len()).partition(has_slopes);
            for (direction, run) in stepped.iter().enumerate() {
                for &output in &known {
                    slopes[(output, direction)] = (run[output] - base[output]) / self.plan.step;
                }
            }
            if samples.is_empty() {
                let seen = stepped.iter().take(RUNS_FOR_DIGITS).chain([base]).flatten().copied();
                self.warn_of_rounding(Precision::of(seen), base, Some(&slopes));
            }
            let jacobian = self.space.jacobian(&slopes);
            let entries = jacobian.col_iter().flat_map(|column| column.iter().copied()).collect();
            let matrix = Matrix::by_columns(jacobian.nrows(), jacobian.ncols(), entries);
            let matrix = matrix.labelled(pilot.names.clone(), self.space.parameters.names().to_vec());
            samples.push(Operand::new("the simulator", matrix));
            let mut base = base.clone();
            unknown.into_iter().for_each(|output| base[output] = f64::NAN);
            bases.push(base);
        }
        Ok((MatrixModel::Jacobian { samples, prior: self.space.blocks.clone() }, bases))
    }

    /// The outputs that the problem uses, and that have a value at the mean.
    pub(super) fn used(&self) -> Vec<usize> {
        self.outputs().filter(|&output| is_result(self.pilot.outputs.values[output])).collect()
    }

    /// Names one of the `used` outputs that has no result among a run's `values`.
    pub(super) fn gap_in(&self, values: &[f64], used: &[usize]) -> Option<String> {
        let &output = used.iter().find(|&&output| !is_result(values[output]))?;
        Some(format!("its {:?} is {}", self.pilot.outputs.names[output], brief(values[output])))
    }

    /// Why a run has no result, and where to look.
    pub(super) fn why(&self, run: usize) -> String {
        let Simulator::Command(command) = &self.simulator else { return "the function returned None".into() };
        match command.failure(&self.name(run)) {
            Some((folder, reason)) => {
                format!("{reason}. Its files and its output are in {}", folder.display())
            }
            None => "its folder is gone".into(),
        }
    }

    /// Says how many runs failed and where in the prior. It is an error unless most samples are sound.
    fn report_failures(&self, failed: &[(usize, String)], is_sound: &[bool]) -> Result<()> {
        let Some((first, reason)) = failed.first() else { return Ok(()) };
        let numbers: Vec<String> = failed.iter().map(|(run, _)| run.to_string()).collect();
        let total = self.plan.samples * self.runs_per_sample();
        let count = format!("{} of {total} runs failed: {}", failed.len(), listed(&numbers));
        let example = format!("In run {first}, {reason}");
        let names = self.space.parameters.names();
        if self.plan.point == Approach::Mean {
            let parameter = &names[self.space.free[first - 1]];
            let need = format!("A Jacobian needs them all, and run {first} is the step in {parameter:?}");
            return Err(Error::Computation(format!("{count}. {need}. {example}")));
        }
        let lost: Vec<usize> = (0..is_sound.len()).filter(|&sample| !is_sound[sample]).collect();
        let mut scores = vec![0.0; names.len()];
        for &sample in &lost {
            let own = self.space.scores(Some((self.plan.seed, sample)), None);
            crate::linalg::axpy(&mut scores, 1.0 / lost.len() as f64, &own);
        }
        let free = self.space.free.iter().copied();
        let farthest = free.max_by(|&a, &b| scores[a].abs().total_cmp(&scores[b].abs())).unwrap_or_default();
        let place = format!(
            "They lie farthest out in {:?}, on average {:.1} standard deviations {} its mean",
            names[farthest],
            scores[farthest].abs(),
            if scores[farthest] > 0.0 { "above" } else { "below" }
        );
        if 2 * lost.len() >= is_sound.len() {
            return Err(Error::Computation(format!(
                "{count}. That leaves too little of the prior. {place}. {example}"
            )));
        }
        let effect = format!("Leaving out {} narrows the prior", counted(lost.len(), "draw"));
        self.context.warn(format!("{count}. {effect}. {place}. {example}"));
        Ok(())
    }

    /// Warns if differences from `base` drown in the last digit. Without `slopes`, there is only the pilot to go by.
    pub(super) fn warn_of_rounding(
        &self,
        precision: Option<Precision>,
        base: &[f64],
        slopes: Option<&Mat<f64>>,
    ) {
        let Some((precision, source)) = precision.zip(self.matrices.as_ref()) else { return };
        let layout = source.layout();
        // Each difference has two rounding errors, which are uniform within the unit.
        let spread = (self.space.free.len() as f64 / 6.0).sqrt() / self.plan.step;
        let readings =
            layout.rows.iter().zip(&layout.sigma).filter_map(|(row, &sigma)| Some(((*row)?, sigma)));
        let goals =
            layout.goals.iter().flatten().filter_map(|&goal| Some((goal, slopes?.row(goal).norm_l2())));
        let lost = readings
            .chain(goals)
            .filter(|&(output, scale)| spread * precision.unit(base[output]) > ROUNDING * scale);
        let names: Vec<&String> = lost.map(|(output, _)| &self.pilot.outputs.names[output]).collect();
        if !names.is_empty() {
            let (when, doubt) =
                if slopes.is_some() { ("", "So") } else { (" at the mean", "If they never have more,") };
            self.context.warn(format!(
                "the simulator's outputs{when} have at most {}. {doubt} differences are lost in the rounding of {}. \
                 Print all digits, raise offline.step from {}, or use offline.point = \"ensemble\"",
                counted(precision.digits as usize, "digit"),
                quoted_list(&names),
                self.plan.step
            ));
        }
    }
}
