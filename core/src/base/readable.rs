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

/// An estimate of an error, to the two digits that it deserves.
pub fn about(value: f64) -> String {
    given(format!("{value:.1e}").parse().unwrap_or(value))
}

/// A value that the user gave, such as a coordinate: all of its digits, but none from rounding.
pub fn given(value: f64) -> String {
    let value = format!("{value:.9e}").parse().unwrap_or(value) + 0.0;
    if value == 0.0 || (1e-5..1e12).contains(&value.abs()) { value.to_string() } else { format!("{value:e}") }
}

/// The heading of an axis or a column: its `name`, and any `unit` in brackets.
pub fn headed(name: &str, unit: Option<&str>) -> String {
    unit.map_or(name.into(), |unit| format!("{name} ({unit})"))
}

/// A name in the form that a keyboard gives, so that names which look the same are the same: with accents
/// joined to their letters, and plain spaces.
pub fn typed(name: &str) -> String {
    name.trim().nfc().map(|c| if c.is_whitespace() && !c.is_ascii() { ' ' } else { c }).collect()
}

/// `text` for a terminal: a character that would steer it, or turn the line round, is spelt as JSON spells it.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        let turns = matches!(character, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
        if turns || (character.is_control() && !"\n\t".contains(character)) {
            shown += &format!("\\u{:04x}", character as u32);
        } else {
            shown.push(character);
        }
    }
    shown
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

/// A time that is only a forecast, in the unit that suits it.
pub fn duration(seconds: f64) -> String {
    let units = [(86_400.0, "day"), (3600.0, "hour"), (60.0, "minute")];
    match units.into_iter().find(|(length, _)| seconds >= 2.0 * length) {
        Some((length, unit)) => counted((seconds / length).round() as usize, unit),
        None => format!("{seconds:.1} s"),
    }
}

/// The first few `items`, and how many more there are.
pub fn listed(items: &[impl AsRef<str>]) -> String {
    const MOST: usize = 12;
    let shown: Vec<&str> = items.iter().take(MOST).map(AsRef::as_ref).collect();
    match items.len() - shown.len() {
        0 => shown.join(", "),
        more => format!("{}, and {more} more", shown.join(", ")),
    }
}

/// Like [`listed`], with each name in quotes.
pub fn quoted_list(names: &[impl AsRef<str>]) -> String {
    let quoted = |name: &str| format!("\"{}\"", name.chars().take(60).collect::<String>().escape_debug());
    listed(&names.iter().map(|name| quoted(name.as_ref())).collect::<Vec<_>>())
}

/// The `known` word of which `given` could be a slip, if there is just one. A wrong guess misleads more than none.
pub fn nearest<'k>(given: &str, known: &'k [impl AsRef<str>]) -> Option<&'k str> {
    let mut slips: Vec<(usize, &str)> =
        known.iter().filter_map(|word| Some((slip(given, word.as_ref())?, word.as_ref()))).collect();
    slips.sort_unstable();
    slips.dedup();
    match slips[..] {
        [(least, _), (next, _), ..] if least == next => None,
        _ => slips.first().map(|&(_, word)| word),
    }
}

/// How far `given` is from `word`, if it is near enough to be meant for it.
fn slip(given: &str, word: &str) -> Option<usize> {
    const LONGEST: usize = 100;
    let plain = |text: &str| -> String {
        text.chars().take(LONGEST).filter(|c| !" _-".contains(*c)).flat_map(char::to_lowercase).collect()
    };
    let given = plain(given);
    let plain_word = plain(word);
    // `log10` is not `log`, and well 12 is not well 13.
    let digits =
        |text: &str| text.chars().filter(char::is_ascii_digit).skip_while(|&c| c == '0').collect::<String>();
    if digits(&given) != digits(&plain_word) {
        return None;
    }
    let shorter = given.chars().count().min(plain_word.chars().count());
    let longer = given.chars().count().max(plain_word.chars().count());
    let edits = strsim::osa_distance(&given, &plain_word);
    // A word may also be cut short or run on: `correlation`, or `length`, for `correlation_length`.
    let is_part = plain_word.starts_with(&given)
        || given.starts_with(&plain_word)
        || word.split('_').any(|part| part == given);
    let allowed = if longer < 3 { 0 } else { longer.div_ceil(5).min(3) };
    (edits <= allowed || (is_part && shorter >= 4)).then_some(edits)
}

#[cfg(test)]
mod tests {
    use super::{duration, nearest, printable};

    #[test]
    fn nothing_steers_the_terminal_and_json_keeps_its_meaning() {
        let text = "é\u{1b}[31m\r\u{9b}\u{202e}\n";
        assert_eq!(printable(text), "é\\u001b[31m\\u000d\\u009b\\u202e\n");
        let json = printable(&serde_json::json!(text).to_string());
        assert_eq!(serde_json::from_str::<String>(&json).unwrap(), text);
    }

    #[test]
    fn a_duration_takes_the_largest_unit_of_which_it_has_two() {
        let shown = [0.26, 119.0, 150.0, 7100.0, 7300.0, 3e5].map(duration);
        assert_eq!(shown, ["0.3 s", "119.0 s", "3 minutes", "118 minutes", "2 hours", "3 days"]);
    }

    #[test]
    fn suggestions_are_slips_and_not_lookalikes() {
        let known = [
            "on",
            "value",
            "log",
            "west",
            "gamma",
            "correlation_length",
            "sensors",
            "W-07",
            "W-08",
            "x",
            "y",
        ];
        for (given, meant) in [
            ("gama", "gamma"),
            ("vaule", "value"),
            ("West", "west"),
            ("corelation-lenght", "correlation_length"),
            ("length", "correlation_length"),
            ("sensor", "sensors"),
            ("w7", "W-07"),
            ("X", "x"),
        ] {
            assert_eq!(nearest(given, &known), Some(meant), "{given}");
        }
        for given in ["conductance", "log10", "well", "east", "W-09", "t", ""] {
            assert_eq!(nearest(given, &known), None, "{given}");
        }
    }
}
