//! Arrays of numbers of any shape, as files and hosts hand them over.

use crate::base::limits;

/// An array of any number of dimensions.
pub struct Array {
    /// The length along each axis.
    pub shape: Vec<usize>,
    /// Whether the first index runs fastest.
    pub column_major: bool,
    /// All entries.
    pub values: Vec<f64>,
}

impl Array {
    /// The number of entries of a shape, if it is neither none nor too many.
    pub fn entries(shape: &[usize]) -> std::result::Result<usize, String> {
        match shape.iter().try_fold(1usize, |count, &length| count.checked_mul(length)) {
            Some(0) => Err(format!("the array is empty: its shape is {shape:?}")),
            Some(count) if count <= limits::MATRIX_ENTRIES => Ok(count),
            _ => Err(format!(
                "the header claims the shape {shape:?}, past the limit of {} entries",
                limits::MATRIX_ENTRIES
            )),
        }
    }
}
