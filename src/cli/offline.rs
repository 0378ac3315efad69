//! `boed offline`.

use super::{InputArgs, Printer, print};
use crate::job::{ArrayPart, Task};
use crate::{Result, World, sources};

/// Do all the PDE solves, and write the store offline.h5
#[derive(clap::Args)]
#[command(after_help = "Examples:
  srun --mpi=pmix boed offline site.toml --set offline.time_limit=3300
  boed offline site.toml --part $SLURM_ARRAY_TASK_ID/10     then `boed merge site.toml`")]
pub(super) struct OfflineArgs {
    #[command(flatten)]
    source: InputArgs,
    /// Compute only share I of N even shares of the samples, counting from 0, for `boed merge`
    #[arg(long, value_name = "I/N", value_parser = share)]
    part: Option<ArrayPart>,
    /// Compute only samples FROM up to but not including TO, for `boed merge`
    #[arg(long, value_name = "FROM..TO", value_parser = range, conflicts_with = "part")]
    range: Option<ArrayPart>,
}

fn pair(text: &str, separator: &str) -> Option<(usize, usize)> {
    let (first, second) = text.split_once(separator)?;
    let number = |text: &str| text.trim().parse::<u32>().ok().map(|number| number as usize);
    Some((number(first)?, number(second)?)).filter(|(first, second)| first < second)
}

fn share(text: &str) -> Result<ArrayPart, &'static str> {
    pair(text, "/")
        .map(|(index, of)| ArrayPart::Share { index, of })
        .ok_or("give I/N with I from 0 to N - 1, as in 0/10")
}

fn range(text: &str) -> Result<ArrayPart, &'static str> {
    pair(text, "..")
        .map(|(from, to)| ArrayPart::Range(from..to))
        .ok_or("give FROM..TO with FROM below TO, as in 0..50")
}

impl OfflineArgs {
    pub fn execute(self, world: &World, printer: &Printer) -> Result<()> {
        execute(&self.source, self.part.or(self.range).map_or(Task::Store, Task::ArrayPart), world, printer)
    }
}

pub(super) fn execute(arguments: &InputArgs, task: Task, world: &World, printer: &Printer) -> Result<()> {
    let out = arguments.out();
    let offline = arguments.options.job(world, &out, task);
    let done = sources::with(world, &arguments.document()?, |mut source| offline.run(&mut *source))?;
    let Some((summary, _)) = done else { return Ok(()) };
    if !matches!(offline.task, Task::ArrayPart(_)) {
        return printer.store(&summary);
    }
    printer.result(&summary, || {
        format!(
            "{}This part is saved in {}. When all are, `boed merge` makes the store.\n",
            print::sizes(&summary),
            out.display()
        )
    })
}
