//! A store's groups and datasets, read by h5py through `boed/_hdf5.py`.

use crate::host::Call;
use crate::model::row_by_row;
use boed_core::store::{self, Damage};
use numpy::PyReadonlyArrayDyn;
use pyo3::exceptions::PyException;
use pyo3::prelude::*;
use std::ops::Range;

/// An object of `boed/_hdf5.py`: a `Group` or a `Dataset`.
pub struct H5pyObject {
    object: Py<PyAny>,
    call: Call,
}

struct Dataset {
    inner: H5pyObject,
    shape: Vec<usize>,
}

impl H5pyObject {
    pub fn new(object: Py<PyAny>, call: &Call) -> Self {
        Self { object, call: call.clone() }
    }

    /// What h5py raises is damage to the store. Ctrl-C is not.
    fn ask<T>(&self, question: impl FnOnce(&Bound<'_, PyAny>) -> PyResult<T>) -> Result<T, Damage> {
        Python::attach(|py| {
            question(self.object.bind(py)).map_err(|raised| {
                if raised.is_instance_of::<PyException>(py) {
                    raised.to_string().into()
                } else {
                    self.call.keep(raised).into()
                }
            })
        })
    }

    fn member(&self, kind: &str, name: &str) -> Result<Self, Damage> {
        self.ask(|group| Ok(Self::new(group.call_method1(kind, (name,))?.unbind(), &self.call)))
    }
}

impl store::Hdf5Group for H5pyObject {
    fn members(&self) -> Result<Vec<String>, Damage> {
        self.ask(|group| group.call_method0("members")?.extract())
    }

    fn attributes(&self) -> Result<Vec<String>, Damage> {
        self.ask(|group| group.call_method0("attributes")?.extract())
    }

    fn group(&self, name: &str) -> Result<Box<dyn store::Hdf5Group>, Damage> {
        Ok(Box::new(self.member("group", name)?))
    }

    fn dataset(&self, name: &str) -> Result<Box<dyn store::Hdf5Dataset>, Damage> {
        let inner = self.member("dataset", name)?;
        let shape = inner.ask(|dataset| dataset.getattr("shape")?.extract())?;
        Ok(Box::new(Dataset { inner, shape }))
    }

    fn texts(&self, name: &str) -> Result<Vec<String>, Damage> {
        self.ask(|group| group.call_method1("texts", (name,))?.extract())
    }

    fn number_attribute(&self, name: &str) -> Result<f64, Damage> {
        self.ask(|group| group.call_method1("number_attribute", (name,))?.extract())
    }

    fn text_attribute(&self, name: &str) -> Result<String, Damage> {
        self.ask(|group| group.call_method1("text_attribute", (name,))?.extract())
    }
}

impl store::Hdf5Dataset for Dataset {
    fn shape(&self) -> Vec<usize> {
        self.shape.clone()
    }

    fn checksum(&self) -> Result<Option<u32>, Damage> {
        self.inner.ask(|dataset| dataset.call_method1("attribute", (store::CHECKSUM,))?.extract())
    }

    fn read(&self, rows: Range<usize>) -> Result<Vec<f64>, Damage> {
        self.inner.ask(|dataset| {
            let values: PyReadonlyArrayDyn<f64> =
                dataset.call_method1("read", (rows.start, rows.end))?.extract()?;
            row_by_row(&values)
        })
    }
}
