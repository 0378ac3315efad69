//! Reads the numbers of a Gmsh file one at a time, as text or binary, and words the errors.

use crate::mesh::file::find;
use crate::{Error, Point, Result};
use std::str::FromStr;

const SAVE_AGAIN: &str = "Copy or save the mesh again";

pub(super) struct Cursor<'a> {
    bytes: &'a [u8],
    at: usize,
    file: &'a str,
    pub section: &'a str,
    pub binary: bool,
    big_endian: bool,
    /// The width of counts and tags in a binary file.
    size_bytes: usize,
}

impl<'a> Cursor<'a> {
    pub fn new(bytes: &'a [u8], file: &'a str) -> Self {
        Self { bytes, at: 0, file, section: "", binary: false, big_endian: false, size_bytes: 8 }
    }

    /// An error at the current position.
    pub fn fail(&self, problem: impl Into<String>) -> Error {
        let line = || crate::formats::text::line_at(self.bytes, self.at);
        let position = if self.binary { format!("byte {}", self.at) } else { format!("line {}", line()) };
        Error::input(format!("{}, {position}", self.file), problem)
    }

    fn cut_off(&self) -> Error {
        Error::input(self.file, format!("the file is cut off inside ${}. {SAVE_AGAIN}", self.section))
    }

    fn unexpected(&self, wanted: &str, found: &[u8]) -> Error {
        if self.rest().is_empty() {
            return self.cut_off();
        }
        let found = String::from_utf8_lossy(&found[..found.len().min(30)]);
        self.fail(format!("${} is damaged: expected {wanted}, found {found:?}. {SAVE_AGAIN}", self.section))
    }

    fn rest(&self) -> &'a [u8] {
        &self.bytes[self.at..]
    }

    fn take_while(&mut self, keep: impl Fn(u8) -> bool) -> &'a [u8] {
        let rest = self.rest();
        let length = rest.iter().position(|&byte| !keep(byte)).unwrap_or(rest.len());
        self.at += length;
        &rest[..length]
    }

    fn token(&mut self) -> &'a [u8] {
        self.take_while(|byte| byte.is_ascii_whitespace());
        self.take_while(|byte| !byte.is_ascii_whitespace())
    }

    pub fn rest_of_line(&mut self) -> &'a [u8] {
        let line = self.take_while(|byte| byte != b'\n');
        self.at = self.bytes.len().min(self.at + 1);
        line
    }

    /// Enters the next section and gives its name. Like Gmsh, it passes over text between sections.
    pub fn next_section(&mut self) -> Option<&'a str> {
        while !self.rest().is_empty() {
            let name = self.rest_of_line().trim_ascii().strip_prefix(b"$").map(std::str::from_utf8);
            if let Some(Ok(name)) = name
                && (1..64).contains(&name.len())
                && !name.starts_with("End")
            {
                self.section = name.split_ascii_whitespace().next().unwrap_or(name);
                return Some(self.section);
            }
        }
        None
    }

    pub fn skip_section(&mut self) -> Result<()> {
        self.at +=
            find(self.rest(), format!("$End{}", self.section).as_bytes()).ok_or_else(|| self.cut_off())?;
        Ok(())
    }

    pub fn end_section(&mut self) -> Result<()> {
        let end = format!("$End{}", self.section);
        let token = self.token();
        if token.starts_with(end.as_bytes()) { Ok(()) } else { Err(self.unexpected(&end, token)) }
    }

    /// Reads `$MeshFormat`, which decides how numbers are read from here on. Gives the major version.
    pub fn format(&mut self) -> Result<u8> {
        let version: f64 = self.word("a version")?;
        self.binary = self.word::<u8>("0 for text or 1 for binary")? != 0;
        let width: usize = self.word("a data size")?;
        let major = match version {
            2.0..3.0 => 2,
            4.1 => 4,
            _ => {
                let convert = format!("gmsh {} -save -format msh41 -o mesh.msh", self.file);
                let problem =
                    format!("version {version} is not read, only 2.2 and 4.1. Convert it with `{convert}`");
                return Err(Error::input(self.file, problem));
            }
        };
        if self.binary {
            if width != 8 && (width, major) != (4, 4) {
                return Err(self.unexpected("a data size of 8", width.to_string().as_bytes()));
            }
            self.size_bytes = if major == 2 { 4 } else { width };
            if self.rest_of_line().ends_with(b"\r") {
                self.check_line_ends()?;
            }
            self.big_endian = false;
            let one = self.int()?;
            self.big_endian = one == 1 << 24;
            if one != 1 && !self.big_endian {
                return Err(self.unexpected("the binary number 1", one.to_string().as_bytes()));
            }
        }
        Ok(major)
    }

    /// Changing the line ends of a binary file also changes every number that has a byte 10 in it.
    fn check_line_ends(&self) -> Result<()> {
        if self.rest().windows(2).any(|pair| pair[1] == b'\n' && pair[0] != b'\r') {
            return Ok(());
        }
        Err(Error::input(
            self.file,
            "this binary mesh was copied as text, which changed its line ends and its numbers. Copy it as binary",
        ))
    }

    /// A number that is text in either kind of file.
    pub fn word<T: FromStr>(&mut self, wanted: &str) -> Result<T> {
        let token = self.token();
        let value = std::str::from_utf8(token).ok().and_then(|token| token.parse().ok());
        value.filter(|_| !self.rest().is_empty()).ok_or_else(|| self.unexpected(wanted, token))
    }

    fn bits(&mut self, width: usize) -> Result<u64> {
        let bytes = self.rest().get(..width).ok_or_else(|| self.cut_off())?;
        self.at += width;
        let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        Ok(if self.big_endian { bytes.iter().fold(0, append) } else { bytes.iter().rfold(0, append) })
    }

    pub fn int(&mut self) -> Result<i64> {
        Ok(i64::from(if self.binary { self.bits(4)? as i32 } else { self.word("a whole number")? }))
    }

    /// A count, or the tag of a node or element.
    pub fn size(&mut self) -> Result<u64> {
        if self.binary { self.bits(self.size_bytes) } else { self.word("a count or a tag") }
    }

    pub fn float(&mut self) -> Result<f64> {
        if self.binary { self.bits(8).map(f64::from_bits) } else { self.word("a coordinate") }
    }

    pub fn point(&mut self) -> Result<Point> {
        Ok([self.float()?, self.float()?, self.float()?])
    }

    pub fn skip_floats(&mut self, count: i64) -> Result<()> {
        (0..count).try_for_each(|_| self.float().map(drop))
    }

    /// A count of `things`, which the rest of the file must have room for.
    pub fn count(&mut self, things: &str) -> Result<usize> {
        let count = self.size()?;
        self.room_for(count, things)
    }

    /// The same, written as a line of text in either kind of file.
    pub fn text_count(&mut self, things: &str) -> Result<usize> {
        let count = self.word("a count")?;
        self.rest_of_line();
        self.room_for(count, things)
    }

    /// Lists grow only as they are read, so this serves to refuse at once and to name the cause.
    fn room_for(&self, count: u64, things: &str) -> Result<usize> {
        let left = self.rest().len();
        if count <= left as u64 / 2 {
            return Ok(count as usize);
        }
        Err(self.fail(format!(
            "${} claims {count} {things}, but only {left} bytes follow: the file is cut off or damaged. {SAVE_AGAIN}",
            self.section
        )))
    }
}
