//! Lagrange elements of degree 1 and 2 on triangles and tetrahedra. Knows no physics and no PETSc.

pub(crate) mod adaptive;
mod assembly;
mod dissection;
mod domain;
mod element;
mod lanes;
mod quadrature;
mod space;
mod sparsity;
#[cfg(test)]
mod tests;
mod weighted;

pub use assembly::QuadraturePoint;
pub(crate) use domain::{Domain, Facet, Part, node_place};
pub use element::Shape;
pub(crate) use element::{Geometry, MOST_NODES, facet_measure, shapes};
pub(crate) use lanes::{Lanes, WIDTH};
pub(crate) use quadrature::rule;
pub use space::Space;
pub(crate) use sparsity::{CellMap, couple, positions};
pub(crate) use weighted::WeightedStiffness;
