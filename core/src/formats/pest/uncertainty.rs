//! Uncertainty files: blocks of standard deviations, and blocks that name a covariance matrix.

use super::words::{lines, read_names};
use super::{Control, TextMatrix, read_matrix, text_matrix};
use crate::formats::excerpt;
use crate::formats::text::{self, Line};
use crate::{Context, Error, Result};
use std::path::Path;

/// Some parameters that are independent of all others.
pub struct UncertaintyBlock {
    /// The file, or the line, that gives their covariance.
    pub place: String,
    /// Their covariance, but for the multiplier.
    pub covariance: TextMatrix,
    /// What their standard deviations are multiplied by.
    pub std_multiplier: f64,
}

/// Whether the file has the ending of an uncertainty file, or starts like one.
pub fn is_uncertainty_file(path: &Path) -> bool {
    let starts_block =
        |text: &str| lines(text, path).next().is_some_and(|line| marker(&line, "start").is_some());
    path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("unc"))
        || text::decode(&text::start_of(path).unwrap_or_default()).is_ok_and(|head| starts_block(&head.text))
}

/// The blocks of an uncertainty file. `control` gives the order for `first_parameter` and `last_parameter`.
pub fn read_uncertainty(
    path: &Path,
    control: Option<&Control>,
    context: &Context,
) -> Result<Vec<UncertaintyBlock>> {
    let text = text::read(path, context)?;
    let mut lines = lines(&text, path).peekable();
    let mut blocks = Vec::new();
    while let Some(start) = lines.next() {
        let kind = marker(&start, "start")
            .ok_or_else(|| start.error("expected START STANDARD_DEVIATION or START COVARIANCE_MATRIX"))?;
        let is_inside = |line: &Line| marker(line, "end").or(marker(line, "start")).is_none();
        let body: Vec<Line> = std::iter::from_fn(|| lines.next_if(is_inside)).collect();
        if lines.next().is_none_or(|end| marker(&end, "end").as_ref() != Some(&kind)) {
            return Err(
                start.error(format!("this block has no END {}. Is the file cut off?", kind.to_uppercase()))
            );
        }
        blocks.push(match &*kind {
            "standard_deviation" => deviations(&start, &body)?,
            "covariance_matrix" => covariance(&start, &body, control, context)?,
            _ => return Err(start.error("only blocks of STANDARD_DEVIATION and COVARIANCE_MATRIX are read")),
        });
    }
    if blocks.is_empty() {
        return Err(Error::in_file(path, "the uncertainty file has no block"));
    }
    Ok(blocks)
}

/// The kind of block that `line` starts or ends, if its first word is `word`.
fn marker(line: &Line, word: &str) -> Option<String> {
    match line.words()[..] {
        [first, kind] if first.eq_ignore_ascii_case(word) && kind.starts_with(char::is_alphabetic) => {
            Some(kind.to_lowercase())
        }
        _ => None,
    }
}

fn pair<'a>(line: &Line<'a>) -> Result<(&'a str, &'a str)> {
    match line.words()[..] {
        [key, value] => Ok((key, value)),
        _ => Err(line.error(format!("expected a name and a value, not {}", excerpt(line.text)))),
    }
}

fn non_negative(line: &Line, word: &str, what: &str) -> Result<f64> {
    match line.number(word, what)? {
        value @ ..0.0 => Err(line.error(format!("{what} is {value}, but it cannot be negative"))),
        value => Ok(value),
    }
}

fn deviations(start: &Line, body: &[Line]) -> Result<UncertaintyBlock> {
    let mut names = Vec::new();
    let mut values = Vec::new();
    let mut std_multiplier = 1.0;
    for line in body {
        let (name, value) = pair(line)?;
        if name.eq_ignore_ascii_case("std_multiplier") {
            std_multiplier = non_negative(line, value, name)?;
        } else {
            names.push(name.to_owned());
            values.push(non_negative(line, value, "the standard deviation")?.powi(2));
        }
    }
    if names.is_empty() {
        return Err(start.error("this block lists no parameter"));
    }
    let covariance = TextMatrix::Diagonal { names, values };
    Ok(UncertaintyBlock { place: start.place(), covariance, std_multiplier })
}

fn covariance(
    start: &Line,
    body: &[Line],
    control: Option<&Control>,
    context: &Context,
) -> Result<UncertaintyBlock> {
    let mut file = None;
    let mut first = None;
    let mut last = None;
    let mut names = None;
    let mut std_multiplier = 1.0;
    for line in body {
        let (key, value) = pair(line)?;
        match &*key.to_lowercase() {
            "file" => file = Some(line.path(value)),
            "variance_multiplier" => std_multiplier = non_negative(line, value, key)?.sqrt(),
            "first_parameter" => first = Some(value),
            "last_parameter" => last = Some(value),
            "parameter_list_file" => names = Some(read_names(&line.path(value), context)?),
            _ => {
                return Err(
                    line.error(format!("{} is no keyword of a COVARIANCE_MATRIX block", excerpt(key)))
                );
            }
        }
    }
    let file = file.ok_or_else(|| start.error("this block names no `file`"))?;
    let mut covariance = match read_matrix(&file, context)? {
        Some(stored) => stored,
        None => text_matrix::parse(&text::read(&file, context)?, &file)?,
    };
    let size = covariance.rows().0;
    let names = match (first, last, names) {
        (None, None, names) => names,
        (Some(first), Some(last), None) => {
            Some(between(first, last, size, control).map_err(|why| start.error(why))?)
        }
        _ => {
            return Err(
                start.error("give both first_parameter and last_parameter, or else parameter_list_file")
            );
        }
    };
    if let Some(names) = names {
        covariance = covariance.renamed(names);
    }
    let named = covariance.rows().1.len();
    if named != size {
        let keys = "first_parameter and last_parameter, or parameter_list_file";
        return Err(
            start.error(format!("{} has {size} rows, but {keys}, name {named} parameters", file.display()))
        );
    }
    Ok(UncertaintyBlock { place: file.display().to_string(), covariance, std_multiplier })
}

/// The control file's parameters from `first` to `last`, for a matrix of this `size`. PEST++ counts only those
/// that are adjustable, and pyEMU all.
fn between(first: &str, last: &str, size: usize, control: Option<&Control>) -> Result<Vec<String>, String> {
    let control =
        control.ok_or("first_parameter refers to a control file's order: name that file in `model.pest`")?;
    let position = |name: &str| {
        let position = control.parameters.iter().position(|parameter| parameter.name == name.to_lowercase());
        position.ok_or_else(|| format!("{} is no parameter of {}", excerpt(name), control.path.display()))
    };
    let range = control.parameters.get(position(first)?..=position(last)?).unwrap_or_default();
    let counted = range.iter().filter(|parameter| range.len() == size || parameter.is_adjustable());
    Ok(counted.map(|parameter| parameter.name.clone()).collect())
}
