//! The samples behind a result, and the questions that can still be put to them.

use crate::host::exception;
use crate::model::{row_by_row, run};
use boed_core::base::array::Array;
use boed_core::base::readable::printable;
use boed_core::data::candidates::Site;
use boed_core::design::Request;
use boed_core::design::input::{design_keys, design_request};
use boed_core::formats::candidates_from_text;
use boed_core::online;
use boed_core::{Context, Error, Result};
use faer::MatRef;
use numpy::ndarray::Array2;
use numpy::{IntoPyArray, PyArray2, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::PyList;
use std::collections::BTreeMap;
use std::sync::Arc;

/// The files of a design by their names, its summary, and its samples.
pub type Answer = (BTreeMap<&'static str, Vec<u8>>, String, Session);

#[pyclass(frozen)]
pub struct Session(pub Arc<online::Session>);

#[derive(FromPyObject)]
enum Sensor {
    Index(usize),
    Name(String),
}

impl Session {
    /// The designs of a `request` that the `settings` made of the recorded one.
    pub fn answer(self, request: &Request, settings: &[String], context: &Context) -> Result<Answer> {
        let outputs = self.0.design(request, settings, context)?;
        Ok((outputs.files.into_iter().collect(), printable(&outputs.summary), self))
    }

    fn request(&self, settings: &[String]) -> Result<Request> {
        design_request(&self.0.description.input, settings)
    }
}

#[pymethods]
impl Session {
    #[getter]
    fn names(&self) -> Vec<String> {
        let candidates = &self.0.description.candidates;
        (0..candidates.count).map(|site| candidates.names.get(site).cloned().unwrap_or_default()).collect()
    }

    #[getter]
    fn axes(&self) -> Vec<&str> {
        self.0.description.candidates.axes().to_vec()
    }

    #[getter]
    fn reads(&self) -> Vec<Vec<(usize, usize)>> {
        self.0.reads.iter().map(|own| own.iter().map(|one| (one.output, one.row)).collect()).collect()
    }

    #[getter]
    fn existing(&self) -> Vec<String> {
        self.0.existing()
    }

    fn keys(&self, settings: Vec<String>) -> PyResult<String> {
        Ok(design_keys(&self.0.description.input, &settings).map_err(exception)?.to_string())
    }

    fn design(&self, warnings: &Bound<'_, PyList>, settings: Vec<String>) -> PyResult<Answer> {
        run(warnings, |context| {
            let request = self.request(&settings)?;
            let session = self.0.prepared_for(&request, context)?.map_or_else(|| self.0.clone(), Arc::new);
            Self(session).answer(&request, &settings, context)
        })
    }

    fn evaluate(
        &self,
        warnings: &Bound<'_, PyList>,
        sensors: Vec<Sensor>,
        settings: Vec<String>,
    ) -> PyResult<String> {
        let sites = Vec::from_iter(sensors.into_iter().map(|sensor| match sensor {
            Sensor::Index(index) => Site::Index(index),
            Sensor::Name(name) => Site::Name(name),
        }));
        run(warnings, |context| Ok(self.0.evaluate(&self.request(&settings)?, &sites, context)?.to_string()))
    }

    fn nearest(&self, warnings: &Bound<'_, PyList>, table: String) -> PyResult<Vec<usize>> {
        run(warnings, |context| {
            let others = context.quietly(|| candidates_from_text(table, "sensors", context))?.rows;
            if others.dim == 0 {
                return Err(Error::input("sensors", "a table of them needs `name`, or coordinates"));
            }
            self.0.description.candidates.nearest_to(&others, "sensors", context)
        })
    }

    fn predict<'py>(
        &self,
        warnings: &Bound<'py, PyList>,
        sensors: Vec<usize>,
        data: PyReadonlyArray2<'py, f64>,
    ) -> PyResult<[Bound<'py, PyArray2<f64>>; 2]> {
        let ((cases, rows), entries) = (data.as_array().dim(), row_by_row(&data)?);
        let found = run(warnings, |context| {
            self.0.predict(&sensors, MatRef::from_column_major_slice(&entries, rows, cases), context)
        })?;
        Array::require_room(cases * found[0].nrows())
            .map_err(|problem| exception(Error::input("readings", problem)))?;
        Ok(found.map(|each| {
            Array2::from_shape_fn((cases, each.nrows()), |(i, j)| each[(j, i)]).into_pyarray(warnings.py())
        }))
    }
}
