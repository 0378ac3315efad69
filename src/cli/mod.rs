//! The command line. Each command parses its arguments, calls the library, and prints.

mod check;
mod design;
mod evaluate;
mod import;
mod infer;
mod init;
mod merge;
mod offline;
mod print;
mod run;
mod solve;
mod study;
mod verify;

use crate::candidates::{Candidates, Site};
use crate::job::{Offline, Task};
use crate::{Error, Problem, Result, World, parallel, solver, sources};
use boed_core::input::document::Document;
use clap::{Args, CommandFactory, Parser, Subcommand};
use print::Printer;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

const AFTER_HELP: &str = "\
Examples:
  boed init diffusion                       write an example input
  mpirun -n 2 boed run diffusion.toml       place sensors; results go to out/diffusion
  boed design out/diffusion/offline.h5 --set design.sensors=20
  boed run diffusion.toml -- -state_ksp_type cg -state_pc_type hypre -log_view

Arguments after `--` are PETSc options. The solvers' prefixes are state_, prior_ and flow_.
`-state_solver factors` or `multigrid` overrides the choice between boed's own two.
Exit status: 0 done, 2 bad input, 1 failed computation or I/O, 75 stopped with progress saved.";

/// Finds the sensor sites that tell most about an unknown field in a PDE.
#[derive(Parser)]
#[command(name = "boed", version, after_help = AFTER_HELP)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Print one JSON object on standard output, in place of the summary
    #[arg(long, global = true)]
    json: bool,
    /// The threads of each rank; results do not depend on them [default: its share of the cores that it may run on]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    threads: Option<u16>,
}

#[derive(Subcommand)]
enum Command {
    Run(run::RunArgs),
    Offline(offline::OfflineArgs),
    Design(design::DesignArgs),
    Evaluate(evaluate::EvaluateArgs),
    Infer(infer::InferArgs),
    Verify(verify::VerifyArgs),
    Import(import::ImportArgs),
    Merge(merge::Merge),
    Check(check::Check),
    Solve(solve::SolveArgs),
    Study(study::Study),
    Init(init::Init),
    /// Print a script that completes boed's commands in a shell
    #[command(
        after_help = "Example:\n  boed completions bash > ~/.local/share/bash-completion/completions/boed"
    )]
    Completions {
        shell: clap_complete::Shell,
    },
}

/// The arguments of every command that starts from an input file.
#[derive(Args)]
struct InputArgs {
    /// The input file, in TOML
    input: PathBuf,
    #[command(flatten)]
    options: Options,
}

#[derive(Args)]
struct Options {
    /// The folder for results [default: out/<input's stem>, or the store's folder]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Override an input key; VALUE is TOML, or else a string
    #[arg(long = "set", value_name = "TABLE.KEY=VALUE")]
    overrides: Vec<String>,
    /// Replace results in the folder that came from a different problem, or repair a damaged store
    #[arg(long)]
    force: bool,
}

impl Options {
    /// The job that does `task` in the folder `out`. Its clock starts now.
    fn job<'a>(&self, world: &'a World, out: &'a Path, task: Task) -> Offline<'a> {
        Offline { world, out, force: self.force, task, started: std::time::Instant::now() }
    }

    /// The folder for the results of `file`.
    fn out_for(&self, file: &Path) -> PathBuf {
        self.out.clone().unwrap_or_else(|| Path::new("out").join(file.file_stem().unwrap_or_default()))
    }
}

impl InputArgs {
    fn document(&self) -> Result<Document> {
        Document::load(&self.input, &self.options.overrides, crate::context())
    }

    fn problem(&self) -> Result<Problem> {
        sources::problem(&self.document()?)
    }

    fn out(&self) -> PathBuf {
        self.options.out_for(&self.input)
    }

    /// What reports call a problem that has no title.
    fn name(&self) -> String {
        self.input.file_stem().unwrap_or_default().to_string_lossy().into_owned()
    }

    fn title(&self, problem: &Problem) -> String {
        problem.about.title.clone().unwrap_or_else(|| self.name())
    }
}

/// The distinct candidates that `--sensors` lists, ascending.
fn listed_sensors(list: &[String], candidates: &Candidates) -> Result<Vec<usize>> {
    let sites: Vec<Site> = list
        .iter()
        .filter(|name| !name.trim().is_empty())
        .map(|word| Site::from_word(word, candidates.count))
        .collect();
    let mut sensors = candidates.resolve(&sites, "--sensors", crate::context())?;
    sensors.sort_unstable();
    let problem = match sensors.windows(2).find(|pair| pair[0] == pair[1]) {
        Some(pair) => format!("candidate {} is listed twice", candidates.label(pair[0])),
        None if sensors.is_empty() => "give at least one index or name".into(),
        None => return Ok(sensors),
    };
    Err(Error::input("--sensors", problem))
}

/// Parses a number of samples or designs, which must be `least` or more.
fn count_from(least: u64) -> clap::builder::RangedU64ValueParser<usize> {
    (least..=crate::limits::SAMPLES as u64).into()
}

/// For a command that keeps no progress, so that a stop does not claim that it did.
fn unsaved(error: Error) -> Error {
    match error.status() {
        75 => Error::remote(75, "stopped by a signal. This command saves no progress"),
        _ => error,
    }
}

/// The `boed` program.
pub fn main() -> ExitCode {
    let mut words = std::env::args_os();
    let own: Vec<OsString> = words.by_ref().take_while(|word| word != "--").collect();
    let petsc: Vec<String> = words.map(|word| word.to_string_lossy().into_owned()).collect();
    let json = own.iter().any(|word| word == "--json");
    if json {
        crate::runtime::ending::expect_json();
    }
    let printer = Printer { json };
    // Even help and usage errors wait for MPI, so that only rank 0 prints them.
    let cli = Cli::try_parse_from(own);
    let threads = cli.as_ref().ok().and_then(|cli| cli.threads).map(usize::from);
    parallel::launch_with(&petsc, threads, |world| match cli {
        Ok(cli) => cli.execute(world, &printer),
        Err(help) if !help.use_stderr() => {
            printer.result(&serde_json::json!({ "help": help.to_string() }), || help.to_string())
        }
        Err(usage) => {
            let text = usage.to_string();
            let message = text
                .strip_prefix("error: ")
                .map_or_else(|| format!("give a command\n\n{text}"), str::to_owned);
            Err(Error::remote(2, message.trim_end()))
        }
    })
}

impl Cli {
    fn execute(self, world: &World, printer: &Printer) -> Result<()> {
        if self.json {
            solver::print_to_stderr()?;
        }
        match self.command {
            Command::Run(command) => command.execute(world, printer),
            Command::Offline(command) => command.execute(world, printer),
            Command::Import(command) => command.execute(world, printer),
            Command::Merge(command) => command.execute(world, printer),
            Command::Evaluate(command) => command.execute(world, printer).map_err(unsaved),
            Command::Infer(command) => command.execute(world, printer).map_err(unsaved),
            Command::Solve(command) => command.execute(world, printer).map_err(unsaved),
            Command::Verify(command) => command.execute(world, printer),
            Command::Check(command) => command.execute(world, printer),
            Command::Study(command) => command.execute(world, printer),
            Command::Design(command) => command.execute(world, printer),
            // The rest need one rank.
            _ if !world.is_root() => Ok(()),
            Command::Init(command) => command.execute(printer),
            Command::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Self::command(), "boed", &mut script);
                printer.text(&String::from_utf8_lossy(&script))
            }
        }?;
        solver::warn_of_unused_options()
    }
}
