//! The lines of an Abaqus input, and of those that it includes, as keywords with their data.

use crate::base::limits;
use crate::formats::excerpt;
use crate::formats::text::{self, Line};
use crate::{Error, Result};
use std::path::{Path, PathBuf};

/// Abaqus itself allows five levels of included files.
const DEEPEST: usize = 8;

/// The text of a file, up to the next place where it includes another.
pub(super) struct Stretch {
    file: PathBuf,
    first_line: usize,
    text: String,
}

/// A keyword line and its data lines.
pub(super) struct Card<'a> {
    pub line: Line<'a>,
    /// In upper case and without blanks, like the names of the parameters.
    pub keyword: String,
    parameters: Vec<(String, &'a str)>,
    pub data: Vec<Line<'a>>,
}

impl<'a> Line<'a> {
    /// What its commas part. One at the end adds nothing.
    pub(super) fn items(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        let mut is_quoted = false;
        let is_comma = move |letter: char| {
            is_quoted ^= letter == '"';
            letter == ',' && !is_quoted
        };
        self.text.trim_end_matches([',', ' ', '\t']).split(is_comma).map(str::trim)
    }

    /// A number that is left out is 0, and Fortran's exponent D is allowed.
    pub(super) fn coordinate(&self, item: &str) -> Result<f64> {
        let number = if item.is_empty() { Ok(0.0) } else { item.parse() };
        let number = number.or_else(|_| item.replace(['d', 'D'], "e").parse());
        number.map_err(|_| self.error(format!("{} is not a number", excerpt(item))))
    }
}

impl<'a> Card<'a> {
    fn new(line: Line<'a>) -> Self {
        let keyword = squeezed(&line.items().next().unwrap_or("*")[1..]);
        let mut card = Self { line, keyword, parameters: Vec::new(), data: Vec::new() };
        card.add_parameters(line.items().skip(1));
        card
    }

    fn add_parameters(&mut self, items: impl Iterator<Item = &'a str>) {
        for item in items {
            let (name, value) = item.split_once('=').unwrap_or((item, ""));
            self.parameters.push((squeezed(name), value.trim().trim_matches('"')));
        }
    }

    /// A parameter's value, which is empty if it stands alone. Its name may be cut short.
    pub fn get(&self, name: &str) -> Option<&'a str> {
        let found = self.parameters.iter().find(|(given, _)| given.len() >= 3 && name.starts_with(given));
        Some(found?.1)
    }

    /// Whether its data, or it as a whole, are in another file.
    fn includes(&self) -> bool {
        self.keyword == "INCLUDE"
            || (matches!(&*self.keyword, "NODE" | "ELEMENT") && self.get("INPUT").is_some())
    }

    pub fn need(&self, name: &str) -> Result<&'a str> {
        let value = self.get(name).filter(|value| !value.is_empty());
        value.ok_or_else(|| self.line.error(format!("*{} needs {name}=", self.keyword)))
    }
}

fn squeezed(word: &str) -> String {
    word.split_whitespace().collect::<String>().to_uppercase()
}

fn is_keyword(line: &str) -> bool {
    line.starts_with('*') && !line.starts_with("**")
}

/// The `text` of a `file`, with each file that it includes in its place. Abaqus runs in the `folder` of
/// the first, so that is where their paths start.
pub(super) fn expand(text: &str, file: &Path, folder: &Path, depth: usize) -> Result<Vec<Stretch>> {
    let from = |first_line: usize| Stretch { file: file.into(), first_line, text: String::new() };
    let mut stretches = Vec::new();
    let mut stretch = from(1);
    for (number, text) in (1..).zip(text.lines().map(str::trim)) {
        let card = is_keyword(text).then(|| Card::new(Line { file, number, text }));
        if card.as_ref().is_none_or(|card| card.keyword != "INCLUDE") {
            stretch.text.extend([text, "\n"]);
        }
        let Some(card) = card.filter(Card::includes) else { continue };
        if depth == DEEPEST {
            return Err(card.line.error("the files include each other without end"));
        }
        let included = folder.join(card.need("INPUT")?.replace('\\', "/"));
        let decoded = text::decode(&text::read_bytes(&included, limits::TEXT_BYTES)?);
        let decoded = decoded.map_err(|problem| Error::in_file(&included, problem))?;
        stretches.push(std::mem::replace(&mut stretch, from(number + 1)));
        stretches.extend(expand(&decoded.text, &included, folder, depth + 1)?);
    }
    stretches.push(stretch);
    Ok(stretches)
}

pub(super) fn cards(stretches: &[Stretch]) -> Vec<Card<'_>> {
    let mut cards: Vec<Card> = Vec::new();
    let mut is_continued = false;
    for Stretch { file, first_line, text } in stretches {
        for (number, text) in
            (*first_line..).zip(text.lines()).filter(|(_, text)| !text.is_empty() && !text.starts_with("**"))
        {
            let line = Line { file, number, text };
            // A keyword line that ends in a comma goes on in the next, unless the comma was a stray one.
            let goes_on = is_continued
                && (text.contains('=') || ["GENERATE", "INTERNAL", "UNSORTED"].contains(&&*squeezed(text)));
            match cards.last_mut() {
                _ if is_keyword(text) => cards.push(Card::new(line)),
                Some(card) if goes_on => card.add_parameters(line.items()),
                Some(card) => card.data.push(line),
                None => {}
            }
            is_continued = (is_keyword(text) || goes_on) && text.ends_with(',');
        }
    }
    cards
}
