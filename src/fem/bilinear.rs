//! Forms that are assembled once: those with constant coefficients, and those that a library user gives as closures.

use super::element::{Geometry, Shape, shapes};
use super::{Assembler, Domain, Lanes, Pairing, Part, Side, Space, Term, WIDTH, adaptive, rule};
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
        let shapes = shapes(self.mesh.dim(), space.degree(), self.geometry, self.place.barycentric);
        let mut sum = Shape::default();
        for (&node, shape) in space.cell_map().cell(self.place.cell).iter().zip(shapes) {
            sum.value += values[node as usize] * shape.value;
            crate::linalg::axpy(&mut sum.gradient, values[node as usize], &shape.gradient);
        }
        sum
    }
}

impl Space {
    /// The matrix of a bilinear form: a row for each test function on this space, and a column for each trial
    /// function on `columns`. The quadrature is exact up to degree 5.
    ///
    /// `form` is called once at each quadrature point, where it evaluates its coefficients, and returns the
    /// integrand as a function of the test and the trial function. That must be linear in each of the two.
    pub fn assemble<Integrand>(
        &self,
        columns: &Space,
        mut form: impl FnMut(&QuadraturePoint<'_>) -> Integrand,
    ) -> SparseMatrix
    where
        Integrand: Fn(&Shape, &Shape) -> f64,
    {
        let mesh = self.mesh();
        // The coefficient of two parts is the integrand of functions that have 1 for those parts and 0 for the rest.
        let unit = |part: Part| Shape {
            value: f64::from(part == Part::Value),
            gradient: std::array::from_fn(|axis| f64::from(part == Part::First(axis))),
        };
        let parts = Part::up_to_first(mesh.dim());
        let pairs: Vec<_> =
            parts.clone().flat_map(|row| parts.clone().map(move |column| [row, column])).collect();
        let units: Vec<_> = pairs.iter().map(|pair| pair.map(unit)).collect();
        let (mut matrix, assembler) = self.assembler(columns, self.cells(), pairs.into_iter());
        assembler.add(&mut matrix.values, |basis, coefficients| {
            for (lane, cell) in (0..WIDTH).zip(basis.batch * WIDTH..mesh.cell_count()) {
                let geometry = &Geometry::of(mesh, cell);
                for (point, &(barycentric, _)) in rule(mesh.dim()).iter().enumerate() {
                    let integrand =
                        form(&QuadraturePoint { mesh, place: Place { cell, barycentric }, geometry });
                    for (coefficient, [test, trial]) in coefficients.iter_mut().zip(&units) {
                        coefficient[point].0[lane] = integrand(test, trial);
                    }
                }
            }
        });
        matrix
    }

    /// The matrix of the `L^2` inner product between this space and `columns`.
    pub fn mass(&self, columns: &Space) -> SparseMatrix {
        self.constant_form(columns, self.cells(), &[Term::new(Part::Value, Part::Value, 1.0)])
    }

    /// This space's mass matrix on a region or a boundary.
    pub(crate) fn mass_on(&self, domain: &Arc<Domain>) -> SparseMatrix {
        self.constant_form(self, domain, &[Term::new(Part::Value, Part::Value, 1.0)])
    }

    /// The matrix of `terms` whose coefficients are numbers.
    pub(crate) fn constant_form(
        &self,
        columns: &Space,
        domain: &Arc<Domain>,
        terms: &[Term<f64>],
    ) -> SparseMatrix {
        let (mut matrix, assembler) =
            self.assembler(columns, domain, terms.iter().map(|term| [term.row, term.column]));
        assembler.add(&mut matrix.values, |_, coefficients| {
            for (coefficient, term) in coefficients.iter_mut().zip(terms) {
                coefficient.fill(Lanes::splat(term.coefficient));
            }
        });
        matrix
    }

    /// The integral over `domain` of each shape function times the field on `space` that has these nodal `values`.
    pub(crate) fn load(&self, domain: &Arc<Domain>, space: &Space, values: &[f64]) -> Vec<f64> {
        let pairing =
            Pairing::new(domain, Side::of(self), Side::Single(0), [Term::new(Part::Value, Part::Value, 0)]);
        let mut load = vec![0.0; self.size()];
        Assembler::new(self, &[pairing], None).add(&mut load, |basis, coefficients| {
            basis.gather(space.degree(), values);
            basis.interpolate(Part::Value, &mut coefficients[0]);
        });
        load
    }

    /// A zero matrix, and its assembler for a form with one coefficient for each of these pairs of `parts`.
    pub(crate) fn assembler(
        &self,
        columns: &Space,
        domain: &Arc<Domain>,
        parts: impl Iterator<Item = [Part; 2]>,
    ) -> (SparseMatrix, Assembler) {
        assert!(std::ptr::eq(self.mesh(), columns.mesh()), "both spaces must be on one mesh");
        let terms = parts.enumerate().map(|(index, [row, column])| Term::new(row, column, index));
        let pairing = Pairing::new(domain, Side::of(self), Side::of(columns), terms);
        let matrix = self.zero_matrix(columns);
        let assembler = Assembler::new(self, &[pairing], Some(&matrix.pattern));
        (matrix, assembler)
    }
}
