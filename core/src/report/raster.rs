//! A field as a small picture, whose size does not depend on the mesh's.

use super::axis::Axis;
use super::view::View;
use crate::Point;
use crate::base::point::{cross, dot, minus};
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

/// The colour for a `share` from 0 to 1.
pub(super) fn viridis(share: f64) -> [u8; 3] {
    let along = share * (VIRIDIS.len() - 1) as f64;
    let stop = (along as usize).min(VIRIDIS.len() - 2);
    let past = along - stop as f64;
    from_fn(|c| {
        (f64::from(VIRIDIS[stop][c]) * (1.0 - past) + f64::from(VIRIDIS[stop + 1][c]) * past).round() as u8
    })
}

/// Triangles, which a view sees from the front, or tetrahedra, which its panes cut.
#[derive(Clone, Copy)]
pub(super) struct Drawable<'a> {
    pub vertices: &'a [Point],
    pub cells: &'a [u32],
    pub corners: usize,
}

/// Values on a grid, row by row from the top. NaN marks a pixel outside the domain.
pub(super) struct Raster {
    pub size: [usize; 2],
    pub values: Vec<f64>,
}

impl Raster {
    /// Samples a piecewise linear field at the centres of pixels about `pixel` wide.
    /// `field` gives the value in a cell at one of its vertices.
    pub fn sample(view: &View, pixel: f64, simplices: Drawable, field: &dyn Fn(usize, usize) -> f64) -> Self {
        let size =
            [view.area.width(), view.area.height()].map(|side| ((side / pixel).ceil() as usize).max(1));
        let mut values = vec![f64::NAN; size[0] * size[1]];
        // Casts round toward 0 and stop there. This is every pixel whose centre is within reach.
        let pixels = |[low, high]: [f64; 2], end: usize| {
            (low + 0.499_999) as usize..((high + 0.500_001) as usize).min(end)
        };
        for pane in &view.panes {
            let in_pixels = |placed: Point| {
                let [across, down] = view.shares(placed);
                [
                    across * size[0] as f64,
                    down * size[1] as f64,
                    if simplices.corners == 4 { placed[2] } else { 0.0 },
                ]
            };
            let vertices: Vec<Point> =
                simplices.vertices.iter().map(|&vertex| in_pixels(pane.place(vertex))).collect();
            let [left, right] =
                pane.span.map(|end| if end.is_finite() { in_pixels([end, 0.0, 0.0])[0] } else { end });
            for (index, cell) in simplices.cells.chunks_exact(simplices.corners).enumerate() {
                let [across, down, depth] = from_fn(|axis| {
                    let along = cell.iter().map(|&vertex| vertices[vertex as usize][axis]);
                    along.fold([f64::MAX, f64::MIN], |[low, high], at| [low.min(at), high.max(at)])
                });
                let columns = pixels([across[0].max(left), across[1].min(right)], size[0]);
                let rows = pixels(down, size[1]);
                if depth[0] > 0.0 || depth[1] < 0.0 || columns.is_empty() || rows.is_empty() {
                    continue;
                }
                let Some(simplex) = Barycentric::new(&vertices, cell, &|vertex| field(index, vertex)) else {
                    continue;
                };
                for row in rows {
                    for column in columns.clone() {
                        if let Some(value) = simplex.value([column as f64 + 0.5, row as f64 + 0.5, 0.0]) {
                            values[row * size[0] + column] = value;
                        }
                    }
                }
            }
        }
        Self { size, values }
    }

    /// Spreads values one pixel into the outside, so that the picture reaches the outline that trims it.
    pub fn grow(&mut self) {
        let [width, height] = self.size;
        let old = self.values.clone();
        for (i, value) in self.values.iter_mut().enumerate().filter(|(_, value)| value.is_nan()) {
            let near = |at: usize, end: usize| at.saturating_sub(1)..(at + 2).min(end);
            let around =
                near(i / width, height).flat_map(|row| near(i % width, width).map(move |c| row * width + c));
            *value = around.map(|pixel| old[pixel]).find(|value| !value.is_nan()).unwrap_or(f64::NAN);
        }
    }

    /// A PNG as a `data:` URI, coloured over `range`.
    pub fn coloured(&self, range: Axis) -> String {
        let colours: Vec<_> =
            (0..LEVELS).map(|level| viridis(f64::from(level) / f64::from(LEVELS - 1))).collect();
        self.png(&colours, |value| {
            range.share(value).map(|share| ((share * f64::from(LEVELS)) as u8).min(LEVELS - 1))
        })
    }

    /// A PNG as a `data:` URI, in which each value is the number of its colour.
    pub fn indexed(&self, colours: &[[u8; 3]]) -> String {
        self.png(colours, |value| value.is_finite().then_some(value.round() as u8))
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

/// A cell's barycentric coordinates as affine functions, and the field at its corners.
struct Barycentric {
    origin: Point,
    gradients: [Point; 4],
    values: [f64; 4],
}

impl Barycentric {
    /// A triangle is taken as the base of a tetrahedron of unit height. `None` if it is seen edge on.
    fn new(vertices: &[Point], cell: &[u32], field: &dyn Fn(usize) -> f64) -> Option<Self> {
        let origin = vertices[cell[0] as usize];
        let edges: [Point; 3] = from_fn(|i| {
            cell.get(i + 1).map_or([0.0, 0.0, 1.0], |&end| minus(vertices[end as usize], origin))
        });
        let normals: [Point; 3] = from_fn(|i| cross(edges[(i + 1) % 3], edges[(i + 2) % 3]));
        let inverse = Some(1.0 / dot(edges[0], normals[0])).filter(|inverse| inverse.is_finite())?;
        let [a, b, c] = normals.map(|normal| normal.map(|part| part * inverse));
        let gradients = [from_fn(|i| -a[i] - b[i] - c[i]), a, b, c];
        Some(Self { origin, gradients, values: from_fn(|i| cell.get(i).map_or(0.0, |&v| field(v as usize))) })
    }

    /// The field at a `point`, if that is inside.
    fn value(&self, point: Point) -> Option<f64> {
        // The slack keeps a pixel on a shared face from falling between two cells.
        const SLACK: f64 = 1e-9;
        let offset = minus(point, self.origin);
        let weights: [f64; 4] = from_fn(|i| f64::from(i == 0) + dot(self.gradients[i], offset));
        weights
            .iter()
            .all(|&weight| weight >= -SLACK)
            .then(|| (0..4).map(|i| self.values[i] * weights[i]).sum())
    }
}
