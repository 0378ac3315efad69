//! `[prior]` and `[noise]`.

use super::entry::Entry;
use super::field::{self, Field};
use super::unknown::{self, Values};
use crate::Result;

const PRIOR_SCALES: &str = "give `gamma` and `delta`, or `std` and `correlation_length`";

/// The `[prior]` table.
#[derive(Clone, Debug)]
pub(crate) struct PriorInput {
    pub mean: Field,
    pub scale: PriorScale,
    pub robin: bool,
    pub anisotropy: Option<Anisotropy>,
}

impl PriorInput {
    /// The name of the unknown that the table stands for.
    pub const NAME: &str = "m";
}

/// The prior's variance and smoothness. All values are positive.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum PriorScale {
    Coefficients { gamma: f64, delta: f64 },
    Statistics { std: f64, correlation_length: f64 },
}

/// A symmetric positive definite tensor in the leading `dim` rows and columns, and the identity beyond.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Anisotropy {
    pub dim: usize,
    pub tensor: [[f64; 3]; 3],
}

/// The `[noise]` table.
#[derive(Clone, Debug, Default)]
pub(crate) struct NoiseInput {
    /// Absent when the candidates' file is to give each site's `sigma`.
    pub level: Option<NoiseLevel>,
    pub correlation_time: Option<f64>,
    /// The standard deviation of an error that all of a probe's readings share.
    pub offset: Option<PerQuantity>,
}

/// A number for each quantity.
#[derive(Clone, Debug)]
pub(crate) enum PerQuantity {
    Same(f64),
    /// Quantities' names, each with its number.
    Named(Vec<(String, f64)>),
}

#[derive(Clone, Debug)]
pub(crate) enum NoiseLevel {
    Sigma(PerQuantity),
    /// That share of each quantity's largest absolute reading at `reference`, or else at the prior mean.
    Relative {
        share: f64,
        reference: Option<Values>,
    },
}

pub(super) fn prior(entry: &Entry, dim: Option<usize>) -> Result<PriorInput> {
    let table =
        entry.table(&["mean", "gamma", "delta", "std", "correlation_length", "robin", "anisotropy"])?;
    table.exclusive(&[&["gamma", "delta"], &["std", "correlation_length"]])?;
    let mean = field::parameter(&table.or("mean", 0.0))?;
    let positive = |name| table.need(name, PRIOR_SCALES)?.positive();
    let scale = if table.has("std") || table.has("correlation_length") {
        PriorScale::Statistics { std: positive("std")?, correlation_length: positive("correlation_length")? }
    } else {
        PriorScale::Coefficients { gamma: positive("gamma")?, delta: positive("delta")? }
    };
    let robin = table.or("robin", true).flag()?;
    let anisotropy = table.optional("anisotropy", |entry| anisotropy(entry, dim))?;
    Ok(PriorInput { mean, scale, robin, anisotropy })
}

fn anisotropy(entry: &Entry, dim: Option<usize>) -> Result<Anisotropy> {
    let table = entry.table(&["theta", "angle", "tensor"])?;
    table.exclusive(&[&["theta", "angle"], &["tensor"]])?;
    if let Some(anisotropy) = table.optional("tensor", |entry| tensor(entry, dim))? {
        return Ok(anisotropy);
    }
    let theta = table.need("theta", "give `theta` and `angle`, or a `tensor`")?;
    if let Some(dim @ (1 | 3)) = dim {
        return Err(theta.error(format!("`theta` and `angle` are for 2D: give a {dim} x {dim} `tensor`")));
    }
    let t = theta.per_axis(Some(2), Entry::positive)?;
    let (s, c) = table.or("angle", 0.0).number()?.sin_cos();
    let cross = (t[0] - t[1]) * s * c;
    let xx = t[0] * s * s + t[1] * c * c;
    let yy = t[0] * c * c + t[1] * s * s;
    Ok(Anisotropy { dim: 2, tensor: [[xx, cross, 0.0], [cross, yy, 0.0], [0.0, 0.0, 1.0]] })
}

fn tensor(entry: &Entry, dim: Option<usize>) -> Result<Anisotropy> {
    let size = entry.value.as_array().map(Vec::len);
    let rows = entry.per_axis(dim, |row| row.per_axis(size, Entry::number))?;
    let dim = rows.len();
    let at = |i: usize, j: usize| if i.max(j) < dim { rows[i][j] } else { f64::from(i == j) };
    // Scaled to a unit diagonal, so that neither test depends on the units.
    let unit = |i: usize, j: usize| at(i, j) / at(i, i).sqrt() / at(j, j).sqrt();
    for (i, j) in [(0, 1), (0, 2), (1, 2)] {
        if (unit(i, j) - unit(j, i)).abs() > 1e-10 {
            return Err(
                entry.error(format!("the tensor must be symmetric, but [{i}][{j}] is not [{j}][{i}]"))
            );
        }
    }
    let a = unit(0, 1);
    let b = unit(0, 2);
    let c = unit(1, 2);
    let minors = [1.0 - a * a, 1.0 + 2.0 * a * b * c - a * a - b * b - c * c];
    if !((0..dim).all(|i| at(i, i) > 0.0) && minors.iter().all(|&minor| minor > 1e-14)) {
        return Err(
            entry.error("the tensor must be positive definite, but it has an eigenvalue of 0 or less")
        );
    }
    Ok(Anisotropy { dim, tensor: std::array::from_fn(|i| std::array::from_fn(|j| at(i.min(j), i.max(j)))) })
}

/// `unknowns` are their names.
pub(super) fn noise(entry: &Entry, unknowns: &[&str]) -> Result<NoiseInput> {
    let table = entry.table(&["sigma", "relative", "reference", "correlation_time", "offset"])?;
    table.exclusive(&[&["sigma"], &["relative", "reference"]])?;
    let mut level =
        table.optional("sigma", |entry| per_quantity(entry, Entry::positive))?.map(NoiseLevel::Sigma);
    let only_correlates = table.names().next().is_some()
        && table.names().all(|name| ["correlation_time", "offset"].contains(&name));
    if level.is_none() && !only_correlates {
        let share =
            table.need("relative", "give `sigma`, or `relative` as a share of the largest reading")?;
        level = Some(NoiseLevel::Relative {
            share: share.positive()?,
            reference: table.optional("reference", |entry| unknown::values(entry, unknowns))?,
        });
    }
    Ok(NoiseInput {
        level,
        correlation_time: table.optional("correlation_time", Entry::positive)?,
        offset: table.optional("offset", |entry| per_quantity(entry, Entry::non_negative))?,
    })
}

fn per_quantity<'a>(entry: &Entry<'a>, number: fn(&Entry<'a>) -> Result<f64>) -> Result<PerQuantity> {
    if entry.value.is_table() {
        entry.by_name(number).map(PerQuantity::Named)
    } else {
        number(entry).map(PerQuantity::Same)
    }
}
