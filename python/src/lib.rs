//! The native part of the Python package. It converts, and leaves all else to `boed-core`.
//!
//! `boed/_native.pyi` has the signatures as Python sees them.

mod hdf5;
mod host;
mod model;
mod session;

use boed_core::base::array::Array;
use boed_core::data::candidates::{Candidates, Site};
use boed_core::design::input::design_request;
use boed_core::formats::{CandidateTable, candidates_from_text, targets_from_text};
use boed_core::input::document::Document;
use boed_core::online;
use boed_core::sources::kernel::{KernelSource, Survey};
use boed_core::sources::matrices::{Matrices, MatrixSource, Sites};
use boed_core::sources::simulator::{Parameters, SimulatorSource};
use boed_core::sources::{Kind, Source};
use boed_core::store::Store;
use boed_core::{Context, Error, Result};
use host::Call;
use model::{Copied, Given, Places, Spread};
use pyo3::prelude::*;
use pyo3::types::PyList;
use session::{Answer, Session};
use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

/// The heading of a report that has no other.
const TITLE: &str = "Sensor design";

/// The candidates, as a table in CSV or as the very names of outputs.
#[derive(FromPyObject)]
enum Listed {
    Table(String),
    Names(Vec<String>),
}

/// The outputs that masks have marked.
#[derive(FromPyObject, Default)]
struct Marked {
    fixed: HashSet<usize>,
    forbidden: HashSet<usize>,
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("FILES", online::FILES)?;
    module.add("Stopped", module.py().get_type::<host::Stopped>())?;
    module.add_class::<Session>()?;
    module.add_function(wrap_pyfunction!(runs_here, module)?)?;
    module.add_function(wrap_pyfunction!(run_input, module)?)?;
    module.add_function(wrap_pyfunction!(run_matrices, module)?)?;
    module.add_function(wrap_pyfunction!(run_kernel, module)?)?;
    module.add_function(wrap_pyfunction!(open_store, module)?)?;
    module.add_function(wrap_pyfunction!(nearest, module)?)?;
    module.add_function(wrap_pyfunction!(parameters_at_mean, module)?)?;
    module.add_function(wrap_pyfunction!(table_names, module)?)?;
    module.add_function(wrap_pyfunction!(require_room, module)?)?;
    module.add_function(wrap_pyfunction!(save, module)?)?;
    module.add_function(wrap_pyfunction!(cell_text, module)?)
}

#[pyfunction]
fn runs_here(warnings: &Bound<'_, PyList>, path: PathBuf, settings: Vec<String>) -> PyResult<bool> {
    Call::default().run(warnings, |context| {
        let document = Document::load(&path, &settings, context)?;
        Ok(matches!(Kind::of(&document)?, Some(Kind::Source(_))))
    })
}

#[pyfunction]
fn run_input(
    warnings: &Bound<'_, PyList>,
    path: PathBuf,
    settings: Vec<String>,
    read_dataset: Py<PyAny>,
) -> PyResult<Answer> {
    Call::reading_hdf5(read_dataset).run(warnings, |context| {
        let document = Document::load(&path, &settings, context)?;
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        let Some(Kind::Source(read)) = Kind::of(&document)? else {
            return Err(document.locate(Error::input("model.kind", "a PDE needs the full program")));
        };
        let source = read(&document, context);
        source
            .and_then(|source| solve(source, Marked::default(), &name, context))
            .map_err(|error| document.locate(error))
    })
}

#[pyfunction]
fn run_matrices(
    warnings: &Bound<'_, PyList>,
    model: Given<'_>,
    sites: (Option<Listed>, Places<'_>),
    noise: Option<Spread<'_>>,
    existing: Option<Spread<'_>>,
    marked: Marked,
    settings: Vec<String>,
) -> PyResult<Answer> {
    // Arrays are copied while the interpreter is held, so that no other thread changes them meanwhile.
    let model = model.copied()?;
    let (candidates, places, is_grid) = (sites.0, sites.1.copied(), sites.1.is_grid);
    let noise = noise.map(Spread::copied).transpose()?;
    let existing = existing.map(Spread::copied).transpose()?;
    model::run(warnings, |context| {
        let document = Document::parse("arguments", "", Path::new(""))?.with(&settings)?;
        let complete = |problem: &mut Matrices| {
            if let Some(listed) = candidates {
                problem.sites = Sites::Table(Box::new(listed.table(context)?));
            }
            (problem.places, problem.is_grid) = (places, is_grid);
            problem.noise = noise.map(|noise| noise(context)).transpose()?;
            problem.existing.extend(existing.map(|existing| existing(context)).transpose()?);
            Ok(())
        };
        let source: Box<dyn Source> = match model {
            Copied::Model(model) => {
                let mut problem = Matrices::with_model(model(context)?, &document, context)?;
                complete(&mut problem)?;
                Box::new(MatrixSource::new(problem, context)?)
            }
            Copied::Function { function, parameters, prior } => {
                let parameters = Parameters::from_text(parameters, "parameters", context)?;
                let prior = prior.map(|prior| prior(context)).transpose()?;
                let source =
                    SimulatorSource::of_function(function, parameters, prior, &document, complete, context)?;
                Box::new(source)
            }
        };
        solve(source, marked, TITLE, context)
    })
}

#[pyfunction]
fn run_kernel(
    warnings: &Bound<'_, PyList>,
    candidates: String,
    targets: Option<String>,
    existing: Option<String>,
    marked: Marked,
    settings: Vec<String>,
) -> PyResult<Answer> {
    Call::default().run(warnings, |context| {
        let document = Document::parse("arguments", "", Path::new(""))?.with(&settings)?;
        let mut survey = Survey::read(&document, context)?;
        survey.settings.sites = Sites::Table(Box::new(Listed::Table(candidates).table(context)?));
        survey.targets = targets.map(|text| targets_from_text(text, "targets", context)).transpose()?;
        survey.existing = existing.map(|text| candidates_from_text(text, "existing", context)).transpose()?;
        solve(Box::new(KernelSource::new(survey, context)?), marked, TITLE, context)
    })
}

#[pyfunction]
fn open_store(
    warnings: &Bound<'_, PyList>,
    path: PathBuf,
    root: Py<PyAny>,
    settings: Vec<String>,
) -> PyResult<Session> {
    let call = Call::default();
    let root = hdf5::H5pyObject::new(root, &call);
    call.run(warnings, |context| {
        let store = Store::open(&path, Box::new(root))?;
        let request = design_request(&store.description.input, &settings)?;
        let folder = path.parent().and_then(Path::file_name).unwrap_or("design".as_ref());
        Ok(Session(online::Session::of_store(&store, &request, &folder.to_string_lossy(), context)?.into()))
    })
}

#[pyfunction]
fn nearest(warnings: &Bound<'_, PyList>, table: String, places: Places<'_>) -> PyResult<Vec<usize>> {
    let places = places.copied();
    Call::default().run(warnings, |context| {
        let sites = context.quietly(|| Listed::Table(table).table(context))?.rows;
        if sites.dim == 0 { Ok(Vec::new()) } else { places.nearest_to(&sites, "candidates", context) }
    })
}

#[pyfunction]
fn parameters_at_mean(table: String) -> PyResult<(Vec<String>, Vec<f64>)> {
    let parameters =
        Parameters::from_text(table, "parameters", &Context::silent()).map_err(host::exception)?;
    Ok((parameters.names().to_vec(), parameters.at_mean()))
}

#[pyfunction]
fn table_names(table: String) -> PyResult<Vec<String>> {
    Ok(Listed::Table(table).table(&Context::silent()).map_err(host::exception)?.rows.names)
}

#[pyfunction]
fn require_room(place: &str, shape: Vec<usize>) -> PyResult<()> {
    Array::entries(&shape).map(drop).map_err(|problem| host::exception(Error::input(place, problem)))
}

#[pyfunction]
fn save(folder: PathBuf, files: BTreeMap<String, Vec<u8>>) -> PyResult<()> {
    let files = files.iter().map(|(name, contents)| (&name[..], &contents[..]));
    online::replace_design(&folder, files).map_err(host::exception)
}

#[pyfunction]
fn cell_text(cell: &str) -> String {
    boed_core::formats::name_in(cell)
}

/// The designs that `source` asks for, with the outputs that are `marked`.
fn solve(source: Box<dyn Source + '_>, marked: Marked, name: &str, context: &Context) -> Result<Answer> {
    let mut request = source.order().design;
    let reads = source.reads();
    let read = reads.iter().flatten().map(|reading| reading.output).collect();
    if let Some(output) = marked.fixed.difference(&read).min() {
        return Err(Error::input("fixed", format!("its mask marks output {output}, which is no candidate")));
    }
    let names = source.describe().candidates.names;
    let site = |index: usize| match names.get(index).filter(|name| !name.is_empty()) {
        Some(name) => Site::Name(name.clone()),
        None => Site::Index(index),
    };
    for (sites, outputs) in [(&mut request.fixed, marked.fixed), (&mut request.forbidden, marked.forbidden)] {
        let is_marked = |site: &usize| reads[*site].iter().any(|reading| outputs.contains(&reading.output));
        sites.extend((0..reads.len()).filter(is_marked).map(site));
    }
    Session(online::Session::of_source(source, &request, name, context)?.into()).answer(
        &request,
        &[],
        context,
    )
}

impl Listed {
    fn table(self, context: &Context) -> Result<CandidateTable> {
        match self {
            Self::Table(text) => candidates_from_text(text, "candidates", context),
            Self::Names(names) => {
                let rows = Candidates { count: names.len(), names, ..Candidates::default() };
                Ok(CandidateTable { file: "candidates".into(), rows, ..CandidateTable::default() })
            }
        }
    }
}
