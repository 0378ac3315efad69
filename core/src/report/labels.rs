//! Places the labels of a map so that none covers another, or a marker.

use super::svg::{FONT_SIZE, GREY, Rect, Svg, Xy, polyline, text_width};

/// By how much bold type is wider.
const BOLDER: f64 = 1.13;
pub(super) const BOLD: &str = "font-weight=\"600\"";
/// How far from its marker a label may stand. Beyond the first, a line leads to it.
const GAPS: [f64; 4] = [7.0, 16.0, 27.0, 40.0];
const SIDES: [Xy; 8] = [[1., 0.], [-1., 0.], [0., -1.], [0., 1.], [1., -1.], [-1., -1.], [1., 1.], [-1., 1.]];
const HALO: &str = "stroke=\"#fff\" stroke-width=\"3.5\" paint-order=\"stroke\"";

#[derive(Clone)]
struct Label {
    text: String,
    style: String,
    at: Xy,
    anchor: &'static str,
    leader: Option<[Xy; 2]>,
}

/// The labels of one panel.
#[derive(Clone)]
pub(super) struct Labels {
    area: Rect,
    taken: Vec<Rect>,
    placed: Vec<Label>,
    /// The share of the panel that they cover.
    pub cover: f64,
    /// Whether sensors go by their rank, for want of names or room.
    pub by_rank: bool,
}

impl Labels {
    /// No labels yet, in an `area` with these `markers`.
    pub fn new(area: Rect, markers: impl IntoIterator<Item = Xy>) -> Self {
        let taken = markers.into_iter().map(|marker| Rect::around(marker, 10.0, 10.0)).collect();
        Self { area, taken, placed: Vec::new(), cover: 0.0, by_rank: false }
    }

    /// Adds a label as close to `marker` as there is room, and tells whether there was any.
    pub fn add(&mut self, marker: Xy, text: &str, style: &str) -> bool {
        GAPS.iter().any(|&gap| self.add_at(marker, gap, &SIDES, text, style))
    }

    /// Adds a label to either side of a line, at one of the `spots`, and tells whether there was room.
    /// Each spot comes with the direction of the line there.
    pub fn add_beside(&mut self, spots: &[[Xy; 2]], text: &str, style: &str) -> bool {
        spots.iter().any(|&[spot, [dx, dy]]| {
            let sides = if dx.abs() > dy.abs() { &SIDES[2..4] } else { &SIDES[..2] };
            self.add_at(spot, 4.0, sides, text, style)
        })
    }

    fn add_at(&mut self, [x, y]: Xy, gap: f64, sides: &[Xy], text: &str, style: &str) -> bool {
        let width = text_width(text) * if style == BOLD { BOLDER } else { 1.0 };
        for &[dx, dy] in sides {
            let step = if dx * dy == 0.0 { gap } else { 0.8 * gap };
            let near = [x + dx * step, y + dy * step];
            let at = [near[0], near[1] + dy * FONT_SIZE / 2.0];
            let room = Rect::around([at[0] + dx * width / 2.0, at[1]], width, FONT_SIZE);
            if !self.area.holds(&room) || self.taken.iter().any(|other| other.overlaps(&room)) {
                continue;
            }
            self.taken.push(room);
            self.cover += width * FONT_SIZE / (self.area.width() * self.area.height());
            let anchor = ["end", "middle", "start"][(dx + 1.0) as usize];
            let leader = (gap > GAPS[0]).then_some([[x, y], near]);
            self.placed.push(Label { text: text.into(), style: style.into(), at, anchor, leader });
            return true;
        }
        false
    }

    pub fn has(&self, text: &str) -> bool {
        self.placed.iter().any(|label| label.text == text)
    }

    /// The lines that lead to labels. They go under the markers.
    pub fn draw_leaders(&self, svg: &mut Svg) {
        let lines: String =
            self.placed.iter().filter_map(|label| label.leader).map(|line| polyline(&line)).collect();
        svg.stroke(&lines, GREY, 0.7);
    }

    pub fn draw(&self, svg: &mut Svg) {
        for label in &self.placed {
            svg.text(label.at, label.anchor, &label.text, &format!("{} {HALO}", label.style));
        }
    }
}
