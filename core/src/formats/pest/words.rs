//! What PEST's text files share: comments, quoted words, and Windows's paths.

use crate::formats::text::{self, Line};
use crate::formats::{excerpt, parse_number};
use crate::{Context, Result};
use std::path::{Path, PathBuf};

/// The lines of `text`, which is what `file` holds, without their comments and without those that are then blank.
pub(super) fn lines<'a>(text: &'a str, file: &'a Path) -> impl Iterator<Item = Line<'a>> {
    let line = move |(text, number)| Line { file, number, text: without_comment(text).trim() };
    text.lines().zip(1..).map(line).filter(|line| !line.text.is_empty())
}

/// A `#` within a word is part of a name, as in `well#2`.
fn without_comment(line: &str) -> &str {
    let is_comment = |before: &&str| {
        let is_within_word = before.ends_with(|c: char| !c.is_whitespace() && !"+)\"".contains(c));
        !is_within_word && before.matches('"').count().is_multiple_of(2)
    };
    line.match_indices('#').map(|(at, _)| &line[..at]).find(is_comment).unwrap_or(line)
}

/// The names that a file lists.
pub(super) fn read_names(path: &Path, context: &Context) -> Result<Vec<String>> {
    Ok(lines(&text::read(path, context)?, path).flat_map(|line| line.words()).map(str::to_owned).collect())
}

impl<'a> Line<'a> {
    /// Its words. One in quotes may have spaces.
    pub(super) fn words(&self) -> Vec<&'a str> {
        let is_gap = |c: char| c.is_whitespace() || c == ',';
        let mut words = Vec::new();
        let mut rest = self.text.trim_start_matches(is_gap);
        while let Some(first) = rest.chars().next() {
            let (word, after) = match first {
                '"' | '\'' => rest[1..].split_once(first).unwrap_or((&rest[1..], "")),
                _ => rest.split_once(is_gap).unwrap_or((rest, "")),
            };
            words.push(word);
            rest = after.trim_start_matches(is_gap);
        }
        words
    }

    /// The finite number in `word`, which is this line's `what`.
    pub(super) fn number(&self, word: &str, what: &str) -> Result<f64> {
        let value = parse_number(word).filter(|value| value.is_finite());
        value.ok_or_else(|| self.error(format!("{what} is {}, not a number", excerpt(word))))
    }

    /// The file that `word` names, relative to this line's file.
    pub(super) fn path(&self, word: &str) -> PathBuf {
        let relative = word.trim().trim_matches(['"', '\'']).replace('\\', "/");
        self.file.parent().unwrap_or(Path::new("")).join(relative)
    }
}
