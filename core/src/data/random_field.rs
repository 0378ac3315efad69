//! Gaussian random fields that are given by a covariance function.

use crate::Point;
use crate::base::point::{Plane, minus, norm};
use serde::{Deserialize, Serialize};

/// How correlation falls with `h`, the distance in lengths. The lengths are scikit-learn's.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Family {
    /// `exp(-h)`, which is Matern's with a smoothness of 1/2.
    Exponential,
    /// Matern's with a smoothness of 3/2.
    Matern32,
    /// Matern's with a smoothness of 5/2.
    Matern52,
    /// `exp(-h^2 / 2)`.
    Gaussian,
    /// `1 - 1.5 h + 0.5 h^3` up to `h = 1`.
    Spherical,
}

/// A stationary correlation function.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Correlation {
    /// Its shape.
    pub family: Family,
    /// Along each of its axes.
    pub lengths: Point,
    /// Of its first two axes, in degrees counter-clockwise.
    pub rotation: f64,
}

impl Correlation {
    /// A position in coordinates in which every length is 1.
    pub fn scaled(&self, plane: Plane, position: Point) -> Point {
        let [x, y, z] = plane.in_space(position);
        let (sin, cos) = self.rotation.to_radians().sin_cos();
        let turned = [cos * x + sin * y, cos * y - sin * x, z];
        std::array::from_fn(|axis| turned[axis] / self.lengths[axis])
    }

    /// The correlation between two [scaled](Self::scaled) positions.
    #[inline]
    pub fn between(&self, a: Point, b: Point) -> f64 {
        // Further out every family is below 1e-100, and products of such numbers would be slow subnormal ones.
        let farthest = if self.family == Family::Gaussian { 22.0 } else { 230.0 };
        let h = norm(minus(a, b));
        if h >= farthest {
            return 0.0;
        }
        match self.family {
            Family::Exponential => (-h).exp(),
            Family::Matern32 => (1.0 + 3f64.sqrt() * h) * (-3f64.sqrt() * h).exp(),
            Family::Matern52 => (1.0 + 5f64.sqrt() * h + 5.0 / 3.0 * h * h) * (-5f64.sqrt() * h).exp(),
            Family::Gaussian => (-0.5 * h * h).exp(),
            Family::Spherical => (1.0 - h).max(0.0).powi(2) * (1.0 + 0.5 * h),
        }
    }
}

/// A stationary field plus an unknown constant.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct RandomField {
    /// Of the stationary part.
    pub correlation: Correlation,
    /// Its standard deviation.
    pub std: f64,
    /// That of the constant.
    pub mean_std: f64,
}

impl RandomField {
    /// The covariance between two [scaled](Correlation::scaled) positions.
    pub fn covariance(&self, a: Point, b: Point) -> f64 {
        self.std.powi(2) * self.correlation.between(a, b) + self.mean_std.powi(2)
    }
}

/// One measurement of a field.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct PointReading {
    /// Its position.
    pub at: Point,
    /// Its noise.
    pub sigma: f64,
}

/// What it takes to map the kriging deviation of any design.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Kriging {
    /// The prior.
    pub field: RandomField,
    /// The targets that are mapped.
    pub targets: Vec<Point>,
    /// The data that exist already.
    pub existing: Vec<PointReading>,
    /// The readings of each candidate. Empty where each has just one.
    pub bundles: Vec<Vec<PointReading>>,
}
