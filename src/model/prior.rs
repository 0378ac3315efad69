//! The bi-Laplacian Gaussian prior: `C = A^-1 M A^-1`, with `A = gamma K_Theta + delta M + beta M_boundary`.

use crate::fem::{Geometry, Shape, Space};
use crate::input::{PriorInput, PriorScale};
use crate::linalg::{Block, SparseMatrix};
use crate::random::{Stream, normal};
use crate::solver::{self, MatrixKind, Solver};
use crate::{Error, Result};
use std::f64::consts::PI;

/// With `beta = sqrt(gamma delta) / 1.42`, the variance at the boundary is close to that inside.
const ROBIN_DIVISOR: f64 = 1.42;

/// The prior's settings, checked against the mesh.
#[derive(Clone, Debug)]
pub(crate) struct PriorData {
    pub mean: Vec<f64>,
    pub gamma: f64,
    pub delta: f64,
    pub robin: bool,
    pub tensor: [[f64; 3]; 3],
}

impl PriorData {
    pub fn new(input: &PriorInput, mean: Vec<f64>, dim: usize) -> Result<Self> {
        let (gamma, delta) = match input.scale {
            PriorScale::Coefficients { gamma, delta } => (gamma, delta),
            PriorScale::Statistics { std, correlation_length } => {
                // The Matern field of smoothness nu = 2 - dim/2, for which Gamma(nu) is 1 or sqrt(pi).
                let (nu, gamma_of_nu): (f64, f64) = if dim == 2 { (1.0, 1.0) } else { (0.5, PI.sqrt()) };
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
            None => [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]],
            Some(anisotropy) if anisotropy.dim == dim => anisotropy.tensor,
            Some(_) => {
                return Err(Error::input(
                    "prior.anisotropy",
                    format!("the mesh is {dim}D, so give a {dim} x {dim} `tensor`"),
                ));
            }
        };
        Ok(Self { mean, gamma, delta, robin: input.robin, tensor })
    }
}

pub(crate) struct Prior {
    space: Space,
    mean: Vec<f64>,
    delta: f64,
    mass: SparseMatrix,
    operator: SparseMatrix,
    solver: Solver,
    /// A cell's mass matrix is `c (I + 1 1^T)`. So `M = R R^T`, where `R` has one column for each vertex,
    /// holding the root of the sum of `c` around it, and one for each cell, holding `sqrt(c)` at its corners.
    vertex_roots: Vec<f64>,
    cell_roots: Vec<f64>,
    scratch: Block,
}

impl Prior {
    /// `solves` is a guess at the number of right-hand sides to come.
    pub fn new(space: &Space, data: &PriorData, solves: usize) -> Result<Self> {
        let (mesh, mass) = (space.mesh(), space.mass(space));
        let mut operator = space.assemble(space, |_| {
            |test: &Shape, trial: &Shape| data.gamma * test.along(data.tensor.map(|row| trial.along(row)))
        });
        operator.add_scaled(data.delta, &mass);
        if data.robin {
            let beta = (data.gamma * data.delta).sqrt() / ROBIN_DIVISOR;
            space.facet_mass(mesh.exterior_facets(), |row, column, value| {
                operator.values[operator.pattern.position(row, column)] += beta * value;
            });
        }
        let mut sums = vec![0.0; space.size()];
        let root = |cell: usize| {
            let c = Geometry::of(mesh, cell).volume / ((mesh.dim() + 1) * (mesh.dim() + 2)) as f64;
            mesh.cell(cell).iter().for_each(|&vertex| sums[vertex as usize] += c);
            c.sqrt()
        };
        let cell_roots = (0..mesh.cell_count()).map(root).collect();
        Ok(Self {
            solver: Solver::new("prior", MatrixKind::PositiveDefinite, &operator, solves)?,
            space: space.clone(),
            mean: data.mean.clone(),
            delta: data.delta,
            vertex_roots: sums.into_iter().map(f64::sqrt).collect(),
            cell_roots,
            mass,
            operator,
            scratch: Block::default(),
        })
    }

    pub fn mean(&self) -> &[f64] {
        &self.mean
    }

    /// The mass matrix `M`.
    pub fn mass(&self) -> &SparseMatrix {
        &self.mass
    }

    /// A draw from the prior: its mean plus `A^-1 R w`, for white noise `w`.
    pub fn sample(&mut self, stream: &mut Stream) -> Result<Vec<f64>> {
        let mut load: Vec<f64> = self.vertex_roots.iter().map(|root| root * normal(stream)).collect();
        for (cell, root) in self.cell_roots.iter().enumerate() {
            let value = root * normal(stream);
            self.space.mesh().cell(cell).iter().for_each(|&vertex| load[vertex as usize] += value);
        }
        let mut sample = self.solver.solve_vector(&load)?;
        crate::linalg::axpy(&mut sample, 1.0, &self.mean);
        Ok(sample)
    }

    /// `out = A^-1 x`: the first half of the covariance.
    pub fn half(&mut self, x: &Block, out: &mut Block) -> Result<()> {
        self.solver.solve(x, out)
    }

    /// `x = A^-1 M x`: the second half.
    pub fn other_half(&mut self, x: &mut Block) -> Result<()> {
        self.mass.multiply(x, &mut self.scratch);
        self.solver.solve(&self.scratch, x)
    }

    /// `out = C x`.
    pub fn covariance(&mut self, x: &Block, out: &mut Block) -> Result<()> {
        self.half(x, out)?;
        self.other_half(out)
    }

    /// The variance at each vertex, or `None` if the factors of `A` would not fit.
    pub fn pointwise_variance(&self) -> Result<Option<Vec<f64>>> {
        Ok(self.variance()?.map(|(pointwise, _)| pointwise))
    }

    /// As [`Self::pointwise_variance`], with the variance's integral over the domain, `tr(C M)`.
    ///
    /// `C` is minus the derivative of `(A + t M)^-1` at `t = 0`, and selected inversion gives the diagonal of
    /// that inverse. `A` exceeds `delta M`, so a central difference with step `1e-4 delta` errs by `1e-8`.
    pub fn variance(&self) -> Result<Option<(Vec<f64>, f64)>> {
        let step = 1e-4 * self.delta;
        let [below, above] = [-step, step].map(|shift| {
            let mut shifted = self.operator.clone();
            shifted.add_scaled(shift, &self.mass);
            shifted
        });
        let slope = |below: f64, above: f64| (below - above) / (2.0 * step);
        Ok(solver::inverse_diagonals([&below, &above], &self.mass)?.map(|[below, above]| {
            (below.0.iter().zip(above.0).map(|(&b, a)| slope(b, a)).collect(), slope(below.1, above.1))
        }))
    }
}
