//! Numbers and names as people read and type them.

use unicode_normalization::UnicodeNormalization;

/// `value` to four significant digits, with an exponent only if it is very large or small.
pub fn number(value: f64) -> String {
    match value.abs() {
        0.0 => "0".into(),
        size if (1e-3..1e7).contains(&size) => {
            format!("{value:.*}", (3.0 - size.log10().floor()).max(0.0) as usize)
        }
        _ => format!("{value:.3e}"),
    }
}

/// Like [`number`], without zeros at the end.
pub fn brief(value: f64) -> String {
    given(number(value).parse().unwrap_or(value))
}

/// A value that the user gave, such as a coordinate: all of its digits, but none from rounding.
pub fn given(value: f64) -> String {
    let value = format!("{value:.9e}").parse().unwrap_or(value) + 0.0;
    if value == 0.0 || (1e-5..1e12).contains(&value.abs()) { value.to_string() } else { format!("{value:e}") }
}

/// A name in the form that a keyboard gives, so that names which look the same are the same: with accents
/// joined to their letters, and plain spaces.
pub fn typed(name: &str) -> String {
    name.trim().nfc().map(|c| if c.is_whitespace() && !c.is_ascii() { ' ' } else { c }).collect()
}

/// Rows under their headers, in columns. The first row is the header.
pub fn columns(rows: &[Vec<String>]) -> String {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..rows[0].len()).map(width).collect();
    let line = |row: &Vec<String>| {
        row.iter().zip(&widths).map(|(cell, width)| format!("  {cell:>width$}")).collect::<String>() + "\n"
    };
    rows.iter().map(line).collect()
}

/// `count` and its noun.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// An amount of memory.
pub fn bytes(count: u64) -> String {
    let mut amount = count as f64;
    let mut unit = "B";
    for larger in ["KiB", "MiB", "GiB", "TiB", "PiB", "EiB"] {
        if amount >= 1024.0 {
            amount /= 1024.0;
            unit = larger;
        }
    }
    if unit == "B" { format!("{count} B") } else { format!("{amount:.2} {unit}") }
}
