//! Pictures of a mesh that is an interval.

use super::Chart;
use super::ground::{BOUNDARY_COLOURS, MAX_GROUPS};
use super::labels::Labels;
use super::sites::GOAL_COLOUR;
use super::svg::{GREY, Legend, Svg, Xy, polyline};
use super::view::View;
use crate::Point;
use crate::data::scene::Landmark;
use crate::mesh::{Location, Locator, Mesh};

/// The vertices of each unbroken stretch of a region, or else of the whole mesh, from left to right.
fn stretches(mesh: &Mesh, region: Option<&[u32]>) -> Vec<Vec<u32>> {
    let x = |vertex: u32| mesh.vertices()[vertex as usize][0];
    let ends = |cell: u32| {
        let [a, b] = [0, 1].map(|end| mesh.cell(cell as usize)[end]);
        if x(a) < x(b) { [a, b] } else { [b, a] }
    };
    let cells = region.map_or_else(|| (0..mesh.cell_count() as u32).collect(), <[u32]>::to_vec);
    let mut segments: Vec<[u32; 2]> = cells.into_iter().map(ends).collect();
    segments.sort_by(|a, b| x(a[0]).total_cmp(&x(b[0])));
    let vertices = |run: &[[u32; 2]]| [run[0][0]].into_iter().chain(run.iter().map(|ends| ends[1])).collect();
    segments.chunk_by(|a, b| a[1] == b[0]).map(vertices).collect()
}

/// Adds the curve of a field's `values` on a `part` of the mesh or on all of it, and marks the `sensors` on that.
pub(super) fn add_field(
    chart: Chart,
    mesh: &Mesh,
    values: &[f64],
    part: Option<&str>,
    sensors: &[Point],
) -> Chart {
    let at = |vertex: u32| (mesh.vertices()[vertex as usize][0], values[vertex as usize]);
    let region = part.and_then(|part| mesh.region(part, "").ok());
    if let Some(ends) = part.filter(|_| region.is_none()).and_then(|part| mesh.boundary(part, "").ok()) {
        return chart.points("", ends.iter().copied().map(at));
    }
    let locator = Locator::new(mesh);
    let on_curve = |&sensor: &Point| {
        let Location::Inside(place) = locator.locate(sensor) else { return None };
        let corners = mesh.cell(place.cell).iter().zip(place.barycentric);
        let value = corners.map(|(&vertex, share)| share * values[vertex as usize]).sum();
        region
            .is_none_or(|cells| cells.binary_search(&(place.cell as u32)).is_ok())
            .then_some((sensor[0], value))
    };
    let with_gap = |stretch: Vec<u32>| stretch.into_iter().map(at).chain([(f64::NAN, f64::NAN)]);
    chart
        .line("", stretches(mesh, region).into_iter().flat_map(with_gap))
        .points("sensor", sensors.iter().filter_map(on_curve))
}

/// Draws the mesh as a bar, with its regions, its boundaries, and the parts over which `goals` are taken.
pub(super) fn draw(
    svg: &mut Svg,
    mesh: &Mesh,
    view: &View,
    goals: &[Landmark],
    labels: &mut Labels,
    key: &mut Legend,
) {
    let at = |vertex: u32| view.at(mesh.vertices()[vertex as usize]).unwrap_or_default();
    let bar = |region: Option<&[u32]>| -> String {
        stretches(mesh, region).iter().map(|run| polyline(&[at(run[0]), at(run[run.len() - 1])])).collect()
    };
    let ticks = |ends: &[u32]| -> String {
        ends.iter().map(|&end| at(end)).map(|[x, y]| polyline(&[[x, y - 8.0], [x, y + 8.0]])).collect()
    };
    svg.stroke(&bar(None), "#dbe4ee", 8.0);
    let mut shade = |path: String, name: String, colour: &str, width: f64| {
        let style = format!("fill=\"none\" stroke=\"{colour}\" stroke-width=\"{width}\" opacity=\".3\"");
        svg.path(&path, &style);
        let swatch =
            move |svg: &mut Svg, [x, y]: Xy| svg.path(&polyline(&[[x - 3.0, y], [x + 3.0, y]]), &style);
        key.push((name, Box::new(swatch)));
    };
    let regions = mesh.regions().filter(|(_, cells)| (1..mesh.cell_count()).contains(&cells.len()));
    for ((name, cells), colour) in regions.take(MAX_GROUPS).zip(BOUNDARY_COLOURS.iter().cycle()) {
        shade(bar(Some(cells)), name, colour, 8.0);
    }
    for (goal, over) in goals.iter().filter_map(|goal| Some((goal, goal.over.as_deref()?))) {
        let path = match mesh.region(over, "") {
            Ok(cells) => bar(Some(cells)),
            Err(_) => ticks(mesh.boundary(over, "").unwrap_or_default()),
        };
        shade(path, format!("goal: {}", goal.name), GOAL_COLOUR, 12.0);
    }
    for (name, ends) in mesh.named_facets().take(MAX_GROUPS) {
        svg.stroke(&ticks(ends), GREY, 1.2);
        let below: Vec<[Xy; 2]> =
            ends.iter().map(|&end| at(end)).map(|[x, y]| [[x, y + 26.0], [1.0, 0.0]]).collect();
        labels.add_beside(&below, &name, &format!("fill=\"{GREY}\" font-style=\"italic\""));
    }
}
