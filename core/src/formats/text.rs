//! Reads a user's file, and decodes it however it was saved.

use crate::base::limits;
use crate::{Context, Error, Result};
use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, WINDOWS_1252};
use std::borrow::Cow;
use std::io::Read;
use std::path::Path;

/// A line of a user's file.
#[derive(Clone, Copy)]
pub(crate) struct Line<'a> {
    pub file: &'a Path,
    /// From 1.
    pub number: usize,
    pub text: &'a str,
}

impl Line<'_> {
    /// The file and the line's number, for messages.
    pub fn place(&self) -> String {
        format!("{}, line {}", self.file.display(), self.number)
    }

    pub fn error(&self, problem: impl Into<String>) -> Error {
        Error::input(self.place(), problem)
    }
}

/// The number of the line that holds the byte at `offset`.
pub(crate) fn line_at(text: &[u8], offset: usize) -> usize {
    1 + text.iter().take(offset).filter(|&&byte| byte == b'\n').count()
}

/// The text of a file, without a byte-order mark and with `\n` ending its lines.
pub fn read(path: &Path, context: &Context) -> Result<String> {
    decode_or_warn(&read_bytes(path, limits::TEXT_BYTES)?, &path.display().to_string(), context)
}

/// Decodes the bytes of `file`, with a warning if the encoding had to be guessed.
pub(super) fn decode_or_warn(bytes: &[u8], file: &str, context: &Context) -> Result<String> {
    let Decoded { text, guess } = decode(bytes).map_err(|problem| Error::input(file, problem))?;
    if let Some(guess) = guess {
        context.warn(format!("{file}: {guess}"));
    }
    Ok(text)
}

/// The start of a file that shows its format and its encoding.
pub(crate) const HEAD_BYTES: usize = 4096;

/// The first bytes of a file. A pipe gives none, since looking into it would use them up.
pub fn start_of(path: &Path) -> Result<Vec<u8>> {
    let mut start = Vec::new();
    if path.is_file() {
        open(path)?.take(HEAD_BYTES as u64).read_to_end(&mut start).map_err(unreadable(path))?;
    }
    Ok(start)
}

/// For `map_err`: a file that the user named could not be read.
pub(super) fn unreadable(path: &Path) -> impl Fn(std::io::Error) -> Error {
    move |why| Error::in_file(path, format!("cannot read it: {why}"))
}

/// The bytes of a file that the user named. Failing to read it is bad input.
pub fn read_bytes(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let too_large =
        || Error::in_file(path, format!("the file is larger than the limit of {} GiB", limit >> 30));
    let file = open(path)?;
    let length = file.metadata().map_or(0, |metadata| metadata.len());
    if length > limit {
        return Err(too_large());
    }
    // A pipe states no length, so the limit also applies while reading.
    let mut bytes = Vec::with_capacity(length as usize);
    file.take(limit + 1).read_to_end(&mut bytes).map_err(unreadable(path))?;
    if bytes.len() as u64 > limit { Err(too_large()) } else { Ok(bytes) }
}

/// Opens a file that the user named.
pub fn open(path: &Path) -> Result<std::fs::File> {
    if path.is_dir() {
        return Err(Error::in_file(path, "this is a folder; name a file"));
    }
    std::fs::File::open(path).map_err(|why| match why.kind() {
        std::io::ErrorKind::NotFound => Error::in_file(path, "there is no such file; check the path"),
        _ => unreadable(path)(why),
    })
}

/// Text, and a warning if its encoding had to be guessed.
#[derive(Debug)]
pub struct Decoded {
    /// With `\n` ending its lines.
    pub text: String,
    /// What was guessed, and a line to check it by.
    pub guess: Option<String>,
}

/// Decodes UTF-8, UTF-16 or UTF-32, with or without a mark, or else the likeliest code page.
pub fn decode(bytes: &[u8]) -> Result<Decoded, String> {
    if let Some(kind) = foreign_kind(bytes) {
        return Err(format!("this is {kind}, not a text file; save it as plain text (CSV for a table)"));
    }
    let mut guess = None;
    let text = match wide_units(bytes) {
        Some(units) => decode_wide(bytes, units)?.into(),
        None => match std::str::from_utf8(bytes) {
            Ok(text) => Cow::Borrowed(text),
            Err(error) => {
                let (text, code_page) = decode_legacy(bytes.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(bytes));
                let line = line_at(bytes, error.valid_up_to());
                let sample: String = text.split('\n').nth(line - 1).unwrap_or("").chars().take(60).collect();
                let read = format!("read as {}: line {line} is {:?}", code_page.name(), sample.trim());
                guess = Some(format!("not UTF-8, so {read}. If that looks wrong, save it as UTF-8"));
                text.into()
            }
        },
    };
    // Control-Z ends files from old Windows tools.
    let text = text.trim_start_matches('\u{FEFF}').trim_end_matches(['\u{1A}', '\0']);
    if text.contains('\0') {
        return Err("this is not a text file: it holds zero bytes".into());
    }
    // Python's csv module writes \r\r\n on Windows unless it is told not to.
    let text = if text.contains('\r') {
        text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n")
    } else {
        text.to_owned()
    };
    Ok(Decoded { text, guess })
}

/// Text that may not be UTF-8, and the code page that was guessed for it.
pub fn decode_legacy(bytes: &[u8]) -> (String, &'static Encoding) {
    /// The guess rests on so many lines that are not UTF-8.
    const TELLING_LINES: usize = 2000;
    /// Fewer accented letters cannot tell Latin code pages apart, and the Western one is the most common.
    const FEW_LETTERS: usize = 8;
    let mut sound = 0;
    let mut stray = 0;
    for chunk in bytes.utf8_chunks() {
        sound += chunk.valid().chars().filter(|character| !character.is_ascii()).count();
        stray += chunk.invalid().len();
    }
    // A table that two programs wrote to can be UTF-8 but for a few bytes.
    if sound >= stray {
        let pieces = bytes.utf8_chunks().flat_map(|chunk| {
            [chunk.valid().into(), WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0]
        });
        return (pieces.collect(), WINDOWS_1252);
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    let telling =
        bytes.split_inclusive(|&byte| byte == b'\n').filter(|line| std::str::from_utf8(line).is_err());
    for line in telling.take(TELLING_LINES) {
        detector.feed(line, false);
    }
    let code_page = detector.guess(None, Utf8Detection::Deny);
    let letters = |code_page: &'static Encoding| code_page.decode_without_bom_handling(bytes).0;
    let is_latin =
        |code_page| letters(code_page).chars().all(|c| c.is_ascii() || c.is_alphabetic() && c < '\u{250}');
    let is_unclear = stray < FEW_LETTERS && is_latin(code_page) && is_latin(WINDOWS_1252);
    let code_page = if is_unclear { WINDOWS_1252 } else { code_page };
    (letters(code_page).into_owned(), code_page)
}

/// What a file is, if it starts like a binary format that people mistake for text.
pub fn foreign_kind(bytes: &[u8]) -> Option<&'static str> {
    let kinds: [(&[u8], &str); 7] = [
        (b"MATLAB 5.0", "a MATLAB file"),
        (b"PK\x03\x04", "a workbook or zip archive"),
        (b"\xD0\xCF\x11\xE0", "an Excel workbook"),
        (b"\x1F\x8B", "a gzip archive"),
        (b"\x89HDF", "an HDF5 file"),
        (b"\x93NUMPY", "a NumPy array"),
        (b"%PDF-", "a PDF"),
    ];
    kinds.into_iter().find(|(magic, _)| bytes.starts_with(magic)).map(|(_, kind)| kind)
}

/// The bytes per code unit of UTF-16 or UTF-32 text, and whether it is big-endian.
pub fn wide_units(bytes: &[u8]) -> Option<(usize, bool)> {
    match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [1..=255, _, 0, 0, _, _, 0, 0, ..] => Some((4, false)),
        [0, 0, 0xFE, 0xFF, ..] | [0, 0, _, 1..=255, 0, 0, ..] => Some((4, true)),
        [0xFF, 0xFE, ..] => Some((2, false)),
        [0xFE, 0xFF, ..] => Some((2, true)),
        _ => {
            // Without a mark, digits and punctuation give UTF-16 away: every other byte is zero.
            let head = &bytes[..bytes.len().min(HEAD_BYTES)];
            let zeros = |start| head.iter().skip(start).step_by(2).filter(|&&byte| byte == 0).count();
            let even = zeros(0);
            let odd = zeros(1);
            (even.abs_diff(odd) > head.len() / 8).then_some((2, even > odd))
        }
    }
}

fn decode_wide(bytes: &[u8], (width, big_endian): (usize, bool)) -> Result<String, String> {
    let text = if width == 2 {
        let encoding = if big_endian { encoding_rs::UTF_16BE } else { encoding_rs::UTF_16LE };
        encoding.decode_without_bom_handling_and_without_replacement(bytes).map(Into::into)
    } else {
        let code = if big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
        bytes.chunks(4).map(|unit| char::from_u32(code(unit.try_into().ok()?))).collect()
    };
    text.ok_or_else(|| format!("the UTF-{} text is damaged or cut off; save it again", 8 * width))
}
