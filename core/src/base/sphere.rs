//! The Earth as a sphere. A position on it is `[lon, lat, 0]`, in degrees.

use super::point::{Point, dot, norm};

/// The mean radius, in km.
pub const RADIUS: f64 = 6371.0088;

/// A position as a vector from the centre, in km. Distances between those are chords.
pub fn in_space([lon, lat, _]: Point) -> Point {
    let (sin_lon, cos_lon) = lon.to_radians().sin_cos();
    let (sin_lat, cos_lat) = lat.to_radians().sin_cos();
    [RADIUS * cos_lat * cos_lon, RADIUS * cos_lat * sin_lon, RADIUS * sin_lat]
}

/// The position above the mean of `positions` in space.
pub fn centre(positions: &[Point]) -> Point {
    if positions.iter().all(|position| *position == positions[0]) {
        return positions.first().copied().unwrap_or_default();
    }
    let add = |sum: Point, point: Point| std::array::from_fn(|axis| sum[axis] + point[axis]);
    let [x, y, z] = positions.iter().copied().map(in_space).fold([0.0; 3], add);
    [y.atan2(x).to_degrees(), z.atan2(x.hypot(y)).to_degrees(), 0.0]
}

/// Says what is wrong with a position that is not on the Earth. Longitudes may run from 0 to 360.
pub fn check([lon, lat, _]: Point) -> Result<(), String> {
    let is_latitude = |value: f64| value.abs() <= 90.0;
    let is_longitude = |value: f64| (-180.0..=360.0).contains(&value);
    if is_latitude(lat) && is_longitude(lon) {
        return Ok(());
    }
    Err(if is_latitude(lon) && is_longitude(lat) {
        format!(
            "the latitude is {lat} and the longitude {lon}, which look swapped: a latitude is from -90 to 90"
        )
    } else {
        format!(
            "the latitude {lat} and the longitude {lon} are not on the Earth. Give degrees, from -90 to 90 and from \
             -180 to 360; or head projected coordinates x and y"
        )
    })
}

/// The azimuthal equidistant projection, which keeps distances and directions from its centre. It has no seam at the
/// date line, and none at a pole.
#[derive(Clone, Copy, Debug)]
pub struct Projection {
    /// Unit vectors at the centre: east, north and up.
    frame: [Point; 3],
}

impl Projection {
    /// The projection about this position.
    pub fn about([lon, lat, _]: Point) -> Self {
        let (sin_lon, cos_lon) = lon.to_radians().sin_cos();
        let (sin_lat, cos_lat) = lat.to_radians().sin_cos();
        let north = [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat];
        Self { frame: [[-sin_lon, cos_lon, 0.0], north, [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]] }
    }

    /// The km east and north of the centre.
    pub fn apply(&self, position: Point) -> Point {
        let [east, north, up] = self.frame.map(|direction| dot(direction, in_space(position)));
        let arc = RADIUS * norm([east, north, 0.0]).atan2(up);
        let (sin, cos) = north.atan2(east).sin_cos();
        [arc * cos, arc * sin, 0.0]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::point::minus;

    const DEGREE: f64 = RADIUS * std::f64::consts::PI / 180.0;

    #[test]
    fn a_map_has_no_seam_at_the_date_line_or_a_pole() {
        let pair = [[179.5, 0.0, 0.0], [-179.5, 0.0, 0.0]];
        let [west, east] = pair.map(|position| Projection::about(centre(&pair)).apply(position));
        assert!(norm(minus(minus(east, west), [DEGREE, 0.0, 0.0])) < 1e-9);

        let ring = [0.0, 90.0, 180.0, 270.0].map(|lon| [lon, 89.0, 0.0]);
        let square = ring.map(|position| Projection::about(centre(&ring)).apply(position));
        assert!((norm(minus(square[0], square[2])) - 2.0 * DEGREE).abs() < 1e-9);
        assert!((norm(minus(square[0], square[1])) - 2f64.sqrt() * DEGREE).abs() < 1e-9);
    }
}
