//! The list of the values of `model.kind`. A new source is a file, and a line here.

use super::{Source, kernel, matrices, simulator};
use crate::input::document::Document;
use crate::input::entry::Walker;
use crate::{Context, Result};

/// Every kind of model, by its name.
pub const KINDS: &[(&str, Kind)] = &[
    ("equations", Kind::Pde(PdeKind::Equations)),
    ("log-diffusion", Kind::Pde(PdeKind::LogDiffusion)),
    ("advection-diffusion", Kind::Pde(PdeKind::AdvectionDiffusion)),
    ("jacobian", Kind::Source(matrices::read)),
    ("ensemble", Kind::Source(matrices::read)),
    ("command", Kind::Source(simulator::read)),
    ("kernel", Kind::Source(kernel::read)),
];

/// Who makes the samples of a kind of model.
#[derive(Clone, Copy)]
pub enum Kind {
    /// The program, with its solvers.
    Pde(PdeKind),
    /// The source that this function reads from the input. It runs in the program and in Python alike.
    Source(for<'a> fn(&Document, &'a Context) -> Result<Box<dyn Source + 'a>>),
}

/// The PDEs of the program.
#[derive(Clone, Copy)]
pub enum PdeKind {
    /// Those that the input states.
    Equations,
    /// The paper's nonlinear problem.
    LogDiffusion,
    /// The paper's linear problem.
    AdvectionDiffusion,
}

impl Kind {
    /// The kind that `document` names. Without a `[model]`, a library user brings the PDE.
    pub fn of(document: &Document) -> Result<Option<Self>> {
        let names: Vec<&str> = KINDS.iter().map(|(name, _)| *name).collect();
        let advice = format!("give one of \"{}\"", names.join("\", \""));
        let walker = Walker::new(document);
        walker.root().open()?.optional("model", |model| model.open()?.need("kind", &advice)?.choice(KINDS))
    }
}
