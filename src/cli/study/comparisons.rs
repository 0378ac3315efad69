//! The studies of the paper's numerical section.

use super::{folder, publish};
use crate::cli::{InputArgs, Printer, count_from};
use crate::inference::Effort;
use crate::study::{self, DEFAULT_DESIGNS, DEFAULT_EFFORT, Judging, Report, Subject};
use crate::{Error, Problem, Result, World};
use std::path::{Path, PathBuf};

#[derive(clap::Subcommand)]
pub(super) enum StudyCommand {
    /// Every estimator of the information gain on random designs: their correlations and their costs
    #[command(
        after_help = "Example:\n  mpirun -n 2 boed study approximations input/diffusion.toml --designs 100"
    )]
    Approximations {
        #[command(flatten)]
        source: InputArgs,
        #[command(flatten)]
        size: SizeFlags,
        #[command(flatten)]
        sampling: SamplingFlags,
    },
    /// The searches against all designs, or against random ones
    #[command(after_help = "Example:\n  boed study searches input/advection.toml --sensors 5,10,20")]
    Searches {
        #[command(flatten)]
        source: InputArgs,
        /// The numbers of sensors, separated by commas [default: design.sensors]
        #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = count_from(1))]
        sensors: Vec<usize>,
        #[command(flatten)]
        rivals: Rivals,
    },
    /// The searches against random designs, as the samples and the candidates grow in number
    #[command(
        after_help = "Example:\n  mpirun -n 2 boed study stability input/diffusion.toml --sensors 5 --designs 50"
    )]
    Stability {
        #[command(flatten)]
        source: InputArgs,
        #[command(flatten)]
        size: SizeFlags,
        #[command(flatten)]
        rivals: Rivals,
    },
    /// The posterior variance under the searches' designs and under random ones
    #[command(after_help = "Example:\n  boed study variance input/advection.toml --sensors 10")]
    Variance {
        #[command(flatten)]
        source: InputArgs,
        #[command(flatten)]
        size: SizeFlags,
    },
    /// The Hessian's eigenvalues, also on finer meshes and other grids of candidates
    #[command(after_help = "Example:\n  boed study spectra input/diffusion.toml --refinements 1")]
    Spectra {
        #[command(flatten)]
        source: InputArgs,
        /// Samples of a nonlinear model
        #[arg(long, value_name = "N", default_value_t = 3, value_parser = count_from(1))]
        samples: usize,
        /// How many finer meshes to try
        #[arg(long, value_name = "N", default_value_t = 2, value_parser = count_from(0))]
        refinements: usize,
    },
    /// Pictures of the flow, a parameter field and its state
    #[command(after_help = "Example:\n  boed study fields input/advection.toml")]
    Fields {
        #[command(flatten)]
        source: InputArgs,
    },
    /// The paper's numerical section as one report, from the built-in inputs
    #[command(after_help = "Example:\n  mpirun -n 2 boed study paper --out out/paper")]
    Paper {
        /// The folder for results
        #[arg(long, value_name = "DIR", default_value = "out/paper")]
        out: PathBuf,
        /// Use coarse meshes and a few samples, to see that it runs
        #[arg(long)]
        quick: bool,
    },
}

#[derive(clap::Args)]
pub(super) struct SizeFlags {
    /// Sensors in a design [default: the least of design.sensors]
    #[arg(long, value_name = "N", value_parser = count_from(1))]
    sensors: Option<usize>,
}

#[derive(clap::Args)]
pub(super) struct Rivals {
    /// Random designs to compare with; all designs are taken where there are no more than this
    #[arg(long, value_name = "N", default_value_t = DEFAULT_DESIGNS, value_parser = count_from(1))]
    designs: usize,
    /// Samples of the Laplace EIG, which scores the designs of a nonlinear model
    #[arg(long, value_name = "N", default_value_t = 60, value_parser = count_from(2))]
    samples: usize,
}

#[derive(clap::Args)]
pub(super) struct SamplingFlags {
    /// Random designs
    #[arg(long, value_name = "N", default_value_t = DEFAULT_DESIGNS, value_parser = count_from(3))]
    designs: usize,
    /// Samples of the Laplace EIG; prior-sample and fixed-map take offline.samples
    #[arg(long, value_name = "N", default_value_t = DEFAULT_EFFORT.laplace, value_parser = count_from(2))]
    samples: usize,
    /// Outer samples of plain Monte Carlo
    #[arg(long, value_name = "N", default_value_t = DEFAULT_EFFORT.monte_carlo[0], value_parser = count_from(2))]
    outer: usize,
    /// Its inner samples, which all designs share
    #[arg(long, value_name = "N", default_value_t = DEFAULT_EFFORT.monte_carlo[1], value_parser = count_from(2))]
    inner: usize,
    /// Outer samples of importance sampling
    #[arg(long, value_name = "N", default_value_t = DEFAULT_EFFORT.importance[0], value_parser = count_from(2))]
    importance_outer: usize,
    /// Its inner samples, for each design and outer sample
    #[arg(long, value_name = "N", default_value_t = DEFAULT_EFFORT.importance[1], value_parser = count_from(2))]
    importance_inner: usize,
}

impl Rivals {
    fn judging(&self) -> Judging {
        Judging { designs: self.designs, samples: self.samples }
    }
}

impl SamplingFlags {
    fn effort(&self, problem: &Problem) -> Effort {
        Effort {
            linearisations: problem.prior_samples(),
            laplace: self.samples,
            monte_carlo: [self.outer, self.inner],
            importance: [self.importance_outer, self.importance_inner],
        }
    }
}

impl StudyCommand {
    pub fn execute(self, world: &World, printer: &Printer) -> Result<()> {
        let conduct = |out: &Path, study: &dyn Fn() -> Result<Report>| {
            // A folder that cannot be made should not come to light after minutes of work.
            if world.is_root() {
                std::fs::create_dir_all(out).map_err(Error::io("create", out))?;
            }
            publish(world, printer, &study()?, out)
        };
        let on = |source: &InputArgs, name: &str, study: &dyn Fn(Subject<'_>) -> Result<Report>| {
            let problem = source.problem()?;
            let title = format!("{}: {name}", source.name());
            conduct(&folder(source, name), &|| study(Subject::new(world, &title, &problem)))
        };
        match self {
            Self::Approximations { source, size, sampling } => on(&source, "approximations", &|subject| {
                subject.approximations(size.sensors, sampling.designs, &sampling.effort(subject.problem))
            }),
            Self::Searches { source, sensors, rivals } => {
                on(&source, "searches", &|subject| subject.searches(&sensors, rivals.judging()))
            }
            Self::Stability { source, size, rivals } => {
                on(&source, "stability", &|subject| subject.stability(size.sensors, rivals.judging()))
            }
            Self::Variance { source, size } => {
                on(&source, "variance", &|subject| subject.variance(size.sensors))
            }
            Self::Spectra { source, samples, refinements } => {
                on(&source, "spectra", &|subject| subject.spectra(samples, Some(refinements)))
            }
            Self::Fields { source } => on(&source, "fields", &|subject| subject.fields()),
            Self::Paper { out, quick } => conduct(&out, &|| study::paper(world, quick)),
        }
    }
}
