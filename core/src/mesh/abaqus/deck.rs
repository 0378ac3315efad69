//! The lines of an Abaqus input, and of those that it includes, as keywords with their data.

use crate::base::limits;
use crate::formats::{excerpt, text};
use crate::{Error, Result};
use std::path::{Path, PathBuf};

/// Abaqus itself allows five levels of included files.
const DEEPEST: usize = 8;

/// The text of a file, up to the next place where it includes another.
pub(super) struct Stretch {
    file: String,
    first_line: usize,
    text: String,
}

#[derive(Clone, Copy)]
pub(super) struct Line<'a> {
    file: &'a str,
    number: usize,
    pub text: &'a str,
}

/// A keyword line and its data lines.
pub(super) struct Block<'a> {
    pub line: Line<'a>,
    /// In upper case and without blanks, like the names of the parameters.
    pub keyword: String,
    parameters: Vec<(String, &'a str)>,
    pub data: Vec<Line<'a>>,
}

impl<'a> Line<'a> {
    pub fn fail(&self, problem: impl Into<String>) -> Error {
        Error::input(format!("{}, line {}", self.file, self.number), problem)
    }

    /// What its commas part. One at the end adds nothing.
    pub fn items(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        let mut is_quoted = false;
        let is_comma = move |letter: char| {
            is_quoted ^= letter == '"';
            letter == ',' && !is_quoted
        };
        self.text.trim_end_matches([',', ' ', '\t']).split(is_comma).map(str::trim)
    }

    /// A number that is left out is 0, and Fortran's exponent D is allowed.
    pub fn number(&self, item: &str) -> Result<f64> {
        let number = item.parse().or_else(|_| item.replace(['d', 'D'], "e").parse());
        if item.is_empty() {
            Ok(0.0)
        } else {
            number.map_err(|_| self.fail(format!("{} is not a number", excerpt(item))))
        }
    }
}

impl<'a> Block<'a> {
    fn new(line: Line<'a>) -> Self {
        let keyword = squeezed(&line.items().next().unwrap_or("*")[1..]);
        let mut block = Self { line, keyword, parameters: Vec::new(), data: Vec::new() };
        block.add_parameters(line.items().skip(1));
        block
    }

    fn add_parameters(&mut self, items: impl Iterator<Item = &'a str>) {
        for item in items {
            let (name, value) = item.split_once('=').unwrap_or((item, ""));
            self.parameters.push((squeezed(name), value.trim().trim_matches('"')));
        }
    }

    /// A parameter's value, which is empty if it stands alone. Its name may be cut short.
    pub fn get(&self, name: &str) -> Option<&'a str> {
        self.parameters
            .iter()
            .find(|(given, _)| given.len() >= 3 && name.starts_with(given))
            .map(|found| found.1)
    }

    pub fn need(&self, name: &str) -> Result<&'a str> {
        let value = self.get(name).filter(|value| !value.is_empty());
        value.ok_or_else(|| self.line.fail(format!("*{} needs {name}=", self.keyword)))
    }
}

fn squeezed(word: &str) -> String {
    word.split_whitespace().collect::<String>().to_uppercase()
}

fn is_keyword(line: &str) -> bool {
    line.starts_with('*') && !line.starts_with("**")
}

/// Adds the `text` of the file at `path`, with each file that it includes in its place. Abaqus runs in the `folder` of
/// the first, so that is where their paths start.
pub(super) fn expand(
    text: &str,
    path: &Path,
    folder: &Path,
    depth: usize,
    out: &mut Vec<Stretch>,
) -> Result<()> {
    let file = path.display().to_string();
    let mut stretch = Stretch { file: file.clone(), first_line: 1, text: String::new() };
    for (number, text) in (1..).zip(text.lines().map(str::trim)) {
        let line = Line { file: &file, number, text };
        let block = is_keyword(text).then(|| Block::new(line));
        let keyword = block.as_ref().map_or("", |block| &block.keyword);
        if keyword != "INCLUDE" {
            stretch.text += text;
            stretch.text.push('\n');
        }
        let Some(block) = block.as_ref().filter(|block| {
            keyword == "INCLUDE" || (matches!(keyword, "NODE" | "ELEMENT") && block.get("INPUT").is_some())
        }) else {
            continue;
        };
        if depth == DEEPEST {
            return Err(line.fail("the files include each other without end"));
        }
        let included: PathBuf = folder.join(block.need("INPUT")?.replace('\\', "/"));
        let decoded = text::decode(&text::read_bytes(&included, limits::TEXT_BYTES)?);
        let decoded = decoded.map_err(|problem| Error::input(included.display().to_string(), problem))?;
        let next = Stretch { file: file.clone(), first_line: number + 1, text: String::new() };
        out.push(std::mem::replace(&mut stretch, next));
        expand(&decoded.text, &included, folder, depth + 1, out)?;
    }
    out.push(stretch);
    Ok(())
}

pub(super) fn blocks(stretches: &[Stretch]) -> Vec<Block<'_>> {
    let mut blocks: Vec<Block> = Vec::new();
    let mut is_continued = false;
    for Stretch { file, first_line, text } in stretches {
        for (number, text) in
            (*first_line..).zip(text.lines()).filter(|(_, text)| !text.is_empty() && !text.starts_with("**"))
        {
            let line = Line { file, number, text };
            // A keyword line that ends in a comma goes on in the next, unless the comma was a stray one.
            let goes_on = is_continued
                && (text.contains('=') || ["GENERATE", "INTERNAL", "UNSORTED"].contains(&&*squeezed(text)));
            match blocks.last_mut() {
                _ if is_keyword(text) => blocks.push(Block::new(line)),
                Some(block) if goes_on => block.add_parameters(line.items()),
                Some(block) => block.data.push(line),
                None => {}
            }
            is_continued = (is_keyword(text) || goes_on) && text.ends_with(',');
        }
    }
    blocks
}
