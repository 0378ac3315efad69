//! Lagrange elements of degree 1 and 2 on segments, triangles and tetrahedra. Knows no physics and no PETSc.
//!
//! Matrices and residuals come from the [`Assembler`]. A weak form reaches it as [`Pairing`]s of shape functions, and
//! as a function that gives their coefficients at the quadrature points. Only [`WeightedStiffness`] and
//! [`Space::assemble`] have loops of their own, which are about twice as fast on their forms.

pub(crate) mod adaptive;
mod assembly;
mod basis;
mod bilinear;
mod domain;
mod element;
mod lanes;
mod pairing;
mod quadrature;
mod space;
#[cfg(test)]
mod tests;
mod weighted;

pub(crate) use assembly::Assembler;
pub(crate) use basis::{Basis, Part};
pub use bilinear::QuadraturePoint;
pub(crate) use domain::{Domain, Facet, node_place};
pub use element::Shape;
pub(crate) use element::{Geometry, facet_measure, shapes};
pub(crate) use lanes::{Lanes, WIDTH, dispatch, vectorised};
pub(crate) use pairing::{Pairing, Side, WeakTerm, pattern};
pub(crate) use quadrature::rule;
pub(crate) use space::CellMap;
pub use space::Space;
pub(crate) use weighted::WeightedStiffness;
