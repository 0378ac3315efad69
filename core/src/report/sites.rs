//! Candidates, sensors and landmarks on a map.

use super::axis::Axis;
use super::labels::{BOLD, Labels};
use super::raster::viridis;
use super::svg::{GREY, Legend, Svg, Symbol, Xy, polyline, thin};
use super::view::View;
use crate::Point;
use crate::data::candidates::Candidates;
use crate::data::scene::{Landmark, Scene};
use std::collections::{BTreeSet, HashSet};

/// More markers of one kind are drawn small, and without labels.
const MAX_LABELS: usize = 60;
/// The share of a map that names may cover. Beyond it, sensors go by their rank.
const MAX_LABEL_COVER: f64 = 0.2;
/// Likewise beyond this length of a name.
const MAX_NAME: usize = 24;
const MAX_DOTS: usize = 3000;
pub(super) const GOAL_COLOUR: &str = "#a61e8c";

#[derive(Clone, Copy)]
struct Style {
    name: &'static str,
    shape: Symbol,
    colour: &'static str,
}

const CHOSEN: Style = Style { name: "chosen", shape: Symbol::Circle, colour: "#e8590c" };
/// For chosen sensors that read different things, if there are no more kinds of them than this.
const KINDS: [Style; 3] = [
    CHOSEN,
    Style { shape: Symbol::Wedge, colour: "#087f5b", ..CHOSEN },
    Style { shape: Symbol::Cross, colour: "#5f3dc4", ..CHOSEN },
];
const FIXED: Style = Style { name: "fixed", shape: Symbol::Square, colour: "#102a43" };
const BEYOND: Style = Style { name: "at another depth", shape: Symbol::Circle, colour: "#ffd8bf" };
const EXISTING: Style = Style { name: "existing sensor", shape: Symbol::Square, colour: "#7b8794" };
const SOURCE: Style = Style { name: "point source", shape: Symbol::Triangle, colour: "#0072b2" };
const GOAL: Style = Style { name: "goal", shape: Symbol::Diamond, colour: GOAL_COLOUR };

#[derive(Clone, Copy, Debug)]
pub(super) struct SiteMap<'a> {
    pub candidates: &'a Candidates,
    /// The most important first.
    pub chosen: &'a [usize],
    pub fixed: &'a [usize],
}

impl SiteMap<'_> {
    /// The chosen sensors, then the fixed ones that are not among them.
    pub fn sensors(&self) -> Vec<usize> {
        let mut seen = HashSet::new();
        let all = self.chosen.iter().chain(self.fixed).copied();
        all.filter(|&site| site < self.candidates.points.len() && seen.insert(site)).collect()
    }

    /// Where a candidate takes its readings.
    fn positions<'a>(&'a self, site: usize, scene: Option<&'a Scene>) -> &'a [Point] {
        let spread = scene.and_then(|scene| scene.spread.get(site)).filter(|spread| !spread.is_empty());
        spread.map_or(&self.candidates.points[site..=site], Vec::as_slice)
    }

    /// Where the sensors take their readings, the most important first.
    pub fn sensor_positions(&self, scene: Option<&Scene>) -> Vec<Point> {
        self.sensors().into_iter().flat_map(|site| self.positions(site, scene)).copied().collect()
    }

    pub fn draw_candidates(&self, svg: &mut Svg, view: &View, legend: &mut Legend) {
        let (dots, thinned) =
            few(self.candidates.points.iter().filter_map(|&point| view.at(point)), MAX_DOTS);
        let is_dense = dots.len() > 600;
        let radius = if is_dense { 0.9 } else { 1.6 };
        if !is_dense {
            svg.dots(&dots, radius + 0.5, "#fff");
        }
        svg.dots(&dots, radius, GREY);
        if !dots.is_empty() {
            let name = if thinned { "candidate (some shown)" } else { "candidate" };
            legend.push((name.into(), Box::new(move |svg, at| svg.dots(&[at], radius, GREY))));
        }
    }

    /// Colours each of the `points` by its value. Where several fall on one spot, the highest shows.
    /// Returns the radius of the dots.
    pub fn draw_values(svg: &mut Svg, view: &View, points: &[Point], values: &[f64], range: Axis) -> f64 {
        const LEVELS: f64 = 32.0;
        let dot = |(&point, &value): (&Point, &f64)| {
            Some(((range.share(value)? * LEVELS).clamp(0.0, LEVELS - 1.0) as u8, view.at(point)?))
        };
        let mut dots: Vec<(u8, Xy)> = points.iter().zip(values).filter_map(dot).collect();
        dots.sort_by_key(|dot| std::cmp::Reverse(dot.0));
        let spacing = if dots.len() > MAX_DOTS { 5.0 } else { 0.5 };
        let mut taken = HashSet::new();
        dots.retain(|dot| taken.insert(dot.1.map(|c| (c / spacing).floor() as i32)));
        let room = view.area.width() * view.area.height() / dots.len().max(1) as f64;
        let radius = (0.42 * room.sqrt()).clamp(2.0, 6.5).max(0.7 * spacing);
        for run in dots.chunk_by(|a, b| a.0 == b.0).rev() {
            let [r, g, b] = viridis((f64::from(run[0].0) + 0.5) / LEVELS);
            let spots: Vec<Xy> = run.iter().map(|dot| dot.1).collect();
            svg.dots(&spots, (10.0 * radius).round() / 10.0, &format!("rgb({r},{g},{b})"));
        }
        radius
    }
}

/// The markers of one kind, as they fall in a view.
struct Layer {
    style: Style,
    marks: Vec<Mark>,
}

/// A sensor or a landmark. A borehole has several spots.
struct Mark {
    spots: Vec<Xy>,
    name: String,
    /// From 1, for a sensor.
    rank: Option<usize>,
    /// The quantities that it reads, where some candidates read others.
    reads: Option<String>,
}

/// The markers of one panel.
pub(super) struct Markers(Vec<Layer>);

impl Markers {
    /// Sensors that are not within `reach` of the view's plane, if that is given, get a marker of their own.
    pub fn new(view: &View, sites: Option<SiteMap>, scene: Option<&Scene>, reach: Option<f64>) -> Self {
        let mut layers = Vec::new();
        if let Some(scene) = scene {
            let mark = |landmark: &Landmark| {
                Some(Mark {
                    spots: vec![view.at(landmark.at?)?],
                    name: landmark.name.clone(),
                    rank: None,
                    reads: None,
                })
            };
            for (style, landmarks) in
                [(EXISTING, &scene.existing), (SOURCE, &scene.sources), (GOAL, &scene.goals)]
            {
                layers.push(Layer { style, marks: landmarks.iter().filter_map(mark).collect() });
            }
        }
        if let Some(sites) = sites {
            let reads = |site: &usize| scene.filter(|scene| !scene.quantities.is_empty())?.reads.get(*site);
            let is_fixed: HashSet<&usize> = sites.fixed.iter().collect();
            let mut fixed = Layer { style: FIXED, marks: Vec::new() };
            let mut beyond = Layer { style: BEYOND, marks: Vec::new() };
            let mut chosen = Layer { style: CHOSEN, marks: Vec::new() };
            for (site, rank) in sites.sensors().into_iter().zip(1..) {
                let spots =
                    thin(sites.positions(site, scene).iter().filter_map(|&point| view.at(point)), 0.5);
                let name = sites.candidates.names.get(site).cloned().unwrap_or_default();
                let is_beyond = |reach| {
                    sites
                        .positions(site, scene)
                        .iter()
                        .all(|&point| view.panes[0].place(point)[2].abs() > reach)
                };
                let layer = if reach.is_some_and(is_beyond) {
                    &mut beyond
                } else if is_fixed.contains(&site) {
                    &mut fixed
                } else {
                    &mut chosen
                };
                if !spots.is_empty() {
                    layer.marks.push(Mark { spots, name, rank: Some(rank), reads: reads(&site).cloned() });
                }
            }
            layers.extend([beyond, fixed]);
            // Of all sensors, so that a kind has one marker in every view.
            let kinds = BTreeSet::from_iter(sites.chosen.iter().filter_map(reads));
            if (1..=KINDS.len()).contains(&kinds.len()) {
                for (style, kind) in KINDS.into_iter().zip(kinds) {
                    let is_of_kind = |mark: &mut Mark| mark.reads.as_ref() == Some(kind);
                    layers.push(Layer { style, marks: chosen.marks.extract_if(.., is_of_kind).collect() });
                }
            }
            layers.push(chosen);
        }
        layers.retain(|layer| !layer.marks.is_empty());
        Self(layers)
    }

    /// Labels for the sensors and then the landmarks.
    pub fn labels(&self, view: &View) -> Labels {
        let few = || self.0.iter().rev().filter(|layer| layer.marks.len() <= MAX_LABELS);
        let empty = Labels::new(
            view.area,
            few().flat_map(|layer| &layer.marks).flat_map(|mark| mark.spots.clone()).chain(view.spine()),
        );
        let sensors: Vec<&Mark> =
            few().flat_map(|layer| &layer.marks).filter(|mark| mark.rank.is_some()).collect();
        let mut labels = empty.clone();
        // A name such as a cell's "51.2, 4.1" would read as two.
        let is_fit = |name: &str| (1..=MAX_NAME).contains(&name.chars().count()) && !name.contains(", ");
        let have_names = sensors.iter().all(|mark| is_fit(&mark.name));
        let by_name = have_names
            && add_sensors(&mut labels, &sensors, |mark| mark.name.clone())
            && labels.cover <= MAX_LABEL_COVER;
        if !by_name {
            labels = empty;
            labels.by_rank = true;
            add_sensors(&mut labels, &sensors, |mark| mark.rank.unwrap_or_default().to_string());
        }
        // Existing sensors are many, and their owner knows them.
        for layer in few().filter(|layer| layer.style.name != EXISTING.name) {
            let style = format!("fill=\"{}\"", layer.style.colour);
            for mark in layer.marks.iter().filter(|mark| mark.rank.is_none() && !mark.name.is_empty()) {
                if labels.cover <= MAX_LABEL_COVER {
                    labels.add(mark.spots[0], &mark.name, &style);
                }
            }
        }
        labels
    }

    /// The legend explains the `labels`. Over `dots` of a given radius, sensors are rings.
    pub fn draw(&self, svg: &mut Svg, legend: &mut Legend, labels: &Labels, dots: Option<f64>) {
        for Layer { style, marks } in &self.0 {
            let Style { name, shape, colour } = *style;
            let is_sensor = marks[0].rank.is_some();
            let is_crowded = marks.len() > MAX_LABELS;
            let radius = if is_crowded {
                2.8
            } else if name == EXISTING.name || name == BEYOND.name {
                3.6
            } else {
                4.5
            };
            let strings: String =
                marks.iter().filter(|mark| mark.spots.len() > 1).map(|mark| polyline(&mark.spots)).collect();
            svg.stroke(&strings, colour, 1.3);
            let draw = move |svg: &mut Svg, spots: &[Xy]| {
                if let Some(dot) = dots.filter(|_| is_sensor) {
                    // The other colours of chosen sensors are among those of the dots.
                    let rim = if name == CHOSEN.name { CHOSEN.colour } else { colour };
                    svg.markers(spots, shape, (dot + 1.5).max(5.0), "none", rim);
                } else {
                    svg.markers(spots, shape, radius, colour, "#fff");
                }
            };
            let (spots, thinned) = few(marks.iter().flat_map(|mark| mark.spots.clone()), 1000);
            draw(svg, &spots);
            let note = if thinned {
                " (some shown)"
            } else if labels.by_rank && is_sensor && !is_crowded {
                ", numbered by rank"
            } else {
                ""
            };
            let detail = match &marks[..] {
                [first, ..] if marks.iter().all(|mark| mark.reads == first.reads) && is_sensor => {
                    first.reads.as_ref()
                }
                // Its name found no room on the map.
                [only] if name != EXISTING.name && labels.cover > 0.0 && !labels.has(&only.name) => {
                    Some(&only.name)
                }
                _ => None,
            };
            let detail =
                detail.filter(|text| !text.is_empty()).map(|text| format!(": {text}")).unwrap_or_default();
            legend.push((format!("{name}{detail}{note}"), Box::new(move |svg, at| draw(svg, &[at]))));
        }
    }
}

/// Labels the `sensors`, and tells whether all found room. Those on one spot share a label.
fn add_sensors(labels: &mut Labels, sensors: &[&Mark], text: impl Fn(&Mark) -> String) -> bool {
    let top =
        |mark: &Mark| mark.spots.iter().copied().min_by(|a, b| a[1].total_cmp(&b[1])).unwrap_or_default();
    let mut have_room = true;
    for (index, sensor) in sensors.iter().enumerate() {
        let [x, y] = top(sensor);
        let is_here = |other: &&&Mark| (top(other)[0] - x).hypot(top(other)[1] - y) < 0.5;
        if !sensors[..index].iter().any(|other| is_here(&other)) {
            let texts: Vec<String> = sensors.iter().filter(is_here).map(|other| text(other)).collect();
            have_room &= labels.add([x, y], &texts.join(", "), BOLD);
        }
    }
    have_room
}

/// The distinct `points`; or, if those are more than `most`, an even selection and `true`.
fn few(points: impl Iterator<Item = Xy>, most: usize) -> (Vec<Xy>, bool) {
    let distinct = thin(points, 0.5);
    if distinct.len() > most { (thin(distinct, 6.0), true) } else { (distinct, false) }
}
