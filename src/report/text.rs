//! Text and numbers as a reader sees them.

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

/// `value` to four significant digits, with an exponent only if it is very large or small.
pub(crate) fn number(value: f64) -> String {
    match value.abs() {
        0.0 => "0".into(),
        size if (1e-3..1e7).contains(&size) => {
            format!("{value:.*}", (3.0 - size.log10().floor()).max(0.0) as usize)
        }
        _ => format!("{value:.3e}"),
    }
}

/// Like [`number`], without zeros at the end.
pub(super) fn brief(value: f64) -> String {
    given(number(value).parse().unwrap_or(value))
}

/// A value that the user gave, such as a coordinate: all of its digits, but none from rounding.
pub(crate) fn given(value: f64) -> String {
    let value = format!("{value:.9e}").parse().unwrap_or(value) + 0.0;
    if value == 0.0 || (1e-5..1e12).contains(&value.abs()) { value.to_string() } else { format!("{value:e}") }
}

/// A share as a percentage, rounded up so that "within" stays true.
pub(super) fn percent_up(share: f64) -> String {
    let decimals = if share < 0.01 { 2 } else { usize::from(share < 0.1) };
    let scale = 10f64.powi(decimals as i32);
    // 0.07 * 100 is a little above 7, which is no reason to say 7.1.
    format!("{:.decimals$}%", (share * 100.0 * scale - 1e-9).ceil().max(1.0) / scale)
}
