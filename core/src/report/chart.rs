//! Plots of one quantity against another.

use super::Figure;
use super::axis::{self, Axis, Scale};
use super::svg::{GREY, Rect, Svg, Swatch, Symbol, WIDTH, Xy, polygon, polyline, thin};

const PLOT_HEIGHT: f64 = 240.0;
/// The most vertices drawn for one series.
const MAX_VERTICES: usize = 2000;
const MAX_LEGEND_ENTRIES: usize = 16;
/// Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
const COLOURS: [&str; 7] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"];
const SHAPES: [Symbol; 4] = [Symbol::Circle, Symbol::Triangle, Symbol::Square, Symbol::Diamond];

/// A plot, built up series by series. The first series takes the strongest colour, and lies on top.
///
/// Series with the same label share a colour and a legend entry, and an empty label stays out of the
/// legend. Values that cannot be shown, such as NaN or 0 on a log scale, are left out.
#[derive(Clone, Debug)]
pub struct Chart {
    labels: [String; 2],
    scales: [Scale; 2],
    series: Vec<Curve>,
    /// Values that the upright axis covers, besides those of the series.
    covered: Vec<f64>,
}

#[derive(Clone, Debug)]
struct Curve {
    label: String,
    mark: Stroke,
    /// Each is x, y, and the low and high end about y.
    rows: Vec<[f64; 4]>,
}

/// From the bottom layer to the top.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Stroke {
    Band,
    Level,
    Line,
    Dashed,
    ErrorBars,
    Points,
}

/// A row in the drawing: x, and the heights of its value and of its low and high end.
type Placed = [f64; 4];

impl Chart {
    /// An empty plot with these labels on its axes.
    pub fn new(x_label: &str, y_label: &str) -> Self {
        Self {
            labels: [x_label.into(), y_label.into()],
            scales: Default::default(),
            series: Vec::new(),
            covered: Vec::new(),
        }
    }

    /// Takes the upright axis down to 0, so that heights compare.
    pub fn down_to_zero(self) -> Self {
        self.covering(&[0.0])
    }

    /// Makes the upright axis reach these `values`.
    pub fn covering(mut self, values: &[f64]) -> Self {
        self.covered.extend(values);
        self
    }

    /// Makes the level axis logarithmic.
    pub fn log_x(mut self) -> Self {
        self.scales[0] = Scale::Log;
        self
    }

    /// Makes the upright axis logarithmic.
    pub fn log_y(mut self) -> Self {
        self.scales[1] = Scale::Log;
        self
    }

    /// A line through `(x, y)`.
    pub fn line(self, label: &str, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        self.add(label, Stroke::Line, points.into_iter().map(|(x, y)| [x, y, y, y]))
    }

    /// A dashed line through `(x, y)`.
    pub fn dashed(self, label: &str, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        self.add(label, Stroke::Dashed, points.into_iter().map(|(x, y)| [x, y, y, y]))
    }

    /// A marker at each `(x, y)`.
    pub fn points(self, label: &str, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        self.add(label, Stroke::Points, points.into_iter().map(|(x, y)| [x, y, y, y]))
    }

    /// A shaded area through `(x, low, high)`, in the order of x.
    pub fn band(self, label: &str, rows: impl IntoIterator<Item = (f64, f64, f64)>) -> Self {
        self.add(label, Stroke::Band, rows.into_iter().map(|(x, low, high)| [x, high, low, high]))
    }

    /// A marker and a bar for each `(x, y, low, high)`.
    pub fn error_bars(self, label: &str, rows: impl IntoIterator<Item = (f64, f64, f64, f64)>) -> Self {
        self.add(label, Stroke::ErrorBars, rows.into_iter().map(Into::into))
    }

    /// A grey reference line across the plot at `y`.
    pub fn level(self, label: &str, y: f64) -> Self {
        self.add(label, Stroke::Level, std::iter::once([f64::NAN, y, y, y]))
    }

    fn add(mut self, label: &str, mark: Stroke, rows: impl Iterator<Item = [f64; 4]>) -> Self {
        self.series.push(Curve { label: label.into(), mark, rows: rows.collect() });
        self
    }

    /// The plot as a figure.
    pub fn figure(&self, caption: &str) -> Figure {
        let [x, y] = self.axes();
        let y_ticks = y.ticks_up(PLOT_HEIGHT);
        let area = Rect {
            left: axis::left_margin(&y_ticks),
            top: 8.0,
            right: WIDTH - 8.0,
            bottom: 8.0 + PLOT_HEIGHT,
        };
        let mut svg = Svg::default();
        let rule = |share: f64| {
            let height = area.bottom - share * PLOT_HEIGHT;
            polyline(&[[area.left, height], [area.right, height]])
        };
        svg.stroke(&y_ticks.iter().map(|tick| rule(tick.0)).collect::<String>(), "#e8ecf0", 0.8);
        let labels = [&*self.labels[0], &*self.labels[1]];
        axis::draw_frame(&mut svg, area, [&x.ticks_across(area.width()), &y_ticks], labels);

        let mut entries: Vec<(&str, Vec<Stroke>)> = Vec::new();
        let style = |entries: &[(&str, Vec<Stroke>)], entry: usize| {
            entries[..entry].iter().filter(|earlier| earlier.1 != [Stroke::Level]).count()
        };
        let mut layers = Vec::new();
        for series in &self.series {
            let rows = series.place([x, y], area);
            if rows.iter().any(Option::is_some) {
                let entry = entries.iter().position(|entry| entry.0 == series.label).unwrap_or_else(|| {
                    entries.push((&series.label, Vec::new()));
                    entries.len() - 1
                });
                if !entries[entry].1.contains(&series.mark) {
                    entries[entry].1.push(series.mark);
                }
                layers.push((series.mark, rows, style(&entries, entry)));
            }
        }
        layers.reverse();
        layers.sort_by_key(|layer| layer.0);
        for (mark, rows, style) in &layers {
            mark.draw(&mut svg, rows, *style);
        }
        if entries.is_empty() {
            svg.text([area.left + area.width() / 2.0, PLOT_HEIGHT / 2.0], "middle", "no values to plot", "");
        }
        let named = entries.iter().enumerate().filter(|(_, entry)| !entry.0.is_empty());
        let legend = named.map(|(i, (label, marks))| (label.to_string(), swatch(marks, style(&entries, i))));
        svg.legend(&legend.take(MAX_LEGEND_ENTRIES).collect::<Vec<_>>());
        Figure::new(vec![svg], caption)
    }

    fn axes(&self) -> [Axis; 2] {
        let [x_scale, y_scale] = self.scales;
        let rows = || {
            self.series.iter().flat_map(|series| {
                let has_x = |row: &&[f64; 4]| series.mark == Stroke::Level || x_scale.even(row[0]).is_some();
                series.rows.iter().filter(has_x).filter(|row| y_scale.even(row[1]).is_some())
            })
        };
        let xs = || rows().map(|row| row[0]);
        let ys = || rows().flat_map(|row| [row[1], row[2], row[3]]).chain(self.covered.iter().copied());
        let refine = |scale, whole: bool| if scale == Scale::Linear && whole { Scale::Count } else { scale };
        let whole = |value: f64| value.fract() == 0.0 || !value.is_finite();
        [
            Axis::covering(xs(), refine(x_scale, xs().all(whole)), 0.04),
            Axis::covering(ys(), refine(y_scale, ys().all(whole)), 0.06),
        ]
    }
}

impl Curve {
    /// `None` marks a row that cannot be shown. An end that cannot, such as 0 on a log scale, goes to the frame.
    fn place(&self, [x, y]: [Axis; 2], area: Rect) -> Vec<Option<Placed>> {
        let height = |value: f64| y.share(value).map(|share| area.bottom - share * area.height());
        let end = |value: f64, middle: f64| match height(value) {
            Some(height) => height,
            None if value.is_nan() => middle,
            None if value > 0.0 => area.top,
            None => area.bottom,
        };
        let at = |across: f64, row: &[f64; 4]| {
            height(row[1]).map(|middle| [across, middle, end(row[2], middle), end(row[3], middle)])
        };
        match self.mark {
            Stroke::Level => vec![at(area.left, &self.rows[0]), at(area.right, &self.rows[0])],
            _ => self.rows.iter().map(|row| at(area.left + x.share(row[0])? * area.width(), row)).collect(),
        }
    }
}

impl Stroke {
    fn draw(self, svg: &mut Svg, rows: &[Option<Placed>], style: usize) {
        let colour = COLOURS[style % COLOURS.len()];
        let shape = SHAPES[style % SHAPES.len()];
        let dashes = |colour, width, pattern| {
            format!(
                "fill=\"none\" stroke=\"{colour}\" stroke-width=\"{width}\" stroke-dasharray=\"{pattern}\""
            )
        };
        match self {
            Self::Line => svg.stroke(&trace(rows), colour, 1.8),
            Self::Dashed => svg.path(&trace(rows), &dashes(colour, 1.5, "5 4")),
            Self::Level => svg.path(&trace(rows), &dashes(GREY, 1.2, "1 3.5")),
            Self::Points => {
                let points = thin(rows.iter().flatten().map(|row| [row[0], row[1]]), 0.5);
                match points.len() {
                    ..=100 => svg.markers(&points, shape, 4.0, colour, "#fff"),
                    101..=MAX_VERTICES => svg.dots(&points, 1.6, colour),
                    _ => svg.dots(&thin(points, 3.0), 1.6, colour),
                }
            }
            Self::Band => {
                let columns = envelope(rows);
                let edge = |end: usize| columns.iter().map(move |column| [column[0], column[end]]);
                let outline: Vec<Xy> = edge(2).chain(edge(3).rev()).collect();
                svg.path(
                    &polygon(&outline),
                    &format!("fill=\"{colour}\" stroke=\"{colour}\" opacity=\".22\""),
                );
            }
            Self::ErrorBars => {
                let bar =
                    |&[x, _, low, high]: &Placed| format!("M{x:.1} {low:.1}m-3 0h6m-3 0V{high:.1}m-3 0h6");
                svg.stroke(&envelope(rows).iter().map(bar).collect::<String>(), colour, 1.3);
                Self::Points.draw(svg, rows, style);
            }
        }
    }
}

fn swatch(marks: &[Stroke], style: usize) -> Swatch<'_> {
    Box::new(move |svg, [x, y]| {
        for mark in marks {
            let row = |x| Some([x, y, y + 6.0, y - 6.0]);
            match mark {
                Stroke::Points | Stroke::ErrorBars => mark.draw(svg, &[row(x)], style),
                _ => mark.draw(svg, &[row(x - 8.0), row(x + 8.0)], style),
            }
        }
    })
}

/// Path data for a line, broken where a row is missing. Each column of the drawing keeps its extremes.
fn trace(rows: &[Option<Placed>]) -> String {
    let mut steps = Vec::new();
    for run in rows.split(Option::is_none).filter(|run| !run.is_empty()) {
        let run: Vec<Xy> = run.iter().flatten().map(|row| [row[0], row[1]]).collect();
        steps.push(('M', run[0]));
        for column in run.chunk_by(|a, b| a[0].floor() == b[0].floor()) {
            let by_height = |&a: &usize, &b: &usize| column[a][1].total_cmp(&column[b][1]);
            let all = || 0..column.len();
            let ends = [all().next(), all().min_by(by_height), all().max_by(by_height), all().next_back()];
            steps.extend(all().filter(|&i| ends.contains(&Some(i))).map(|i| ('L', column[i])));
        }
    }
    // Only a line that doubles back, or is mostly gaps, is still too long.
    let stride = steps.len().div_ceil(MAX_VERTICES).max(1);
    let step = |group: &[(char, Xy)]| {
        let pen = if group.iter().any(|step| step.0 == 'M') { 'M' } else { 'L' };
        format!("{pen}{:.1} {:.1}{}", group[0].1[0], group[0].1[1], if stride > 1 { "h0" } else { "" })
    };
    steps.chunks(stride).map(step).collect()
}

/// One row for each column of the drawing, from left to right, whose ends cover all the rows in it.
fn envelope(rows: &[Option<Placed>]) -> Vec<Placed> {
    let mut columns = std::collections::BTreeMap::new();
    for &row in rows.iter().flatten() {
        let column: &mut Placed = columns.entry(row[0] as i32).or_insert(row);
        column[2] = column[2].max(row[2]);
        column[3] = column[3].min(row[3]);
    }
    columns.into_values().collect()
}
