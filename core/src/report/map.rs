//! Maps of the domain, with fields and sensors. A 3D domain is shown in three projections.

use super::Figure;
use super::axis::{self, Axis, Scale, Ticks, extent};
use super::outline::Outline;
use super::raster::Raster;
use super::sites::Sites;
use super::svg::{INK, Rect, Svg, WIDTH, Xy, polygon, polyline};
use crate::Point;
use crate::candidates::Candidates;
use crate::mesh::Mesh;

const AXES: [&str; 3] = ["x", "y", "z"];
const MAX_PLOT_HEIGHT: f64 = 360.0;
/// A side shorter than this share of the other is stretched, and its label says so.
const LEAST_ASPECT: f64 = 1.0 / 12.0;
const DOMAIN_COLOUR: [u8; 3] = [234, 240, 246];

/// A map, built up layer by layer. Fields and arrows need a mesh, and are left out unless they fit it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Map<'a> {
    mesh: Option<&'a Mesh>,
    field: Option<(&'a str, &'a [f64])>,
    range: Option<[f64; 2]>,
    velocity: Option<&'a [f64]>,
    sites: Option<Sites<'a>>,
    sensors_only: bool,
}

/// The range that covers all `fields`, for maps that are to be compared.
pub fn shared_range(fields: &[&[f64]]) -> [f64; 2] {
    extent(fields.iter().flat_map(|field| field.iter().copied())).unwrap_or([0.0, 1.0])
}

impl<'a> Map<'a> {
    pub fn new(mesh: Option<&'a Mesh>) -> Self {
        Self { mesh, ..Self::default() }
    }

    /// Colours the domain by one value for each vertex. In 3D each view shows the mean along its line of sight.
    pub fn field(self, label: &'a str, values: &'a [f64]) -> Self {
        Self { field: self.fits(values, 1).then_some((label, values)), ..self }
    }

    /// Fixes the ends of the colour bar.
    pub fn range(self, range: [f64; 2]) -> Self {
        Self { range: Some(range), ..self }
    }

    /// Draws arrows for a vector field: three components for each vertex in turn.
    pub fn arrows(self, velocity: &'a [f64]) -> Self {
        Self { velocity: self.fits(velocity, 3).then_some(velocity), ..self }
    }

    /// Marks all candidates, and labels the `chosen` and `fixed` ones. `chosen` may include the fixed.
    pub fn sensors(self, candidates: &'a Candidates, chosen: &'a [usize], fixed: &'a [usize]) -> Self {
        Self { sites: Some(Sites { candidates, chosen, fixed }), ..self }
    }

    /// Leaves out the labels and the candidates not chosen, which would hide a field.
    pub fn sensors_only(self) -> Self {
        Self { sensors_only: true, ..self }
    }

    fn fits(&self, values: &[f64], components: usize) -> bool {
        self.mesh.is_some_and(|mesh| values.len() == components * mesh.vertices().len())
    }

    pub fn figure(&self, caption: &str) -> Figure {
        let dim = self.mesh.map(Mesh::dim).or(self.sites.map(|sites| sites.candidates.dim));
        let views: &[[usize; 2]] = if dim == Some(3) { &[[0, 1], [0, 2], [1, 2]] } else { &[[0, 1]] };
        let (bounds, outline) = (self.bounds(), self.mesh.map(Outline::new));
        let panels = views.iter().map(|&axes| self.panel(&View::new(axes, bounds), outline.as_ref()));
        Figure::new(panels.collect(), caption)
    }

    fn bounds(&self) -> [[f64; 2]; 3] {
        let corners = self.mesh.map(|mesh| <[Point; 2]>::from(mesh.bounds()));
        let points =
            || corners.iter().flatten().chain(self.sites.iter().flat_map(|sites| &sites.candidates.points));
        let bounds = [0, 1, 2].map(|axis| extent(points().map(|point| point[axis])).unwrap_or([0.0, 1.0]));
        if self.mesh.is_some() {
            return bounds;
        }
        // Bare sites may lie on a line, or be a single point.
        let size = bounds.iter().map(|[low, high]| high - low).fold(0.0, f64::max);
        let room = if size > 0.0 { 0.05 * size } else { 1.0 };
        bounds.map(|[low, high]| [low - room, high + room])
    }

    fn panel(&self, view: &View, outline: Option<&Outline>) -> Svg {
        let mut svg = Svg::default();
        let colours = self.field.map(|(label, values)| {
            (label, Axis::covering(self.range.unwrap_or_else(|| shared_range(&[values])), Scale::Linear, 0.0))
        });
        if let (Some(mesh), Some(outline)) = (self.mesh, outline) {
            self.draw_domain(&mut svg, view, mesh, outline, colours.map(|colours| colours.1));
            if let Some(velocity) = self.velocity {
                draw_arrows(&mut svg, view, mesh, velocity, self.field.is_some());
            }
        }
        let ticks = view.ranges[0].ticks_across(view.area.width());
        axis::draw_frame(&mut svg, view.area, [&ticks, &view.ticks_up], [&view.labels[0], &view.labels[1]]);
        let at = |point| view.at(point);
        let legend = self.sites.map(|sites| sites.draw(&mut svg, view.area, &at, self.sensors_only));
        if let Some((label, range)) = colours {
            draw_colour_bar(&mut svg, label, range);
        }
        svg.legend(&legend.unwrap_or_default());
        svg
    }

    fn draw_domain(&self, svg: &mut Svg, view: &View, mesh: &Mesh, outline: &Outline, range: Option<Axis>) {
        let lines = outline.lines(&|vertex| view.at(mesh.vertices()[vertex as usize]));
        let edges: String = lines.iter().map(|line| polyline(line)).collect();
        let flat = mesh.dim() == 2;
        match self.field.zip(range) {
            Some(((_, values), range)) => {
                let pixel = if flat { 1.25 } else { 2.0 };
                let mut raster =
                    view.raster(pixel, mesh, mesh.cells(), mesh.dim() + 1, &|vertex| values[vertex]);
                if flat {
                    raster.grow();
                }
                svg.image(view.area, &raster.coloured(range));
                if flat {
                    // White over all that is not the domain trims the picture to the outline.
                    svg.path(
                        &(polygon(&view.area.corners()) + &edges),
                        "fill=\"#fff\" fill-rule=\"evenodd\"",
                    );
                }
            }
            None if flat => {
                let [r, g, b] = DOMAIN_COLOUR;
                svg.path(&edges, &format!("fill=\"rgb({r},{g},{b})\" fill-rule=\"evenodd\""));
            }
            None => {
                let shadow = view.raster(1.0, mesh, mesh.exterior_facets(), 3, &|_| 0.0);
                svg.image(view.area, &shadow.flat(DOMAIN_COLOUR));
            }
        }
        svg.stroke(&edges, "#3e4c59", 1.0);
    }
}

/// One projection: which axes it shows, and where.
struct View {
    axes: [usize; 2],
    ranges: [Axis; 2],
    area: Rect,
    ticks_up: Ticks,
    labels: [String; 2],
}

impl View {
    fn new(axes: [usize; 2], bounds: [[f64; 2]; 3]) -> Self {
        let spans = axes.map(|axis| bounds[axis][1] - bounds[axis][0]);
        let stretch = [0, 1].map(|side| match spans[side] / spans[1 - side] {
            aspect if aspect > 0.0 && aspect < LEAST_ASPECT => axis::round_step(0.15 / aspect),
            _ => 1.0,
        });
        let margin = 0.03 * spans[0].max(spans[1]);
        let ranges = [0, 1].map(|side| {
            let ([low, high], margin) = (bounds[axes[side]], margin / stretch[side]);
            Axis::covering([low - margin, high + margin], Scale::Linear, 0.0)
        });
        let [width, height] = [0, 1].map(|side| (ranges[side].high - ranges[side].low) * stretch[side]);
        // The labels' width depends on the ticks, and so on the height, which depends on that width.
        let zoom = |left: f64| ((WIDTH - left - 8.0) / width).min(MAX_PLOT_HEIGHT / height);
        let ticks_up = ranges[1].ticks_up(zoom(60.0) * height);
        let left = axis::left_margin(&ticks_up);
        let (width, height) = (zoom(left) * width, zoom(left) * height);
        let area = Rect::around([(left + WIDTH - 8.0) / 2.0, 8.0 + height / 2.0], width, height);
        let labels = [0, 1].map(|side| match stretch[side] {
            1.0 => AXES[axes[side]].into(),
            factor => format!("{} (stretched ×{factor:.0})", AXES[axes[side]]),
        });
        Self { axes, ranges, area, ticks_up, labels }
    }

    /// The shares of the way across and down.
    fn shares(&self, point: Point) -> Xy {
        let [x, y] = [0, 1].map(|side| self.ranges[side].share(point[self.axes[side]]).unwrap_or(0.0));
        [x, 1.0 - y]
    }

    fn at(&self, point: Point) -> Xy {
        self.at_shares(self.shares(point))
    }

    fn at_shares(&self, [across, down]: Xy) -> Xy {
        [self.area.left + across * self.area.width(), self.area.top + down * self.area.height()]
    }

    /// Samples `field` on pixels about `pixel` wide, over `cells` of that many `corners`.
    fn raster(
        &self,
        pixel: f64,
        mesh: &Mesh,
        cells: &[u32],
        corners: usize,
        field: &dyn Fn(usize) -> f64,
    ) -> Raster {
        let size =
            [self.area.width(), self.area.height()].map(|side| ((side / pixel).ceil() as usize).max(1));
        let in_pixels = |&vertex: &Point| {
            let [across, down] = self.shares(vertex);
            [across * size[0] as f64, down * size[1] as f64, vertex[3 - self.axes[0] - self.axes[1]]]
        };
        Raster::sample(
            size,
            &mesh.vertices().iter().map(in_pixels).collect::<Vec<_>>(),
            cells,
            corners,
            field,
        )
    }
}

/// Arrows on a grid, whose lengths go as the root of the speed so that slow eddies still show.
fn draw_arrows(svg: &mut Svg, view: &View, mesh: &Mesh, velocity: &[f64], over_field: bool) {
    const SPACING: f64 = 17.0;
    let [across, up] = view.axes.map(|axis| {
        view.raster(SPACING, mesh, mesh.cells(), mesh.dim() + 1, &|vertex| velocity[3 * vertex + axis])
    });
    let zoom = [view.area.width(), -view.area.height()];
    let zoom = [0, 1].map(|side| zoom[side] / (view.ranges[side].high - view.ranges[side].low));
    let vectors: Vec<Xy> =
        across.values.iter().zip(&up.values).map(|(u, v)| [u * zoom[0], v * zoom[1]]).collect();
    let Some([_, fastest]) = extent(vectors.iter().map(|[u, v]| u.hypot(*v))) else { return };
    let [columns, rows] = across.size;
    let mut data = String::new();
    for (i, [u, v]) in vectors.into_iter().enumerate() {
        let half = 0.5 * SPACING * (u.hypot(v) / fastest).sqrt();
        if (0.8..SPACING).contains(&half) {
            let centre =
                [((i % columns) as f64 + 0.5) / columns as f64, ((i / columns) as f64 + 0.5) / rows as f64];
            let ([x, y], (dy, dx)) = (view.at_shares(centre), v.atan2(u).sin_cos());
            let at = |along: f64, aside: f64| [x + along * dx - aside * dy, y + along * dy + aside * dx];
            let (tip, head) = (at(half, 0.0), half.min(3.5));
            data += &polyline(&[at(-half, 0.0), tip]);
            data += &polyline(&[at(half - head, head / 2.0), tip, at(half - head, -head / 2.0)]);
        }
    }
    if over_field {
        svg.path(&data, "fill=\"none\" stroke=\"#fff\" stroke-width=\"2.2\" opacity=\".6\"");
    }
    svg.stroke(&data, INK, 0.9);
}

fn draw_colour_bar(svg: &mut Svg, label: &str, range: Axis) {
    let bar = Rect::around([WIDTH / 2.0 + 15.0, svg.height + 7.0], 290.0, 10.0);
    let values =
        (0..128).map(|i| range.low + (range.high - range.low) * (f64::from(i) + 0.5) / 128.0).collect();
    svg.image(bar, &Raster { size: [128, 1], values }.coloured(range));
    axis::draw_across(svg, bar, &range.ticks_across(bar.width()), label);
}
