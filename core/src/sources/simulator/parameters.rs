//! A simulator's parameters, and the values that each run gives them.

use crate::base::point::Plane;
use crate::base::random::{Purpose, normals, stream};
use crate::base::sphere;
use crate::data::random_field::Correlation;
use crate::formats::{Columns, Matrix, Wanted, columns_from_text, read_columns};
use crate::input::fingerprint::Fingerprint;
use crate::linalg::rows::inverse_root;
use crate::linalg::{axpy, dense};
use crate::sources::kernel::misfit;
use crate::sources::matrices::{BlockPrior, Case, Covariance, Names};
use crate::{Context, Error, Result};
use faer::Mat;
use std::path::Path;

const COLUMNS: [Wanted; 9] = [
    Wanted::text(&["name", "parameter", "parnme"]),
    Wanted::number(&["mean"]),
    Wanted::number(&["std", "standard_deviation", "stdev", "sd", "sigma"]).optional(),
    Wanted::text(&["transform", "partrans"]).optional(),
    Wanted::number(&["x", "easting"]).optional().with_gaps(),
    Wanted::number(&["y", "northing"]).optional().with_gaps(),
    Wanted::number(&["z", "elevation"]).optional().with_gaps(),
    Wanted::number(&["lon", "longitude"]).optional().with_gaps(),
    Wanted::number(&["lat", "latitude"]).optional().with_gaps(),
];

/// An eigenvalue of the correlation below this share of the largest is rounding.
const DEPENDENT: f64 = 1e-13;

/// A table of `name`, `mean`, `std` and `transform`.
pub struct Parameters {
    table: Columns,
    is_log: Vec<bool>,
}

impl Parameters {
    pub(super) fn read(path: &Path, context: &Context) -> Result<Self> {
        Self::new(read_columns(path, &COLUMNS, context)?)
    }

    /// From CSV `text` in memory, which messages call `place`.
    pub fn from_text(text: String, place: &str, context: &Context) -> Result<Self> {
        Self::new(columns_from_text(text, place, &COLUMNS, context)?)
    }

    fn new(table: Columns) -> Result<Self> {
        let mut seen = std::collections::HashSet::new();
        let mut is_log = Vec::new();
        for (row, (name, mean)) in table.texts("name").iter().zip(table.numbers("mean")).enumerate() {
            if name.is_empty() || !seen.insert(name) {
                return Err(table.error(row, "each parameter needs a name of its own"));
            }
            let transform =
                table.texts("transform").get(row).map(|word| word.to_lowercase()).unwrap_or_default();
            if !["", "none", "log"].contains(&&*transform) {
                let problem = format!(
                    "the transform is {transform:?}; give \"none\", or \"log\" for the natural logarithm"
                );
                return Err(table.error(row, problem));
            }
            if transform == "log" && !mean.exp().is_normal() {
                return Err(table.error(
                    row,
                    format!("the mean is {mean}, but with \"log\" it is that of the logarithm"),
                ));
            }
            is_log.push(transform == "log");
        }
        Ok(Self { table, is_log })
    }

    /// Their names.
    pub fn names(&self) -> &[String] {
        self.table.texts("name")
    }

    /// Their values at the mean.
    pub fn at_mean(&self) -> Vec<f64> {
        self.values(|_| 0.0)
    }

    /// Their values at these `offsets` from the mean.
    fn values(&self, offset: impl Fn(usize) -> f64) -> Vec<f64> {
        let shifted = self.table.numbers("mean").iter().enumerate().map(|(at, mean)| mean + offset(at));
        shifted.zip(&self.is_log).map(|(value, &is_log)| if is_log { value.exp() } else { value }).collect()
    }

    /// The prior that the table states. With a `correlation` of so many lengths, rows that have coordinates share it.
    pub(super) fn prior(&self, correlation: Option<(Correlation, usize)>) -> Result<Covariance> {
        let table = &self.table;
        let (names, stds) = (self.names().to_vec(), table.numbers("std"));
        if stds.is_empty() {
            return Err(table
                .error(0, "there is no column \"std\". Add one, or give a covariance matrix as the prior"));
        }
        let independent = Covariance::diagonal("model.parameters", names.clone(), stds.to_vec())?;
        let Some((correlation, lengths)) = correlation else { return Ok(independent) };
        let present = |axes: &[&'static str]| -> Vec<&str> {
            axes.iter().copied().filter(|axis| !table.numbers(axis).is_empty()).collect()
        };
        let axes = present(if present(&["x", "y"]).is_empty() { &["lon", "lat"] } else { &["x", "y", "z"] });
        if matches!(axes[..], [] | ["lon"] | ["lat"]) {
            return Err(Error::input(
                "model.prior",
                "give the parameters' table `x` and `y`, or `lat` and `lon`",
            ));
        }
        if let Some(problem) = misfit(lengths, &axes) {
            return Err(Error::input("model.prior.length", problem));
        }
        let plane = Plane::of(&axes);
        let mut points = Vec::new();
        for row in 0..names.len() {
            let point = std::array::from_fn(|at| axes.get(at).map_or(0.0, |axis| table.numbers(axis)[row]));
            let blanks = point.iter().filter(|value: &&f64| value.is_nan()).count();
            if (1..axes.len()).contains(&blanks) {
                return Err(table.error(row, format!("give all of {}, or none", axes.join(", "))));
            }
            if blanks == 0 && plane == Plane::LonLat {
                sphere::check(point).map_err(|problem| table.error(row, problem))?;
            }
            points.push((blanks == 0).then(|| correlation.scaled(plane, point)));
        }
        let count = names.len();
        let between = |i: usize, j: usize| match (points[i], points[j]) {
            (Some(a), Some(b)) => stds[i] * stds[j] * correlation.between(a, b),
            _ => stds[i] * stds[j] * f64::from(i == j),
        };
        let entries = (0..count * count).map(|at| between(at / count, at % count)).collect();
        Covariance::of_matrix(
            "model.prior",
            &Matrix::by_rows(count, count, entries).labelled(names, Vec::new()),
        )
    }
}

/// The parameters with their prior, whose covariance is `D R R D` for diagonal `D` and symmetric `R`.
pub(super) struct ParameterSpace {
    pub parameters: Parameters,
    pub blocks: Vec<Covariance>,
    /// `D`.
    pub deviations: Vec<f64>,
    /// The parameters that are uncertain.
    pub free: Vec<usize>,
    /// `R` and its pseudo-inverse, unless it is the identity. No other root is the same on every machine even where
    /// the correlation is singular.
    roots: Option<[Mat<f64>; 2]>,
}

impl ParameterSpace {
    pub fn new(parameters: Parameters, blocks: Vec<Covariance>, context: &Context) -> Result<Self> {
        let count = parameters.names().len();
        let names = Names::new("parameters".into(), parameters.names(), count, Case::Matters);
        let prior = BlockPrior::new(&blocks, &names, "model.parameters", context)?;
        let differs = |(own, std): (&f64, &f64)| (own - std).abs() > 0.01 * std;
        if let Some(row) = parameters.table.numbers("std").iter().zip(&prior.deviations).position(differs) {
            let place = parameters.table.place(row);
            context.warn(format!(
                "{place}: its std is not that of the prior's matrix, which is the one that counts"
            ));
        }
        let free: Vec<usize> = (0..count).filter(|&at| prior.deviations[at] > 0.0).collect();
        if free.is_empty() {
            return Err(Error::input("model.parameters", "every std is 0, so there is nothing to find out"));
        }
        let roots = blocks.iter().any(Covariance::is_correlated).then(|| {
            let (values, vectors) =
                dense::outer_eigen(prior.correlate(Mat::identity(count, count)).as_ref())?;
            let kept = |value: &f64| if *value > DEPENDENT * values[0] { *value } else { 0.0 };
            Ok([f64::sqrt, inverse_root].map(|power| {
                let powers: Vec<f64> = values.iter().map(kept).map(power).collect();
                dense::product(vectors.as_ref(), dense::scale_rows(vectors.transpose(), &powers).as_ref())
            }))
        });
        Ok(Self { roots: roots.transpose()?, deviations: prior.deviations, parameters, blocks, free })
    }

    pub fn digest(&self, fingerprint: &mut Fingerprint) {
        let Parameters { table, is_log } = &self.parameters;
        let stated = serde_json::json!((table.texts("name"), table.numbers("mean"), is_log));
        fingerprint.add("model", stated.to_string().as_bytes());
        for block in &self.blocks {
            fingerprint.add("model", block.names.join("\n").as_bytes());
            block.digest("model", fingerprint);
        }
    }

    /// `R (z + step)`: each parameter's distance from its mean, in standard deviations. `z` is the white `draw` of a
    /// seed and a number, or 0. The `step` has a direction and a length.
    pub fn scores(&self, draw: Option<(u64, usize)>, step: Option<(usize, f64)>) -> Vec<f64> {
        let count = self.deviations.len();
        let mut white = match draw {
            Some((seed, index)) => normals(&mut stream(seed, index, Purpose::PriorSample), count),
            None => vec![0.0; count],
        };
        if let Some((direction, length)) = step {
            white[self.free[direction]] += length;
        }
        let Some([root, _]) = &self.roots else { return white };
        let mut scores = vec![0.0; count];
        for (column, &weight) in white.iter().enumerate().filter(|(_, weight)| **weight != 0.0) {
            axpy(&mut scores, weight, root.col_as_slice(column));
        }
        scores
    }

    /// What the simulator is given at these `scores`.
    pub fn values(&self, scores: &[f64]) -> Vec<f64> {
        self.parameters.values(|at| self.deviations[at] * scores[at])
    }

    /// `J`, from the `slopes` along the free columns of `D R`.
    pub fn jacobian(&self, slopes: &Mat<f64>) -> Mat<f64> {
        let mut jacobian = Mat::zeros(slopes.nrows(), self.deviations.len());
        for (direction, &column) in self.free.iter().enumerate() {
            jacobian.col_mut(column).copy_from(slopes.col(direction));
        }
        if let Some([_, inverse]) = &self.roots {
            jacobian = dense::product(jacobian.as_ref(), inverse.as_ref());
        }
        let factors: Vec<f64> = self.deviations.iter().map(|std| inverse_root(std * std)).collect();
        crate::linalg::rows::scale_columns(&mut jacobian, &factors);
        jacobian
    }
}
