//! The Gaussian prior of all unknowns, which are independent of each other.
//!
//! Its covariance is `C = D A^-1 M A^-1 D`, where every matrix has a block for each unknown. The diagonal `D`
//! gives a field the standard deviation that was asked for at every vertex. A scalar has `A = M = 1`.

mod matern;
mod unknown;

pub(crate) use matern::{Coefficients, Matern, smoothness};
pub(crate) use unknown::{PriorData, Unknown, Valued};

use crate::Result;
use crate::fem::Space;
use crate::linalg::{Block, SparseMatrix, axpy, dot};
use crate::random::{Stream, normal};
use std::ops::Range;

pub(crate) struct Prior {
    parts: Vec<Marginal>,
    mean: Vec<f64>,
    mass: SparseMatrix,
    /// On an axisymmetric mesh, `M` with the weight 2 pi x.
    revolved_mass: Option<SparseMatrix>,
    weight: SparseMatrix,
    load: Block,
    scratch: [Block; 2],
}

/// One unknown's blocks.
struct Marginal {
    rows: Range<usize>,
    /// Absent for a scalar.
    field: Option<Matern>,
    /// `D`, unless it is the identity.
    scale: Option<Vec<f64>>,
    /// The mass matrix of the place where the unknown matters.
    support: SparseMatrix,
    /// What multiplies `support` in [`Prior::weight`].
    share: f64,
}

/// The variance of the prior or of a posterior.
#[derive(Clone, Debug)]
pub(crate) struct Variance {
    /// Of each parameter.
    pub pointwise: Vec<f64>,
    /// For each unknown, its integral over the place where that unknown matters.
    pub integrals: Vec<f64>,
}

impl Marginal {
    fn new(space: &Space, unknown: &Unknown, unknowns: usize, solves: usize) -> Result<Self> {
        let mut field = unknown.field.as_ref().map(|field| Matern::new(space, field, solves)).transpose()?;
        let support = match (&field, &unknown.support) {
            (Some(_), Some(support)) => space.mass_on(&support.domain),
            (Some(_), None) if space.mesh().is_axisymmetric() => space.mass(space),
            (Some(field), None) => field.mass().clone(),
            (None, _) => unit(),
        };
        let mut share = 1.0;
        let mut scale = unknown.std.clone();
        if let Some(scale) = &mut scale {
            share = 1.0 / (unknowns as f64 * dot(scale, &support.times(scale)));
            if let Some(field) = &mut field {
                for (std, variance) in scale.iter_mut().zip(unscaled_variance(field, &unknown.key)?) {
                    *std /= variance.sqrt();
                }
            }
        }
        Ok(Self { rows: unknown.rows.clone(), field, scale, support, share })
    }

    fn mass(&self) -> SparseMatrix {
        self.field.as_ref().map_or_else(unit, |field| field.mass().clone())
    }

    fn solve(&mut self, x: &Block, out: &mut Block) -> Result<()> {
        match &mut self.field {
            Some(field) => field.solve(x, out)?,
            None => out.clone_from(x),
        }
        Ok(())
    }

    fn apply_scale(&self, x: &mut Block) {
        if let Some(scale) = &self.scale {
            x.scale_rows(scale);
        }
    }

    fn variance(&self) -> Result<Option<(Vec<f64>, f64)>> {
        let scale = |vertex: usize| self.scale.as_ref().map_or(1.0, |scale| scale[vertex]);
        let Some(field) = &self.field else { return Ok(Some((vec![scale(0).powi(2)], scale(0).powi(2)))) };
        let mut weight = self.support.clone();
        for row in 0..weight.rows() {
            for entry in weight.pattern.row(row) {
                weight.values[entry] *= scale(row) * scale(weight.pattern.indices[entry] as usize);
            }
        }
        let Some((mut pointwise, integral)) = field.variance(&weight, usize::MAX)? else { return Ok(None) };
        for (vertex, variance) in pointwise.iter_mut().enumerate() {
            *variance *= scale(vertex).powi(2);
        }
        Ok(Some((pointwise, integral)))
    }
}

/// The diagonal of `A^-1 M A^-1`. The user is told if that is an estimate.
fn unscaled_variance(field: &mut Matern, key: &str) -> Result<Vec<f64>> {
    let (variance, error) = field.pointwise_variance()?;
    if let Some(percent) = error.map(|error| 100.0 * error) {
        crate::context().note(format!(
            "{key}: on a mesh so large, the standard deviation at each vertex is estimated, to about {percent:.1}%"
        ));
    }
    Ok(variance)
}

fn unit() -> SparseMatrix {
    SparseMatrix::from_rows(1, std::iter::once(vec![(0, 1.0)]))
}

/// The matrix with these blocks on its diagonal, each times its factor.
fn block_diagonal(blocks: impl Iterator<Item = (SparseMatrix, f64)>) -> SparseMatrix {
    let mut pattern = crate::linalg::Pattern { starts: vec![0], ..Default::default() };
    let mut values = Vec::new();
    for (block, factor) in blocks {
        pattern.starts.extend(block.pattern.starts[1..].iter().map(|start| start + values.len()));
        pattern.indices.extend(block.pattern.indices.iter().map(|column| column + pattern.columns as u32));
        values.extend(block.values.iter().map(|value| factor * value));
        pattern.columns += block.columns();
    }
    SparseMatrix { pattern: pattern.into(), values }
}

/// `out` becomes these `rows` of `x`.
fn take_rows(x: &Block, rows: &Range<usize>, out: &mut Block) {
    out.reshape(rows.len(), x.columns());
    out.data_mut().copy_from_slice(&x.data()[rows.start * x.stride()..rows.end * x.stride()]);
}

/// These `rows` of `out` become `x`.
fn put_rows(x: &Block, rows: &Range<usize>, out: &mut Block) {
    out.data_mut()[rows.start * x.stride()..rows.end * x.stride()].copy_from_slice(x.data());
}

impl Prior {
    /// `solves` is a guess at the number of right-hand sides to come.
    pub fn new(space: &Space, data: &PriorData, solves: usize) -> Result<Self> {
        let parts =
            data.unknowns.iter().map(|unknown| Marginal::new(space, unknown, data.unknowns.len(), solves));
        let parts: Vec<Marginal> = parts.collect::<Result<_>>()?;
        let revolved = |part: &Marginal| (part.field.as_ref().map_or_else(unit, |_| space.mass(space)), 1.0);
        Ok(Self {
            revolved_mass: space.mesh().is_axisymmetric().then(|| block_diagonal(parts.iter().map(revolved))),
            mean: data.mean.clone(),
            mass: block_diagonal(parts.iter().map(|part| (part.mass(), 1.0))),
            weight: block_diagonal(parts.iter().map(|part| (part.support.clone(), part.share))),
            parts,
            load: Block::default(),
            scratch: Default::default(),
        })
    }

    pub fn mean(&self) -> &[f64] {
        &self.mean
    }

    /// `M`.
    pub fn mass(&self) -> &SparseMatrix {
        &self.mass
    }

    /// The matrix that integrates a product of two parameters. It is `M`, unless the mesh is axisymmetric.
    pub fn volume_mass(&self) -> &SparseMatrix {
        self.revolved_mass.as_ref().unwrap_or(&self.mass)
    }

    /// `W`, for which the `variance` criterion is the fall in `tr(C W)`. For `[prior]` it is [`Self::volume_mass`].
    /// Otherwise each of the `n` unknowns has the block `M_on / (n s^T M_on s)`, where `s` is its `std`.
    pub fn weight(&self) -> &SparseMatrix {
        &self.weight
    }

    /// For each unknown, the factor that turns its block of [`Self::weight`] back into `M_on`.
    pub fn shares(&self) -> Vec<f64> {
        self.parts.iter().map(|part| part.share).collect()
    }

    /// A draw from the prior.
    pub fn sample(&mut self, stream: &mut Stream) -> Result<Vec<f64>> {
        let mut sample = Vec::with_capacity(self.mean.len());
        for part in &mut self.parts {
            let mut draw = match &mut part.field {
                Some(field) => field.sample(stream)?,
                None => vec![normal(stream)],
            };
            for (value, scale) in draw.iter_mut().zip(part.scale.iter().flatten()) {
                *value *= scale;
            }
            sample.extend(draw);
        }
        axpy(&mut sample, 1.0, &self.mean);
        Ok(sample)
    }

    /// `out = L^T x`, where `L = D A^-1` and so `C = L M L^T`.
    pub fn apply_root_transpose(&mut self, x: &Block, out: &mut Block) -> Result<()> {
        if let [part @ Marginal { scale: None, .. }] = &mut self.parts[..] {
            return part.solve(x, out);
        }
        out.reshape(x.rows(), x.columns());
        let [load, solution] = &mut self.scratch;
        for part in &mut self.parts {
            take_rows(x, &part.rows, load);
            part.apply_scale(load);
            part.solve(load, solution)?;
            put_rows(solution, &part.rows, out);
        }
        Ok(())
    }

    /// `x = L M x`: the adjoint of [`Self::apply_root_transpose`] in the inner product of `M`.
    pub fn apply_root(&mut self, x: &mut Block) -> Result<()> {
        self.mass.multiply(x, &mut self.load);
        if let [part] = &mut self.parts[..] {
            part.solve(&self.load, x)?;
            part.apply_scale(x);
            return Ok(());
        }
        let [load, solution] = &mut self.scratch;
        for part in &mut self.parts {
            take_rows(&self.load, &part.rows, load);
            part.solve(load, solution)?;
            part.apply_scale(solution);
            put_rows(solution, &part.rows, x);
        }
        Ok(())
    }

    /// `out = C x`.
    pub fn covariance(&mut self, x: &Block, out: &mut Block) -> Result<()> {
        self.apply_root_transpose(x, out)?;
        self.apply_root(out)
    }

    /// The variance of each parameter, which on a large mesh may be an estimate.
    pub fn pointwise_variance(&mut self, data: &PriorData) -> Result<Vec<f64>> {
        let mut variance = Vec::with_capacity(self.mean.len());
        for (part, unknown) in self.parts.iter_mut().zip(&data.unknowns) {
            match (&unknown.std, &mut part.field) {
                (None, Some(field)) => variance.extend(unscaled_variance(field, &unknown.key)?),
                (std, _) => variance.extend(std.iter().flatten().map(|std| std * std)),
            }
        }
        Ok(variance)
    }

    /// The variance, or `None` if the factors of `A` would not fit.
    pub fn variance(&self) -> Result<Option<Variance>> {
        let mut variance = Variance { pointwise: Vec::new(), integrals: Vec::new() };
        for part in &self.parts {
            let Some((pointwise, integral)) = part.variance()? else { return Ok(None) };
            variance.pointwise.extend(pointwise);
            variance.integrals.push(integral);
        }
        Ok(Some(variance))
    }
}
