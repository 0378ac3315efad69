//! Text and numbers as a reader sees them.

pub(super) use crate::base::readable::{brief, given, headed, number};

/// `text` as HTML or XML character data, or as an attribute's value.
pub(super) fn escape(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for symbol in text.chars() {
        match symbol {
            '&' => safe.push_str("&amp;"),
            '<' => safe.push_str("&lt;"),
            '>' => safe.push_str("&gt;"),
            '"' => safe.push_str("&quot;"),
            '\'' => safe.push_str("&#39;"),
            '\t' | '\n' | '\r' => safe.push(' '),
            // Direction overrides would reorder the text after a name. XML forbids the others, even escaped.
            '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}' => {
                safe.push('\u{fffd}')
            }
            _ if symbol.is_control() => safe.push('\u{fffd}'),
            _ => safe.push(symbol),
        }
    }
    safe
}

/// `text` cut to at most `length` characters.
pub(super) fn shorten(text: &str, length: usize) -> String {
    match text.chars().nth(length) {
        Some(_) => text.chars().take(length - 1).chain(['…']).collect(),
        None => text.to_owned(),
    }
}

/// A share as a percentage, rounded up so that "within" stays true.
pub(super) fn percent_up(share: f64) -> String {
    let decimals = if share < 0.01 { 2 } else { usize::from(share < 0.1) };
    let scale = 10f64.powi(decimals as i32);
    // 0.07 * 100 is a little above 7, which is no reason to say 7.1.
    format!("{:.decimals$}%", (share * 100.0 * scale - 1e-9).ceil().max(1.0) / scale)
}

/// A share as a percentage. Only all is 100%, and only nothing is 0%.
pub(super) fn percent(share: f64) -> String {
    let percent = 100.0 * share + 0.0;
    match percent {
        99.95..100.0 => "over 99.9%".into(),
        0.05..9.95 | 99.0..99.95 => format!("{percent:.1}%"),
        1e-7..0.05 => "under 0.1%".into(),
        _ => format!("{:.0}%", percent.round() + 0.0),
    }
}

/// A sentence as HTML, with what it has between backticks set as code.
pub(super) fn prose(text: &str) -> String {
    let parts: Vec<&str> = text.split('`').collect();
    if parts.len().is_multiple_of(2) {
        return escape(text);
    }
    let part = |(index, part): (usize, &&str)| {
        if index % 2 == 1 { format!("<code>{}</code>", escape(part)) } else { escape(part) }
    };
    parts.iter().enumerate().map(part).collect()
}

/// `value` to the second digit of its `uncertainty`.
pub(super) fn within(value: f64, uncertainty: f64) -> String {
    let place = uncertainty.log10().floor() - 1.0;
    if !(-6.0..9.0).contains(&place) {
        return number(value);
    }
    let rounded = (value / 10f64.powf(place)).round() * 10f64.powf(place) + 0.0;
    format!("{rounded:.*}", (-place).max(0.0) as usize)
}

/// Writes coordinates or times that lie among `all` these: to a few ten-thousandths of their extent or to the unit,
/// and all with the fewest decimals that this takes.
pub(super) fn on_scale(all: impl Iterator<Item = f64> + Clone) -> impl Fn(f64) -> String {
    let [low, high] = super::axis::extent(all.clone()).unwrap_or_default();
    let extent = if high > low { high - low } else { high.abs().min(1.0) };
    let most = (3.0 - extent.log10().floor()).max(0.0);
    let suffices = |decimals: &i32| {
        let error =
            |value: f64| (value - (value * 10f64.powi(*decimals)).round() / 10f64.powi(*decimals)).abs();
        all.clone().all(|value| error(value) < 0.501 * 10f64.powf(-most))
    };
    let decimals = (0..=9).find(suffices).filter(|_| most < 12.0 && high.max(-low) < 1e12);
    move |value| match decimals {
        Some(decimals) => {
            let rounded = (value * 10f64.powi(decimals)).round() / 10f64.powi(decimals) + 0.0;
            format!("{rounded:.*}", decimals as usize)
        }
        None => brief(value),
    }
}

/// `value` to three significant digits, which is more than an uncertainty is known to.
pub(super) fn rough(value: f64) -> String {
    let rounded: f64 = format!("{value:.2e}").parse().unwrap_or(value);
    match rounded.abs() {
        0.0 => "0".into(),
        size if (1e-4..1e7).contains(&size) => {
            format!("{rounded:.*}", (2.0 - size.log10().floor()).max(0.0) as usize)
        }
        _ => format!("{rounded:.2e}"),
    }
}
