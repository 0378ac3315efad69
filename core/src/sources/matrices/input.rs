//! Reads an input of kind `jacobian` or `ensemble`, and the files that it names.

use super::files::Files;
use super::names::{Case, Names};
use super::{Incomplete, Matrices, MatrixModel, MatrixSource, Operand, Sites, control};
use crate::base::limits::{CANDIDATES, RANK};
use crate::design;
use crate::design::Goal;
use crate::formats::pest::Control;
use crate::formats::{Gaps, crs_for_gis, read_candidates};
use crate::input::document::{Document, to_text};
use crate::input::entry::{Entry, Section, Walker};
use crate::sources::Source;
use crate::{Context, Result};
use std::path::PathBuf;
use toml::Table;

pub(in crate::sources) const TABLES: [&str; 7] =
    ["model", "title", "candidates", "noise", "goal", "offline", "design"];
const JACOBIAN_KEYS: [&str; 6] = ["kind", "file", "transposed", "prior", "pest", "existing"];
const ENSEMBLE_KEYS: [&str; 7] = ["kind", "file", "transposed", "shrinkage", "gaps", "pest", "existing"];

/// `[model]`, before any file is read.
struct MatrixFiles {
    files: Vec<String>,
    transposed: bool,
    /// `None` for a Jacobian.
    shrinkage: Option<f64>,
    gaps: Incomplete,
    prior: Option<PathBuf>,
    pest: Option<PathBuf>,
    existing: Option<PathBuf>,
}

/// The source that `document` states.
pub fn read<'a>(document: &Document, context: &'a Context) -> Result<Box<dyn Source + 'a>> {
    Ok(Box::new(MatrixSource::new(Matrices::read(document, context)?, context)?))
}

impl Matrices {
    /// The problem that `document` states. Every key is checked before any file is read.
    pub fn read(document: &Document, context: &Context) -> Result<Self> {
        let walker = Walker::new(document);
        let root = walker.root().table(&TABLES)?;
        let model = MatrixFiles::read(&root.need("model", "give `kind` and `file`")?)?;
        let mut problem = Self::of_settings(&walker, &root, output_goal, &[], context)?;
        model.load(&mut problem, !root.has("goal"), context)?;
        Ok(problem)
    }

    /// A `model` in memory, with the settings of a `document` whose `[model]` has at most `gaps`.
    pub fn with_model(model: MatrixModel, document: &Document, context: &Context) -> Result<Self> {
        let walker = Walker::new(document);
        let root = walker.root().table(&TABLES)?;
        let gaps = gaps(&root.or("model", Table::new()).table(&["gaps"])?)?;
        Ok(Self { model, gaps, ..Self::of_settings(&walker, &root, output_goal, &[], context)? })
    }

    /// Reads all but `[model]`, which is left empty. `[offline]` may have `further` keys, which the caller has read.
    pub(in crate::sources) fn of_settings(
        walker: &Walker,
        root: &Section,
        goal: impl FnMut(&Entry) -> Result<Goal>,
        further: &[&str],
        context: &Context,
    ) -> Result<Self> {
        let mut this = Self::new(MatrixModel::Jacobian { samples: Vec::new(), prior: Vec::new() });
        this.title = root.optional("title", |entry| entry.text("the title in quotes"))?;
        let candidates = root.or("candidates", Table::new()).table(&["file", "names", "crs", "unit"])?;
        candidates.exclusive(&[&["file"], &["names"]])?;
        let table = candidates.optional("file", Entry::path)?;
        if let Some(patterns) = candidates.optional("names", |entry| entry.one_or_more(output))? {
            this.sites = Sites::Patterns(patterns);
        }
        let crs =
            candidates.optional("crs", |entry| entry.text("a coordinate system, such as \"EPSG:32614\""))?;
        this.crs = crs.map(|crs| crs_for_gis(&crs, context));
        this.unit = candidates.optional("unit", |entry| entry.text("a unit in quotes"))?;
        this.sigma = root.or("noise", Table::new()).table(&["sigma"])?.optional("sigma", Entry::positive)?;
        this.goals = root.list("goal", goal)?;
        this.read_offline(&root.or("offline", Table::new()), further)?;
        this.design = design::input::read(&root.or("design", Table::new()))?;
        this.input = to_text(&walker.resolved());
        if let Some(path) = table {
            this.sites = Sites::Table(Box::new(read_candidates(&path, None, context)?));
        }
        Ok(this)
    }

    fn read_offline(&mut self, entry: &Entry, further: &[&str]) -> Result<()> {
        let table =
            entry.table(&[further, &["method", "tolerance", "rank", "criteria", "time_limit"]].concat())?;
        // With the matrix in hand, the eigenpairs are always exact.
        table.optional("method", |entry| entry.choice(&[("auto", ()), ("exact", ())]))?;
        self.tolerance = table.optional("tolerance", Entry::non_negative)?;
        self.rank = table.optional("rank", |entry| entry.count(1..=RANK))?;
        self.criteria = table.list("criteria", design::input::criterion)?;
        self.time_limit = table.optional("time_limit", Entry::non_negative)?;
        Ok(())
    }
}

fn gaps(model: &Section) -> Result<Incomplete> {
    let choices = [("drop", Incomplete::Drop), ("use", Incomplete::Use)];
    Ok(model.optional("gaps", |entry| entry.choice(&choices))?.unwrap_or(Incomplete::Drop))
}

/// An output's name, or its index where outputs have no names.
fn output(entry: &Entry) -> Result<String> {
    if entry.value.is_integer() {
        return Ok(entry.count(0..=CANDIDATES)?.to_string());
    }
    entry.text("an output's name in quotes")
}

pub(in crate::sources) fn output_goal(entry: &Entry) -> Result<Goal> {
    let table = entry.table(&["name", "unit", "importance"])?;
    goal(&table, output(&table.need("name", "say which output is to be predicted")?)?)
}

/// The goal of this `name`, with the keys that all goals have.
pub(in crate::sources) fn goal(table: &Section, name: String) -> Result<Goal> {
    Ok(Goal {
        name,
        unit: table.optional("unit", |entry| entry.text("a unit in quotes"))?,
        importance: table.or("importance", 1).positive()?,
    })
}

impl MatrixFiles {
    fn read(entry: &Entry) -> Result<Self> {
        let kind = entry.open()?.need("kind", "give \"jacobian\" or \"ensemble\"")?;
        let is_ensemble = kind.choice(&[("jacobian", false), ("ensemble", true)])?;
        let table = entry.table(if is_ensemble { &ENSEMBLE_KEYS } else { &JACOBIAN_KEYS })?;
        let file = table.need("file", "name the file of the matrix")?;
        let files = file.one_or_more(|entry| Ok(entry.path()?.display().to_string()))?;
        if is_ensemble && files.len() > 1 {
            return Err(file.error("an ensemble is one file, with a row for each run"));
        }
        Ok(Self {
            files,
            transposed: table.or("transposed", false).flag()?,
            shrinkage: is_ensemble.then(|| table.or("shrinkage", 0).non_negative()).transpose()?,
            gaps: gaps(&table)?,
            prior: table.optional("prior", Entry::path)?,
            pest: table.optional("pest", Entry::path)?,
            existing: table.optional("existing", Entry::path)?,
        })
    }

    /// Reads the files into `problem`.
    fn load(&self, problem: &mut Matrices, takes_forecasts: bool, context: &Context) -> Result<()> {
        let mut files = Files::new(context);
        let control = self.pest.as_ref().map(|path| Control::read(path, context)).transpose()?;
        let observations = control.iter().flat_map(|control| &control.observations);
        let observations: Vec<String> = observations.map(|observation| observation.name.clone()).collect();
        if let Some(control) = &control {
            problem.outputs.clone_from(&observations);
            problem.existing = control::existing(control, &mut files)?;
            self.count_data_once(control, problem, context);
            if takes_forecasts {
                let goal = |name: &String| Goal { name: name.clone(), unit: None, importance: 1.0 };
                problem.goals = control.forecasts.iter().map(goal).collect();
            }
        }
        if let Some(path) = &self.existing {
            // The table has the last word on an output that the control file has too.
            let table = files.noise(path)?;
            let listed = Names::new(String::new(), &table.names, table.len(), Case::Ignored);
            for block in &mut problem.existing {
                *block = block.keeping(|name| !listed.contains(name));
            }
            problem.existing.push(table);
        }
        problem.gaps = self.gaps;
        problem.model = match self.shrinkage {
            Some(shrinkage) => {
                MatrixModel::Ensemble { runs: self.runs(&observations, &mut files, context)?, shrinkage }
            }
            None => self.jacobians(control.as_ref(), &observations, &mut files)?,
        };
        problem.case = if control.is_some() || files.met_pest { Case::Ignored } else { Case::Matters };
        Ok(())
    }

    /// The results of a calibration have seen the data of the control file already.
    fn count_data_once(&self, control: &Control, problem: &mut Matrices, context: &Context) {
        if control.observations.iter().all(|observation| observation.sigma.is_none()) {
            return;
        }
        let prior = self
            .prior
            .as_ref()
            .or(control.parameter_covariance.as_ref())
            .filter(|_| self.shrinkage.is_none());
        if let Some(prior) = prior.filter(|prior| prior.to_string_lossy().ends_with(".post.cov")) {
            context.warn(format!(
                "{}: PEST++ writes the posterior to a file of this name, so the observations with a weight count \
                 twice. Give the prior",
                prior.display()
            ));
        }
        let place = &self.files[0];
        let Some((case, iteration @ 1..)) = control::iteration_of(place) else { return };
        let mut consequence = "so they count twice";
        if control.path.file_stem().is_some_and(|stem| stem.eq_ignore_ascii_case(&case)) {
            let unmeasured = control.observations.iter().filter(|observation| observation.sigma.is_none());
            problem.outputs = unmeasured.map(|observation| observation.name.clone()).collect();
            problem.existing.clear();
            consequence = "so they are not counted again, and `prior_std` is the spread after them";
        }
        context.warn(format!(
            "{place}: iteration {iteration} of PESTPP-IES is fitted to the observations with a weight, {consequence}. \
             The prior's runs are in {case}.0.obs.csv"
        ));
    }

    fn runs(&self, observations: &[String], files: &mut Files, context: &Context) -> Result<Operand> {
        let place = &self.files[0];
        if ["obs+noise", ".base.obs."].iter().any(|name| place.to_lowercase().contains(name)) {
            context.warn(format!(
                "{place}: PEST++ writes the measurements plus noise to a file of this name, and no simulations. \
                 The prior's runs are in CASE.0.obs.csv"
            ));
        }
        let mut matrix = files.matrix(place, Gaps::Keep, self.transposed)?;
        if !observations.is_empty() {
            let count = matrix.values().ncols();
            control::name_side(&mut matrix.columns, count, observations.to_vec(), "observations", place)?;
        }
        Ok(Operand::new(place, matrix))
    }

    fn jacobians(
        &self,
        control: Option<&Control>,
        observations: &[String],
        files: &mut Files,
    ) -> Result<MatrixModel> {
        let place = &self.files[0];
        let mut first = files.matrix(place, Gaps::Refuse, self.transposed)?;
        let mut prior = self.prior.as_ref().map(|path| files.covariance(path, control)).transpose()?;
        if let Some(control) = control {
            control::match_parameters(control, &mut first, place)?;
            let count = first.values().nrows();
            control::name_side(&mut first.rows, count, observations.to_vec(), "observations", place)?;
            let whole = prior.map_or_else(|| control::prior(control, files), Ok)?;
            prior = Some(control::adjustable_part(control, whole)?);
        }
        let unread =
            |place: &String| Operand { place: place.clone(), matrix: None, transposed: self.transposed };
        let mut samples = vec![Operand::new(place, first)];
        samples.extend(self.files[1..].iter().map(unread));
        Ok(MatrixModel::Jacobian { samples, prior: prior.unwrap_or_default() })
    }
}
