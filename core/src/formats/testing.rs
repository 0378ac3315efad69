//! What the tests of all readers share.

use crate::Result;
pub use crate::testing::seeded;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use std::path::{Path, PathBuf};

/// A file under `tests/data`.
pub fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data").join(name)
}

/// Asserts that `result` is an input error whose message has all of `words`.
#[track_caller]
pub fn assert_refused<T>(result: Result<T>, words: &[&str]) {
    let Err(error) = result else { panic!("accepted, but should be refused with {words:?}") };
    let message = error.to_string();
    assert_eq!(error.status(), 2, "{message}");
    assert!(words.iter().all(|word| message.contains(word)), "{words:?} not all in: {message}");
}

/// A text file named `table.csv`.
pub(super) fn sheet(text: &str) -> super::sheet::Sheet {
    super::sheet::Sheet::of_text(text.into(), "table.csv")
}

/// One of the `originals`, with a few pieces changed, dropped, doubled or put in.
pub fn mutated(originals: Vec<Vec<u8>>) -> impl Strategy<Value = Vec<u8>> {
    let pieces: &[&[u8]] = &[
        b"0",
        b"1",
        b"9",
        b"-",
        b" ",
        b"\n",
        b",",
        b";",
        b"\"",
        b"#",
        b"(",
        b"\t",
        b".",
        b"nan",
        b"1e999",
        b"1e300",
        b"4294967296",
        b"18446744073709551615",
        b"\xFF\xFF\xFF\x7F",
        b"\xC3\xA9",
        b"\xE2\x88\x92",
        b"\0",
    ];
    let edit = (0..6u8, any::<Index>(), any::<u8>(), select(pieces));
    (any::<Index>(), prop::collection::vec(edit, 1..4)).prop_map(move |(original, edits)| {
        let mut bytes = original.get(&originals).clone();
        for (kind, at, byte, piece) in edits {
            let start = at.index(bytes.len() + 1);
            let (length, new) = match kind {
                0 => (1, vec![byte]),
                1 => (piece.len(), piece.to_vec()),
                2 => (0, piece.to_vec()),
                3 => (usize::from(byte % 32), Vec::new()),
                4 => (0, bytes[start..].iter().take(byte.into()).copied().collect()),
                _ => (1, vec![bytes.get(start).unwrap_or(&0) ^ 1 << (byte % 8)]),
            };
            bytes.splice(start..bytes.len().min(start + length), new);
        }
        bytes
    })
}
