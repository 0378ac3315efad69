//! A vertex field as a small picture, whose size does not depend on the mesh's.

use super::axis::Axis;
use crate::Point;
use crate::point::{cross, dot};
use base64::Engine;
use std::array::from_fn;

/// Viridis, by van der Walt and Smith (CC0), at even steps. Its lightness rises evenly.
const VIRIDIS: [[u8; 3]; 9] = [
    [68, 1, 84],
    [71, 45, 123],
    [59, 82, 139],
    [44, 114, 142],
    [33, 145, 140],
    [40, 174, 128],
    [94, 201, 98],
    [173, 220, 48],
    [253, 231, 37],
];
/// Colours in a picture. Palette entry 0 is transparent, and these follow.
const LEVELS: u8 = 128;

/// Values on a grid, row by row from the top. NaN marks a pixel outside the domain.
pub(super) struct Raster {
    pub size: [usize; 2],
    pub values: Vec<f64>,
}

impl Raster {
    /// Samples a piecewise linear field at the pixels' centres.
    ///
    /// `vertices` are in pixels, with the depth last. `cells` have `corners` vertices each. Triangles give
    /// the field's value, and tetrahedra its exact mean along the line of sight.
    pub fn sample(
        size: [usize; 2],
        vertices: &[Point],
        cells: &[u32],
        corners: usize,
        field: &dyn Fn(usize) -> f64,
    ) -> Self {
        let mut sums = vec![[0.0; 2]; size[0] * size[1]];
        for cell in cells.chunks_exact(corners) {
            let [columns, rows] = [0, 1].map(|axis| {
                let along = cell.iter().map(|&vertex| vertices[vertex as usize][axis]);
                let (low, high) =
                    along.fold((f64::MAX, f64::MIN), |(low, high), c| (low.min(c), high.max(c)));
                // Casts round toward 0 and stop there. This is every pixel whose centre is within reach.
                (low + 0.499_999) as usize..((high + 0.500_001) as usize).min(size[axis])
            });
            if columns.is_empty() || rows.is_empty() {
                continue;
            }
            let Some(simplex) = Simplex::new(vertices, cell, field) else { continue };
            for row in rows {
                for column in columns.clone() {
                    if let Some((length, mean)) = simplex.pierce(column as f64 + 0.5, row as f64 + 0.5) {
                        let sum = &mut sums[row * size[0] + column];
                        *sum = [sum[0] + length, sum[1] + length * mean];
                    }
                }
            }
        }
        Self { size, values: sums.iter().map(|[length, integral]| integral / length).collect() }
    }

    /// Spreads values one pixel into the outside, so that the picture reaches the outline that trims it.
    pub fn grow(&mut self) {
        let ([width, height], old) = (self.size, self.values.clone());
        for (i, value) in self.values.iter_mut().enumerate().filter(|(_, value)| value.is_nan()) {
            let near = |at: usize, end: usize| at.saturating_sub(1)..(at + 2).min(end);
            let around =
                near(i / width, height).flat_map(|row| near(i % width, width).map(move |c| row * width + c));
            *value = around.map(|pixel| old[pixel]).find(|value| !value.is_nan()).unwrap_or(f64::NAN);
        }
    }

    /// A PNG as a `data:` URI, coloured over `range`.
    pub fn coloured(&self, range: Axis) -> String {
        let colour = |level: u8| {
            let along = f64::from(level) / f64::from(LEVELS - 1) * (VIRIDIS.len() - 1) as f64;
            let stop = (along as usize).min(VIRIDIS.len() - 2);
            let (from, to, share) = (VIRIDIS[stop], VIRIDIS[stop + 1], along - stop as f64);
            from_fn(|c| (f64::from(from[c]) * (1.0 - share) + f64::from(to[c]) * share).round() as u8)
        };
        let level =
            |value| range.share(value).map(|share| ((share * f64::from(LEVELS)) as u8).min(LEVELS - 1));
        self.png(&(0..LEVELS).map(colour).collect::<Vec<_>>(), level)
    }

    /// A PNG as a `data:` URI, in one colour wherever there is a value.
    pub fn flat(&self, colour: [u8; 3]) -> String {
        self.png(&[colour], |value| value.is_finite().then_some(0))
    }

    fn png(&self, colours: &[[u8; 3]], level: impl Fn(f64) -> Option<u8>) -> String {
        let pixels: Vec<u8> =
            self.values.iter().map(|&value| level(value).map_or(0, |level| level + 1)).collect();
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, self.size[0] as u32, self.size[1] as u32);
        encoder.set_color(png::ColorType::Indexed);
        encoder.set_palette([&[255; 3], colours.as_flattened()].concat());
        encoder.set_trns(vec![0]);
        encoder.set_filter(png::Filter::Up);
        let written = encoder.write_header().and_then(|mut writer| writer.write_image_data(&pixels));
        written.expect("a raster has pixels, and memory takes any write");
        format!("data:image/png;base64,{}", base64::engine::general_purpose::STANDARD.encode(bytes))
    }
}

/// A cell's barycentric coordinates and its field, as affine functions.
struct Simplex {
    origin: Point,
    gradients: [Point; 4],
    values: [f64; 4],
}

impl Simplex {
    /// A triangle is taken as the base of a prism of unit depth. `None` if it is seen edge on.
    fn new(vertices: &[Point], cell: &[u32], field: &dyn Fn(usize) -> f64) -> Option<Self> {
        let solid = cell.len() == 4;
        let origin = vertices[cell[0] as usize];
        let edges: [Point; 3] = from_fn(|i| match cell.get(i + 1) {
            Some(&end) => {
                from_fn(|c| if solid || c < 2 { vertices[end as usize][c] - origin[c] } else { 0.0 })
            }
            None => [0.0, 0.0, 1.0],
        });
        let normals: [Point; 3] = from_fn(|i| cross(edges[(i + 1) % 3], edges[(i + 2) % 3]));
        let inverse = Some(1.0 / dot(edges[0], normals[0])).filter(|inverse| inverse.is_finite())?;
        let [a, b, c] = normals.map(|normal| normal.map(|part| part * inverse));
        let c = if solid { c } else { [0.0; 3] };
        let gradients = [from_fn(|i| -a[i] - b[i] - c[i]), a, b, c];
        Some(Self { origin, gradients, values: from_fn(|i| cell.get(i).map_or(0.0, |&v| field(v as usize))) })
    }

    /// The length of the line of sight through `(x, y)` that lies inside, and the field's mean along it.
    fn pierce(&self, x: f64, y: f64) -> Option<(f64, f64)> {
        let (dx, dy) = (x - self.origin[0], y - self.origin[1]);
        let weights: [f64; 4] =
            from_fn(|i| f64::from(i == 0) + self.gradients[i][0] * dx + self.gradients[i][1] * dy);
        let (mut near, mut far) = (f64::NEG_INFINITY, f64::INFINITY);
        for (weight, [_, _, slope]) in weights.into_iter().zip(self.gradients) {
            // The slack keeps a pixel on a shared face from falling between two cells.
            let weight = weight + 1e-9;
            if slope > 0.0 {
                near = near.max(-weight / slope);
            } else if slope < 0.0 {
                far = far.min(-weight / slope);
            } else if weight < 0.0 {
                return None;
            }
        }
        let (length, depth) = if far.is_finite() { (far - near, (near + far) / 2.0) } else { (1.0, 0.0) };
        let mean = || (0..4).map(|i| self.values[i] * (weights[i] + self.gradients[i][2] * depth)).sum();
        (length > 0.0).then(|| (length, mean()))
    }
}
