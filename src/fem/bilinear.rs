//! Forms that are assembled once: those with constant coefficients, and those that a library user gives as closures.

use super::element::{Geometry, MOST_NODES, Shape, shapes};
use super::{Assembler, Domain, Lanes, Pairing, Part, Side, Space, WeakTerm, adaptive, rule};
use crate::Point;
use crate::linalg::SparseMatrix;
use crate::mesh::{Mesh, Place};
use std::sync::Arc;

/// A point at which an integrand is evaluated.
pub struct QuadraturePoint<'a> {
    mesh: &'a Mesh,
    place: Place,
    geometry: &'a Geometry,
}

impl QuadraturePoint<'_> {
    /// Where the point lies.
    pub fn position(&self) -> Point {
        adaptive::position(self.mesh, &self.place)
    }

    /// The value and gradient here of the function on `space` that has these nodal `values`.
    pub fn evaluate(&self, space: &Space, values: &[f64]) -> Shape {
        let mut sum = Shape::default();
        for (&node, shape) in space.cell_map().cell(self.place.cell).iter().zip(self.shapes(space)) {
            sum.value += values[node as usize] * shape.value;
            crate::linalg::axpy(&mut sum.gradient, values[node as usize], &shape.gradient);
        }
        sum
    }

    fn shapes(&self, space: &Space) -> [Shape; MOST_NODES] {
        shapes(self.mesh.dim(), space.degree(), self.geometry, self.place.barycentric)
    }
}

impl Space {
    /// The matrix of a bilinear form: a row for each test function on this space, and a column for each trial
    /// function on `columns`. The quadrature is exact up to degree 5. On an axisymmetric mesh it has the weight 2 pi x.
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
                let at = QuadraturePoint { mesh, place: Place { cell, barycentric }, geometry: &geometry };
                let weight =
                    if mesh.is_axisymmetric() { weight * mesh.weight_at(at.position()) } else { weight };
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
        self.constant_form(columns, self.cells(), &[WeakTerm::new(Part::Value, Part::Value, 1.0)])
    }

    /// This space's mass matrix on a region or a boundary.
    pub(crate) fn mass_on(&self, domain: &Arc<Domain>) -> SparseMatrix {
        self.constant_form(self, domain, &[WeakTerm::new(Part::Value, Part::Value, 1.0)])
    }

    /// The matrix of `terms` whose coefficients are numbers.
    pub(crate) fn constant_form(
        &self,
        columns: &Space,
        domain: &Arc<Domain>,
        terms: &[WeakTerm<f64>],
    ) -> SparseMatrix {
        assert!(std::ptr::eq(self.mesh(), columns.mesh()), "both spaces must be on one mesh");
        let indexed =
            terms.iter().enumerate().map(|(index, term)| WeakTerm::new(term.row, term.column, index));
        let pairing = Pairing::new(domain, Side::of(self), Side::of(columns), indexed);
        let mut matrix = self.zero_matrix(columns);
        Assembler::new(self, &[pairing], Some(&matrix.pattern)).add(&mut matrix.values, |_, coefficients| {
            for (coefficient, term) in coefficients.iter_mut().zip(terms) {
                coefficient.fill(Lanes::splat(term.coefficient));
            }
        });
        matrix
    }

    /// The integral over `domain` of each shape function times the field on `space` that has these nodal `values`.
    pub(crate) fn load(&self, domain: &Arc<Domain>, space: &Space, values: &[f64]) -> Vec<f64> {
        let pairing = Pairing::new(
            domain,
            Side::of(self),
            Side::Single(0),
            [WeakTerm::new(Part::Value, Part::Value, 0)],
        );
        let mut load = vec![0.0; self.size()];
        Assembler::new(self, &[pairing], None).add(&mut load, |basis, coefficients| {
            basis.gather(space.degree(), values);
            basis.interpolate(Part::Value, &mut coefficients[0]);
        });
        load
    }
}
