//! The form `(exp(m) grad u, grad v)` and its derivatives in `m`.
//!
//! These are assembled for every sample, so they have kernels of their own, unrolled for each element.

use super::assembly::{by_batches, scatter};
use super::domain::Batch;
use super::element::EDGES;
use super::quadrature::WeightedPoint;
use super::{CellMap, Lanes, Pairing, Side, Space, rule, vectorised};
use crate::linalg::{Pattern, SparseMatrix};
use std::sync::Arc;

/// Assembles the form for a state `u` of any degree and a piecewise linear `m`.
pub(crate) struct WeightedStiffness {
    state: Space,
    /// For each batch and quadrature point, the weight times the volume times `exp(m)`.
    weights: Vec<Lanes>,
    derivative_pattern: Arc<Pattern>,
    /// Where cell matrices go, for each [`Differential`].
    positions: [Vec<u32>; 3],
}

#[derive(Clone, Copy)]
enum Differential<'a> {
    Stiffness,
    Derivative(&'a [f64]),
    SecondDerivative(&'a [f64], &'a [f64]),
}

impl WeightedStiffness {
    pub fn new(state: &Space) -> Self {
        let parameter = &state.with_degree(1);
        let zero_derivative = parameter.zero_matrix(state);
        let find = |matrix: &SparseMatrix, rows: &Space, columns: &Space| {
            Pairing::new(state.cells(), Side::of(rows), Side::of(columns), [])
                .positions(state, Some(&matrix.pattern))
        };
        Self {
            positions: [
                find(&state.zero_matrix(state), state, state),
                find(&zero_derivative, parameter, state),
                find(&parameter.zero_matrix(parameter), parameter, parameter),
            ],
            weights: vec![Lanes::ZERO; state.cells().batches.len() * state.cells().shares.len()],
            state: state.clone(),
            derivative_pattern: zero_derivative.pattern,
        }
    }

    /// A matrix for [`Self::derivative`] to fill.
    pub fn zero_derivative(&self) -> SparseMatrix {
        SparseMatrix::zeros(Arc::clone(&self.derivative_pattern))
    }

    /// Sets `m`, by its values at the vertices.
    pub fn set_exponent(&mut self, m: &[f64]) {
        let map = self.state.cell_map_of(1);
        let rule = rule(self.state.mesh().dim());
        let batches = self.weights.chunks_exact_mut(rule.len()).zip(&self.state.cells().batches);
        let mut corners = [Lanes::ZERO; 4];
        vectorised!(for (weights, batch) in batches {
            map.gather(&batch.cells, m, &mut corners);
            for (lanes, (point, weight)) in weights.iter_mut().zip(rule) {
                let mut exponent = Lanes::ZERO;
                for (&share, &values) in point.iter().zip(&corners) {
                    exponent += Lanes::splat(share) * values;
                }
                *lanes = Lanes::splat(*weight) * batch.measure * exponent.exp();
            }
        });
        for (weight, &ring) in self.weights.iter_mut().zip(&self.state.cells().rings) {
            *weight = *weight * ring;
        }
    }

    /// `K_ij = (exp(m) grad phi_j, grad phi_i)`, into a matrix on the state space.
    pub fn stiffness(&self, out: &mut SparseMatrix) {
        self.assemble(Differential::Stiffness, out);
    }

    /// `D_ki = (psi_k exp(m) grad u, grad phi_i)`: the transposed derivative of `K u` in `m`.
    pub fn derivative(&self, u: &[f64], out: &mut SparseMatrix) {
        self.assemble(Differential::Derivative(u), out);
    }

    /// `W_kl = (psi_k psi_l exp(m) grad u, grad p)`: the second derivative of `p^T K u` in `m`.
    pub fn second_derivative(&self, u: &[f64], p: &[f64], out: &mut SparseMatrix) {
        self.assemble(Differential::SecondDerivative(u, p), out);
    }

    fn assemble(&self, form: Differential<'_>, out: &mut SparseMatrix) {
        out.values.fill(0.0);
        match (self.state.mesh().dim(), self.state.degree()) {
            (1, 1) => self.add::<1, 2, 2>(form, &mut out.values),
            (1, _) => self.add::<1, 2, 3>(form, &mut out.values),
            (2, 1) => self.add::<2, 3, 3>(form, &mut out.values),
            (2, _) => self.add::<2, 3, 6>(form, &mut out.values),
            (_, 1) => self.add::<3, 4, 4>(form, &mut out.values),
            (_, _) => self.add::<3, 4, 10>(form, &mut out.values),
        }
    }

    /// For cells of dimension `D` with `V` corners and `N` nodes of the state.
    fn add<const D: usize, const V: usize, const N: usize>(&self, form: Differential<'_>, out: &mut [f64]) {
        let (positions, size) = match form {
            Differential::Stiffness => (&self.positions[0], N * N),
            Differential::Derivative(_) => (&self.positions[1], V * N),
            Differential::SecondDerivative(..) => (&self.positions[2], V * V),
        };
        let (map, rule, batches) = (self.state.cell_map(), rule(D), &self.state.cells().batches);
        let compute = |(): &mut (), batch: usize, local: &mut [Lanes]| {
            let weights = &self.weights[batch * rule.len()..];
            vectorised!(element_matrices::<D, V, N>(form, map, &batches[batch], rule, weights, local));
        };
        by_batches(batches.len(), size, || (), compute, |batch, local| scatter(batch, local, positions, out));
    }
}

// Indices, unlike iterators, let the compiler see that these loops have constant bounds and unroll them.
#[allow(clippy::needless_range_loop)]
#[inline(always)]
fn element_matrices<const D: usize, const V: usize, const N: usize>(
    form: Differential<'_>,
    map: CellMap<'_>,
    batch: &Batch,
    rule: &[WeightedPoint],
    weights: &[Lanes],
    out: &mut [Lanes],
) {
    let nodal = |values: &[f64]| {
        let mut nodal = [Lanes::ZERO; N];
        map.gather(&batch.cells, values, &mut nodal);
        nodal
    };
    out.fill(Lanes::ZERO);
    let points = rule.iter().map(|(l, _)| l).zip(weights);
    match form {
        Differential::Stiffness => {
            let local = &mut out.as_chunks_mut::<N>().0[..N];
            for (l, &weight) in points {
                let gradients = gradients::<D, V, N>(&batch.gradients, l);
                for i in 0..N {
                    let flux = weigh(weight, gradients[i]);
                    for j in 0..=i {
                        local[i][j] += inner(&flux, &gradients[j]);
                    }
                }
            }
            for i in 0..N {
                for j in 0..i {
                    local[j][i] = local[i][j];
                }
            }
        }
        Differential::Derivative(u) => {
            let (u, local) = (nodal(u), &mut out.as_chunks_mut::<N>().0[..V]);
            for (l, &weight) in points {
                let gradients = gradients::<D, V, N>(&batch.gradients, l);
                let flux = weigh(weight, combine(&u, &gradients));
                for i in 0..N {
                    let value = inner(&flux, &gradients[i]);
                    for k in 0..V {
                        local[k][i] += Lanes::splat(l[k]) * value;
                    }
                }
            }
        }
        Differential::SecondDerivative(u, p) => {
            let (u, p, local) = (nodal(u), nodal(p), &mut out.as_chunks_mut::<V>().0[..V]);
            for (l, &weight) in points {
                let gradients = gradients::<D, V, N>(&batch.gradients, l);
                let value = inner(&weigh(weight, combine(&u, &gradients)), &combine(&p, &gradients));
                for k in 0..V {
                    for j in 0..V {
                        local[k][j] += Lanes::splat(l[k] * l[j]) * value;
                    }
                }
            }
        }
    }
}

/// The gradients of the shape functions at `l`, from those of the barycentric coordinates.
#[inline(always)]
fn gradients<const D: usize, const V: usize, const N: usize>(
    g: &[[Lanes; 3]; 4],
    l: &[f64; 4],
) -> [[Lanes; D]; N] {
    let mut out = [[Lanes::ZERO; D]; N];
    for axis in 0..D {
        for a in 0..V {
            out[a][axis] = Lanes::splat(if N == V { 1.0 } else { 4.0 * l[a] - 1.0 }) * g[a][axis];
        }
        for node in V..N {
            let [a, b] = EDGES[node - V];
            out[node][axis] = Lanes::splat(4.0 * l[a]) * g[b][axis] + Lanes::splat(4.0 * l[b]) * g[a][axis];
        }
    }
    out
}

#[inline(always)]
fn combine<const D: usize, const N: usize>(values: &[Lanes; N], gradients: &[[Lanes; D]; N]) -> [Lanes; D] {
    let mut sum = [Lanes::ZERO; D];
    for (&value, gradient) in values.iter().zip(gradients) {
        for (sum, &part) in sum.iter_mut().zip(gradient) {
            *sum += value * part;
        }
    }
    sum
}

#[inline(always)]
fn weigh<const D: usize>(weight: Lanes, mut vector: [Lanes; D]) -> [Lanes; D] {
    for part in &mut vector {
        *part = weight * *part;
    }
    vector
}

#[inline(always)]
fn inner<const D: usize>(a: &[Lanes; D], b: &[Lanes; D]) -> Lanes {
    let mut sum = a[0] * b[0];
    for axis in 1..D {
        sum += a[axis] * b[axis];
    }
    sum
}
