//! Bayesian optimal sensor placement for PDE models, on MPI and PETSc.
//!
//! The `boed` program covers the built-in models. This library is for a PDE of your own: assemble it on a
//! [`Space`], solve it with a [`Solver`], implement [`Model`], and hand that to [`run`] inside [`launch`].
//! `examples/absorption.rs` does so from start to end.
//!
//! ```no_run
//! # fn my_model(problem: &boed::Problem) -> boed::Result<impl boed::Model> { Ok(Nothing) }
//! # struct Nothing;
//! # impl boed::Model for Nothing {
//! #     fn states(&self) -> usize { 0 }
//! #     fn forward(&mut self, _: &[f64]) -> boed::Result<Vec<f64>> { Ok(Vec::new()) }
//! #     fn jacobian(&mut self, _: &boed::Block, _: &mut boed::Block) -> boed::Result<()> { Ok(()) }
//! #     fn jacobian_transpose(&mut self, _: &boed::Block, _: &mut boed::Block) -> boed::Result<()> { Ok(()) }
//! # }
//! fn main() -> std::process::ExitCode {
//!     boed::launch(|world| {
//!         let problem = boed::Problem::new(&boed::Input::load("site.toml", &[])?)?;
//!         let options = boed::RunOptions::new("my model, version 1", "out/site");
//!         for design in boed::run(world, &problem, my_model(&problem)?, &options)? {
//!             println!("{:?} gain {:.1} nats", design.sensors, design.eig);
//!         }
//!         Ok(())
//!     })
//! }
//! ```
//!
//! The method is that of Keyi Wu, Peng Chen and Omar Ghattas, "A fast and scalable computational framework for
//! large-scale and high-dimensional Bayesian optimal experimental design".

mod cli;
mod equations;
mod fem;
mod inference;
mod input;
mod jacobian;
mod job;
mod linalg;
mod model;
mod parallel;
mod problem;
mod runtime;
mod solver;
mod sources;
mod store;
mod study;
#[cfg(test)]
mod testing;

use boed_core::base::{limits, point, random, readable, threads, wire};
use boed_core::data::{candidates, sample};
use boed_core::input::fingerprint;
use boed_core::{design, formats, hessian, mesh, report};
use runtime::notice::context;

#[doc(hidden)]
pub use cli::main;
pub use point::Point;

pub use boed_core::{Error, Result};
pub use design::{ByCause, Design, GoalEstimate, RandomDesigns, ScenarioValue, Step, WorstLoss};
pub use fem::{QuadraturePoint, Shape, Space};
pub use inference::check_derivatives;
pub use input::Input;
pub use job::{RunOptions, run};
pub use linalg::{Block, SparseMatrix};
pub use mesh::Mesh;
pub use model::{Curvature, Model};
pub use parallel::{World, launch};
pub use problem::Problem;
pub use solver::{MatrixKind, Solver};
