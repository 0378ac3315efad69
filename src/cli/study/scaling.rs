//! `boed study scaling`.

use crate::cli::{InputArgs, Options, Printer, study};
use crate::study::scaling::{self, Sweep, SweepPlan};
use crate::{Result, World};
use clap::builder::RangedU64ValueParser;
use std::path::PathBuf;

/// Measure how time and memory grow with the mesh, the candidates, the samples and the ranks
#[derive(clap::Args)]
#[command(after_help = "Examples:
  boed study scaling site.toml
  boed study scaling site.toml --refine 0,1,2,3
  mpirun -n 4 boed study scaling site.toml --sweep strong,weak --out out/ranks-4
  boed study scaling --combine out/ranks-* --out out/scaling")]
pub(super) struct Scaling {
    /// The input file, in TOML
    #[arg(required_unless_present = "combine")]
    input: Option<PathBuf>,
    #[command(flatten)]
    options: Options,
    /// The sweeps to run [default: those whose sizes are given, or else all but weak]
    #[arg(long, value_delimiter = ',', value_name = "NAMES")]
    sweep: Vec<Sweep>,
    /// Refinements of the input's mesh [default: 0,1,2, or 0,1 in 3D]
    #[arg(long, value_delimiter = ',', value_name = "COUNTS")]
    refine: Vec<usize>,
    /// Sizes of subsets of the candidates [default: 1/8, 1/4, 1/2 and all]
    #[arg(long, value_delimiter = ',', value_name = "COUNTS", value_parser = count())]
    candidates: Vec<usize>,
    /// Numbers of samples [default: 1/8, 1/4, 1/2 and all of the input's]
    #[arg(long, value_delimiter = ',', value_name = "COUNTS", value_parser = count())]
    samples: Vec<usize>,
    /// Run each point so many times, and keep the fastest
    #[arg(long, default_value_t = 1, value_name = "N", value_parser = count())]
    repeat: usize,
    /// Also time rank 0's part in a job of so many samples, for the projection
    #[arg(long, value_name = "N", value_parser = count(), conflicts_with = "combine")]
    rehearse: Option<usize>,
    /// Run nothing, but combine these finished studies into speed-ups and a projection to 1,000 ranks
    #[arg(long, value_name = "DIR", num_args = 1..)]
    #[arg(conflicts_with_all = ["input", "overrides", "sweep", "refine", "candidates", "samples", "repeat"])]
    combine: Vec<PathBuf>,
    /// The number of samples to project for
    #[arg(long, default_value_t = 10_000, value_name = "N", value_parser = count(), conflicts_with = "input")]
    project: usize,
}

fn count() -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=crate::limits::CANDIDATES as u64)
}

impl Scaling {
    pub fn execute(self, world: &World, printer: &Printer) -> Result<()> {
        let Self { input, options, sweep, refine, candidates, samples, repeat, rehearse, combine, project } =
            self;
        let Some(input) = input else {
            let folder = options.out.unwrap_or_else(|| "out/scaling".into());
            return study::publish(world, printer, &scaling::combine(&combine, project)?, &folder);
        };
        let source = InputArgs { input, options };
        let plan = SweepPlan { sweeps: sweep, refine, candidates, samples, repeat, rehearse };
        let folder = study::folder(&source, "scaling");
        let findings =
            scaling::run(world, &crate::Input::read(source.document()?)?, &source.name(), &plan, &folder)?;
        findings.map_or(Ok(()), |findings| study::publish(world, printer, &findings, &folder))
    }
}
