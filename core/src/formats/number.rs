//! Numbers as people write them: with a decimal point or comma, and with or without thousands marks.

use std::borrow::Cow;

/// What a cell is worth if the point is its decimal mark, and if the comma is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Interpretations {
    point: Option<f64>,
    comma: Option<f64>,
}

impl Interpretations {
    pub fn of(cell: &str) -> Self {
        // The usual case. A point can mark thousands only if three digits follow it.
        if let Ok(value) = cell.parse() {
            match cell.bytes().position(|byte| byte == b'.') {
                None => return Self { point: Some(value), comma: Some(value) },
                Some(at) if at + 4 != cell.len() => return Self { point: Some(value), comma: None },
                Some(_) => {}
            }
        }
        let cell = with_exponent_mark(plain(cell));
        Self { point: parse(&cell, '.', ','), comma: parse(&cell, ',', '.') }
    }
}

pub(super) fn is_number(cell: &str) -> bool {
    Interpretations::of(cell) != Interpretations { point: None, comma: None }
}

/// A number with a decimal point, as C or Fortran writes it: `1.5e3`, `1.5D3`, or `1.2-100` for 1.2e-100.
pub fn parse_number(text: &str) -> Option<f64> {
    text.parse().ok().or_else(|| with_exponent_mark(plain(text)).parse().ok())
}

/// Whether a cell is blank, or says in words that there is no value.
pub(super) fn is_gap(cell: &str) -> bool {
    const WORDS: [&str; 17] = [
        "", "na", "n/a", "#n/a", "n.a.", "nan", "-nan", "<na>", "null", "none", "nd", "n.d.", "nodata",
        "no data", "missing", "dry", "?",
    ];
    // Fortran fills a field with stars when its number does not fit.
    WORDS.iter().any(|word| cell.eq_ignore_ascii_case(word)) || cell.chars().all(|c| "-–—*".contains(c))
}

/// Fortran leaves out the `E` in front of an exponent of three digits.
fn with_exponent_mark(cell: Cow<'_, str>) -> Cow<'_, str> {
    match cell.as_bytes() {
        [mantissa @ .., b'0'..=b'9', b'+' | b'-', b'1'..=b'3', b'0'..=b'9', b'0'..=b'9']
            if mantissa.contains(&b'.') =>
        {
            let (mantissa, exponent) = cell.split_at(mantissa.len() + 1);
            format!("{mantissa}e{exponent}").into()
        }
        _ => cell,
    }
}

/// Without a currency sign, and with ASCII for typeset signs, wide digits and Fortran's exponent.
fn plain(cell: &str) -> Cow<'_, str> {
    if cell.bytes().all(|byte| byte.is_ascii_digit() || b"+-.,eE".contains(&byte)) {
        return cell.into();
    }
    let ascii = |character| match character {
        '\u{2212}' | '\u{2013}' => '-',
        '\u{A0}' | '\u{202F}' | '\u{2009}' | '\'' | '\u{2019}' => ' ',
        'd' | 'D' => 'e',
        '\u{FF0B}'..='\u{FF19}' => char::from((character as u32 - 0xFEE0) as u8),
        _ => character,
    };
    let cell: String = cell.chars().map(ascii).collect();
    cell.trim_matches(['$', '€', '£', '¥', ' ']).to_owned().into()
}

fn parse(cell: &str, decimal: char, thousands: char) -> Option<f64> {
    let (whole, rest) = cell.split_at(cell.find([decimal, 'e', 'E']).unwrap_or(cell.len()));
    let marks = [thousands, ' '];
    if rest.contains(marks) || rest == "," {
        return None;
    }
    if whole.contains(marks) {
        let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
        let mut groups = whole.trim_start_matches(['+', '-']).split(marks);
        let first = groups.next()?;
        let grouped = (1..=3).contains(&first.len()) && groups.all(|group| group.len() == 3 && digits(group));
        let mixed = whole.contains(thousands) && whole.contains(' ');
        // Nobody groups the digits in front of an exponent.
        if !grouped || mixed || first.starts_with('0') || rest.contains(['e', 'E']) {
            return None;
        }
    } else if !rest.starts_with(',') {
        return cell.parse().ok();
    }
    cell.replace(marks, "").replace(decimal, ".").parse().ok()
}

/// Which decimal marks a set of cells is known to use, from those that can be read in one way only.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Marks {
    point: bool,
    comma: bool,
}

/// A cell's value, and a warning if it could have meant something else.
pub(super) type CellValue = (f64, Option<String>);

impl Marks {
    pub fn seen_in<'a>(cells: impl Iterator<Item = &'a str>) -> Self {
        cells.map(Interpretations::of).fold(Self::default(), |marks, Interpretations { point, comma }| Self {
            point: marks.point || point.is_some() && comma.is_none(),
            comma: marks.comma || comma.is_some() && point.is_none(),
        })
    }

    /// Whether the point is the only decimal mark, so that what parses as a plain number is that number.
    pub fn is_point(self) -> bool {
        self.point && !self.comma
    }

    /// These marks, or `wider` ones if there are none.
    pub fn or(self, wider: Self) -> Self {
        if self == Self::default() { wider } else { self }
    }

    /// The finite number in a cell. The marks settle one such as 1,234. An error says what is wrong.
    pub fn read(self, cell: &str, separator: char) -> Result<CellValue, String> {
        let (point, comma) = match Interpretations::of(cell) {
            Interpretations { point: None, comma: None } if cell.is_empty() => return Err("is empty".into()),
            Interpretations { point: None, comma: None } => {
                return Err(format!("is {}, not a number", excerpt(cell)));
            }
            Interpretations { point: Some(value), .. } | Interpretations { comma: Some(value), .. }
                if !value.is_finite() =>
            {
                return Err(format!("is {}, not a finite number", excerpt(cell)));
            }
            Interpretations { point: Some(point), comma: Some(comma) } if point != comma => (point, comma),
            Interpretations { point: Some(value), .. } | Interpretations { comma: Some(value), .. } => {
                return Ok((value, None));
            }
        };
        let has_point = point.abs() < comma.abs();
        let (value, is_sure) = match (self.point, self.comma) {
            (true, false) => (point, has_point),
            (false, true) => (comma, !has_point),
            (false, false) if has_point => (point, separator != ';'),
            (false, false) if separator == ';' => (comma, false),
            _ => {
                return Err(format!(
                    "is \"{cell}\", which is ambiguous: it could be {point} or {comma}. \
                     Write numbers with a decimal point and no thousands separator"
                ));
            }
        };
        let other = if value == point { comma } else { point };
        let doubt = || {
            format!(
                "is \"{cell}\", read as {value}, not {other}. If that is wrong, save it without thousands separators and with a decimal point"
            )
        };
        Ok((value, (!is_sure).then(doubt)))
    }
}

/// How many significant digits a number is written with.
pub(crate) fn significant_digits(cell: &str) -> usize {
    let mantissa = cell.bytes().take_while(|byte| !matches!(byte, b'e' | b'E' | b'd' | b'D'));
    mantissa.filter(u8::is_ascii_digit).skip_while(|&digit| digit == b'0').count()
}

/// The start of a cell, quoted for a message.
pub(crate) fn excerpt(cell: &str) -> String {
    let start: String = cell.chars().take(40).map(|c| if c.is_control() { ' ' } else { c }).collect();
    format!("\"{start}{}\"", if cell.chars().nth(40).is_some() { "..." } else { "" })
}
