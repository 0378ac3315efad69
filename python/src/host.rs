//! Python as the host of one computation: its warnings, its Ctrl-C, and its exceptions.

use crate::model::row_by_row;
use boed_core::base::array::Array;
use boed_core::base::context::Host;
use boed_core::base::readable::printable;
use boed_core::base::threads;
use boed_core::{Context, Error, Result};
use numpy::{PyReadonlyArrayDyn, PyUntypedArrayMethods};
use pyo3::exceptions::{PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyList;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

/// How long a computation leaves the interpreter to other threads before it asks for signals again.
const POLL: Duration = Duration::from_millis(100);

pyo3::create_exception!(boed._native, Stopped, PyRuntimeError, "A run has stopped at its time limit.");

/// One call from Python. Calls share nothing.
#[derive(Clone, Default)]
pub struct Call(Arc<State>);

#[derive(Default)]
struct State {
    /// What Python raised during the call. It ends the computation, and is raised again in its place.
    raised: OnceLock<PyErr>,
    polled: Mutex<Option<Instant>>,
    caller: OnceLock<std::thread::ThreadId>,
    read_dataset: Option<Py<PyAny>>,
}

impl Call {
    /// A call that reads HDF5 files with this Python function.
    pub fn reading_hdf5(read_dataset: Py<PyAny>) -> Self {
        Self(Arc::new(State { read_dataset: Some(read_dataset), ..State::default() }))
    }

    /// Does `work` without the interpreter's lock, and appends its `warnings` to that list.
    pub fn run<T: Send>(
        &self,
        warnings: &Bound<'_, PyList>,
        work: impl FnOnce(&Context) -> Result<T> + Send,
    ) -> PyResult<T> {
        let py = warnings.py();
        self.0.caller.get_or_init(|| std::thread::current().id());
        let context = Context::new(self.clone());
        // The threads end with the call, so that a process may fork between calls.
        let limit = std::env::var("OMP_NUM_THREADS").ok().and_then(|text| text.trim().parse().ok());
        let threaded = || threads::with(threads::cores().min(limit.unwrap_or(usize::MAX)), || work(&context));
        // PyO3 would turn a panic, such as a refused allocation's, into what `except Exception` does not catch.
        let result = py.detach(|| catch_unwind(AssertUnwindSafe(threaded))).unwrap_or_else(|panic| {
            let reason = panic.downcast_ref::<String>().map_or("a fault in boed", String::as_str);
            Err(Error::Computation(format!("the computation failed: {reason}")))
        });
        for text in context.warnings() {
            warnings.append(printable(&text))?;
        }
        match self.0.raised.get() {
            Some(raised) => Err(raised.clone_ref(py)),
            None => result.map_err(exception),
        }
    }

    /// Runs Python code from inside the computation.
    pub fn python<T>(&self, code: impl FnOnce(Python<'_>) -> PyResult<T>) -> Result<T> {
        Python::attach(code).map_err(|raised| self.keep(raised))
    }

    /// Keeps an exception for the end of the call, and returns the error that leads there.
    pub fn keep(&self, raised: PyErr) -> Error {
        self.0.raised.get_or_init(|| raised);
        stopped()
    }
}

impl Host for Call {
    fn check_stop(&self) -> Result<()> {
        if self.0.raised.get().is_some() {
            return Err(stopped());
        }
        // Python runs signal handlers on its main thread alone.
        if self.0.caller.get() != Some(&std::thread::current().id()) {
            return Ok(());
        }
        let mut polled = self.0.polled.lock().unwrap_or_else(PoisonError::into_inner);
        if polled.is_some_and(|then| then.elapsed() < POLL) {
            return Ok(());
        }
        *polled = Some(Instant::now());
        self.python(|py| py.check_signals())
    }

    fn read_hdf5(&self, path: &Path, dataset: Option<&str>) -> Result<Array> {
        let Some(read) = &self.0.read_dataset else {
            return Err(Error::input(path.display().to_string(), "only an input file can name an HDF5 file"));
        };
        self.python(|py| {
            let (values, column_major): (PyReadonlyArrayDyn<f64>, bool) =
                read.bind(py).call1((path, dataset))?.extract()?;
            Ok(Array { shape: values.shape().to_vec(), column_major, values: row_by_row(&values)? })
        })
        .map(|mut array| {
            // MATLAB keeps its columns together, and so lists the axes in reverse.
            if array.column_major {
                array.shape.reverse();
            }
            array
        })
    }
}

fn stopped() -> Error {
    Error::Stopped("an exception".into())
}

/// The exception for one of our errors. Keywords reach the core as overrides, but Python has no `--set`.
pub fn exception(error: Error) -> PyErr {
    let message = printable(&error.to_string());
    let message = message.strip_prefix("--set ").unwrap_or(&message).to_owned();
    match error {
        Error::Stopped(reason) => Stopped::new_err(format!(
            "stopped by {reason}. Python keeps no samples: raise the limit, or use `boed run`, which goes on where it stopped"
        )),
        Error::Sample { index: 0, source, .. } => exception(*source),
        Error::Io { .. } => PyOSError::new_err(message),
        Error::Store { .. } => PyValueError::new_err(message),
        _ if error.status() == 2 => PyValueError::new_err(message),
        _ => PyRuntimeError::new_err(message),
    }
}
