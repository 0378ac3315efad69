//! The mesh under a map: its outline, its regions and boundaries, a field, and the flow.

use super::axis::{Axis, extent};
use super::labels::Labels;
use super::outline::{Outline, traces};
use super::raster::{Drawable, Raster};
use super::sites::GOAL_COLOUR;
use super::svg::{INK, Legend, Svg, Xy, polygon, polyline};
use super::view::View;
use crate::base::point::dot;
use crate::data::scene::Landmark;
use crate::mesh::Mesh;

const EDGE_COLOUR: &str = "#3e4c59";
/// The first is that of a domain without regions. All are pale, so that markers and text stand out.
const REGION_COLOURS: [[u8; 3]; 9] = [
    [234, 240, 246],
    [246, 232, 195],
    [205, 230, 208],
    [221, 214, 238],
    [250, 216, 206],
    [200, 226, 241],
    [228, 219, 208],
    [244, 214, 232],
    [226, 236, 190],
];
pub(super) const BOUNDARY_COLOURS: [&str; 6] =
    ["#0072b2", "#007a5a", "#8c5a00", "#5f3dc4", "#b02a37", "#0b7285"];
/// A mesh with more boundaries or regions than this has one for each surface, and they tell nothing.
pub(super) const MAX_GROUPS: usize = 16;

/// A mesh as one view shows it.
pub(super) struct Ground<'a> {
    mesh: &'a Mesh,
    view: &'a View,
    /// Path data for the edge of the domain, where the view cuts it.
    edge: String,
}

impl<'a> Ground<'a> {
    /// Draws the bare domain. In a 3D plan, that is its footprint.
    pub fn draw(svg: &mut Svg, mesh: &'a Mesh, view: &'a View) -> Self {
        let edge = path(&traces(mesh, mesh.exterior_facets(), view));
        if mesh.dim() == 3 && !view.is_section() {
            let at = |vertex: u32| view.at(mesh.vertices()[vertex as usize]).unwrap_or_default();
            svg.stroke(&path(&Outline::new(mesh).lines(&at)), "#aab4be", 0.8);
        }
        Self { mesh, view, edge }
    }

    fn cells(&self) -> Drawable<'a> {
        Drawable { vertices: self.mesh.vertices(), cells: self.mesh.cells(), corners: self.mesh.dim() + 1 }
    }

    /// Draws a `raster` that ends at the edge of the domain.
    fn paint(&self, svg: &mut Svg, mut raster: Raster, image: impl Fn(&Raster) -> String) {
        let is_flat = self.mesh.dim() == 2;
        if is_flat {
            raster.grow();
        }
        svg.image(self.view.area, &image(&raster));
        if is_flat {
            // White over all that is not the domain trims the picture to the outline.
            svg.path(
                &(polygon(&self.view.area.corners()) + &self.edge),
                "fill=\"#fff\" fill-rule=\"evenodd\"",
            );
        }
    }

    /// Fills the domain with one pale colour.
    pub fn fill(&self, svg: &mut Svg) {
        if self.mesh.dim() == 2 {
            svg.path(&self.edge, &format!("fill=\"{}\" fill-rule=\"evenodd\"", rgb(REGION_COLOURS[0])));
        } else {
            let raster = Raster::sample(self.view, 1.0, self.cells(), &|_, _| 0.0);
            self.paint(svg, raster, |raster| raster.indexed(&REGION_COLOURS));
        }
    }

    /// The regions that are not the whole mesh, the largest first so that the others lie on top.
    fn regions(&self) -> Vec<(String, &'a [u32])> {
        let mut regions: Vec<_> = self
            .mesh
            .regions()
            .filter(|(_, cells)| (1..self.mesh.cell_count()).contains(&cells.len()))
            .collect();
        regions.sort_by_key(|(_, cells)| std::cmp::Reverse(cells.len()));
        if regions.len() > MAX_GROUPS { Vec::new() } else { regions }
    }

    /// Fills each region with a colour of its own.
    pub fn fill_regions(&self, svg: &mut Svg, legend: &mut Legend) {
        let regions = self.regions();
        if regions.is_empty() {
            return self.fill(svg);
        }
        let colour = |region: usize| 1 + region % (REGION_COLOURS.len() - 1);
        let mut colours = vec![0u8; self.mesh.cell_count()];
        for (region, (_, cells)) in regions.iter().enumerate() {
            for &cell in *cells {
                colours[cell as usize] = colour(region) as u8;
            }
        }
        let raster = Raster::sample(self.view, 0.7, self.cells(), &|cell, _| colours[cell].into());
        for (region, (name, _)) in regions.into_iter().enumerate() {
            if raster.values.iter().any(|value| value.round() == colour(region) as f64) {
                let style = format!(
                    "fill=\"{}\" stroke=\"#9aa5b1\" stroke-width=\".6\"",
                    rgb(REGION_COLOURS[colour(region)])
                );
                let swatch = move |svg: &mut Svg, [x, y]: Xy| {
                    svg.path(&format!("M{:.1} {:.1}h14v10h-14z", x - 7.0, y - 5.0), &style)
                };
                legend.push((name, Box::new(swatch)));
            }
        }
        self.paint(svg, raster, |raster| raster.indexed(&REGION_COLOURS));
    }

    /// Colours the domain, or only the cells of a `region`, by a value at each vertex.
    pub fn fill_field(&self, svg: &mut Svg, values: &[f64], range: Axis, region: Option<&[u32]>) {
        if region.is_some() {
            self.fill(svg);
        }
        let is_shown = |cell: usize| region.is_none_or(|cells| cells.binary_search(&(cell as u32)).is_ok());
        let field = |cell: usize, vertex: usize| if is_shown(cell) { values[vertex] } else { f64::NAN };
        self.paint(svg, Raster::sample(self.view, 1.25, self.cells(), &field), |raster| {
            raster.coloured(range)
        });
    }

    /// Draws the lines between regions, and the edge of the domain.
    pub fn draw_edges(&self, svg: &mut Svg, over_field: bool) {
        let borders: String = self.regions().iter().map(|(_, cells)| path(&self.border(cells))).collect();
        svg.stroke(&borders, if over_field { "#fff" } else { "#9aa5b1" }, 0.7);
        svg.stroke(&self.edge, EDGE_COLOUR, 1.0);
    }

    fn border(&self, cells: &[u32]) -> Vec<Vec<Xy>> {
        traces(self.mesh, &self.mesh.facets_around(cells), self.view)
    }

    /// Draws the named boundaries, each with its name beside it or else in the legend.
    pub fn draw_boundaries(&self, svg: &mut Svg, labels: &mut Labels, legend: &mut Legend) {
        if self.mesh.named_facets().count() > MAX_GROUPS {
            return;
        }
        for (index, (name, facets)) in self.mesh.named_facets().enumerate() {
            let lines = traces(self.mesh, facets, self.view);
            // The sides of a box need no colour to tell them apart.
            let colour =
                if self.mesh.is_box() { "#66727f" } else { BOUNDARY_COLOURS[index % BOUNDARY_COLOURS.len()] };
            if lines.is_empty() {
                continue;
            }
            let is_labelled = labels.add_beside(
                &spots_along(&lines),
                &name,
                &format!("fill=\"{colour}\" font-style=\"italic\""),
            );
            if !self.mesh.is_box() {
                svg.stroke(&path(&lines), colour, 2.4);
                if !is_labelled {
                    let swatch = move |svg: &mut Svg, [x, y]: Xy| {
                        svg.stroke(&polyline(&[[x - 7.0, y], [x + 7.0, y]]), colour, 2.4)
                    };
                    legend.push((name, Box::new(swatch)));
                }
            }
        }
    }

    /// Marks the regions and boundaries over which goals are taken.
    pub fn draw_goals(&self, svg: &mut Svg, goals: &[Landmark], legend: &mut Legend) {
        let style =
            format!("fill=\"none\" stroke=\"{GOAL_COLOUR}\" stroke-width=\"1.6\" stroke-dasharray=\"1 4\"");
        for goal in goals {
            let Some(over) = &goal.over else { continue };
            let lines = match (self.mesh.region(over, ""), self.mesh.boundary(over, "")) {
                (Ok(cells), _) if cells.len() < self.mesh.cell_count() => self.border(cells),
                (Err(_), Ok(facets)) => traces(self.mesh, facets, self.view),
                _ => Vec::new(),
            };
            if !lines.is_empty() {
                svg.path(
                    &path(&lines),
                    &format!("fill=\"none\" stroke=\"{GOAL_COLOUR}\" stroke-width=\"6\" opacity=\".2\""),
                );
                svg.path(&path(&lines), &style);
                let style = style.clone();
                let swatch = move |svg: &mut Svg, [x, y]: Xy| {
                    svg.path(&polyline(&[[x - 8.0, y], [x + 8.0, y]]), &style)
                };
                legend.push((format!("goal: {}", goal.name), Box::new(swatch)));
            }
        }
    }

    /// Arrows on a grid, whose lengths go as the root of the speed so that slow eddies still show.
    pub fn draw_arrows(&self, svg: &mut Svg, velocity: &[f64], over_field: bool) {
        let spacing = if over_field { 27.0 } else { 17.0 };
        let view = self.view;
        let velocity = velocity.as_chunks::<3>().0;
        let [across, up] = [0, 1].map(|side| {
            let direction = view.panes[0].directions[side];
            Raster::sample(view, spacing, self.cells(), &|_, vertex| dot(velocity[vertex], direction))
        });
        let zoom = view.zoom();
        let vectors: Vec<Xy> =
            across.values.iter().zip(&up.values).map(|(u, v)| [u * zoom[0], v * zoom[1]]).collect();
        let Some([_, fastest]) = extent(vectors.iter().map(|[u, v]| u.hypot(*v))) else { return };
        let [columns, rows] = across.size;
        let mut data = String::new();
        for (i, [u, v]) in vectors.into_iter().enumerate() {
            let half = 6.8 * (u.hypot(v) / fastest).sqrt();
            if !(0.8..spacing).contains(&half) {
                continue;
            }
            let [x, y] = view.at_shares([
                ((i % columns) as f64 + 0.5) / columns as f64,
                ((i / columns) as f64 + 0.5) / rows as f64,
            ]);
            let (dy, dx) = v.atan2(u).sin_cos();
            let at = |along: f64, aside: f64| [x + along * dx - aside * dy, y + along * dy + aside * dx];
            let head = half.min(3.5);
            data += &polyline(&[at(-half, 0.0), at(half, 0.0)]);
            data += &polyline(&[at(half - head, head / 2.0), at(half, 0.0), at(half - head, -head / 2.0)]);
        }
        if over_field {
            svg.path(&data, &format!("fill=\"none\" stroke=\"{INK}\" stroke-width=\"1.9\" opacity=\".35\""));
        }
        svg.stroke(&data, if over_field { "#fff" } else { "#9fb3c8" }, 0.9);
    }
}

fn rgb([r, g, b]: [u8; 3]) -> String {
    format!("rgb({r},{g},{b})")
}

fn path(lines: &[Vec<Xy>]) -> String {
    lines.iter().map(|line| polyline(line)).collect()
}

/// Spots on the longest of the `lines`, from its middle outward, each with the direction there.
fn spots_along(lines: &[Vec<Xy>]) -> Vec<[Xy; 2]> {
    let step = |leg: &[Xy]| (leg[1][0] - leg[0][0]).hypot(leg[1][1] - leg[0][1]);
    let length = |line: &Vec<Xy>| line.windows(2).map(step).sum::<f64>();
    let Some(line) = lines.iter().max_by(|a, b| length(a).total_cmp(&length(b))) else { return Vec::new() };
    let spot = |share: f64| {
        let mut left = share * length(line);
        for leg in line.windows(2) {
            if left <= step(leg) {
                let direction = [0, 1].map(|axis| leg[1][axis] - leg[0][axis]);
                return Some([
                    [0, 1].map(|axis| leg[0][axis] + direction[axis] * left / step(leg)),
                    direction,
                ]);
            }
            left -= step(leg);
        }
        None
    };
    [0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8].into_iter().filter_map(spot).collect()
}
