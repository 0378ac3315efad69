//! How a map looks at the site: from above, or along a vertical section that passes through the sensors.

use super::axis::{self, Axis, Scale, Ticks, extent};
use super::svg::{Rect, Svg, WIDTH, Xy};
use super::text::headed;
use crate::Point;
use crate::base::point::{dot, norm};
use crate::base::sphere::{self, Projection};
use std::array::from_fn;

const MAX_PLOT_HEIGHT: f64 = 360.0;
/// A site is turned to lie along the page if that shrinks its bounding box to this share.
const TURNED_AREA: f64 = 0.3;
/// In km. Beyond a quarter of the way round the Earth, the projection tears a map apart.
const FARTHEST_PROJECTED: f64 = 10_000.0;
const UNIT: [Point; 3] = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];

/// A flat part of a view.
#[derive(Clone, Copy)]
pub(super) struct Pane {
    /// Unit vectors: across the page, up the page, and out of it.
    pub directions: [Point; 3],
    offset: Point,
    /// The part of the way across that it shows.
    pub span: [f64; 2],
}

impl Pane {
    fn whole(directions: [Point; 3], offset: Point) -> Self {
        Self { directions, offset, span: [f64::NEG_INFINITY, f64::INFINITY] }
    }

    /// How far across and up a point is, and how far from the pane.
    pub fn place(&self, point: Point) -> Point {
        from_fn(|k| dot(point, self.directions[k]) - self.offset[k])
    }

    fn bounds(&self, points: &[Point]) -> [[f64; 2]; 2] {
        [0, 1].map(|side| extent(points.iter().map(|&point| self.place(point)[side])).unwrap_or([0.0, 1.0]))
    }
}

/// What a view shows of the things off its panes.
#[derive(Clone, Copy, PartialEq)]
enum Sight {
    /// All of them, as if they lay there.
    Projection,
    /// None.
    Section,
}

/// One panel of a map: what it shows, and where in the drawing.
pub(super) struct View {
    pub panes: Vec<Pane>,
    sight: Sight,
    pub area: Rect,
    ranges: [Axis; 2],
    ticks_up: Ticks,
    names: [String; 2],
    /// The factor by which each side is stretched.
    stretch: Xy,
    /// Takes longitude and latitude to the plane of the pane.
    projection: Option<Projection>,
    /// Or else they are plotted as they are, with longitudes from this one on.
    west: Option<f64>,
}

impl View {
    /// From above, at the height `level`. It covers the `points`, and the share `margin` more.
    pub fn plan(points: &[Point], names: &[&str], level: f64, margin: f64) -> Self {
        let square = Pane::whole(UNIT, [0.0, 0.0, level]);
        let angle = long_direction(points);
        let (sin, cos) = angle.sin_cos();
        let mut turned = Pane::whole([[cos, sin, 0.0], [-sin, cos, 0.0], UNIT[2]], [0.0, 0.0, level]);
        let [along, across] = turned.bounds(points);
        turned.offset = [along[0], across[0], level];
        let area = |pane: &Pane| pane.bounds(points).iter().map(|[low, high]| high - low).product::<f64>();
        let (pane, names) = if points.len() > 3 && area(&turned) < TURNED_AREA * area(&square) {
            let along = format!("distance along the site, at {:.0}° to {}", angle.to_degrees(), names[0]);
            (turned, [along, "across".into()])
        } else {
            (square, [names[0].into(), names[1].into()])
        };
        Self::new(vec![pane], pane.bounds(points), names, margin, Sight::Projection)
    }

    /// A strip along the first axis that covers the `points`, with room for labels above and below them.
    pub fn strip(points: &[Point], name: &str) -> Self {
        let pane = Pane::whole(UNIT, [0.0; 3]);
        let [[low, high], _] = pane.bounds(points);
        let half = 0.1 * (high - low);
        let names = [name.into(), String::new()];
        let view = Self::new(vec![pane], [[low, high], [-half, half]], names, 0.06, Sight::Projection);
        Self { ticks_up: Ticks::new(), ..view }
    }

    /// Spots along the middle of a strip, which labels keep off. Other views have none.
    pub fn spine(&self) -> impl Iterator<Item = Xy> {
        let count = if self.names[1].is_empty() { 64 } else { 0 };
        (0..count).map(move |spot| self.at_shares([f64::from(spot) / f64::from(count), 0.5]))
    }

    /// Along the axis in which the `points` of a surface spread least.
    pub fn face(points: &[Point]) -> Self {
        let spread = |axis: usize| {
            extent(points.iter().map(|point| point[axis])).map_or(0.0, |[low, high]| high - low)
        };
        let axes = [[0, 1, 2], [0, 2, 1], [1, 2, 0]]
            .into_iter()
            .min_by(|a, b| spread(a[2]).total_cmp(&spread(b[2])));
        let axes = axes.unwrap_or([0, 1, 2]);
        let pane = Pane::whole(axes.map(|axis| UNIT[axis]), [0.0; 3]);
        let names = [0, 1].map(|side| ["x", "y", "z"][axes[side]].into());
        Self::new(vec![pane], pane.bounds(points), names, 0.03, Sight::Projection)
    }

    /// The vertical section along a `path`, unfolded, between two `heights`.
    pub fn section(path: &[Point], heights: [f64; 2]) -> Self {
        let mut panes = Vec::new();
        let mut distance = 0.0;
        for leg in path.windows(2) {
            let [dx, dy] = [0, 1].map(|axis| leg[1][axis] - leg[0][axis]);
            let length = dx.hypot(dy);
            let along = [dx / length, dy / length, 0.0];
            let normal = [along[1], -along[0], 0.0];
            let offset = [dot(leg[0], along) - distance, 0.0, dot(leg[0], normal)];
            panes.push(Pane {
                directions: [along, UNIT[2], normal],
                offset,
                span: [distance, distance + length],
            });
            distance += length;
        }
        let names = ["distance along the section from A to B".into(), "z".into()];
        Self::new(panes, [[0.0, distance], heights], names, 0.03, Sight::Section)
    }

    fn new(panes: Vec<Pane>, bounds: [[f64; 2]; 2], names: [String; 2], margin: f64, sight: Sight) -> Self {
        // A side shorter than this share of the other is stretched, and its label says so.
        let (least_aspect, stretched_aspect) =
            if sight == Sight::Section { (0.3, 0.35) } else { (0.15, 0.22) };
        let spans = bounds.map(|[low, high]| high - low);
        let stretch = [0, 1].map(|side| match spans[side] / spans[1 - side] {
            aspect if aspect > 1e-9 && aspect < least_aspect => axis::round_step(stretched_aspect / aspect),
            _ => 1.0,
        });
        let longest = spans[0].max(spans[1]);
        let room = if longest > 0.0 { margin * longest } else { 1.0 };
        let ranges = [0, 1].map(|side| {
            let [low, high] = bounds[side];
            Axis::covering([low - room / stretch[side], high + room / stretch[side]], Scale::Linear, 0.0)
        });
        let [width, height] = [0, 1].map(|side| (ranges[side].high - ranges[side].low) * stretch[side]);
        // The labels' width depends on the ticks, and so on the height, which depends on that width.
        let zoom = |left: f64| ((WIDTH - left - 8.0) / width).min(MAX_PLOT_HEIGHT / height);
        let ticks_up = ranges[1].ticks_up(zoom(60.0) * height);
        let left = axis::left_margin(&ticks_up);
        let centre = [(left + WIDTH - 8.0) / 2.0, 8.0 + zoom(left) * height / 2.0];
        let area = Rect::around(centre, zoom(left) * width, zoom(left) * height);
        Self { panes, sight, area, ranges, ticks_up, names, stretch, projection: None, west: None }
    }

    pub fn is_section(&self) -> bool {
        self.sight == Sight::Section
    }

    /// Of `positions` on the Earth, in km from their centre; or in degrees, if they reach round it.
    pub fn globe(positions: &[Point], margin: f64) -> Self {
        let [lon, lat, _] = sphere::centre(positions).map(|degrees| (100.0 * degrees).round() / 100.0);
        let projection = Projection::about([lon, lat, 0.0]);
        let points: Vec<Point> = positions.iter().map(|&position| projection.apply(position)).collect();
        let pane = Pane::whole(UNIT, [0.0; 3]);
        if points.iter().any(|&point| norm(point) > FARTHEST_PROJECTED) {
            let bounds = |west| pane.bounds(&Vec::from_iter(positions.iter().map(|&at| east_of(west, at))));
            let span = |west| bounds(west)[0][1] - bounds(west)[0][0];
            let west = if span(0.0) < span(-180.0) - 10.0 { 0.0 } else { -180.0 };
            let names = ["longitude (°)".into(), "latitude (°)".into()];
            return Self {
                west: Some(west),
                ..Self::new(vec![pane], bounds(west), names, margin, Sight::Projection)
            };
        }
        let names = [
            format!("km east of {}°{}", lon.abs(), if lon < 0.0 { 'W' } else { 'E' }),
            format!("km north of {}°{}", lat.abs(), if lat < 0.0 { 'S' } else { 'N' }),
        ];
        let view = Self::new(vec![pane], pane.bounds(&points), names, margin, Sight::Projection);
        Self { projection: Some(projection), ..view }
    }

    /// The shares of the way across and down, for a position in a pane.
    pub fn shares(&self, placed: Point) -> Xy {
        let [x, y] = [0, 1].map(|side| self.ranges[side].share(placed[side]).unwrap_or(0.0));
        [x, 1.0 - y]
    }

    pub fn at_shares(&self, [across, down]: Xy) -> Xy {
        [self.area.left + across * self.area.width(), self.area.top + down * self.area.height()]
    }

    /// Where a position in a pane is drawn.
    pub fn at_placed(&self, placed: Point) -> Xy {
        self.at_shares(self.shares(placed))
    }

    /// Where a point is drawn, unless it lies off a section.
    pub fn at(&self, point: Point) -> Option<Xy> {
        let point = self.projection.map_or(point, |projection| projection.apply(point));
        let point = self.west.map_or(point, |west| east_of(west, point));
        let reach = 0.002 * (self.ranges[0].high - self.ranges[0].low);
        let shown = |pane: &Pane| {
            let placed = pane.place(point);
            let is_on = placed[2].abs() <= reach
                && (pane.span[0] - reach..=pane.span[1] + reach).contains(&placed[0]);
            (is_on || !self.is_section()).then(|| self.at_placed(placed))
        };
        self.panes.iter().find_map(shown)
    }

    /// The length in the drawing of one unit across, and of one unit up.
    pub fn zoom(&self) -> Xy {
        let sides = [self.area.width(), -self.area.height()];
        [0, 1].map(|side| sides[side] / (self.ranges[side].high - self.ranges[side].low))
    }

    /// The coordinates are in this `unit`, unless they are degrees.
    pub fn draw_frame(&self, svg: &mut Svg, unit: Option<&str>) {
        let [across, up] = [0, 1].map(|side| {
            let unit = unit
                .filter(|_| self.projection.is_none() && self.west.is_none() && !self.names[side].is_empty());
            let stretch =
                (self.stretch[side] != 1.0).then(|| format!("stretched ×{:.0}", self.stretch[side]));
            let notes = Vec::from_iter(unit.into_iter().chain(stretch.as_deref())).join(", ");
            headed(&self.names[side], Some(&*notes).filter(|notes| !notes.is_empty()))
        });
        let ticks = self.ranges[0].ticks_across(self.area.width());
        axis::draw_frame(svg, self.area, [&ticks, &self.ticks_up], [&across, &up]);
    }
}

fn east_of(west: f64, [lon, lat, _]: Point) -> Point {
    [west + (lon - west).rem_euclid(360.0), lat, 0.0]
}

/// The angle from the first axis of the direction in which `points` spread most, seen from above.
fn long_direction(points: &[Point]) -> f64 {
    let count = points.len().max(1) as f64;
    let mean = [0, 1].map(|axis| points.iter().map(|point| point[axis]).sum::<f64>() / count);
    let moment = |a: usize, b: usize| points.iter().map(|p| (p[a] - mean[a]) * (p[b] - mean[b])).sum::<f64>();
    0.5 * (2.0 * moment(0, 1)).atan2(moment(0, 0) - moment(1, 1))
}

/// A path from one end of the `plan` to the other, through the first few `sensors`, seen from above.
pub(super) fn path_through(plan: &View, vertices: &[Point], sensors: &[Point]) -> Vec<Point> {
    const MOST_BENDS: usize = 6;
    let pane = plan.panes[0];
    let bounds = pane.bounds(vertices);
    let [length, breadth] = bounds.map(|[low, high]| high - low);
    let along = usize::from(breadth > 1.01 * length);
    let middle = bounds.map(|[low, high]| 0.5 * (low + high));
    let mut stops: Vec<Xy> = Vec::new();
    for &sensor in sensors {
        // A section along a face of the cells would fall between them.
        let stop = [0, 1].map(|side| {
            let at = pane.place(sensor)[side];
            at + 1e-6 * (middle[side] + 1e-3 * length - at)
        });
        let is_new = stops.iter().all(|known| (known[0] - stop[0]).hypot(known[1] - stop[1]) > 1e-3 * length);
        if is_new && stops.len() < MOST_BENDS {
            stops.push(stop);
        }
    }
    if stops.is_empty() {
        stops.push(middle.map(|at| at + 1e-6 * length));
    }
    stops.sort_by(|a, b| a[along].total_cmp(&b[along]));
    let mut ends = [stops[0], stops[stops.len() - 1]];
    for (end, limit) in ends.iter_mut().zip(bounds[along]) {
        end[along] = limit;
    }
    stops.insert(0, ends[0]);
    stops.push(ends[1]);
    stops.dedup();
    let in_space = |stop: Xy| {
        from_fn(|axis| (0..2).map(|k| (stop[k] + pane.offset[k]) * pane.directions[k][axis]).sum())
    };
    stops.into_iter().map(in_space).collect()
}

/// The height between these `limits` at which most of the `sensors` are. The first ones settle a tie.
pub(super) fn busiest_level(sensors: &[Point], [low, high]: [f64; 2]) -> f64 {
    const COMPARED: usize = 200;
    let heights = || sensors.iter().take(COMPARED).map(|sensor| sensor[2]);
    let neighbours = |level: &f64| heights().filter(|z| (z - level).abs() <= 0.02 * (high - low)).count();
    let middle = 0.5 * (low + high);
    let level = heights().rev().max_by_key(neighbours).unwrap_or(middle);
    level + 1e-6 * (middle + 1e-3 * (high - low) - level)
}
