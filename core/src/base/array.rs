//! Arrays of numbers of any shape, as files and hosts hand them over.

use crate::base::limits;
use crate::base::memory::Node;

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
    /// The number of entries of a shape, if there are some, and neither too many nor more than memory can take.
    pub fn entries(shape: &[usize]) -> Result<usize, String> {
        match shape.iter().try_fold(1usize, |count, &length| count.checked_mul(length)) {
            Some(0) => Err(format!("the array is empty: its shape is {shape:?}")),
            Some(count) if count <= limits::MATRIX_ENTRIES => Self::require_room(count).map(|()| count),
            _ => Err(format!("the shape {shape:?} is past the limit of {} entries", limits::MATRIX_ENTRIES)),
        }
    }

    /// Fails unless memory can take so many more `entries`.
    pub fn require_room(entries: usize) -> Result<(), String> {
        Node::ALONE.require(1, (entries as u64).saturating_mul(8)).map_err(|shortage| {
            format!("{entries} numbers {shortage}. Leave out what is not needed, or use a larger machine")
        })
    }
}
