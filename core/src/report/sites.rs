//! Candidates and labelled sensors on a map.

use super::svg::{FONT_SIZE, GREY, Rect, Shape, Svg, Swatch, Xy, text_width, thin};
use super::text::shorten;
use crate::Point;
use crate::candidates::Candidates;
use std::collections::HashSet;

const MAX_LABELS: usize = 60;
/// The share of a map that names may cover. Beyond it, sensors go by their indices.
const MAX_LABEL_COVER: f64 = 0.15;
const CHOSEN: (&str, Shape, &str) = ("chosen", Shape::Circle, "#e8590c");
const FIXED: (&str, Shape, &str) = ("fixed", Shape::Square, "#102a43");
const LABEL_STYLE: &str = "font-weight=\"600\" stroke=\"#fff\" stroke-width=\"2.5\" paint-order=\"stroke\"";

#[derive(Clone, Copy, Debug)]
pub(super) struct Sites<'a> {
    pub candidates: &'a Candidates,
    pub chosen: &'a [usize],
    pub fixed: &'a [usize],
}

impl Sites<'_> {
    /// Draws each site where it is `at`, and returns the legend's entries.
    pub fn draw(
        &self,
        svg: &mut Svg,
        area: Rect,
        at: &dyn Fn(Point) -> Xy,
        sensors_only: bool,
    ) -> Vec<(String, Swatch<'static>)> {
        let points = &self.candidates.points;
        let mut legend: Vec<(String, Swatch)> = Vec::new();
        if !sensors_only && !points.is_empty() {
            let (dots, thinned) = few(points.iter().map(|&point| at(point)), 3000);
            let radius = if dots.len() > 600 { 0.9 } else { 1.8 };
            if dots.len() <= 600 {
                svg.dots(&dots, radius + 0.6, "#fff");
            }
            svg.dots(&dots, radius, GREY);
            let name = if thinned { "candidate (some shown)" } else { "candidate" };
            legend.push((name.into(), Box::new(move |svg, at| svg.dots(&[at], radius, GREY))));
        }
        let fixed: HashSet<&usize> = self.fixed.iter().collect();
        let place = |&site: &usize| Some((site, at(*points.get(site)?)));
        let added: Vec<_> =
            self.chosen.iter().filter(|site| !fixed.contains(site)).filter_map(place).collect();
        let fixed: Vec<_> = self.fixed.iter().filter_map(place).collect();
        let crowded = added.len() + fixed.len() > MAX_LABELS;
        let (labels, by_index) = match sensors_only || crowded {
            true => (Vec::new(), false),
            false => self.labels(area, &[&added[..], &fixed].concat()),
        };
        for (sensors, (name, shape, colour)) in [(added, CHOSEN), (fixed, FIXED)] {
            let (marks, thinned) = few(sensors.iter().map(|sensor| sensor.1), 1000);
            svg.markers(&marks, shape, if crowded { 3.0 } else { 5.0 }, colour, "#fff");
            if !marks.is_empty() {
                let note = if thinned {
                    " (some shown)"
                } else if by_index {
                    ", by index"
                } else {
                    ""
                };
                let swatch = move |svg: &mut Svg, at| svg.markers(&[at], shape, 5.0, colour, "#fff");
                legend.push((format!("{name}{note}"), Box::new(swatch)));
            }
        }
        for label in labels.iter().flatten() {
            svg.text(label.at, label.anchor, &label.text, LABEL_STYLE);
        }
        legend
    }

    /// The sensors' labels, and whether indices had to stand in for names that do not fit.
    fn labels(&self, area: Rect, sensors: &[(usize, Xy)]) -> (Vec<Option<Label>>, bool) {
        let named = arrange(area, sensors, &|site| self.candidates.label(site));
        let cover: Option<f64> = named.iter().map(|label| Some(FONT_SIZE * label.as_ref()?.width)).sum();
        let fits = cover.is_some_and(|cover| cover <= MAX_LABEL_COVER * area.width() * area.height());
        match fits || self.candidates.names.is_empty() {
            true => (named, false),
            false => (arrange(area, sensors, &|site| site.to_string()), true),
        }
    }
}

/// The distinct `points`; or, if those are more than `most`, an even selection and `true`.
fn few(points: impl Iterator<Item = Xy>, most: usize) -> (Vec<Xy>, bool) {
    let distinct = thin(points, 0.5);
    if distinct.len() > most { (thin(distinct, 6.0), true) } else { (distinct, false) }
}

struct Label {
    text: String,
    at: Xy,
    anchor: &'static str,
    width: f64,
}

/// A label on the first free side of each sensor, or `None` if it has none. Sensors in one spot share a label.
fn arrange(area: Rect, sensors: &[(usize, Xy)], name: &dyn Fn(usize) -> String) -> Vec<Option<Label>> {
    const SIDES: [Xy; 8] =
        [[1., 0.], [-1., 0.], [0., -1.], [0., 1.], [1., -1.], [-1., -1.], [1., 1.], [-1., 1.]];
    let mut taken: Vec<Rect> = sensors.iter().map(|sensor| Rect::around(sensor.1, 10.0, 10.0)).collect();
    let mut labels = Vec::new();
    for (i, &(_, [x, y])) in sensors.iter().enumerate() {
        let here = |sensor: &&(usize, Xy)| (sensor.1[0] - x).hypot(sensor.1[1] - y) < 0.5;
        if sensors[..i].iter().any(|sensor| here(&sensor)) {
            continue;
        }
        let names: Vec<String> = sensors.iter().filter(here).map(|sensor| name(sensor.0)).collect();
        let text = shorten(&names.join(", "), 24);
        // Bold type is wider.
        let width = 1.13 * text_width(&text);
        let place = |[dx, dy]: Xy| {
            let gap = if dx * dy == 0.0 { 7.0 } else { 5.5 };
            let at = [x + dx * gap, y + dy * (gap + FONT_SIZE / 2.0)];
            let anchor = ["end", "middle", "start"][(dx + 1.0) as usize];
            (at, anchor, Rect::around([at[0] + dx * width / 2.0, at[1]], width, FONT_SIZE))
        };
        let free = |room: &Rect| area.holds(room) && !taken.iter().any(|other| other.overlaps(room));
        let found = SIDES.into_iter().map(place).find(|side| free(&side.2));
        taken.extend(found.map(|side| side.2));
        labels.push(found.map(|(at, anchor, _)| Label { text, at, anchor, width }));
    }
    labels
}
