use super::super::axis::{Axis, Scale};
use super::super::outline::{Outline, traces};
use super::super::raster::{Drawable, Raster};
use super::super::view::{View, path_through};
use super::*;
use proptest::prelude::*;

fn labels(ends: [f64; 2], scale: Scale) -> Vec<String> {
    Axis::covering(ends, scale, 0.0).ticks_across(340.0).into_iter().map(|tick| tick.1).collect()
}

#[test]
fn ticks_are_round_and_tell_map_coordinates_apart() {
    assert_eq!(labels([-0.3, 0.3], Scale::Linear), ["−0.3", "−0.2", "−0.1", "0", "0.1", "0.2", "0.3"]);
    assert_eq!(
        labels([5_200_000.0, 5_200_650.0], Scale::Linear),
        ["5200000", "5200200", "5200400", "5200600"]
    );
    assert_eq!(labels([1.0, 3.0], Scale::Count), ["1", "2", "3"]);
    assert_eq!(labels([2e-9, 3e3], Scale::Log), ["10⁻⁸", "10⁻⁶", "10⁻⁴", "10⁻²", "10⁰", "10²"]);
    assert_eq!(labels([0.8, 30.0], Scale::Log), ["1", "2", "5", "10", "20"]);
}

#[test]
fn a_raster_is_exact_for_a_linear_field() {
    let field = |p: [f64; 3]| 1.0 + 2.0 * p[0] - 3.0 * p[1] + 5.0 * p[2];
    let bent = [[0.0, 0.1, 0.0], [0.6, 0.9, 0.0], [2.0, 0.9, 0.0]];
    // Cells both larger and smaller than pixels.
    for mesh in [square(4), square(64), block(4), block(20)] {
        let level = if mesh.dim() == 3 { 0.9 } else { 0.0 };
        let mut views = vec![View::plan(mesh.vertices(), mesh.axes(), level, 0.03)];
        views.extend((mesh.dim() == 3).then(|| View::section(&bent, [0.0, 1.0])));
        for view in views {
            let cells = Drawable { vertices: mesh.vertices(), cells: mesh.cells(), corners: mesh.dim() + 1 };
            let sample = |of: &dyn Fn([f64; 3]) -> f64| {
                Raster::sample(&view, 9.0, cells, &|_, vertex| of(mesh.vertices()[vertex]))
            };
            let [x, y, z] = [0, 1, 2].map(|axis| sample(&|p| p[axis]).values);
            let Raster { size, values } = sample(&field);
            let inside: Vec<usize> = (0..values.len()).filter(|&pixel| !values[pixel].is_nan()).collect();
            assert!(inside.len() > values.len() * 2 / 3 && inside.len() < values.len());
            for pixel in inside {
                let point = [x[pixel], y[pixel], z[pixel]];
                let centre = view.at_shares([
                    ((pixel % size[0]) as f64 + 0.5) / size[0] as f64,
                    ((pixel / size[0]) as f64 + 0.5) / size[1] as f64,
                ]);
                let drawn = view.at(point).unwrap();
                assert!((drawn[0] - centre[0]).hypot(drawn[1] - centre[1]) < 0.5);
                assert!((values[pixel] - field(point)).abs() < 1e-9);
                assert!(view.is_section() || (point[2] - level).abs() < 1e-9);
            }
        }
    }
}

#[test]
fn a_section_passes_through_every_sensor() {
    let mesh = block(4);
    let sensors = [[1.5, 0.9, 0.2], [0.25, 0.0, 1.0], [1.1, 0.5, 0.5], [1.1, 0.5, 0.7]];
    let plan = View::plan(mesh.vertices(), mesh.axes(), 0.5, 0.03);
    let section = View::section(&path_through(&plan, mesh.vertices(), &sensors), [0.0, 1.0]);
    assert!(sensors.iter().all(|&sensor| section.at(sensor).is_some()));
    assert!(section.at([1.5, 0.1, 0.2]).is_none());
    // Top and bottom run its whole length.
    let lines = traces(&mesh, mesh.boundary("top", "").unwrap(), &section);
    let length: f64 =
        lines.iter().flat_map(|line| line.windows(2)).map(|leg| (leg[1][0] - leg[0][0]).abs()).sum();
    assert!((length / section.area.width() - 1.0 / 1.06).abs() < 0.01, "{length}");
}

#[test]
fn a_long_diagonal_site_is_turned_and_stretched() {
    let strip = Mesh::boxed(&[50, 1], &[1000.0, 10.0], &[]).unwrap();
    let (sin, cos) = 0.6f64.sin_cos();
    let turned =
        strip.vertices().iter().map(|p| [cos * p[0] - sin * p[1], sin * p[0] + cos * p[1], 0.0]).collect();
    let svg = Map::new(Some(&Mesh::from_parts(2, turned, strip.cells().to_vec()).unwrap())).figure("").svg();
    assert!(svg.contains("at 34° to x") && svg.contains("across (stretched ×50)"), "{svg}");
}

fn outline(mesh: &Mesh) -> Vec<Vec<[f64; 2]>> {
    Outline::new(mesh).lines(&|vertex| [0, 1].map(|axis| 300.0 * mesh.vertices()[vertex as usize][axis]))
}

#[test]
fn an_outline_keeps_its_area_in_few_points() {
    let mesh = square(200);
    let view = View::plan(mesh.vertices(), mesh.axes(), 0.0, 0.03);
    let lines = traces(&mesh, mesh.exterior_facets(), &view);
    let twice_area =
        |line: &Vec<[f64; 2]>| line.windows(2).map(|e| e[0][0] * e[1][1] - e[0][1] * e[1][0]).sum();
    let areas: Vec<f64> = lines
        .iter()
        .map(twice_area)
        .map(|twice: f64| (twice.abs() / 2.0 * (300.0 / view.zoom()[0]).powi(2)).round())
        .collect();
    assert_eq!(areas, [300.0 * 300.0, 75.0 * 75.0]);
    assert!(lines.iter().all(|line| line.len() <= 7 && line.first() == line.last()));
}

#[test]
fn a_ball_has_a_silhouette_though_it_has_no_crease() {
    let cube = Mesh::boxed(&[12; 3], &[2.0; 3], &[]).unwrap();
    let round = |p: &[f64; 3]| {
        let p = p.map(|c| c - 1.0);
        let length = p.iter().map(|c| c * c).sum::<f64>().sqrt().max(1e-9);
        p.map(|c| c * p.iter().fold(0.0, |most: f64, c| most.max(c.abs())) / length)
    };
    let ball =
        Mesh::from_parts(3, cube.vertices().iter().map(round).collect(), cube.cells().to_vec()).unwrap();
    let points = outline(&ball).concat();
    assert!(points.len() > 20 && points.iter().all(|[x, y]| (x.hypot(*y) - 300.0).abs() < 6.0));
}

/// The width and height of the picture of a map's field.
fn plot_size(figure: &Figure) -> [f64; 2] {
    let svg = figure.svg();
    let image = between(&svg, "<image", ">")[0];
    [" width=\"", " height=\""].map(|name| between(image, name, "\"")[0].parse().unwrap())
}

#[test]
fn maps_keep_their_aspect_or_say_that_they_do_not() {
    let figure = |size: [f64; 2]| {
        let mesh = Mesh::boxed(&[1, 1], &size, &[]).unwrap();
        Map::new(Some(&mesh)).field("m", &[0.0, 1.0, 2.0, 3.0]).figure("")
    };
    // The margin is 3% of the longer side, all round.
    let [width, height] = plot_size(&figure([2.0, 1.0]));
    assert!((width / height - 2.12 / 1.12).abs() < 0.01);
    assert!(!figure([2.0, 1.0]).svg().contains("stretched"));
    assert!(figure([1000.0, 10.0]).svg().contains("y (stretched ×50)"));
}

#[test]
fn names_that_would_crowd_a_map_give_way_to_ranks() {
    let names = (0..30).map(|i| format!("Monitoring well {i}")).collect();
    let sites = Candidates { names, ..sites(30, 2) };
    let all = Vec::from_iter(0..30);
    let svg = |chosen| Map::new(None).sensors(&sites, chosen, &[]).figure("").svg();
    assert!(svg(&all[..3]).contains(">Monitoring well 2<"));
    assert!(svg(&all).contains(">30<") && svg(&all).contains("by rank"));
}

#[test]
fn sites_all_round_the_earth_are_mapped_in_degrees() {
    let points = (0..36).map(|i| [10.0 * f64::from(i), f64::from(i % 3), 0.0]).collect();
    let sites = Candidates { points, plane: crate::base::point::Plane::LonLat, ..sites(36, 2) };
    let svg = Map::new(None).sensors(&sites, &[0, 20], &[]).figure("").svg();
    assert!(svg.contains(">longitude (°)<") && svg.contains(">−100<"));
}

#[test]
fn arrows_point_with_the_flow() {
    let mesh = square(8);
    let svg = Map::new(Some(&mesh)).arrows(&[1.0, 1.0, 0.0].repeat(mesh.vertices().len())).figure("").svg();
    let arrows =
        between(&svg, "<path d=\"M", "/>").into_iter().find(|path| path.contains("\"0.9\"")).unwrap();
    let shaft: Vec<f64> = arrows.split([' ', 'L', 'M']).take(4).map(|part| part.parse().unwrap()).collect();
    let right = shaft[2] - shaft[0];
    let up = shaft[1] - shaft[3];
    assert!(right > 8.0 && (right - up).abs() < 0.3);
}

#[test]
fn thinning_keeps_a_spike_and_a_gap() {
    let value = |i: i32| match i {
        123_457 => 1.0,
        300_000..400_000 => f64::NAN,
        _ => 0.0,
    };
    let svg = Chart::new("x", "y").line("", (0..500_000).map(|i| (f64::from(i), value(i)))).figure("").svg();
    let line = between(&svg, "<path d=\"", "/>").into_iter().find(|path| path.contains("#0072b2")).unwrap();
    assert!(svg.len() < 20_000 && line.matches('M').count() == 2);
    // The margin puts the highest value 12.9 below the frame's top.
    assert_eq!(line.matches(" 20.9").count(), 1);
}

#[test]
fn an_empty_chart_says_so() {
    assert!(Chart::new("x", "y").log_y().line("a", [(1.0, 0.0)]).figure("").svg().contains("no values"));
}

fn odd_value() -> impl Strategy<Value = f64> {
    let special =
        [0.0, 1.0, 1.0 + f64::EPSILON, -1.0, 5e-324, 1e300, f64::MAX, f64::MIN, f64::INFINITY, f64::NAN];
    prop_oneof![prop::sample::select(special.to_vec()), any::<f64>(), -10.0..10.0]
}

fn assert_drawable(figure: &Figure) {
    let svg = figure.svg();
    let outside_pictures: String = svg.split('"').filter(|part| !part.starts_with("data:")).collect();
    assert!(
        !outside_pictures.contains("NaN") && !outside_pictures.contains("inf") && svg.len() < 100_000,
        "{svg}"
    );
}

proptest! {
    #![proptest_config(crate::testing::seeded(400))]

    #[test]
    fn any_series_can_be_charted(
        rows in prop::collection::vec((odd_value(), odd_value(), odd_value(), odd_value()), 0..4),
        logs in any::<[bool; 2]>(),
    ) {
        let mut chart = Chart::new("x", "y")
            .line("a", rows.iter().map(|row| (row.0, row.1)))
            .band("b", rows.iter().map(|row| (row.0, row.2, row.3)))
            .error_bars("c", rows.iter().copied());
        chart = if logs[0] { chart.log_x() } else { chart };
        assert_drawable(&if logs[1] { chart.log_y() } else { chart }.figure(""));
    }

    #[test]
    fn any_field_and_sites_can_be_mapped(
        values in prop::collection::vec(odd_value(), 12),
        points in prop::collection::vec(prop::array::uniform3(prop::sample::select(&[0.0, 1e-9, 1.0, 5e6][..])), 0..3),
        with_mesh: bool,
    ) {
        let mesh = Mesh::boxed(&[1, 1], &[1.0, 0.1], &[]).unwrap();
        let sites = Candidates { count: points.len(), dim: 3, points, ..Candidates::default() };
        let map = Map::new(with_mesh.then_some(&mesh)).field("m", &values[..4]).arrows(&values);
        assert_drawable(&map.sensors(&sites, &[0, 1, 7], &[1]).figure(""));
    }
}
