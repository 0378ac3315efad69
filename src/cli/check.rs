//! `boed check`.

use super::{Printer, Source};
use crate::job::{self, Forecast, bytes};
use crate::report::number;
use crate::{Problem, Result, World};
use serde::Serialize;

/// Check an input, and say what running it would cost
#[derive(clap::Args)]
#[command(after_help = "Example:\n  boed check site.toml")]
pub(super) struct Check {
    #[command(flatten)]
    source: Source,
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
}

impl Check {
    pub fn execute(self, world: &World, printer: &Printer) -> Result<()> {
        if !world.is_root() {
            return Ok(());
        }
        let findings = Findings::of(&self.source.problem()?)?;
        printer.result(&findings, || {
            format!("{} is a valid input.\n{}", self.source.input.display(), findings.text())
        })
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
            boundaries: mesh.boundary_names().into_iter().map(|(name, _)| name).collect(),
            gamma: problem.prior.gamma,
            delta: problem.prior.delta,
            expected: Forecast::new(problem)?,
        })
    }

    fn text(&self) -> String {
        let expected = &self.expected;
        let boundaries: Vec<String> = self.boundaries.iter().map(|name| format!("\"{name}\"")).collect();
        let assumed = expected
            .assumed_rank
            .map_or(String::new(), |rank| format!(", if the tolerance needs rank {rank}"));
        let more = if expected.excludes_map_points { ", plus the MAP points" } else { "" };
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
