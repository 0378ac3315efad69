//! Renumbers a level for the cache, and scales its matrix to a unit diagonal, which single precision can hold.

use super::Unsuited;
use super::coarsening::{Place, inverse_roots};
use super::panel::{Scaled, lanes};
use crate::linalg::SparseMatrix;

/// New numbers for the rows, along a space-filling curve and with each line in one stretch, and their scales.
pub(super) struct Numbering {
    /// The old number of each row, and the new one of each old.
    pub rows: Vec<u32>,
    pub positions: Vec<u32>,
    /// By the old number: `x = scale x'`.
    pub scales: Vec<f64>,
    /// The new number at which each line starts, and then the end of the last.
    pub lines: Vec<usize>,
}

impl Numbering {
    pub fn new(matrix: &SparseMatrix, places: &[Place], labels: &[u64]) -> Result<Self, Unsuited> {
        let point = |row: u32| places[row as usize].point;
        let mut labelled = Vec::from_iter(labels.iter().copied().zip(0u32..));
        labelled.sort_unstable();
        let (low, widths) = bounds(places);
        let unit = widths.into_iter().fold(f64::MIN_POSITIVE, f64::max);
        let mut lines = Vec::new();
        let mut is_waiting = vec![false; labels.len()];
        for line in labelled.chunk_by_mut(|a, b| a.0 == b.0) {
            if line.len() > 2 {
                // The first search ends at one end of the line, and the second starts there.
                for _ in 0..2 {
                    search_breadth_first(matrix, line, &mut is_waiting);
                    line.reverse();
                }
            }
            let first = point(line[0].1);
            lines.push((morton(std::array::from_fn(|axis| (first[axis] - low[axis]) / unit)), &*line));
        }
        lines.sort_unstable_by_key(|&(code, line)| (code, line[0].1));
        let rows = Vec::from_iter(lines.iter().flat_map(|(_, line)| line.iter().map(|&(_, row)| row)));
        let mut positions = vec![0; rows.len()];
        (0..).zip(&rows).for_each(|(position, &row)| positions[row as usize] = position);
        let starts = lines.iter().map(|(_, line)| positions[line[0].1 as usize] as usize);
        Ok(Self {
            lines: starts.chain([rows.len()]).collect(),
            rows,
            positions,
            scales: inverse_roots(matrix)?,
        })
    }

    pub fn identity(size: usize) -> Self {
        let rows = Vec::from_iter(0..size as u32);
        Self { positions: rows.clone(), rows, scales: vec![1.0; size], lines: Vec::new() }
    }

    /// `S A S` in the new numbers, without its zeros.
    pub fn apply(&self, matrix: &SparseMatrix) -> Scaled<f64> {
        self.renumber(matrix, self, |scale| scale).into()
    }

    /// `matrix` with these rows and those `columns`. A row is multiplied by what `factor` makes of its scale.
    fn renumber(&self, matrix: &SparseMatrix, columns: &Self, factor: fn(f64) -> f64) -> SparseMatrix {
        SparseMatrix::build(
            [matrix.rows(), matrix.columns()],
            || (),
            |(), position, entries| {
                let row = self.rows[position] as usize;
                let factor = factor(self.scales[row]);
                for (column, value) in matrix.entries(row).filter(|entry| entry.1 != 0.0) {
                    entries.push((
                        columns.positions[column as usize],
                        factor * value * columns.scales[column as usize],
                    ));
                }
            },
        )
    }
}

/// Orders the rows of a `line` by their distance from the first in the matrix's graph, which keeps its band narrow.
fn search_breadth_first(matrix: &SparseMatrix, line: &mut [(u64, u32)], is_waiting: &mut [bool]) {
    line.iter().for_each(|&(_, row)| is_waiting[row as usize] = true);
    let mut order = Vec::with_capacity(line.len());
    let mut take = |row: &u32| std::mem::take(&mut is_waiting[*row as usize]);
    for &(_, start) in &*line {
        let mut passed = order.len();
        order.extend(Some(start).filter(&mut take));
        while let Some(&row) = order.get(passed) {
            order.extend(
                matrix.pattern.indices[matrix.pattern.row(row as usize)].iter().copied().filter(&mut take),
            );
            passed += 1;
        }
    }
    line.iter_mut().zip(order).for_each(|(entry, row)| entry.1 = row);
}

/// The lowest corner and the widths of the box around some places.
fn bounds(places: &[Place]) -> ([f64; 3], [f64; 3]) {
    let (low, high) =
        places.iter().fold(([f64::INFINITY; 3], [f64::NEG_INFINITY; 3]), |(low, high), place| {
            (lanes(|axis| low[axis].min(place.point[axis])), lanes(|axis| high[axis].max(place.point[axis])))
        });
    (low, lanes(|axis| high[axis] - low[axis]))
}

/// The position of a point of the unit cube along Morton's curve: the bits of its coordinates, interleaved.
fn morton(point: [f64; 3]) -> u64 {
    const BITS: u32 = 16;
    let spread = |share: f64| {
        let masks = [(16, 0xff00_00ff), (8, 0xf0_0f00_f00f), (4, 0x0c30_c30c_30c3), (2, 0x2492_4924_9249)];
        let whole = (share * f64::from((1 << BITS) - 1)) as u64;
        masks.into_iter().fold(whole, |bits, (shift, mask)| (bits | bits << shift) & mask)
    };
    spread(point[0]) | spread(point[1]) << 1 | spread(point[2]) << 2
}

/// Between a level and the next coarser one.
pub(super) struct Transfer {
    pub prolongation: Scaled<f32>,
    pub restriction: Scaled<f32>,
}

impl Transfer {
    pub fn new(prolongation: &SparseMatrix, fine: &Numbering, coarse: &Numbering) -> Self {
        let prolongation = fine.renumber(prolongation, coarse, f64::recip);
        let [restriction, prolongation] =
            [prolongation.transposed(), prolongation].map(|matrix| Scaled::from(matrix).single());
        Self { prolongation, restriction }
    }
}
