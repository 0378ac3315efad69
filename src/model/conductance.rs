//! The form `(exp(m) grad u, grad v)` and its derivatives in `m`, which is piecewise linear.

use crate::fem::{Assembler, Basis, Lanes, Pairing, Part, Side, Space, Term, vectorised};
use crate::linalg::SparseMatrix;

pub(super) struct Conductance {
    state: Space,
    /// `exp(m)`, for each batch and quadrature point.
    conductivity: Vec<Lanes>,
    stiffness: Assembler,
    derivative: Assembler,
    /// A matrix for [`Self::derivative`] to fill.
    pub zero_derivative: SparseMatrix,
    /// The same two for the second derivative, once that is needed.
    second: Option<(SparseMatrix, Assembler)>,
}

impl Conductance {
    pub fn new(state: &Space) -> Self {
        let gradient = (0..state.mesh().dim()).map(Part::First);
        let terms = gradient.clone().map(|part| Term::new(part, part, 0));
        let pairing = Pairing::new(state.cells(), Side::of(state), Side::of(state), terms);
        let stiffness = Assembler::new(state, &[pairing], Some(&state.zero_matrix(state).pattern));
        let (zero_derivative, derivative) =
            state.with_degree(1).assembler(state, state.cells(), gradient.map(|part| [Part::Value, part]));
        Self {
            state: state.clone(),
            conductivity: Vec::new(),
            stiffness,
            derivative,
            zero_derivative,
            second: None,
        }
    }

    /// `K_ij = (exp(m) grad phi_j, grad phi_i)`. The derivatives are then taken at this `m`.
    pub fn stiffness(&mut self, m: &[f64], out: &mut SparseMatrix) {
        self.conductivity.clear();
        out.values.fill(0.0);
        self.stiffness.add(&mut out.values, |basis, coefficients| {
            let conductivity = &mut coefficients[0][..];
            basis.gather(1, m);
            basis.interpolate(Part::Value, conductivity);
            vectorised!(for value in conductivity.iter_mut() {
                *value = value.exp();
            });
            self.conductivity.extend_from_slice(conductivity);
        });
    }

    /// `D_ki = (psi_k exp(m) grad u, grad phi_i)`: the transposed derivative of `K u` in `m`.
    pub fn derivative(&self, u: &[f64], out: &mut SparseMatrix) {
        out.values.fill(0.0);
        self.derivative.add(&mut out.values, |basis, flux| self.flux(basis, u, flux));
    }

    /// `W_kl = (psi_k psi_l exp(m) grad u, grad p)`: the second derivative of `p^T K u` in `m`.
    pub fn second_derivative(&mut self, u: &[f64], p: &[f64]) -> SparseMatrix {
        let linear = self.state.with_degree(1);
        let new = || linear.assembler(&linear, linear.cells(), std::iter::once([Part::Value; 2]));
        let (zero, assembler) = self.second.take().unwrap_or_else(new);
        let mut matrix = zero.clone();
        let mut flux = Basis::new(&linear, linear.cells()).zeros(linear.mesh().dim() + 1);
        let (slope, flux) = flux.split_first_mut().expect("it has one more than the axes");
        assembler.add(&mut matrix.values, |basis, product| {
            self.flux(basis, u, flux);
            basis.gather(self.state.degree(), p);
            product[0].fill(Lanes::ZERO);
            for (axis, flux) in flux.iter().enumerate() {
                basis.interpolate(Part::First(axis), slope);
                for ((sum, &flux), &slope) in product[0].iter_mut().zip(flux).zip(&*slope) {
                    *sum += flux * slope;
                }
            }
        });
        self.second = Some((zero, assembler));
        matrix
    }

    /// `exp(m) grad u`, along each axis.
    fn flux(&self, basis: &mut Basis<'_>, u: &[f64], out: &mut [Vec<Lanes>]) {
        basis.gather(self.state.degree(), u);
        for (axis, out) in out.iter_mut().enumerate() {
            basis.interpolate(Part::First(axis), out);
            let conductivity = &self.conductivity[basis.batch * out.len()..];
            vectorised!(for (out, &conductivity) in out.iter_mut().zip(conductivity) {
                *out = *out * conductivity;
            });
        }
    }
}
