//! Which unknowns share a cell, and so which entries a matrix has.

use crate::linalg::Pattern;

/// The unknowns of each cell.
#[derive(Clone, Copy)]
pub(crate) struct CellMap<'a> {
    pub nodes: &'a [u32],
    pub per_cell: usize,
    /// The number of unknowns.
    pub size: usize,
}

impl<'a> CellMap<'a> {
    #[inline]
    pub fn cell(&self, cell: usize) -> &'a [u32] {
        &self.nodes[cell * self.per_cell..][..self.per_cell]
    }

    pub fn cell_count(&self) -> usize {
        self.nodes.len() / self.per_cell
    }
}

/// The pattern that couples each of `rows` to those of `columns` with which it shares a cell.
pub(crate) fn couple(rows: CellMap<'_>, columns: CellMap<'_>) -> Pattern {
    let mut ends = vec![0; rows.size + 1];
    for &node in rows.nodes.iter() {
        ends[node as usize + 1] += 1;
    }
    for node in 0..rows.size {
        ends[node + 1] += ends[node];
    }
    let mut cells = vec![0; rows.nodes.len()];
    for (slot, &node) in rows.nodes.iter().enumerate() {
        cells[ends[node as usize]] = (slot / rows.per_cell) as u32;
        ends[node as usize] += 1;
    }

    let mut pattern = Pattern { columns: columns.size, starts: vec![0], ..Pattern::default() };
    let mut last_row = vec![u32::MAX; columns.size];
    let mut begin = 0;
    for (row, &end) in (0..).zip(&ends[..rows.size]) {
        let first = pattern.indices.len();
        for &column in cells[begin..end].iter().flat_map(|&cell| columns.cell(cell as usize)) {
            if std::mem::replace(&mut last_row[column as usize], row) != row {
                pattern.indices.push(column);
            }
        }
        pattern.indices[first..].sort_unstable();
        pattern.starts.push(pattern.indices.len());
        begin = end;
    }
    pattern
}

/// Where each entry of each cell's matrix goes, cell by cell and row by row. It spares a matrix that is
/// assembled many times all searching.
pub(crate) fn positions(pattern: &Pattern, rows: CellMap<'_>, columns: CellMap<'_>) -> Vec<u32> {
    assert!(u32::try_from(pattern.indices.len()).is_ok(), "the limits on a mesh keep its matrices smaller");
    let mut positions = Vec::with_capacity(rows.nodes.len() * columns.per_cell);
    for cell in 0..rows.cell_count() {
        for &row in rows.cell(cell) {
            positions.extend(columns.cell(cell).iter().map(|&column| pattern.position(row, column) as u32));
        }
    }
    positions
}
