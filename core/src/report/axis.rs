//! Scales, their ticks, and the labelled frame around a plot.

use super::svg::{FONT_SIZE, GREY, Rect, Svg, polygon, polyline, text_width};
use super::text::shorten;

/// Larger values are not drawn, so that differences cannot overflow.
const LARGEST: f64 = 1e300;
const TICK_STYLE: &str = "fill=\"#52606d\"";

pub(super) type Ticks = Vec<(f64, String)>;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Scale {
    #[default]
    Linear,
    /// Linear, with ticks at whole numbers only.
    Count,
    Log,
}

impl Scale {
    /// `value` in the space where this scale is even, if it can be shown.
    pub fn even(self, value: f64) -> Option<f64> {
        Some(if self == Self::Log { value.log10() } else { value }).filter(|even| even.abs() <= LARGEST)
    }
}

/// A range of values that is never empty.
#[derive(Clone, Copy, Debug)]
pub(super) struct Axis {
    scale: Scale,
    /// The ends, as logarithms on a log scale.
    pub low: f64,
    pub high: f64,
}

/// The least and the greatest of the values that can be drawn.
pub(super) fn extent(values: impl IntoIterator<Item = f64>) -> Option<[f64; 2]> {
    let drawn = values.into_iter().filter_map(|value| Scale::Linear.even(value));
    drawn.map(|value| [value; 2]).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
}

impl Axis {
    /// Covers the `values` that `scale` can show, and the share `margin` more at each end.
    pub fn covering(values: impl IntoIterator<Item = f64>, scale: Scale, margin: f64) -> Self {
        let [low, high] =
            extent(values.into_iter().filter_map(|value| scale.even(value))).unwrap_or([0.0, 1.0]);
        let size = low.abs().max(high.abs());
        let room = match scale {
            _ if high - low > (1e-11 * size).max(1.0 / LARGEST) => margin * (high - low),
            Scale::Log => 0.5,
            Scale::Count => (0.1 * size).max(1.0),
            Scale::Linear if size > 1.0 / LARGEST => 0.1 * size,
            Scale::Linear => 1.0,
        };
        Self { scale, low: low - room, high: high + room }
    }

    /// Where `value` lies, from 0 at the low end to 1 at the high end.
    pub fn share(&self, value: f64) -> Option<f64> {
        self.scale.even(value).map(|even| (even - self.low) / (self.high - self.low))
    }

    /// Ticks for an upright axis `length` long: each one's share of the way, and its label.
    pub fn ticks_up(&self, length: f64) -> Ticks {
        // One tick would give no scale.
        let ticks = self.ticks((length / 36.0).max(2.0));
        if ticks.len() < 2 { self.ticks(4.0) } else { ticks }
    }

    /// The most ticks whose labels fit side by side in `length`.
    pub fn ticks_across(&self, length: f64) -> Ticks {
        let fits = |ticks: &Ticks| {
            let room = widest(ticks) + 12.0;
            ticks.windows(2).all(|pair| (pair[1].0 - pair[0].0) * length >= room)
        };
        (2..=8).rev().map(|most| self.ticks(f64::from(most))).find(fits).unwrap_or_else(|| self.ticks(1.0))
    }

    /// Ticks that make at most `most` intervals.
    fn ticks(&self, most: f64) -> Ticks {
        let span = self.high - self.low;
        let ticks = match self.scale {
            Scale::Linear => round_values(self.low, self.high, round_step(span / most)),
            Scale::Count => round_values(self.low, self.high, round_step(span / most).max(1.0)),
            Scale::Log if span < 0.9 => {
                let [low, high] = [self.low, self.high].map(|end| 10f64.powf(end).min(f64::MAX));
                round_values(low, high, round_step((high - low) / most))
            }
            Scale::Log => self.decades(most),
        };
        let placed = ticks.into_iter().filter_map(|(value, label)| Some((self.share(value)?, label)));
        placed.filter(|tick| (-1e-6..=1.0 + 1e-6).contains(&tick.0)).collect()
    }

    fn decades(&self, most: f64) -> Ticks {
        let span = self.high - self.low;
        let step = (span / most).ceil() as i32;
        let digits: &[u8] = if span < 2.2 && 3.0 * span <= most + 1.0 { &[1, 2, 5] } else { &[1] };
        let plain = self.low > -4.0 && self.high < 5.0;
        let tick = |digit: u8, power: i32| {
            let value: f64 = format!("{digit}e{power}").parse().unwrap_or(f64::NAN);
            let factor = if digit == 1 { String::new() } else { format!("{digit}×") };
            (value, if plain { value.to_string() } else { format!("{factor}10{}", superscript(power)) })
        };
        let powers = (self.low.floor() as i32..=self.high.ceil() as i32).filter(|power| power % step == 0);
        powers.flat_map(|power| digits.iter().map(move |&digit| tick(digit, power))).collect()
    }
}

fn superscript(power: i32) -> String {
    const DIGITS: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
    power.to_string().chars().map(|c| c.to_digit(10).map_or('⁻', |digit| DIGITS[digit as usize])).collect()
}

/// The least of 1, 2 and 5 times a power of ten that is at least `least`.
pub(super) fn round_step(least: f64) -> f64 {
    let power = 10f64.powf(least.log10().floor());
    [1.0, 2.0, 5.0].into_iter().map(|digit| digit * power).find(|&step| step >= least).unwrap_or(10.0 * power)
}

/// The multiples of `step` from `low` to `high`, with the digits that tell them apart.
fn round_values(low: f64, high: f64, step: f64) -> Ticks {
    let place = (step.log10() + 1e-9).floor();
    let label = |value: f64| match value {
        0.0 => "0".into(),
        _ if (-4.0..6.0).contains(&place) => format!("{value:.*}", (-place).max(0.0) as usize),
        _ => {
            format!("{value:.*e}", ((value.abs().log10() + 1e-12).floor() - place).clamp(0.0, 15.0) as usize)
        }
    };
    let first = (low / step - 1e-6).ceil();
    let values =
        (0..20).map(|i| (first + f64::from(i)) * step).take_while(|&value| value <= high + 1e-6 * step);
    values.map(|value| (value, label(value).replace('-', "−"))).collect()
}

fn widest(ticks: &Ticks) -> f64 {
    ticks.iter().map(|tick| text_width(&tick.1)).fold(0.0, f64::max)
}

/// The room that an upright axis needs to the left of the plot.
pub(super) fn left_margin(ticks: &Ticks) -> f64 {
    widest(ticks) + 30.0
}

/// Draws ticks and a label under `area`, and moves the drawing's end below them.
pub(super) fn draw_across(svg: &mut Svg, area: Rect, ticks: &Ticks, label: &str) {
    for (share, text) in ticks {
        let x = area.left + share * area.width();
        svg.stroke(&polyline(&[[x, area.bottom], [x, area.bottom + 4.0]]), GREY, 0.8);
        let inside = x.min(super::svg::WIDTH - text_width(text) / 2.0);
        svg.text([inside, area.bottom + 14.0], "middle", text, TICK_STYLE);
    }
    svg.text([area.left + area.width() / 2.0, area.bottom + 32.0], "middle", &shorten(label, 56), "");
    svg.height = area.bottom + 44.0;
}

/// Draws the frame around `area`, with ticks and labels for x and y.
pub(super) fn draw_frame(svg: &mut Svg, area: Rect, ticks: [&Ticks; 2], labels: [&str; 2]) {
    svg.stroke(&polygon(&area.corners()), "#aab4be", 0.8);
    for (share, text) in ticks[1] {
        let y = area.bottom - share * area.height();
        svg.stroke(&polyline(&[[area.left - 4.0, y], [area.left, y]]), GREY, 0.8);
        svg.text([area.left - 7.0, y], "end", text, TICK_STYLE);
    }
    let label = shorten(labels[1], 46);
    let middle = (area.top + area.height() / 2.0).max(text_width(&label) / 2.0 + 2.0);
    // In units of the type, the label stays beside the ticks where a large drawing has smaller text.
    svg.upright_text([area.left - 7.0, middle], (widest(ticks[1]) + 14.0) / FONT_SIZE, &label);
    draw_across(svg, area, ticks[0], labels[0]);
    svg.height = svg.height.max(middle + text_width(&label) / 2.0);
}
