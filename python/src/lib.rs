//! The native part of the Python package. It converts, and leaves all else to `boed-core`.
//!
//! `boed/_native.pyi` has the signatures as Python sees them.

mod hdf5;
mod host;
mod model;

use boed_core::data::sample::{Digest, Sample};
use boed_core::design::Request;
use boed_core::design::input::{design_request, recorded_settings};
use boed_core::formats::candidates_from_text;
use boed_core::input::document::Document;
use boed_core::online::{self, Sizes, Stored};
use boed_core::sources::matrices::{self, Matrices, MatrixSource, Sites};
use boed_core::sources::{Schedule, Source};
use boed_core::store::Store;
use boed_core::{Context, Error, Result};
use host::Call;
use model::{Model, Spread};
use pyo3::prelude::*;
use pyo3::types::PyList;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

/// The files of a design by their names, and its summary.
type Answer = (BTreeMap<&'static str, Vec<u8>>, String);

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("FILES", online::FILES)?;
    module.add_function(wrap_pyfunction!(is_matrices, module)?)?;
    module.add_function(wrap_pyfunction!(run_input, module)?)?;
    module.add_function(wrap_pyfunction!(run_matrices, module)?)?;
    module.add_function(wrap_pyfunction!(run_store, module)?)?;
    module.add_function(wrap_pyfunction!(save, module)?)?;
    module.add_function(wrap_pyfunction!(cell_text, module)?)
}

#[pyfunction]
fn is_matrices(warnings: &Bound<'_, PyList>, path: PathBuf, settings: Vec<String>) -> PyResult<bool> {
    Call::default().run(warnings, |context| {
        let document = Document::load(&path, &settings, context)?;
        Ok(document.model_kind().is_some_and(|kind| matrices::KINDS.contains(&kind)))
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
        let answer = Matrices::read(&document, context).and_then(|problem| solve(problem, &name, context));
        answer.map_err(|error| document.locate(error))
    })
}

#[pyfunction]
fn run_matrices(
    warnings: &Bound<'_, PyList>,
    model: Model<'_>,
    candidates: Option<String>,
    noise: Option<Spread<'_>>,
    existing: Option<Spread<'_>>,
    settings: Vec<String>,
) -> PyResult<Answer> {
    let call = Call::default();
    // Arrays are copied while the interpreter is held, so that no other thread changes them meanwhile.
    let model = model.copied(&call);
    let noise = noise.map(Spread::copied);
    let existing = existing.map(Spread::copied);
    call.run(warnings, |context| {
        let document = Document::parse("arguments", "", Path::new(""))?.with(&settings)?;
        let mut problem = Matrices::with_model(model(context)?, &document, context)?;
        if let Some(table) = candidates {
            problem.sites = Sites::Table(Box::new(candidates_from_text(table, "candidates", context)?));
        }
        problem.noise = noise.map(|noise| noise(context)).transpose()?;
        problem.existing.extend(existing.map(|existing| existing(context)).transpose()?);
        solve(problem, "Sensor design", context)
    })
}

#[pyfunction]
fn run_store(
    warnings: &Bound<'_, PyList>,
    path: PathBuf,
    root: Py<PyAny>,
    settings: Vec<String>,
) -> PyResult<Answer> {
    let call = Call::default();
    let root = hdf5::Group::new(root, &call);
    call.run(warnings, |context| {
        let store = Store::open(&path, Box::new(root))?;
        let description = &store.description;
        let request = design_request(&description.input, &settings)?;
        let read = |index| context.check_stop().and_then(|()| store.record(index));
        let samples =
            (0..description.samples).map(|index| Ok(read(index)?.sample)).collect::<Result<Vec<_>>>()?;
        let mesh = store.mesh()?;
        let stored = Stored { description, samples: &samples, maps: Some(&read), mesh: mesh.as_ref() };
        let folder = path.parent().and_then(Path::file_name).unwrap_or("design".as_ref());
        answer(stored, &request, &folder.to_string_lossy(), &settings, context)
    })
}

#[pyfunction]
fn save(folder: PathBuf, files: BTreeMap<String, Vec<u8>>) -> PyResult<()> {
    for (name, contents) in files {
        boed_core::base::output::write_atomically(&folder.join(name), contents).map_err(host::exception)?;
    }
    Ok(())
}

#[pyfunction]
fn cell_text(cell: &str) -> String {
    boed_core::formats::name_in(cell)
}

/// Makes the samples of `problem`, and its designs.
fn solve(problem: Matrices, name: &str, context: &Context) -> Result<Answer> {
    let mut source = MatrixSource::new(problem, context)?;
    let order = source.order();
    let description = source.describe();
    boed_core::design::validate(&order.design, &description.candidates, context)?;
    source.start(&Schedule { prepared: order.needs, samples: description.samples, folder: None })?;
    let sample = |index| context.check_stop().and_then(|()| Ok(source.sample(index)?.sample));
    let samples: Vec<Sample> = (0..description.samples).map(sample).collect::<Result<_>>()?;
    drop(source);
    let stored = Stored { description: &description, samples: &samples, maps: None, mesh: None };
    answer(stored, &order.design, name, &[], context)
}

/// The designs of a `request` that the `overrides` made of the recorded one.
fn answer(
    stored: Stored,
    request: &Request,
    name: &str,
    overrides: &[String],
    context: &Context,
) -> Result<Answer> {
    let outcome = stored.search(request, context)?;
    if let Some(reason) = outcome.stopped_by {
        return Err(Error::Stopped(reason));
    }
    let digests: Vec<Digest> = stored.samples.iter().map(Digest::of).collect();
    let sizes = Sizes::new(stored.description, &digests);
    let settings = recorded_settings(&stored.description.input, overrides)?;
    let outputs = stored.outputs(request, &outcome, &sizes, name, &settings, context)?;
    Ok((outputs.files.into_iter().collect(), outputs.summary))
}
