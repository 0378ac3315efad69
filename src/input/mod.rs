//! The TOML input as checked plain values. Nothing here reads a mesh or a table.

mod about;
pub(crate) mod equations;
pub(crate) mod expression;
mod field;
mod formula;
mod function;
mod geometry;
mod model;
mod offline;
mod statistics;
#[cfg(test)]
mod tests;
mod timeline;
mod unknown;

pub(crate) use equations::EquationsInput;
pub(crate) use expression::Expression;
pub(crate) use field::{Field, FieldSource};
pub(crate) use formula::{Between, Formula, FormulaSource};
pub(crate) use function::{Binary, FieldOperator, Unary};
pub(crate) use geometry::{CandidatesInput, MeshInput, MeshSource};
pub(crate) use model::{ConditionKind, DiffusionInput, FlowInput, GoalInput, GoalOf, ModelInput, Velocity};
pub(crate) use offline::{LinearisationPoint, OfflineInput};
pub(crate) use statistics::{NoiseInput, NoiseLevel, PerQuantity, PriorInput, PriorScale};
pub(crate) use timeline::{Scheme, Timeline};
pub(crate) use unknown::{UnknownInput, UnknownsInput, Values};

use crate::design::{self, Request};
use crate::fingerprint::Fingerprint;
use crate::sample::Prepared;
use crate::{Error, Result};
pub(crate) use boed_core::design::input::{design_request, recorded_settings};
use boed_core::input::{document, entry};
use boed_core::sources::Kind;
use document::{Document, Key};
use entry::{Entry, Walker};
use std::path::{Path, PathBuf};

const TABLES: [&str; 11] = [
    "title",
    "mesh",
    "model",
    "prior",
    "unknown",
    "candidates",
    "noise",
    "offline",
    "design",
    "goal",
    "scenario",
];

/// Keys that only name a file, or name or weigh results, and so leave every sample valid.
const LABELS: [&str; 8] = [
    "mesh.unit",
    "model.time_unit",
    "model.existing",
    "goal.name",
    "goal.unit",
    "goal.importance",
    "scenario.name",
    "scenario.weight",
];

/// A checked input file: the problem to solve, and the design to make for it.
#[derive(Clone, Debug)]
pub struct Input {
    title: Option<String>,
    pub(crate) mesh: MeshInput,
    /// Absent when a library user brings their own model.
    pub(crate) model: Option<ModelInput>,
    /// The table of sensors that are read anyway.
    pub(crate) existing: Option<PathBuf>,
    /// Of the model's times, for reports.
    pub(crate) time_unit: Option<String>,
    pub(crate) unknowns: UnknownsInput,
    pub(crate) candidates: CandidatesInput,
    /// The candidates' coordinate reference system.
    crs: Option<String>,
    pub(crate) noise: NoiseInput,
    pub(crate) offline: OfflineInput,
    pub(crate) design: Request,
    pub(crate) goals: Vec<GoalInput>,
    /// Of the settings alone. The files that they name are not in it.
    pub(crate) fingerprint: Fingerprint,
    pub(crate) document: Document,
    resolved: toml::Value,
}

impl Input {
    /// Reads an input file. Each override is `table.key=VALUE`, where `VALUE` is TOML or else a string.
    ///
    /// # Errors
    /// [`Error::Input`], naming the file, line and key, or the override at fault.
    pub fn load(path: impl AsRef<Path>, overrides: &[String]) -> Result<Self> {
        Self::read(Document::load(path.as_ref(), overrides, crate::context())?)
    }

    /// Like [`Input::load`], for text in memory. Paths in it are relative to `folder`.
    ///
    /// # Errors
    /// [`Error::Input`], naming the line and key, or the override at fault.
    pub fn parse(text: &str, folder: &Path, overrides: &[String]) -> Result<Self> {
        Self::read(Document::parse("input", text, folder)?.with(overrides)?)
    }

    /// This input with further overrides. Defaults that follow from an overridden key follow it again.
    pub(crate) fn with(&self, overrides: &[String]) -> Result<Self> {
        Self::read(self.document.clone().with(overrides)?)
    }

    /// TOML with overrides applied and defaults filled in. Layout, key order and `1` for `1.0` leave no trace.
    pub(crate) fn resolved(&self) -> String {
        document::to_text(&self.resolved)
    }

    /// Every dotted key of [`Input::resolved`] with its value, for display.
    pub(crate) fn settings(&self) -> Vec<(String, String)> {
        document::flatten(&self.resolved)
    }

    /// The terms that its criteria need.
    pub(crate) fn needs(&self) -> Prepared {
        let reported = if self.reports_goals() { design::Goal::NEEDS } else { Prepared::default() };
        let criteria = self.design.criterion.iter().chain(&self.offline.criteria);
        criteria.fold(reported, |needs, criterion| needs.union(criterion.needs()))
    }

    /// Where `key` came from, for errors that only the mesh can reveal: its file and line, or its flag.
    pub(crate) fn place(&self, key: &str) -> String {
        Key::parse(key).map_or_else(|| key.to_owned(), |key| self.document.place(&key))
    }

    pub(crate) fn read(document: Document) -> Result<Self> {
        // The kind says which tables there are to be, so a mistake in it comes first.
        if let Some(Kind::Source(_)) = Kind::of(&document)? {
            return Err(document.locate(Error::input("model.kind", model::NO_PDE)));
        }
        let walker = Walker::new(&document);
        let root = walker.root().table(&TABLES)?;
        let title = root.optional("title", |title| title.text("a title in quotes"))?;
        let mesh = geometry::mesh(&root.need("mesh", "give `cells` for a box, or a Gmsh `file`")?)?;
        let dim = mesh.dim();
        let mut model = root.optional("model", |entry| model::read(entry, dim))?;
        let existing =
            root.optional("model", |entry| entry.open()?.optional("existing", Entry::path))?.flatten();
        let unit = |unit: &Entry| unit.text("a unit in quotes");
        let time_unit = root.optional("model", |entry| entry.open()?.optional("time_unit", unit))?.flatten();
        let unknowns = unknown::read(&root, dim)?;
        let names = unknowns.names();
        let (candidates, crs) =
            geometry::candidates(&root.need("candidates", "give a `grid` or a `file`")?, dim)?;
        let noise = root.optional("noise", |entry| statistics::noise(entry, &names))?.unwrap_or_default();
        if let CandidatesInput::Grid(_) = candidates {
            root.need("noise", "give `sigma` or `relative` for the sensors of a grid")?;
        }
        let offline = offline::read(&root.or("offline", toml::Table::new()), &names, offline::TOLERANCE)?;
        let design = design::input::read(&root.or("design", toml::Table::new()))?;
        let goals = if let Some(ModelInput::Equations(model)) = &mut model {
            equations::complete(model, &root)?;
            Vec::new()
        } else {
            root.forbid("scenario", "scenarios need kind = \"equations\"")?;
            root.list("goal", |entry| model::goal(entry, model.as_mut()))?
        };
        let resolved = walker.resolved();
        let fingerprint = Fingerprint::of_input(&walker, &LABELS);
        let input = Self {
            title,
            mesh,
            model,
            existing,
            time_unit,
            unknowns,
            candidates,
            crs,
            noise,
            offline,
            design,
            goals,
            fingerprint,
            document,
            resolved,
        };
        input.check_goals()?;
        input.check_nuisance()?;
        Ok(input)
    }

    fn check_nuisance(&self) -> Result<()> {
        let Some(name) = self.unknowns.first_nuisance() else { return Ok(()) };
        let problem = if self.offline.point == LinearisationPoint::Ensemble {
            "forward runs do not tell the unknowns apart. Leave out offline.point; or remove this, and state what \
             matters in a [[goal]]"
        } else if self.design.criterion == Some(design::Criterion::LaplaceKl) {
            "the criterion \"laplace-kl\" is about all unknowns. Use \"eig\", or remove this"
        } else {
            return Ok(());
        };
        Err(Error::input(self.place(&format!("unknown.{name}.nuisance")), problem))
    }

    fn check_goals(&self) -> Result<()> {
        let maximised = self.design.criterion.iter().map(|criterion| ("design.criterion", criterion));
        let prepared = self.offline.criteria.iter().map(|criterion| ("offline.criteria", criterion));
        match maximised.chain(prepared).find(|(_, criterion)| criterion.needs().goal) {
            Some((key, criterion)) if self.about().goals.is_empty() => {
                let problem = format!("\"{}\" needs at least one [[goal]] table", criterion.name());
                Err(Error::input(self.place(key), problem))
            }
            _ => Ok(()),
        }
    }
}

/// The settings of an import, which has no input file, and the text to record in its store.
pub(crate) fn offline_settings(overrides: &[String]) -> Result<(OfflineInput, String)> {
    let document = Document::parse("import", "", Path::new(""))?.with(overrides)?;
    document.allow_overrides(
        &["offline.tolerance", "offline.rank", "design"],
        "an import solves nothing, so it takes only offline.tolerance, offline.rank and the keys of [design]",
    )?;
    let walker = Walker::new(&document);
    let root = walker.root().open()?;
    let offline = offline::read(&root.or("offline", toml::Table::new()), &[], 0.0)?;
    design::input::read(&root.or("design", toml::Table::new()))?;
    let mut resolved = walker.resolved();
    if let Some(toml::Value::Table(offline)) = resolved.get_mut("offline") {
        offline.retain(|key, _| matches!(key, "tolerance" | "rank"));
    }
    Ok((offline, document::to_text(&resolved)))
}
