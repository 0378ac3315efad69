//! Positions, and the arithmetic of vectors between them.

/// A position. Coordinates that the domain lacks are 0.
pub type Point = [f64; 3];

/// The point that starts with these `coordinates`.
pub fn padded(coordinates: &[f64]) -> Point {
    std::array::from_fn(|axis| coordinates.get(axis).copied().unwrap_or(0.0))
}

/// `a - b`.
#[inline]
pub fn minus(a: Point, b: Point) -> Point {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

/// The inner product.
#[inline]
pub fn dot(a: Point, b: Point) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

/// The cross product.
#[inline]
pub fn cross(a: Point, b: Point) -> Point {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

/// The length.
#[inline]
pub fn norm(a: Point) -> f64 {
    dot(a, a).sqrt()
}

/// The two coordinates that vary over a flat domain. A [`Point`] in it holds them first, in their order.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Plane {
    /// A map, and also any 3D domain.
    #[default]
    Xy,
    /// A vertical section along x.
    Xz,
    /// A vertical section along y.
    Yz,
    /// The Earth's surface, in degrees. No mesh lies in it.
    LonLat,
}

impl Plane {
    /// The plane with these `axes`.
    pub fn of(axes: &[&str]) -> Self {
        match axes {
            ["x", "z"] => Self::Xz,
            ["y", "z"] => Self::Yz,
            ["lon", "lat"] => Self::LonLat,
            _ => Self::Xy,
        }
    }

    /// The names of the first `dim` coordinates of a point.
    pub fn axes(self, dim: usize) -> &'static [&'static str] {
        let all: &[&str; 3] = match self {
            Self::Xy => &["x", "y", "z"],
            Self::Xz => &["x", "z", "y"],
            Self::Yz => &["y", "z", "x"],
            Self::LonLat => &["lon", "lat", "z"],
        };
        &all[..dim]
    }

    /// The x, y and z of a `point` in this plane.
    #[inline]
    pub fn named(self, [first, second, third]: Point) -> Point {
        match self {
            Self::Xy | Self::LonLat => [first, second, third],
            Self::Xz => [first, third, second],
            Self::Yz => [third, first, second],
        }
    }

    /// The point of a domain with `dim` axes that is closest to a position in space.
    pub fn flatten(self, point: Point, dim: usize) -> Point {
        match dim {
            1 => [point[0], 0.0, 0.0],
            2 => self.project(point),
            _ => point,
        }
    }

    /// A `point` in coordinates in which distances are Euclidean.
    pub fn in_space(self, point: Point) -> Point {
        if self == Self::LonLat { super::sphere::in_space(point) } else { point }
    }

    /// The point in this plane that is closest to a position in space.
    pub fn project(self, [x, y, z]: Point) -> Point {
        match self {
            Self::Xy | Self::LonLat => [x, y, 0.0],
            Self::Xz => [x, z, 0.0],
            Self::Yz => [y, z, 0.0],
        }
    }
}
