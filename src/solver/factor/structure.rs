//! The symbolic factorisation: which entries the factors have. It is made once for a pattern.

use crate::linalg::Pattern;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMat;
use faer::sparse::linalg::SymbolicSupernodalParams;
use faer::sparse::linalg::cholesky::supernodal::SymbolicSupernodalCholesky;
use faer::sparse::linalg::cholesky::{simplicial, supernodal};
use std::ops::Range;

/// Neighbouring supernodes merge while they have at most so many columns and this share of zeros. Every
/// stored zero is multiplied by a whole panel, so these are stricter than faer's own.
const MERGING: [(usize, f64); 4] = [(4, 0.5), (8, 0.25), (32, 0.08), (usize::MAX, 0.03)];

/// What one triangular factor costs.
#[derive(Clone, Copy, Debug)]
pub(in crate::solver) struct Cost {
    pub entries: f64,
    pub flops: f64,
}

/// Adjacent columns of a factor that share their rows, stored as a dense column-major matrix.
#[derive(Clone, Debug)]
pub(super) struct Supernode {
    /// Its first column, in the order of elimination.
    pub first: usize,
    pub width: usize,
    /// Its stretch of [`Structure::rows`]. Its own columns come first.
    pub rows: Range<usize>,
    /// Its stretch of a factor's values.
    pub values: Range<usize>,
}

pub(in crate::solver) struct Structure {
    pub(super) symbolic: SymbolicSupernodalCholesky<usize>,
    pub(super) supernodes: Vec<Supernode>,
    /// Supernodes' rows in the matrix's own numbering, so that a solve never permutes its vectors.
    pub(super) rows: Vec<u32>,
    /// The lower triangle of the matrix in the order of elimination.
    pub(super) reordered: SymbolicSparseColMat<usize>,
    /// For each entry of `reordered`, its position in the matrix.
    pub(super) sources: Vec<usize>,
}

impl Structure {
    /// Analyses a structurally symmetric pattern, unless `affordable` turns its cost down.
    pub fn new(pattern: &Pattern, affordable: impl FnOnce(Cost) -> bool) -> Option<Self> {
        let n = pattern.rows();
        let (upper, _) = triangle(pattern, |row, column| row <= column);
        let (mut tree, mut counts) = (vec![0; n], vec![0; n]);
        let mut scratch = MemBuffer::new(
            simplicial::prefactorize_symbolic_cholesky_scratch::<usize>(n, upper.row_idx().len())
                .or(supernodal::factorize_supernodal_symbolic_cholesky_scratch::<usize>(n)),
        );
        let stack = MemStack::new(&mut scratch);
        let tree = simplicial::prefactorize_symbolic_cholesky(&mut tree, &mut counts, upper.as_ref(), stack);
        let cost = Cost {
            entries: counts.iter().map(|&count| count as f64).sum(),
            flops: counts.iter().map(|&count| (count as f64).powi(2)).sum(),
        };
        if !affordable(cost) {
            return None;
        }
        let merging = SymbolicSupernodalParams { relax: Some(&MERGING) };
        let symbolic =
            supernodal::factorize_supernodal_symbolic_cholesky(upper.as_ref(), tree, &counts, stack, merging)
                .ok()?;

        let mut rows = Vec::new();
        let describe = |s: usize| {
            let (first, end) = (symbolic.supernode_begin()[s], symbolic.supernode_end()[s]);
            let (start, offset) = (rows.len(), symbolic.col_ptr_for_val()[s]);
            let below = symbolic.supernode(s).pattern().iter().copied();
            rows.extend((first..end).chain(below).map(|row| pattern.elimination[row]));
            let (width, height) = (end - first, rows.len() - start);
            Supernode { first, width, rows: start..rows.len(), values: offset..offset + width * height }
        };
        let supernodes = (0..symbolic.n_supernodes()).map(describe).collect();
        let (reordered, sources) = triangle(pattern, |row, column| row >= column);
        Some(Self { symbolic, supernodes, rows, reordered, sources })
    }

    /// The rows of supernode `s` below its own columns, in the order of elimination.
    pub(super) fn below(&self, s: usize) -> &[usize] {
        self.symbolic.supernode(s).pattern()
    }

    /// Splits the rows below supernode `s` into runs that are columns of one later supernode. `visit` gets
    /// that supernode, the run, and the positions in that supernode of all rows from the run's start on.
    pub(super) fn for_each_ancestor(
        &self,
        s: usize,
        positions: &mut Vec<usize>,
        mut visit: impl FnMut(&Supernode, Range<usize>, &[usize]),
    ) {
        let below = self.below(s);
        let mut start = 0;
        while start < below.len() {
            let t = self.supernodes.partition_point(|node| node.first <= below[start]) - 1;
            let ancestor = &self.supernodes[t];
            let end = below.partition_point(|&row| row < ancestor.first + ancestor.width);
            positions.clear();
            positions.extend(below[start..end].iter().map(|row| row - ancestor.first));
            let mut theirs = self.below(t).iter().enumerate();
            positions.extend(below[end..].iter().map(|row| {
                let found =
                    theirs.find(|(_, other)| *other == row).expect("an ancestor has its descendants' rows");
                ancestor.width + found.0
            }));
            visit(ancestor, start..end, positions);
            start = end;
        }
    }
}

/// The entries that `keep(row, column)` picks from the reordered pattern, and where each came from.
fn triangle(pattern: &Pattern, keep: fn(usize, usize) -> bool) -> (SymbolicSparseColMat<usize>, Vec<usize>) {
    let n = pattern.rows();
    let mut place = vec![0; n];
    for (position, &unknown) in pattern.elimination.iter().enumerate() {
        place[unknown as usize] = position;
    }
    let (mut starts, mut rows, mut sources) = (vec![0], Vec::new(), Vec::new());
    for (column, &unknown) in pattern.elimination.iter().enumerate() {
        for source in pattern.row(unknown as usize) {
            let row = place[pattern.indices[source] as usize];
            if keep(row, column) {
                rows.push(row);
                sources.push(source);
            }
        }
        starts.push(rows.len());
    }
    (SymbolicSparseColMat::new_unsorted_checked(n, n, starts, None, rows), sources)
}
