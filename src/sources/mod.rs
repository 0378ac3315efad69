//! The sources of samples that need PETSc or the command line, and the choice of a source for an input file.

mod discretisation;
mod ensemble;
mod forecast;
mod import;
mod pde;
mod runs;

pub(crate) use import::{Import, ImportFiles};
pub(crate) use pde::Pde;
pub(crate) use runs::Dealer;

use crate::solver::Stage;
use crate::{Input, Problem, Result, World};
use boed_core::input::document::Document;
use boed_core::sources::{Kind, Source};

/// Reads the source that `document` states, and hands it to `job`. Errors that name a key get its file and line.
pub(crate) fn with<T>(
    world: &World,
    document: &Document,
    job: impl FnOnce(Box<dyn Source + '_>) -> Result<T>,
) -> Result<T> {
    let result = match Kind::of(document)? {
        Some(Kind::Source(read)) => read(document, crate::context()).and_then(job),
        _ => job(Pde::new(world, &problem(document)?)?.into_source()),
    };
    result.map_err(|error| document.locate(error))
}

/// The PDE problem that `document` states, for the commands that need one.
pub(crate) fn problem(document: &Document) -> Result<Problem> {
    let _stage = Stage::Setup.enter();
    Problem::new(&Input::read(document.clone())?)
}
