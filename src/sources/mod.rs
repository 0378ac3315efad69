//! The sources of samples that need PETSc or the command line, and the choice of a source for an input file.

mod ensemble;
mod forecast;
mod import;
mod pde;

pub(crate) use import::{Import, Matrices};
pub(crate) use pde::Pde;

use crate::solver::Stage;
use crate::{Error, Input, Problem, Result, World};
use boed_core::input::document::Document;
use boed_core::sources::Source;
use boed_core::sources::matrices::{self, MatrixSource};

/// Reads the source that `document` states, and hands it to `job`. Errors that name a key get its file and line.
pub(crate) fn with<T>(
    world: &World,
    document: &Document,
    job: impl FnOnce(Box<dyn Source + '_>) -> Result<T>,
) -> Result<T> {
    let result = if is_matrices(document) {
        let context = crate::context();
        let source = matrices::Matrices::read(document, context)
            .and_then(|problem| MatrixSource::new(problem, context));
        source.and_then(|source| job(Box::new(source)))
    } else {
        job(Pde::new(world, &problem(document)?)?.into_source())
    };
    result.map_err(|error| document.locate(error))
}

/// The PDE problem that `document` states, for the commands that need one.
pub(crate) fn problem(document: &Document) -> Result<Problem> {
    if is_matrices(document) {
        let problem = "this command solves a PDE, but the model is given by matrices. They serve `run`, `check`, `offline`, `design` and `evaluate`";
        return Err(document.locate(Error::input("model.kind", problem)));
    }
    let _stage = Stage::Setup.enter();
    Problem::new(&Input::read(document.clone())?)
}

fn is_matrices(document: &Document) -> bool {
    document.model_kind().is_some_and(|kind| matrices::KINDS.contains(&kind))
}
