//! The stated limits on sizes. Each lies far above real use, and is checked before memory is set aside.
//! `docs/files.md` and `docs/input.md` list them.

/// Cells of a mesh, after refinement. Six edges for each can still be numbered in 32 bits.
pub const CELLS: usize = 200_000_000;
/// The magnitude of a coordinate. Volumes and their squares stay far from overflow.
pub const COORDINATE: f64 = 1e15;
/// Candidate sites, and rows of any table.
pub const CANDIDATES: usize = 10_000_000;
/// Entries of one matrix or ensemble of fields.
pub const MATRIX_ENTRIES: usize = 1_000_000_000;
/// The magnitude of an entry of an imported matrix. Products of entries stay far from overflow.
pub const LARGEST_ENTRY: f64 = 1e100;
/// Bytes of a text file: an input, a table, or a matrix in CSV.
pub const TEXT_BYTES: u64 = 2 << 30;
/// Bytes of a mesh or NumPy file.
pub const BINARY_BYTES: u64 = 16 << 30;
/// Bytes of an input file.
pub const INPUT_BYTES: usize = 16 << 20;
/// Characters of an expression.
pub const EXPRESSION_LENGTH: usize = 100_000;
/// Levels of an expression. Parsing and evaluation recurse once for each, so this bounds their stack.
pub const EXPRESSION_DEPTH: usize = 100;
/// Uniform refinements of a mesh.
pub const REFINE: usize = 12;
/// Time steps.
pub const STEPS: usize = 1_000_000;
/// Samples. A store names them with six digits.
pub const SAMPLES: usize = 1_000_000;
/// Eigenpairs of a sample, and extra columns of a sketch.
pub const RANK: usize = 1_000_000;
/// Distinct readings behind one posterior. The eigenpairs of so many take minutes and gigabytes.
pub const POSTERIOR_READINGS: usize = 10_000;
