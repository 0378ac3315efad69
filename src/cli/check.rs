//! `boed check`.

use super::{Printer, Source};
use crate::inference::DerivativeCheck;
use crate::job::{self, Forecast};
use crate::problem::Experiment;
use crate::readable::bytes;
use crate::readable::number;
use crate::{Problem, Result, World};
use serde::Serialize;

/// Check an input, and say what running it would cost
#[derive(clap::Args)]
#[command(after_help = "Examples:
  boed check site.toml
  boed check site.toml --derivatives")]
pub(super) struct Check {
    #[command(flatten)]
    source: Source,
    /// Also test the gradient and the Hessian against finite differences; exit with 1 if they fail
    #[arg(long)]
    derivatives: bool,
}

/// Field names are JSON keys.
#[derive(Serialize)]
struct Findings {
    dimension: usize,
    cells: usize,
    parameters: usize,
    states: usize,
    candidates: usize,
    readings: usize,
    samples: usize,
    boundaries: Vec<String>,
    gamma: f64,
    delta: f64,
    expected: Forecast,
    #[serde(skip_serializing_if = "Option::is_none")]
    derivatives: Option<DerivativeCheck>,
}

impl Check {
    pub fn execute(self, world: &World, printer: &Printer) -> Result<()> {
        if !world.is_root() && !self.derivatives {
            return Ok(());
        }
        let problem = self.source.problem()?;
        let mut findings = Findings::of(&problem)?;
        let experiment = self.derivatives.then(|| Experiment::new(world, &problem)).transpose()?;
        if let Some(mut experiment) = experiment.filter(|_| world.is_root()) {
            findings.derivatives = Some(DerivativeCheck::of(&mut experiment)?);
        }
        printer.result(&findings, || {
            let tests = findings.derivatives.iter().map(|check| format!("Derivatives:\n{}", check.text()));
            let (input, tests) = (self.source.input.display(), tests.collect::<String>());
            format!("{input} is a valid input.\n{}{tests}", findings.text())
        })?;
        findings.derivatives.map_or(Ok(()), |check| check.verdict())
    }
}

impl Findings {
    fn of(problem: &Problem) -> Result<Self> {
        let (mesh, sizes) = (problem.mesh(), problem.physics()?.sizes());
        job::validate(problem, sizes, problem.input.design.asks_for_sensors())?;
        Ok(Self {
            dimension: mesh.dim(),
            cells: mesh.cell_count(),
            parameters: mesh.vertices().len(),
            states: sizes.states,
            candidates: problem.candidates.count,
            readings: sizes.readings,
            samples: problem.samples(sizes.linear),
            boundaries: mesh.named_facets().map(|(name, _)| name).collect(),
            gamma: problem.prior.gamma,
            delta: problem.prior.delta,
            expected: Forecast::new(problem)?,
            derivatives: None,
        })
    }

    fn text(&self) -> String {
        let expected = &self.expected;
        let boundaries: Vec<String> = self.boundaries.iter().map(|name| format!("\"{name}\"")).collect();
        let assumed = expected
            .assumed_rank
            .map_or(String::new(), |rank| format!(", if the tolerance needs rank {rank}"));
        let more = match (expected.excludes_map_points, expected.excludes_flow) {
            (true, _) => ", plus the MAP points",
            (_, true) => ", plus the flow",
            _ => "",
        };
        let lines = [
            ("Mesh", format!("{}D, {} cells", self.dimension, self.cells)),
            (
                "Boundaries",
                if boundaries.is_empty() { "none is named".into() } else { boundaries.join(", ") },
            ),
            ("Unknowns", format!("{} parameters, {} states", self.parameters, self.states)),
            ("Prior", format!("gamma {}, delta {}", number(self.gamma), number(self.delta))),
            (
                "Candidates",
                format!("{}, with {} each", self.candidates, super::print::counted(self.readings, "reading")),
            ),
            ("Samples", format!("{}, by the {} route{assumed}", self.samples, expected.route)),
            (
                "Solves",
                format!(
                    "{} state (by {}), {} prior{more}",
                    expected.solves.state, expected.state_solver, expected.solves.prior
                ),
            ),
            ("Time", format!("about {:.1} s on one core{more}", expected.seconds)),
            (
                "Memory",
                format!(
                    "about {} a rank, and {} on rank 0 to choose sensors",
                    bytes(expected.bytes_per_rank),
                    bytes(expected.online_bytes)
                ),
            ),
        ];
        lines.map(|(label, value)| format!("  {label:<11} {value}\n")).concat()
    }
}
