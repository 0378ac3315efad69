//! Lagrange elements of degree 1 and 2 on triangles and tetrahedra. Knows no physics and no PETSc.

pub(crate) mod adaptive;
mod assembly;
mod dissection;
mod element;
mod quadrature;
mod space;
mod sparsity;
#[cfg(test)]
mod tests;
mod weighted;

pub use assembly::QuadraturePoint;
pub use element::Shape;
pub(crate) use element::{Geometry, MOST_NODES, facet_measure, shapes};
pub(crate) use quadrature::rule;
pub use space::Space;
pub(crate) use sparsity::{CellMap, couple, positions};
pub(crate) use weighted::WeightedStiffness;
