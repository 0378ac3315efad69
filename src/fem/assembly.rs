//! Assembly of any bilinear form, given its integrand.

use super::element::{Geometry, MOST_NODES, Shape, shapes};
use super::{Space, rule};
use crate::Point;
use crate::linalg::SparseMatrix;
use crate::mesh::Mesh;

/// A point at which an integrand is evaluated.
pub struct QuadraturePoint<'a> {
    mesh: &'a Mesh,
    cell: usize,
    barycentric: [f64; 4],
    pub(crate) geometry: &'a Geometry,
}

impl QuadraturePoint<'_> {
    /// Where the point lies.
    pub fn position(&self) -> Point {
        let corners = self.mesh.cell(self.cell).iter().zip(self.barycentric);
        std::array::from_fn(|axis| {
            corners.clone().map(|(&v, share)| share * self.mesh.vertices()[v as usize][axis]).sum()
        })
    }

    /// The value and gradient here of the function on `space` that has these nodal `values`.
    pub fn evaluate(&self, space: &Space, values: &[f64]) -> Shape {
        let mut sum = Shape::default();
        for (&node, shape) in space.cell_map().cell(self.cell).iter().zip(self.shapes(space)) {
            sum.value += values[node as usize] * shape.value;
            crate::linalg::axpy(&mut sum.gradient, values[node as usize], &shape.gradient);
        }
        sum
    }

    fn shapes(&self, space: &Space) -> [Shape; MOST_NODES] {
        shapes(self.mesh.dim(), space.degree(), self.geometry, self.barycentric)
    }
}

impl Space {
    /// The matrix of a bilinear form: a row for each test function on this space, and a column for each trial
    /// function on `columns`. The quadrature is exact up to degree 5.
    ///
    /// `form` is called once at each quadrature point, where it evaluates its coefficients, and returns the
    /// integrand as a function of the test and the trial function.
    pub fn assemble<Integrand>(
        &self,
        columns: &Space,
        mut form: impl FnMut(&QuadraturePoint<'_>) -> Integrand,
    ) -> SparseMatrix
    where
        Integrand: Fn(&Shape, &Shape) -> f64,
    {
        let mesh = self.mesh();
        let row_map = self.cell_map();
        let column_map = columns.cell_map();
        assert!(std::ptr::eq(mesh, columns.mesh()), "both spaces must be on one mesh");
        let mut matrix = self.zero_matrix(columns);
        for cell in 0..mesh.cell_count() {
            let geometry = Geometry::of(mesh, cell);
            let mut local = [[0.0; MOST_NODES]; MOST_NODES];
            for &(barycentric, weight) in rule(mesh.dim()) {
                let at = QuadraturePoint { mesh, cell, barycentric, geometry: &geometry };
                let integrand = form(&at);
                let tests = at.shapes(self);
                let trials = at.shapes(columns);
                for (row, test) in local.iter_mut().zip(&tests[..row_map.per_cell]) {
                    for (entry, trial) in row.iter_mut().zip(&trials[..column_map.per_cell]) {
                        *entry += weight * integrand(test, trial);
                    }
                }
            }
            for (&row, entries) in row_map.cell(cell).iter().zip(&local) {
                for (&column, entry) in column_map.cell(cell).iter().zip(entries) {
                    matrix.values[matrix.pattern.position(row, column)] += geometry.volume * entry;
                }
            }
        }
        matrix
    }

    /// The matrix of the `L^2` inner product between this space and `columns`.
    pub fn mass(&self, columns: &Space) -> SparseMatrix {
        self.assemble(columns, |_| |test: &Shape, trial: &Shape| test.value * trial.value)
    }
}
