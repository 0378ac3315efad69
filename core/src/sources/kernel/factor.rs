//! A factor `G` of a random field's covariance, without forming that covariance.
//!
//! The columns of `G` are independent combinations of some *pivots*: the goals, the existing data, and candidates. With
//! `V Lambda V^T` the pivots' correlation, a point `x` has the row `c(x, pivots) V Lambda^(-1/2)`. This is Nystrom's
//! approximation, which is exact for every covariance with a pivot. So if all candidates are pivots, it is exact for
//! every design. Otherwise a reading's remainder counts as noise: see Snelson and Ghahramani, "Sparse Gaussian
//! processes using pseudo-inputs", Advances in Neural Information Processing Systems 18 (2006).

use crate::base::point::{dot, minus};
use crate::data::random_field::RandomField;
use crate::linalg::dense;
use crate::{Context, Point, Result};
use faer::Mat;

/// A combination of pivots with less than this share of the largest one's variance is rounding.
const DEPENDENT: f64 = 1e-14;

/// Points whose rows are made together.
pub(super) const BLOCK: usize = 4096;

/// A weighted mean of the field at scaled positions. The weights sum to 1.
pub(super) type Functional = Vec<(Point, f64)>;

pub(super) struct PivotFactor<'a> {
    field: RandomField,
    pivots: Vec<Functional>,
    /// `V Lambda^(-1/2)`.
    whitening: Mat<f64>,
    /// `V Lambda^(1/2)`: the pivots' own rows.
    own: Mat<f64>,
    context: &'a Context,
}

impl<'a> PivotFactor<'a> {
    pub fn new(field: RandomField, pivots: Vec<Functional>, context: &'a Context) -> Result<Self> {
        let count = pivots.len();
        let mut this = Self { field, pivots, whitening: Mat::new(), own: Mat::new(), context };
        let mut correlation = Mat::zeros(count, count);
        for (i, pivot) in this.pivots.iter().enumerate() {
            for &(point, weight) in pivot {
                context.check_stop()?;
                for j in 0..=i {
                    correlation[(i, j)] += weight * this.correlation(point, j);
                }
            }
        }
        let (values, vectors) = dense::eigen(correlation.as_ref())?;
        let rank = values.iter().take_while(|&&value| value > DEPENDENT * values[0]).count();
        this.whitening = Mat::from_fn(count, rank, |i, j| vectors[(i, j)] / values[j].sqrt());
        this.own = Mat::from_fn(count, rank, |i, j| vectors[(i, j)] * values[j].sqrt());
        Ok(this)
    }

    fn correlation(&self, point: Point, pivot: usize) -> f64 {
        self.pivots[pivot]
            .iter()
            .map(|&(at, weight)| weight * self.field.correlation.between(point, at))
            .sum()
    }

    /// The columns for the stationary part. One more, which is 1 in every row, stands for the constant.
    pub fn rank(&self) -> usize {
        self.own.ncols()
    }

    /// The rows of these pivots, for a field and a constant of unit variance.
    pub fn of_pivots(&self, pivots: std::ops::Range<usize>) -> Mat<f64> {
        let entry = |i: usize, j: usize| if j < self.rank() { self.own[(pivots.start + i, j)] } else { 1.0 };
        Mat::from_fn(pivots.len(), self.rank() + 1, entry)
    }

    /// The same for scaled `points`, and the share of each one's variance that its row misses.
    pub fn of_points(&self, points: &[Point]) -> Result<(Mat<f64>, Vec<f64>)> {
        let mut rows = Mat::zeros(points.len(), self.rank() + 1);
        for (block, points) in points.chunks(BLOCK).enumerate() {
            self.context.check_stop()?;
            let cross = Mat::from_fn(points.len(), self.pivots.len(), |i, j| self.correlation(points[i], j));
            let part = rows.submatrix_mut(block * BLOCK, 0, points.len(), self.rank());
            dense::multiply(part, cross.as_ref(), self.whitening.as_ref());
        }
        let missed = dense::row_norms(&rows, |_| 1.0).into_iter().map(|seen| (1.0 - seen).max(0.0)).collect();
        rows.col_mut(self.rank()).fill(1.0);
        Ok((rows, missed))
    }
}

/// Up to `most` of the `points`, each as far as it can be from those before it and from the `taken` ones. Also tells
/// whether that leaves no point out.
pub(super) fn spread(points: &[Point], taken: &[Point], most: usize) -> (Vec<Point>, bool) {
    let mut distances = vec![f64::INFINITY; points.len()];
    let take = |distances: &mut [f64], at: Point| {
        for (distance, &point) in distances.iter_mut().zip(points) {
            *distance = distance.min(dot(minus(point, at), minus(point, at)));
        }
    };
    for &at in taken {
        take(&mut distances, at);
    }
    let mut chosen = Vec::new();
    loop {
        let farthest = (0..points.len()).max_by(|&a, &b| distances[a].total_cmp(&distances[b]));
        let Some(next) = farthest.filter(|&next| distances[next] > 0.0) else { return (chosen, true) };
        if chosen.len() == most {
            return (chosen, false);
        }
        chosen.push(points[next]);
        take(&mut distances, points[next]);
    }
}
