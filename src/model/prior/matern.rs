//! One Gaussian field with zero mean and covariance `A^-1 M A^-1`, where
//! `A = gamma K_Theta + delta M + beta M_boundary`.
//!
//! Far from any boundary this is a Matérn field of smoothness `nu = 2 - dim/2` (Lindgren, Rue and Lindström,
//! "An explicit link between Gaussian fields and Gaussian Markov random fields", JRSS B 73, 2011).
//! On an axisymmetric mesh it is a field of the plane: none of these matrices has the weight 2 pi x.

use crate::fem::{Domain, Geometry, Part, Space, WeakTerm};
use crate::input::{PriorInput, PriorScale};
use crate::linalg::{Block, PANEL, SparseMatrix, dot};
use crate::random::{self, Purpose, Stream, normal};
use crate::solver::{self, MatrixKind, Solver};
use crate::{Error, Result};
use std::f64::consts::PI;

/// With `beta = sqrt(gamma delta) / 1.42`, the variance at the boundary is close to that inside.
const ROBIN_DIVISOR: f64 = 1.42;

const IDENTITY: [[f64; 3]; 3] = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];

/// The coefficients of `A`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Coefficients {
    pub gamma: f64,
    pub delta: f64,
    pub robin: bool,
    /// `Theta`, continued by the identity in 1D and 2D.
    pub tensor: [[f64; 3]; 3],
}

/// The Matérn smoothness `nu`.
pub(crate) fn smoothness(dim: usize) -> f64 {
    2.0 - dim as f64 / 2.0
}

impl Coefficients {
    /// Those of a `[prior]` table.
    pub fn of_prior(input: &PriorInput, dim: usize) -> Result<Self> {
        let (gamma, delta) = match input.scale {
            PriorScale::Coefficients { gamma, delta } => (gamma, delta),
            PriorScale::Statistics { std, correlation_length } => {
                let nu = smoothness(dim);
                let gamma_of_nu = [PI.sqrt() / 2.0, 1.0, PI.sqrt()][dim - 1];
                let kappa = (8.0 * nu).sqrt() / correlation_length;
                let gamma = (gamma_of_nu / (4.0 * PI).powf(dim as f64 / 2.0)).sqrt() / (kappa.powf(nu) * std);
                (gamma, gamma * kappa * kappa)
            }
        };
        if !(gamma * delta).is_normal() {
            return Err(Error::input(
                "prior",
                format!("gamma = {gamma:e} and delta = {delta:e} are out of range; check the units"),
            ));
        }
        let tensor = match &input.anisotropy {
            None => IDENTITY,
            Some(anisotropy) if anisotropy.dim == dim => anisotropy.tensor,
            Some(_) => {
                return Err(Error::input(
                    "prior.anisotropy",
                    format!("the mesh is {dim}D, so give a {dim} x {dim} `tensor`"),
                ));
            }
        };
        Ok(Self { gamma, delta, robin: input.robin, tensor })
    }

    /// `Theta = R diag(lengths^2) R^T / (8 nu)`, where `R` turns by `degrees` about z. There is no Robin term,
    /// which would rule a layer that is thinner than the lengths.
    pub fn of_lengths(lengths: &[f64], degrees: f64) -> Self {
        let (sin, cos) = degrees.to_radians().sin_cos();
        let axes = [[cos, sin, 0.0], [-sin, cos, 0.0], [0.0, 0.0, 1.0]];
        let mut tensor = [[0.0; 3]; 3];
        for (index, axis) in axes.iter().enumerate() {
            let theta = lengths.get(index).map_or(1.0, |l| l * l / (8.0 * smoothness(lengths.len())));
            for (row, along) in tensor.iter_mut().zip(axis) {
                crate::linalg::axpy(row, theta * along, axis);
            }
        }
        Self { gamma: 1.0, delta: 1.0, robin: false, tensor }
    }
}

/// The field's matrices and its solver.
pub(crate) struct Matern {
    space: Space,
    delta: f64,
    mass: SparseMatrix,
    operator: SparseMatrix,
    solver: Solver,
    /// A cell's mass matrix is `c (I + 1 1^T)`. So `M = R R^T`, where `R` has one column for each vertex,
    /// holding the root of the sum of `c` around it, and one for each cell, holding `sqrt(c)` at its corners.
    vertex_roots: Vec<f64>,
    cell_roots: Vec<f64>,
}

impl Matern {
    /// `solves` is a guess at the number of right-hand sides to come.
    pub fn new(space: &Space, coefficients: &Coefficients, solves: usize) -> Result<Self> {
        let Coefficients { gamma, delta, robin, tensor } = *coefficients;
        let mesh = space.mesh();
        let cells = space.cells().in_plane();
        let mass = space.mass_on(&cells);
        let term = |i: usize, j: usize| WeakTerm::new(Part::First(i), Part::First(j), gamma * tensor[i][j]);
        let terms = (0..mesh.dim()).flat_map(|i| (0..mesh.dim()).map(move |j| term(i, j)));
        let terms: Vec<_> = terms.filter(|term| term.coefficient != 0.0).collect();
        let mut operator = space.constant_form(space, &cells, &terms);
        operator.add_scaled(delta, &mass);
        if robin {
            let beta = (gamma * delta).sqrt() / ROBIN_DIVISOR;
            operator
                .add_scaled(beta, &space.mass_on(&Domain::boundary(mesh, mesh.exterior_facets()).in_plane()));
        }
        let mut sums = vec![0.0; space.size()];
        let mut cell_roots = Vec::with_capacity(mesh.cell_count());
        for cell in 0..mesh.cell_count() {
            let c = Geometry::of(mesh, cell).volume / ((mesh.dim() + 1) * (mesh.dim() + 2)) as f64;
            for &vertex in mesh.cell(cell) {
                sums[vertex as usize] += c;
            }
            cell_roots.push(c.sqrt());
        }
        Ok(Self {
            solver: Solver::new("prior", MatrixKind::PositiveDefinite, &operator, solves)?,
            space: space.clone(),
            delta,
            vertex_roots: sums.into_iter().map(f64::sqrt).collect(),
            cell_roots,
            mass,
            operator,
        })
    }

    /// `M`.
    pub fn mass(&self) -> &SparseMatrix {
        &self.mass
    }

    /// `out = A^-1 x`.
    pub fn solve(&mut self, x: &Block, out: &mut Block) -> Result<()> {
        self.solver.solve(x, out)
    }

    /// A draw: `A^-1 R w`, for white noise `w`.
    pub fn sample(&mut self, stream: &mut Stream) -> Result<Vec<f64>> {
        let load = self.white_noise(stream);
        self.solver.solve_vector(&load)
    }

    /// `R w`.
    fn white_noise(&self, stream: &mut Stream) -> Vec<f64> {
        let mut load: Vec<f64> = self.vertex_roots.iter().map(|root| root * normal(stream)).collect();
        for (cell, root) in self.cell_roots.iter().enumerate() {
            let value = root * normal(stream);
            for &vertex in self.space.mesh().cell(cell) {
                load[vertex as usize] += value;
            }
        }
        load
    }

    /// The variance at each vertex, and the covariance's trace against `weight`. `None` if the factors of `A`
    /// would not fit.
    ///
    /// The covariance is minus the derivative of `(A + t M)^-1` at `t = 0`, and selected inversion gives the
    /// diagonal of that inverse. `A` exceeds `delta M`, so a central difference with step `1e-4 delta` errs by
    /// `1e-8`.
    pub fn variance(&self, weight: &SparseMatrix) -> Result<Option<(Vec<f64>, f64)>> {
        let step = 1e-4 * self.delta;
        let [below, above] = [-step, step].map(|shift| {
            let mut shifted = self.operator.clone();
            shifted.add_scaled(shift, &self.mass);
            shifted
        });
        let slope = |below: f64, above: f64| (below - above) / (2.0 * step);
        Ok(solver::inverse_diagonals([&below, &above], weight)?.map(|[below, above]| {
            (below.0.iter().zip(above.0).map(|(&b, a)| slope(b, a)).collect(), slope(below.1, above.1))
        }))
    }

    /// The mean square of so many `draws` at each vertex. The seed is fixed, so that every rank and every run
    /// has the same prior.
    pub fn sampled_variance(&mut self, draws: usize) -> Result<Vec<f64>> {
        let mut stream = random::stream(0, 1, Purpose::Variance);
        let mut variance = vec![0.0; self.space.size()];
        let mut fields = Block::default();
        for first in (0..draws).step_by(PANEL) {
            let mut loads = Block::zeros(variance.len(), PANEL.min(draws - first));
            for column in 0..loads.columns() {
                for (vertex, value) in self.white_noise(&mut stream).into_iter().enumerate() {
                    loads.row_mut(vertex)[column] = value;
                }
            }
            self.solver.solve(&loads, &mut fields)?;
            for (vertex, sum) in variance.iter_mut().enumerate() {
                *sum += dot(fields.row(vertex), fields.row(vertex)) / draws as f64;
            }
        }
        Ok(variance)
    }
}
