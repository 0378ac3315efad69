//! `boed check`.

use super::{InputArgs, Printer};
use crate::inference::DerivativeCheck;
use crate::problem::Experiment;
use crate::readable::counted;
use crate::{Result, World, sources};
use boed_core::design::Description;
use boed_core::input::document::Document;
use boed_core::online::driver::{self, Until};
use boed_core::sources::Findings;
use serde_json::json;

/// Check an input, and say what running it would cost
#[derive(clap::Args)]
#[command(after_help = "Examples:
  boed check site.toml
  boed check site.toml --derivatives")]
pub(super) struct Check {
    #[command(flatten)]
    source: InputArgs,
    /// Also test the gradient and the Hessian against finite differences; exit with 1 if they fail
    #[arg(long)]
    derivatives: bool,
}

impl Check {
    pub fn execute(self, world: &World, printer: &Printer) -> Result<()> {
        if !world.is_root() && !self.derivatives {
            return Ok(());
        }
        let document = self.source.document()?;
        let Findings { lines, mut json } = sources::with(world, &document, |mut source| {
            driver::make_pilot(&mut *source, crate::context())?;
            let request = source.order().design;
            let until = if request.asks_for_sensors() { Until::Design } else { Until::Samples };
            driver::validate(&*source, &request, until, crate::context())?;
            Ok(with_sizes(&source.describe(), source.findings()?))
        })?;
        let mut text = format!("{} is a valid input.\n", self.source.input.display());
        for (label, value) in lines {
            text += &format!("  {label:<11} {value}\n");
        }
        let derivatives = if self.derivatives { test_derivatives(world, &document)? } else { None };
        if let Some(check) = &derivatives {
            json.insert("derivatives".into(), json!(check));
            text += &format!("Derivatives:\n{}", check.text());
        }
        printer.result(&json, || text)?;
        derivatives.map_or(Ok(()), |check| check.verdict())
    }
}

/// A source's own `findings`, after the sizes that every source has.
fn with_sizes(description: &Description, findings: Findings) -> Findings {
    let Description { candidates, readings, samples, parameters, states, .. } = description;
    let mut all = Findings::default();
    let mut unknowns = Vec::new();
    unknowns.extend(parameters.map(|count| counted(count, "parameter")));
    unknowns.extend(states.map(|count| counted(count, "state")));
    if !unknowns.is_empty() {
        all.lines.push(("Sizes", unknowns.join(", ")));
    }
    let each = if *readings == 1 { "1 reading".into() } else { format!("up to {readings} readings") };
    all.lines.push(("Candidates", format!("{}, with {each} each", candidates.count)));
    all.lines.push(("Samples", samples.to_string()));
    all.lines.extend(findings.lines);
    let sizes = [
        ("parameters", *parameters),
        ("states", *states),
        ("candidates", Some(candidates.count)),
        ("readings", Some(*readings)),
        ("samples", Some(*samples)),
    ];
    all.json.extend(sizes.map(|(key, count)| (key.into(), json!(count))));
    all.json.extend(findings.json);
    all
}

/// The tests' results, on rank 0. Collective.
fn test_derivatives(world: &World, document: &Document) -> Result<Option<DerivativeCheck>> {
    let problem = sources::problem(document)?;
    let mut experiment = Experiment::new(world, &problem)?;
    world.is_root().then(|| DerivativeCheck::of(&mut experiment)).transpose()
}
