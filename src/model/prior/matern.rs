//! One Gaussian field with zero mean and covariance `A^-1 M A^-1`, where
//! `A = gamma K_Theta + delta M + beta M_boundary`.
//!
//! Far from any boundary this is a Matérn field of smoothness `nu = 2 - dim/2` (Lindgren, Rue and Lindström,
//! "An explicit link between Gaussian fields and Gaussian Markov random fields", JRSS B 73, 2011).
//! On an axisymmetric mesh it is a field of the plane: none of these matrices has the weight 2 pi x.

use crate::fem::{Domain, Geometry, Part, Space, WeakTerm};
use crate::input::{PriorInput, PriorScale};
use crate::linalg::{Block, PANEL, SparseMatrix, axpy, dense, dot};
use crate::random::{self, Purpose, Stream, normal};
use crate::solver::{self, MatrixKind, Solver};
use crate::{Error, Result};
use rand::Rng;
use std::f64::consts::PI;

/// With `beta = sqrt(gamma delta) / 1.42`, the variance at the boundary is close to that inside.
const ROBIN_DIVISOR: f64 = 1.42;

/// An estimate of the variance takes so many smooth functions exactly, and so many draws for the rest.
const DEFLATED: usize = 64;
const DRAWS: usize = 256;
/// The exact variance may take so many times as long.
const WORTH_EXACTNESS: usize = 2;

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
    /// would not fit, or if that would take longer than so many `solves`.
    ///
    /// The covariance is minus the derivative of `(A + t M)^-1` at `t = 0`, and selected inversion gives the
    /// diagonal of that inverse. `A` exceeds `delta M`, so a central difference with step `1e-4 delta` errs by
    /// `1e-8`.
    pub fn variance(&self, weight: &SparseMatrix, solves: usize) -> Result<Option<(Vec<f64>, f64)>> {
        let step = 1e-4 * self.delta;
        let [below, above] = [-step, step].map(|shift| {
            let mut shifted = self.operator.clone();
            shifted.add_scaled(shift, &self.mass);
            shifted
        });
        let slope = |below: f64, above: f64| (below - above) / (2.0 * step);
        Ok(solver::inverse_diagonals([&below, &above], weight, solves)?.map(|[below, above]| {
            (below.0.iter().zip(above.0).map(|(&b, a)| slope(b, a)).collect(), slope(below.1, above.1))
        }))
    }

    /// The variance at each vertex: exact, unless that has outgrown the linear cost of an estimate. An estimate comes
    /// with its error.
    pub fn pointwise_variance(&mut self) -> Result<(Vec<f64>, Option<f64>)> {
        match self.variance(&self.mass, WORTH_EXACTNESS * (2 * DEFLATED + DRAWS))? {
            Some((exact, _)) => Ok((exact, None)),
            None => self.sampled_variance().map(|(variance, error)| (variance, Some(error))),
        }
    }

    /// An unbiased estimate of the variance at each vertex, and the typical relative standard error of its root.
    ///
    /// For any `U` with `U^T M U = I`, the loads' covariance splits as `M = M U U^T M + rest`. The first part is solved
    /// for exactly, and only the rest is sampled. Draws of the field itself make a good `U`, as in Meyer, Musco, Musco
    /// and Woodruff, "Hutch++: optimal stochastic trace estimation" (2021). The seed is fixed, so that every rank and
    /// every run has the same prior.
    pub fn sampled_variance(&mut self) -> Result<(Vec<f64>, f64)> {
        let size = self.space.size();
        let mut stream = random::stream(0, 1, Purpose::Variance);
        let [mut draws, mut weighted, mut fields] = <[Block; 3]>::default();
        let loads = self.random_loads(DEFLATED.min(size), &mut stream);
        self.solver.solve_roughly(&loads, &mut draws)?;
        self.mass.multiply(&draws, &mut weighted);
        let gram = dense::product(draws.matrix().transpose(), weighted.matrix());
        let broke_down =
            || Error::Computation("the prior's draws are not independent; check its units".into());
        let lower = dense::cholesky(gram.as_ref()).ok_or_else(broke_down)?;
        for block in [&mut draws, &mut weighted] {
            dense::solve_lower(lower.as_ref(), block.matrix_mut().transpose_mut());
        }
        self.solver.solve_roughly(&weighted, &mut fields)?;
        let squares =
            |fields: &Block| Vec::from_iter((0..size).map(|row| dot(fields.row(row), fields.row(row))));
        let mut variance = squares(&fields);
        let mut sampled = vec![0.0; size];
        for _ in 0..DRAWS / PANEL {
            let mut loads = self.random_loads(PANEL, &mut stream);
            let along = dense::product(draws.matrix().transpose(), loads.matrix());
            dense::add_product(loads.matrix_mut(), -1.0, weighted.matrix(), along.as_ref());
            self.solver.solve_roughly(&loads, &mut fields)?;
            axpy(&mut sampled, 1.0 / DRAWS as f64, &squares(&fields));
        }
        axpy(&mut variance, 1.0, &sampled);
        let share =
            sampled.iter().zip(&variance).map(|(part, whole)| part / whole).sum::<f64>() / size as f64;
        Ok((variance, share / (2.0 * DRAWS as f64).sqrt()))
    }

    /// `R w` for so many columns of random signs, which are far quicker to draw than normal numbers.
    fn random_loads(&self, columns: usize, stream: &mut Stream) -> Block {
        let mut loads = Block::zeros(self.space.size(), columns);
        let mut add = |vertices: &[u32], root: f64| {
            let signs = stream.next_u64();
            let values: [f64; DEFLATED] =
                std::array::from_fn(|k| if signs >> k & 1 == 0 { root } else { -root });
            vertices.iter().for_each(|&vertex| axpy(loads.row_mut(vertex as usize), 1.0, &values[..columns]));
        };
        (0..).zip(&self.vertex_roots).for_each(|(vertex, &root)| add(&[vertex], root));
        self.cell_roots.iter().enumerate().for_each(|(cell, &root)| add(self.space.mesh().cell(cell), root));
        loads
    }
}
