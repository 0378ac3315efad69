//! An SVG drawing under construction, and the marks that charts and maps share.
//!
//! Every drawing is `WIDTH` units wide, which a phone shows at nearly one pixel a unit. Drawings hold
//! no ids or style sheets, so any number of them fit in one page, and each also stands alone.

use super::text::{escape, shorten};
use std::collections::HashSet;

pub(super) const WIDTH: f64 = 420.0;
pub(super) const FONT_SIZE: f64 = 13.0;
pub(super) const INK: &str = "#1f2933";
pub(super) const GREY: &str = "#66727f";

/// A position in the drawing, with y downward.
pub(super) type Xy = [f64; 2];

#[derive(Clone, Copy, Debug)]
pub(super) struct Rect {
    pub left: f64,
    pub top: f64,
    pub right: f64,
    pub bottom: f64,
}

impl Rect {
    pub fn around([x, y]: Xy, width: f64, height: f64) -> Self {
        Self {
            left: x - width / 2.0,
            top: y - height / 2.0,
            right: x + width / 2.0,
            bottom: y + height / 2.0,
        }
    }

    pub fn width(&self) -> f64 {
        self.right - self.left
    }

    pub fn height(&self) -> f64 {
        self.bottom - self.top
    }

    pub fn corners(&self) -> [Xy; 4] {
        [[self.left, self.top], [self.right, self.top], [self.right, self.bottom], [self.left, self.bottom]]
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        self.left < other.right
            && other.left < self.right
            && self.top < other.bottom
            && other.top < self.bottom
    }

    pub fn holds(&self, other: &Self) -> bool {
        self.left <= other.left
            && other.right <= self.right
            && self.top <= other.top
            && other.bottom <= self.bottom
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Symbol {
    Circle,
    Square,
    Triangle,
    Diamond,
    Wedge,
    Cross,
}

/// Draws one entry's sample in a legend, about the given centre.
pub(super) type Swatch<'a> = Box<dyn Fn(&mut Svg, Xy) + 'a>;
/// The entries of a map's legend.
pub(super) type Legend = Vec<(String, Swatch<'static>)>;

#[derive(Clone, Debug, Default)]
pub(super) struct Svg {
    body: String,
    /// How far down the drawing reaches so far.
    pub height: f64,
}

impl Svg {
    /// `style` holds attributes, and never a user's text.
    pub fn path(&mut self, data: &str, style: &str) {
        if !data.is_empty() {
            self.body += &format!("<path d=\"{data}\" {style}/>");
        }
    }

    pub fn stroke(&mut self, data: &str, colour: &str, width: f64) {
        self.path(data, &format!("fill=\"none\" stroke=\"{colour}\" stroke-width=\"{width}\""));
    }

    /// Text whose middle is at the height of `at`. `anchor` is `start`, `middle` or `end`.
    pub fn text(&mut self, [x, y]: Xy, anchor: &str, text: &str, style: &str) {
        let text = escape(text);
        self.body += &format!(
            "<text x=\"{x:.1}\" y=\"{y:.1}\" dy=\".35em\" text-anchor=\"{anchor}\" {style}>{text}</text>"
        );
    }

    /// Text that reads upward, centred so many `ems` to the left of `at`.
    pub fn upright_text(&mut self, [x, y]: Xy, ems: f64, text: &str) {
        self.body += &format!(
            "<text x=\"{:.1}\" y=\"{x:.1}\" dy=\"{:.2}em\" text-anchor=\"middle\" transform=\"rotate(-90)\">{}</text>",
            -y,
            0.35 - ems,
            escape(text)
        );
    }

    pub fn markers(&mut self, points: &[Xy], shape: Symbol, radius: f64, fill: &str, rim: &str) {
        let r = (10.0 * radius).round() / 10.0;
        let d = 2.0 * r;
        let outline = match shape {
            Symbol::Circle => format!("m-{r} 0a{r} {r} 0 1 0 {d} 0a{r} {r} 0 1 0-{d} 0z"),
            Symbol::Square => format!("m-{0:.1}-{0:.1}h{1:.1}v{1:.1}h-{1:.1}z", 0.9 * r, 1.8 * r),
            Symbol::Triangle => format!("m0-{0:.1}l{0:.1} {1:.1}h-{2:.1}z", 1.2 * r, 2.1 * r, 2.4 * r),
            Symbol::Wedge => format!("m0 {0:.1}l{0:.1}-{1:.1}h-{2:.1}z", 1.3 * r, 2.2 * r, 2.6 * r),
            Symbol::Cross => {
                let side = 0.9 * r;
                format!(
                    "m-{0:.1}-{1:.1}h{side:.1}v{side:.1}h{side:.1}v{side:.1}h-{side:.1}v{side:.1}h-{side:.1}v-{side:.1}h-{side:.1}v-{side:.1}h{side:.1}z",
                    0.5 * side,
                    1.5 * side
                )
            }
            Symbol::Diamond => format!("m0-{0:.1}l{0:.1} {0:.1}-{0:.1} {0:.1}-{0:.1}-{0:.1}z", 1.3 * r),
        };
        let data: String = points.iter().map(|[x, y]| format!("M{x:.1} {y:.1}{outline}")).collect();
        self.path(&data, &format!("fill=\"{fill}\" stroke=\"{rim}\" stroke-width=\"{:.1}\"", r / 4.0));
    }

    /// Plain discs, at a quarter of the bytes of markers.
    pub fn dots(&mut self, points: &[Xy], radius: f64, colour: &str) {
        let data: String = points.iter().map(|[x, y]| format!("M{x:.1} {y:.1}h0")).collect();
        self.stroke(&data, colour, 2.0 * radius);
    }

    pub fn image(&mut self, area: Rect, uri: &str) {
        let Rect { left: x, top: y, .. } = area;
        let [width, height] = [area.width(), area.height()];
        self.body += &format!(
            "<image x=\"{x:.1}\" y=\"{y:.1}\" width=\"{width:.1}\" height=\"{height:.1}\" \
             preserveAspectRatio=\"none\" href=\"{uri}\"/>"
        );
    }

    /// Adds a legend below the drawing, in as many centred rows as it needs.
    pub fn legend(&mut self, entries: &[(String, Swatch)]) {
        let label = |entry: &(String, Swatch)| shorten(&entry.0, 48);
        let width = |entry: &(String, Swatch)| 36.0 + text_width(&label(entry));
        let mut rest = entries;
        while !rest.is_empty() {
            let total = |count: usize| rest[..count].iter().map(width).sum::<f64>();
            let count = (2..=rest.len()).take_while(|&count| total(count) <= WIDTH).last().unwrap_or(1);
            let mut x = ((WIDTH - total(count)) / 2.0).max(0.0) + 6.0;
            let y = self.height + 11.0;
            for entry in &rest[..count] {
                entry.1(self, [x + 9.0, y]);
                self.text([x + 23.0, y], "start", &label(entry), "");
                x += width(entry);
            }
            self.height += 20.0;
            rest = &rest[count..];
        }
    }

    /// The `<svg>` element. `description` is for screen readers.
    pub fn element(&self, description: &str) -> String {
        Self::join(std::slice::from_ref(self), description, 1.0)
    }

    /// One `<svg>` element with the drawings side by side, at `zoom` pixels a unit.
    pub fn join(drawings: &[Self], description: &str, zoom: f64) -> String {
        let width = WIDTH * drawings.len() as f64;
        let height = drawings.iter().map(|drawing| drawing.height + 4.0).fold(0.0, f64::max).ceil();
        let shifted = |(i, drawing): (usize, &Self)| {
            format!("<g transform=\"translate({})\">{}</g>", WIDTH * i as f64, drawing.body)
        };
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {width} {height}\" width=\"{}\" height=\"{}\" \
             role=\"img\" aria-label=\"{}\" font-family=\"Helvetica, Arial, sans-serif\" font-size=\"{FONT_SIZE}\" \
             fill=\"{INK}\" stroke-linecap=\"round\" stroke-linejoin=\"round\">\
             <rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>{}</svg>",
            width * zoom,
            height * zoom,
            escape(description),
            drawings.iter().enumerate().map(shifted).collect::<String>(),
        )
    }
}

/// Path data through `points`.
pub(super) fn polyline(points: &[Xy]) -> String {
    let step = |(i, [x, y]): (usize, &Xy)| format!("{}{x:.1} {y:.1}", if i == 0 { 'M' } else { 'L' });
    points.iter().enumerate().map(step).collect()
}

/// Path data for a closed figure.
pub(super) fn polygon(points: &[Xy]) -> String {
    if points.is_empty() { String::new() } else { polyline(points) + "z" }
}

/// An estimate for DejaVu Sans, the widest of the fonts that a browser is likely to fall back on.
pub(super) fn text_width(text: &str) -> f64 {
    let em = |symbol| match symbol {
        'i' | 'j' | 'l' | ' ' | '.' | ',' => 0.3,
        't' | 'f' | 'r' | '(' | ')' | '-' => 0.39,
        'm' | 'w' | 'M' | 'W' | '%' | '−' | '×' => 0.92,
        'A'..='Z' => 0.72,
        '\u{2e80}'.. | '…' => 1.0,
        _ => 0.63,
    };
    FONT_SIZE * text.chars().map(em).sum::<f64>()
}

/// The first of the `points` in each square of side `spacing`.
pub(super) fn thin(points: impl IntoIterator<Item = Xy>, spacing: f64) -> Vec<Xy> {
    let mut taken = HashSet::new();
    points.into_iter().filter(|point| taken.insert(point.map(|c| (c / spacing).floor() as i32))).collect()
}
