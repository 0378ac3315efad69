//! Maps of the site, with fields and sensors. A 3D site is shown in a level slice and a vertical section, both
//! through the sensors. A field on an interval is a curve.

use super::axis::{self, Axis, Scale, extent};
use super::ground::Ground;
use super::labels::Labels;
use super::raster::{Drawable, Raster};
use super::sites::{Markers, SiteMap};
use super::svg::{INK, Legend, Rect, Svg, WIDTH, Xy, polyline};
use super::text::{brief, headed};
use super::view::{View, busiest_level, path_through};
use super::{Chart, Figure, interval};
use crate::Point;
use crate::base::point::Plane;
use crate::data::candidates::Candidates;
use crate::data::scene::Scene;
use crate::mesh::Mesh;

/// A map, built up layer by layer. Fields and arrows need a mesh, and are left out unless they fit it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Map<'a> {
    mesh: Option<&'a Mesh>,
    scene: Option<&'a Scene>,
    unit: Option<&'a str>,
    field: Option<(&'a str, &'a [f64])>,
    part: Option<&'a str>,
    worth: Option<(&'a str, &'a [f64])>,
    /// Where the values of `worth` are, if not at the candidates.
    dots: Option<&'a [Point]>,
    range: Option<[f64; 2]>,
    velocity: Option<&'a [f64]>,
    sites: Option<SiteMap<'a>>,
    sensors_only: bool,
    unmarked: bool,
}

/// The range that covers all `fields`, for maps that are to be compared.
pub fn shared_range(fields: &[&[f64]]) -> [f64; 2] {
    extent(fields.iter().flat_map(|field| field.iter().copied())).unwrap_or([0.0, 1.0])
}

impl<'a> Map<'a> {
    /// A map of the `mesh`, or of bare sites.
    pub fn new(mesh: Option<&'a Mesh>) -> Self {
        Self { mesh, ..Self::default() }
    }

    /// Marks the sources, goals and existing sensors, and takes the unit of the coordinates.
    pub fn scene(self, scene: &'a Scene) -> Self {
        Self { scene: Some(scene), unit: scene.unit.as_deref(), ..self }
    }

    /// Says on the axes what unit the coordinates are in.
    pub fn unit(self, unit: Option<&'a str>) -> Self {
        Self { unit, ..self }
    }

    /// The heading of a length that has this `name`.
    pub(super) fn length(&self, name: &str) -> String {
        headed(name, self.unit)
    }

    /// Colours the domain by one value for each vertex.
    pub fn field(self, label: &'a str, values: &'a [f64]) -> Self {
        Self { field: self.fits(values, 1).then_some((label, values)), ..self }
    }

    /// Shows the field only on this region, or in 3D on this boundary.
    pub fn on(self, part: Option<&'a str>) -> Self {
        Self { part, ..self }
    }

    /// Colours the candidates by one value for each.
    pub fn worth(self, label: &'a str, values: &'a [f64]) -> Self {
        Self { worth: Some((label, values)), sensors_only: true, ..self }
    }

    /// Colours these `points` by one value for each.
    pub fn dots(self, label: &'a str, points: &'a [Point], values: &'a [f64]) -> Self {
        Self { dots: Some(points), ..self.worth(label, values) }
    }

    /// Fixes the ends of the colour bar.
    pub fn range(self, range: [f64; 2]) -> Self {
        Self { range: Some(range), ..self }
    }

    /// Draws arrows for a vector field: three components for each vertex in turn.
    pub fn arrows(self, velocity: &'a [f64]) -> Self {
        Self { velocity: self.fits(velocity, 3).then_some(velocity), ..self }
    }

    /// Marks all candidates, and labels the `chosen` ones, given in order of rank. They may include the `fixed`.
    pub fn sensors(self, candidates: &'a Candidates, chosen: &'a [usize], fixed: &'a [usize]) -> Self {
        Self { sites: Some(SiteMap { candidates, chosen, fixed }), ..self }
    }

    /// Leaves out the labels and the candidates not chosen, which would hide a field.
    pub fn sensors_only(self) -> Self {
        Self { sensors_only: true, ..self }
    }

    /// Leaves out the sensors too. In 3D the site is still cut through them.
    pub fn unmarked(self) -> Self {
        Self { unmarked: true, sensors_only: true, ..self }
    }

    fn markers(&self, view: &View) -> Markers {
        // On a level slice of a field, a sensor at another depth would seem to have had no effect.
        let is_slice = self.field.is_some() && !view.is_section() && self.part.is_none();
        let reach = self.mesh.filter(|mesh| is_slice && mesh.dim() == 3).map(|mesh| {
            let (low, high) = mesh.bounds();
            0.05 * (high[2] - low[2])
        });
        Markers::new(view, self.sites.filter(|_| !self.unmarked), self.scene, reach)
    }

    fn fits(&self, values: &[f64], components: usize) -> bool {
        self.mesh.is_some_and(|mesh| values.len() == components * mesh.vertices().len())
    }

    /// The map as a figure. In 3D the caption goes on to say where the site is cut.
    pub fn figure(&self, caption: &str) -> Figure {
        if let Some(chart) = self.curve() {
            return chart.figure(caption);
        }
        let Some(mesh) = self.mesh else {
            return Figure::new(vec![self.panel(&self.bare_view(), &[])], caption);
        };
        if mesh.dim() == 1 {
            return Figure::new(
                vec![self.panel(&View::strip(mesh.vertices(), mesh.axes()[0]), &[])],
                caption,
            );
        }
        if mesh.dim() == 2 {
            return Figure::new(
                vec![self.panel(&View::plan(mesh.vertices(), mesh.axes(), 0.0, 0.03), &[])],
                caption,
            );
        }
        if let Some(facets) =
            self.part.filter(|part| !mesh.has_region(part)).and_then(|part| mesh.boundary(part, "").ok())
        {
            return Figure::new(vec![self.face(mesh, facets)], caption);
        }
        let sensors = self.sites.map(|sites| sites.sensor_positions(self.scene)).unwrap_or_default();
        let heights = self.heights(mesh);
        let within: Vec<Point> =
            sensors.iter().copied().filter(|point| (heights[0]..=heights[1]).contains(&point[2])).collect();
        let level = busiest_level(&within, heights);
        let plan = View::plan(mesh.vertices(), mesh.axes(), level, 0.03);
        if self.worth.is_some() {
            return Figure::new(vec![self.panel(&plan, &[])], caption);
        }
        let path = path_through(&plan, mesh.vertices(), &sensors);
        let (low, high) = mesh.bounds();
        let section = View::section(&path, [low[2], high[2]]);
        // The level is moved by a hair, off the faces of the cells.
        let shown = if level.abs() < 1e-5 * (high[2] - low[2]) { 0.0 } else { level };
        let caption = format!(
            "{caption} A level slice at z = {}{}, and the vertical section along its dashed line.",
            brief(shown),
            self.unit.map(|unit| format!(" {unit}")).unwrap_or_default()
        );
        Figure::new(vec![self.panel(&plan, &path), self.panel(&section, &[])], &caption)
    }

    /// On an interval, the field or the candidates' worth against the position.
    fn curve(&self) -> Option<Chart> {
        let mesh = self.mesh.filter(|mesh| mesh.dim() == 1)?;
        let (label, values) = self.field.or(self.worth)?;
        let chart = Chart::new(&self.length(mesh.axes()[0]), label)
            .covering(self.range.as_ref().map_or(&[], |range| range));
        let sites = self.sites.filter(|_| !self.unmarked);
        if self.field.is_some() {
            let sensors = sites.map(|sites| sites.sensor_positions(self.scene)).unwrap_or_default();
            return Some(interval::add_field(chart, mesh, values, self.part, &sensors));
        }
        let sites = sites?;
        let at = |site: usize| Some((sites.candidates.points.get(site)?[0], *values.get(site)?));
        let sensors = sites.sensors();
        let others = (0..values.len()).filter(|site| !sensors.contains(site)).filter_map(at);
        Some(
            chart
                .down_to_zero()
                .points("candidate", others)
                .points("sensor", sensors.iter().copied().filter_map(at)),
        )
    }

    fn region(&self) -> Option<&'a [u32]> {
        self.mesh?.region(self.part?, "").ok()
    }

    /// The lowest and highest z of the part that is shown.
    fn heights(&self, mesh: &Mesh) -> [f64; 2] {
        let height = |&vertex: &u32| mesh.vertices()[vertex as usize][2];
        let of_region =
            |cells: &[u32]| extent(cells.iter().flat_map(|&cell| mesh.cell(cell as usize)).map(height));
        let (low, high) = mesh.bounds();
        self.region().and_then(of_region).unwrap_or([low[2], high[2]])
    }

    /// The view of sites without a mesh.
    fn bare_view(&self) -> View {
        let mut points = self.sites.map(|sites| sites.candidates.points.clone()).unwrap_or_default();
        if let Some(scene) = self.scene {
            points.extend(
                [&scene.existing, &scene.sources, &scene.goals]
                    .into_iter()
                    .flatten()
                    .filter_map(|mark| mark.at),
            );
        }
        points.extend(self.dots.unwrap_or_default());
        let plane = self.sites.map(|sites| sites.candidates.plane).unwrap_or_default();
        if plane == Plane::LonLat {
            return View::globe(&points, 0.06);
        }
        View::plan(&points, plane.axes(2), 0.0, 0.06)
    }

    /// The label and range of the colour bar, if there is one.
    fn colours(&self) -> Option<(&'a str, Axis)> {
        let (label, values) = self.field.or(self.worth)?;
        Some((
            label,
            Axis::covering(self.range.unwrap_or_else(|| shared_range(&[values])), Scale::Linear, 0.0),
        ))
    }

    /// One panel. A plan also shows the `path` of its section.
    fn panel(&self, view: &View, path: &[Point]) -> Svg {
        let mut svg = Svg::default();
        let mut key = Legend::new();
        let markers = self.markers(view);
        let mut labels = if self.sensors_only { Labels::new(view.area, []) } else { markers.labels(view) };
        if let Some(mesh) = self.mesh {
            self.draw_ground(&mut svg, mesh, view, &mut labels, &mut key);
        }
        let path: Vec<Xy> = path.iter().filter_map(|&point| view.at(point)).collect();
        if let [first, .., last] = path[..] {
            let line = polyline(&path);
            svg.path(&line, "fill=\"none\" stroke=\"#fff\" stroke-width=\"2\" opacity=\".7\"");
            svg.path(
                &line,
                &format!("fill=\"none\" stroke=\"{INK}\" stroke-width=\".9\" stroke-dasharray=\"4 3\""),
            );
            for (name, [x, y], [inner_x, inner_y]) in
                [("A", first, path[1]), ("B", last, path[path.len() - 2])]
            {
                let (sin, cos) = (inner_y - y).atan2(inner_x - x).sin_cos();
                labels.add_beside(&[[[x + 8.0 * cos, y + 8.0 * sin], [cos, sin]]], name, "");
            }
        }
        self.finish(svg, view, &markers, &labels, key)
    }

    fn draw_ground(&self, svg: &mut Svg, mesh: &Mesh, view: &View, labels: &mut Labels, key: &mut Legend) {
        if mesh.dim() == 1 {
            let goals = self.scene.map_or(&[][..], |scene| &scene.goals);
            return interval::draw(svg, mesh, view, goals, labels, key);
        }
        let ground = Ground::draw(svg, mesh, view);
        match self.field.zip(self.colours()) {
            Some(((_, values), (_, range))) => ground.fill_field(svg, values, range, self.region()),
            None if self.sensors_only => ground.fill(svg),
            None => ground.fill_regions(svg, key),
        }
        ground.draw_edges(svg, self.field.is_some());
        if let Some(velocity) = self.velocity.filter(|_| !view.is_section()) {
            ground.draw_arrows(svg, velocity, self.field.is_some());
        }
        if let Some(scene) = self.scene.filter(|_| !self.sensors_only) {
            ground.draw_boundaries(svg, labels, key);
            ground.draw_goals(svg, &scene.goals, key);
        }
    }

    /// A field on the `facets` of a 3D boundary.
    fn face(&self, mesh: &Mesh, facets: &[u32]) -> Svg {
        let mut svg = Svg::default();
        let view =
            View::face(&facets.iter().map(|&vertex| mesh.vertices()[vertex as usize]).collect::<Vec<_>>());
        if let Some(((_, values), (_, range))) = self.field.zip(self.colours()) {
            let facets = Drawable { vertices: mesh.vertices(), cells: facets, corners: 3 };
            svg.image(
                view.area,
                &Raster::sample(&view, 1.25, facets, &|_, vertex| values[vertex]).coloured(range),
            );
        }
        let markers = self.markers(&view);
        self.finish(svg, &view, &markers, &Labels::new(view.area, []), Legend::new())
    }

    /// Draws all that lies over the ground, whose `key` ends the legend.
    fn finish(&self, mut svg: Svg, view: &View, markers: &Markers, labels: &Labels, key: Legend) -> Svg {
        let mut legend = Legend::new();
        view.draw_frame(&mut svg, self.unit);
        let mut dots = None;
        match (self.sites, self.worth.zip(self.colours())) {
            (Some(sites), Some(((_, values), (_, range)))) => {
                let points = self.dots.unwrap_or(&sites.candidates.points);
                dots = Some(SiteMap::draw_values(&mut svg, view, points, values, range));
            }
            (Some(sites), None) if !self.sensors_only && !view.is_section() => {
                sites.draw_candidates(&mut svg, view, &mut legend)
            }
            _ => {}
        }
        labels.draw_leaders(&mut svg);
        markers.draw(&mut svg, &mut legend, labels, dots);
        labels.draw(&mut svg);
        if let Some((label, range)) = self.colours() {
            draw_colour_bar(&mut svg, label, range);
        }
        legend.reverse();
        legend.extend(key);
        svg.legend(&legend);
        svg
    }
}

fn draw_colour_bar(svg: &mut Svg, label: &str, range: Axis) {
    let bar = Rect::around([WIDTH / 2.0 + 15.0, svg.height + 7.0], 290.0, 10.0);
    let values =
        (0..128).map(|i| range.low + (range.high - range.low) * (f64::from(i) + 0.5) / 128.0).collect();
    svg.image(bar, &Raster { size: [128, 1], values }.coloured(range));
    axis::draw_across(svg, bar, &range.ticks_across(bar.width()), label);
}
