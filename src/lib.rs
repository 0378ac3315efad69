//! Bayesian optimal sensor placement for PDE models.

mod candidates;
mod design;
mod error;
mod formats;
mod input;
mod limits;
mod mesh;
mod notice;
mod random;
mod report;
mod sample;
mod stop;

pub use candidates::Point;
pub use design::{Algorithm, Criterion, Design, RandomDesigns};
pub use error::{Error, Result};
pub use input::Input;
pub use mesh::Mesh;
