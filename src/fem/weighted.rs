//! The form `(exp(m) grad u, grad v)` and its derivatives in `m`.
//!
//! These are assembled for every sample, so they have kernels of their own, which work on eight cells at once.

use super::element::{EDGES, Geometry};
use super::{CellMap, Lanes, Space, WIDTH, positions, rule};
use crate::linalg::SparseMatrix;
use pulp::{Arch, Simd, WithSimd};
use std::array::from_fn;

/// Assembles the form for a state `u` of any degree and a piecewise linear `m`.
pub(crate) struct WeightedStiffness {
    state: Space,
    parameter: Space,
    /// For each batch, its volumes and then the gradients of its barycentric coordinates.
    geometry: Vec<Lanes>,
    /// For each batch and quadrature point, the weight times the volume times `exp(m)`.
    weights: Vec<Lanes>,
    zero_derivative: SparseMatrix,
    /// Where cell matrices go, for each [`Form`].
    positions: [Vec<u32>; 3],
}

#[derive(Clone, Copy)]
enum Form<'a> {
    Stiffness,
    Derivative(&'a [f64]),
    SecondDerivative(&'a [f64], &'a [f64]),
}

impl WeightedStiffness {
    pub fn new(state: &Space, parameter: &Space) -> Self {
        let mesh = state.mesh();
        let dim = state.mesh().dim();
        let mut geometry = Vec::new();
        for first in (0..mesh.cell_count()).step_by(WIDTH) {
            let cells: [Geometry; WIDTH] =
                from_fn(|lane| Geometry::of(mesh, (first + lane).min(mesh.cell_count() - 1)));
            geometry.push(Lanes(cells.map(|cell| cell.volume)));
            for corner in 0..=dim {
                geometry.extend((0..dim).map(|axis| Lanes(cells.map(|cell| cell.gradients[corner][axis]))));
            }
        }
        let zero_derivative = parameter.zero_matrix(state);
        let find = |matrix: &SparseMatrix, rows: &Space, columns: &Space| {
            positions(&matrix.pattern, rows.cell_map(), columns.cell_map())
        };
        Self {
            positions: [
                find(&state.zero_matrix(state), state, state),
                find(&zero_derivative, parameter, state),
                find(&parameter.zero_matrix(parameter), parameter, parameter),
            ],
            weights: vec![Lanes::ZERO; mesh.cell_count().div_ceil(WIDTH) * rule(dim).len()],
            state: state.clone(),
            parameter: parameter.clone(),
            geometry,
            zero_derivative,
        }
    }

    /// A matrix for [`Self::derivative`] to fill.
    pub fn zero_derivative(&self) -> SparseMatrix {
        self.zero_derivative.clone()
    }

    /// Sets `m`, by its values at the vertices.
    pub fn set_exponent(&mut self, m: &[f64]) {
        Arch::new().dispatch(Weighing { forms: self, m });
    }

    /// `K_ij = (exp(m) grad phi_j, grad phi_i)`, into a matrix on the state space.
    pub fn stiffness(&self, out: &mut SparseMatrix) {
        self.assemble(Form::Stiffness, out);
    }

    /// `D_ki = (psi_k exp(m) grad u, grad phi_i)`: the transposed derivative of `K u` in `m`.
    pub fn derivative(&self, u: &[f64], out: &mut SparseMatrix) {
        self.assemble(Form::Derivative(u), out);
    }

    /// `W_kl = (psi_k psi_l exp(m) grad u, grad p)`: the second derivative of `p^T K u` in `m`.
    pub fn second_derivative(&self, u: &[f64], p: &[f64], out: &mut SparseMatrix) {
        self.assemble(Form::SecondDerivative(u, p), out);
    }

    fn assemble(&self, form: Form<'_>, out: &mut SparseMatrix) {
        out.values.fill(0.0);
        Arch::new().dispatch(Assembly { forms: self, form, out: &mut out.values });
    }
}

struct Weighing<'a> {
    forms: &'a mut WeightedStiffness,
    m: &'a [f64],
}

impl WithSimd for Weighing<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let WeightedStiffness { parameter, geometry, weights, .. } = self.forms;
        let dim = parameter.mesh().dim();
        let rule = rule(dim);
        let batches = weights.chunks_exact_mut(rule.len()).zip(geometry.chunks_exact(1 + dim * (dim + 1)));
        let mut corners = [Lanes::ZERO; 4];
        for (batch, (weights, geometry)) in batches.enumerate() {
            for (corner, values) in corners.iter_mut().enumerate().take(dim + 1) {
                *values = gather(parameter.cell_map(), batch, corner, self.m);
            }
            for (lanes, (point, weight)) in weights.iter_mut().zip(rule) {
                let mut exponent = Lanes::ZERO;
                for (&share, &values) in point.iter().zip(&corners) {
                    exponent += Lanes::splat(share) * values;
                }
                *lanes = Lanes::splat(*weight) * geometry[0] * exponent.exp();
            }
        }
    }
}

struct Assembly<'a> {
    forms: &'a WeightedStiffness,
    form: Form<'a>,
    out: &'a mut [f64],
}

impl WithSimd for Assembly<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        match (self.forms.state.mesh().dim(), self.forms.state.degree()) {
            (2, 1) => self.run::<2, 3, 3>(),
            (2, _) => self.run::<2, 3, 6>(),
            (_, 1) => self.run::<3, 4, 4>(),
            (_, _) => self.run::<3, 4, 10>(),
        }
    }
}

// Indices, unlike iterators, let the compiler see that these loops have constant bounds and unroll them.
#[allow(clippy::needless_range_loop)]
impl Assembly<'_> {
    /// For cells of dimension `D` with `V` corners and `N` nodes of the state.
    #[inline(always)]
    fn run<const D: usize, const V: usize, const N: usize>(self) {
        let forms = self.forms;
        let map = self.forms.state.cell_map();
        let rule = rule(D);
        let (which, rows, columns, fields) = match self.form {
            Form::Stiffness => (0, N, N, [None, None]),
            Form::Derivative(u) => (1, V, N, [Some(u), None]),
            Form::SecondDerivative(u, p) => (2, V, V, [Some(u), Some(p)]),
        };
        let batches = forms.geometry.chunks_exact(1 + V * D).zip(forms.weights.chunks_exact(rule.len()));
        let mut nodal = [[Lanes::ZERO; N]; 2];
        for (batch, ((geometry, weights), positions)) in
            batches.zip(forms.positions[which].chunks(WIDTH * rows * columns)).enumerate()
        {
            for (nodal, values) in nodal.iter_mut().zip(fields.into_iter().flatten()) {
                for node in 0..N {
                    nodal[node] = gather(map, batch, node, values);
                }
            }
            let mut local = [[Lanes::ZERO; N]; N];
            for ((l, _), &weight) in rule.iter().zip(weights) {
                let gradients = gradients::<D, V, N>(&geometry[1..], l);
                match self.form {
                    Form::Stiffness => {
                        for i in 0..N {
                            let flux = weigh(weight, gradients[i]);
                            for j in 0..=i {
                                local[i][j] += inner(&flux, &gradients[j]);
                            }
                        }
                    }
                    Form::Derivative(_) => {
                        let flux = weigh(weight, combine(&nodal[0], &gradients));
                        for i in 0..N {
                            let value = inner(&flux, &gradients[i]);
                            for k in 0..V {
                                local[k][i] += Lanes::splat(l[k]) * value;
                            }
                        }
                    }
                    Form::SecondDerivative(..) => {
                        let flux = weigh(weight, combine(&nodal[0], &gradients));
                        let value = inner(&flux, &combine(&nodal[1], &gradients));
                        for k in 0..V {
                            for j in 0..V {
                                local[k][j] += Lanes::splat(l[k] * l[j]) * value;
                            }
                        }
                    }
                }
            }
            if let Form::Stiffness = self.form {
                for i in 0..N {
                    for j in 0..i {
                        local[j][i] = local[i][j];
                    }
                }
            }
            for (lane, positions) in (0..WIDTH).zip(positions.chunks_exact(rows * columns)) {
                for (row, positions) in local.iter().zip(positions.chunks_exact(columns)) {
                    for (entry, &position) in row.iter().zip(positions) {
                        self.out[position as usize] += entry.0[lane];
                    }
                }
            }
        }
    }
}

/// The gradients of the shape functions at `l`, from those of the barycentric coordinates.
#[inline(always)]
fn gradients<const D: usize, const V: usize, const N: usize>(g: &[Lanes], l: &[f64; 4]) -> [[Lanes; D]; N] {
    let mut out = [[Lanes::ZERO; D]; N];
    for axis in 0..D {
        for a in 0..V {
            out[a][axis] = Lanes::splat(if N == V { 1.0 } else { 4.0 * l[a] - 1.0 }) * g[a * D + axis];
        }
        for node in V..N {
            let [a, b] = EDGES[node - V];
            out[node][axis] =
                Lanes::splat(4.0 * l[a]) * g[b * D + axis] + Lanes::splat(4.0 * l[b]) * g[a * D + axis];
        }
    }
    out
}

/// The values at one node of each cell in a batch. Lanes past the last cell repeat it.
#[inline(always)]
fn gather(map: CellMap<'_>, batch: usize, node: usize, values: &[f64]) -> Lanes {
    let last = map.nodes.len() - map.per_cell;
    let mut lanes = Lanes::ZERO;
    for (lane, value) in lanes.0.iter_mut().enumerate() {
        *value = values[map.nodes[last.min((batch * WIDTH + lane) * map.per_cell) + node] as usize];
    }
    lanes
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
