//! Reads an input of kind `command`, or the settings beside a function.

use super::command::Command;
use super::files::Template;
use super::outputs::RunOutputs;
use super::parameters::ParameterSpace;
use super::{Function, Parameters, Simulator, SimulatorSource};
use crate::base::limits::SAMPLES;
use crate::data::random_field::Correlation;
use crate::data::sample::Runs;
use crate::input::document::Document;
use crate::input::entry::{Entry, Section, Walker};
use crate::input::fingerprint::Fingerprint;
use crate::sources::matrices::{self, Covariance, Files, Matrices, output_goal};
use crate::sources::runs::Campaign;
use crate::sources::{Source, kernel};
use crate::{Context, Result};
use toml::Table;

const KEYS: [&str; 8] =
    ["kind", "command", "files", "parameters", "prior", "timeout", "existing", "shrinkage"];
const OFFLINE_KEYS: [&str; 5] = ["point", "samples", "seed", "step", "workers"];

/// `offline.point`.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Approach {
    Ensemble,
    Mean,
    PriorSample,
}

/// Which runs are made.
pub(super) struct Plan {
    pub point: Approach,
    /// The draws from the prior, or 1 at the mean.
    pub samples: usize,
    pub seed: u64,
    /// Of the differences, in standard deviations.
    pub step: f64,
    pub workers: Option<usize>,
    pub shrinkage: f64,
}

impl Plan {
    fn read(root: &Section, model: &Section) -> Result<Self> {
        use Approach::*;
        let table = root.or("offline", Table::new()).open()?;
        let choices = [("ensemble", Ensemble), ("mean", Mean), ("prior-sample", PriorSample)];
        let point = table.or("point", "ensemble").choice(&choices)?;
        let (samples, fewest) = if point == Ensemble { (200, Runs::FEWEST) } else { (20, 1) };
        let samples = if point == Mean { 1 } else { table.or("samples", samples).count(fewest..=SAMPLES)? };
        let is_step = |step: f64| (1e-8..=3.0).contains(&step);
        let step = |entry: Entry| entry.number_that("from 1e-8 to 3 standard deviations", is_step);
        Ok(Self {
            point,
            samples,
            seed: table.or("seed", 0).seed()?,
            step: if point == Ensemble { 0.0 } else { step(table.or("step", 0.01))? },
            workers: table.optional("workers", |entry| entry.count(1..=1024))?,
            shrinkage: model.optional("shrinkage", Entry::non_negative)?.unwrap_or(0.0),
        })
    }
}

fn correlation(entry: &Entry) -> Result<(Correlation, usize)> {
    kernel::correlation(&entry.table(&["covariance", "smoothness", "length", "rotation"])?)
}

/// The source that `document` states.
pub(in crate::sources) fn read<'a>(
    document: &Document,
    context: &'a Context,
) -> Result<Box<dyn Source + 'a>> {
    let walker = Walker::new(document);
    let root = walker.root().table(&matrices::TABLES)?;
    let model = root.need("model", "give `kind`, `command` and `parameters`")?.table(&KEYS)?;
    model.optional("kind", |entry| entry.text("\"command\""))?;
    let words =
        model.need("command", "give the program and its arguments, as in [\"python3\", \"model.py\"]")?;
    let words = words.one_or_more(|word| word.text("a word in quotes"))?;
    let files = model.list("files", |entry| entry.text("a path in quotes"))?;
    let parameters = model.need("parameters", "name a table of `name`, `mean` and `std`")?.path()?;
    let (prior, correlation) = match model.entry("prior") {
        entry if entry.value.is_table() => (None, Some(correlation(&entry)?)),
        _ => (model.optional("prior", Entry::path)?, None),
    };
    let timeout = model.optional("timeout", Entry::positive)?;
    let existing = model.optional("existing", Entry::path)?;
    let plan = Plan::read(&root, &model)?;
    let mut settings = Matrices::of_settings(&walker, &root, output_goal, &OFFLINE_KEYS, context)?;

    let mut tables = Files::new(context);
    settings.existing.extend(existing.map(|path| tables.noise(&path)).transpose()?);
    let parameters = Parameters::read(&parameters, context)?;
    let blocks = match prior {
        Some(path) => tables.covariance(&path, None)?,
        None => vec![parameters.prior(correlation)?],
    };
    let space = ParameterSpace::new(parameters, blocks, context)?;
    let template = Template::new(&document.folder, &files)?;
    let mut fingerprint = Fingerprint::default();
    fingerprint.add("model", serde_json::json!(words).to_string().as_bytes());
    template.digest(&mut fingerprint)?;
    let command = Simulator::Command(Command { words, template, timeout, folders: Default::default() });
    Ok(Box::new(SimulatorSource::new(command, fingerprint, space, plan, settings, context)?))
}

impl<'a> SimulatorSource<'a> {
    /// The source of a `function`. The `document` has the settings, to which `complete` adds what it cannot hold.
    pub fn of_function(
        function: Function,
        parameters: Parameters,
        prior: Option<Covariance>,
        document: &Document,
        complete: impl FnOnce(&mut Matrices) -> Result<()>,
        context: &'a Context,
    ) -> Result<Self> {
        let walker = Walker::new(document);
        let root = walker.root().table(&matrices::TABLES)?;
        let model = root.or("model", Table::new()).table(&["prior", "shrinkage"])?;
        let correlation = model.optional("prior", correlation)?;
        let plan = Plan::read(&root, &model)?;
        let mut settings = Matrices::of_settings(&walker, &root, output_goal, &OFFLINE_KEYS, context)?;
        complete(&mut settings)?;
        let prior = prior.map_or_else(|| parameters.prior(correlation), Ok)?;
        let space = ParameterSpace::new(parameters, vec![prior], context)?;
        let pilot =
            RunOutputs { names: function.outputs.clone(), values: function.at_mean.clone(), ends_line: true };
        let mut this =
            Self::new(Simulator::Function(function), Fingerprint::default(), space, plan, settings, context)?;
        this.take_pilot(&pilot.encode())?;
        Ok(this)
    }
}
