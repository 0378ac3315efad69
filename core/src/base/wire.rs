//! Numbers as little-endian bytes, for messages between ranks and for the journal.

use crate::{Error, Result};
use faer::Mat;

/// Bytes being written.
#[derive(Default)]
pub struct Encoder(pub Vec<u8>);

impl Encoder {
    /// Writes a whole number.
    pub fn count(&mut self, value: usize) -> &mut Self {
        self.0.extend((value as u64).to_le_bytes());
        self
    }

    /// Writes a number.
    pub fn number(&mut self, value: f64) -> &mut Self {
        self.0.extend(value.to_le_bytes());
        self
    }

    /// Writes a list of numbers.
    pub fn numbers(&mut self, values: &[f64]) -> &mut Self {
        self.count(values.len());
        self.0.extend(values.iter().flat_map(|value| value.to_le_bytes()));
        self
    }

    /// Writes text.
    pub fn text(&mut self, text: &str) -> &mut Self {
        self.count(text.len()).0.extend(text.as_bytes());
        self
    }

    /// Writes a matrix.
    pub fn matrix(&mut self, matrix: &Mat<f64>) -> &mut Self {
        self.0.reserve(8 * matrix.ncols() * (matrix.nrows() + 1) + 16);
        self.count(matrix.nrows()).count(matrix.ncols());
        for column in 0..matrix.ncols() {
            self.numbers(matrix.col_as_slice(column));
        }
        self
    }

    /// A flag, and then `value` if there is one.
    pub fn optional<T>(
        &mut self,
        value: Option<&T>,
        write: impl for<'a> FnOnce(&'a mut Self, &T) -> &'a mut Self,
    ) -> &mut Self {
        match value {
            Some(value) => write(self.count(1), value),
            None => self.count(0),
        }
    }

    /// All that was written.
    pub fn finish(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.0)
    }
}

/// Reads what an [`Encoder`] wrote, in the same order.
pub struct Decoder<'a>(pub &'a [u8]);

impl Decoder<'_> {
    fn word(&mut self) -> Result<[u8; 8]> {
        let (word, rest) = self.0.split_first_chunk().ok_or_else(cut_off)?;
        self.0 = rest;
        Ok(*word)
    }

    /// Reads a whole number.
    pub fn count(&mut self) -> Result<usize> {
        Ok(u64::from_le_bytes(self.word()?) as usize)
    }

    /// Reads a number.
    pub fn number(&mut self) -> Result<f64> {
        Ok(f64::from_le_bytes(self.word()?))
    }

    /// Reads a list of numbers.
    pub fn numbers(&mut self) -> Result<Vec<f64>> {
        let len = self.count()?.saturating_mul(8);
        let (bytes, rest) = self.0.split_at_checked(len).ok_or_else(cut_off)?;
        self.0 = rest;
        Ok(bytes.as_chunks().0.iter().map(|&word| f64::from_le_bytes(word)).collect())
    }

    /// Reads text.
    pub fn text(&mut self) -> Result<String> {
        let len = self.count()?;
        let (bytes, rest) = self.0.split_at_checked(len).ok_or_else(cut_off)?;
        self.0 = rest;
        Ok(String::from_utf8_lossy(bytes).into())
    }

    /// Reads a matrix.
    pub fn matrix(&mut self) -> Result<Mat<f64>> {
        let rows = self.count()?;
        let columns = self.count()?;
        if rows.saturating_mul(columns) > self.0.len() / 8 {
            return Err(cut_off());
        }
        let mut matrix = Mat::zeros(rows, columns);
        for column in 0..columns {
            let values = Some(self.numbers()?).filter(|values| values.len() == rows).ok_or_else(cut_off)?;
            matrix.col_as_slice_mut(column).copy_from_slice(&values);
        }
        Ok(matrix)
    }

    /// `read`'s result if the next word is not zero.
    pub fn optional<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<Option<T>> {
        (self.count()? != 0).then(|| read(self)).transpose()
    }
}

fn cut_off() -> Error {
    Error::Computation("a record ends too soon: were all ranks started from the same build of boed?".into())
}
