//! The symbolic factorisation: which entries the factors have. It is made once for a pattern.

use super::FactorCost;
use super::dissection::elimination;
use crate::linalg::Pattern;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMat;
use faer::sparse::linalg::SymbolicSupernodalParams;
use faer::sparse::linalg::cholesky::supernodal::SymbolicSupernodalCholesky;
use faer::sparse::linalg::cholesky::{simplicial, supernodal};
use std::borrow::Cow;
use std::ops::Range;

/// Neighbouring supernodes merge while they have at most so many columns and this share of zeros. Every
/// stored zero is multiplied by a whole panel, so these are stricter than faer's own.
const MERGING: [(usize, f64); 4] = [(4, 0.5), (8, 0.25), (32, 0.08), (usize::MAX, 0.03)];

/// Adjacent columns of a factor that share their rows, stored as a dense column-major matrix.
#[derive(Clone, Debug)]
pub(super) struct Supernode {
    pub width: usize,
    /// Its stretch of [`Structure::rows`]. Its own columns come first.
    pub rows: Range<usize>,
    /// Its stretch of a factor's values.
    pub values: Range<usize>,
    runs: Range<usize>,
}

/// Adjacent rows below a supernode that are columns of one later supernode, its ancestor.
struct Run {
    length: usize,
    /// Where the ancestor's values start, and its height.
    values: usize,
    height: usize,
    /// The stretch of [`Structure::positions`] that places the rows from this run on in the ancestor.
    positions: Range<usize>,
}

pub(in crate::solver) struct Structure {
    /// The number of unknowns.
    pub(super) size: usize,
    pub(super) supernodes: Vec<Supernode>,
    /// Supernodes' rows in the matrix's own numbering, so that a solve never permutes its vectors.
    pub(super) rows: Vec<u32>,
    /// For each entry of one triangle, its position in the matrix and in a factor.
    pub(super) placement: Vec<[usize; 2]>,
    /// The supernode in which each unknown is eliminated.
    pub(super) owners: Vec<u32>,
    runs: Vec<Run>,
    positions: Vec<u32>,
}

impl Structure {
    /// Analyses a structurally symmetric pattern, unless `affordable` turns its cost down. One without a layout is
    /// eliminated in the order of its rows.
    pub fn new(pattern: &Pattern, affordable: impl FnOnce(FactorCost) -> bool) -> Option<Self> {
        let natural = || Cow::Owned(Vec::from_iter(0..pattern.rows() as u32));
        let order = pattern.layout.as_ref().map_or_else(natural, |layout| elimination(layout).into());
        let mut place = vec![0; pattern.rows()];
        for (position, &unknown) in order.iter().enumerate() {
            place[unknown as usize] = position;
        }
        let symbolic = analyse(pattern, &order, &place, affordable)?;
        let begins = symbolic.supernode_begin();
        let ends = symbolic.supernode_end();
        let mut structure = Self {
            size: pattern.rows(),
            supernodes: Vec::with_capacity(begins.len()),
            rows: Vec::new(),
            placement: Vec::with_capacity((pattern.indices.len() + pattern.rows()) / 2),
            owners: vec![0; pattern.rows()],
            runs: Vec::new(),
            positions: Vec::new(),
        };
        let mut local = vec![0; pattern.rows()];
        for (s, (&first, &end)) in begins.iter().zip(ends).enumerate() {
            let start = structure.rows.len();
            let offset = symbolic.col_ptr_for_val()[s];
            let first_run = structure.runs.len();
            for (position, row) in
                (first..end).chain(symbolic.supernode(s).pattern().iter().copied()).enumerate()
            {
                structure.rows.push(order[row]);
                local[row] = position;
            }
            let width = end - first;
            let height = structure.rows.len() - start;
            for column in first..end {
                structure.owners[order[column] as usize] = s as u32;
                let sources = pattern.row(order[column] as usize);
                let entries = sources.map(|source| (source, place[pattern.indices[source] as usize]));
                let top = offset + (column - first) * height;
                structure.placement.extend(
                    entries.filter(|entry| entry.1 >= column).map(|(source, row)| [source, top + local[row]]),
                );
            }
            structure.find_runs(&symbolic, s);
            let rows = start..start + height;
            let runs = first_run..structure.runs.len();
            structure.supernodes.push(Supernode {
                width,
                rows,
                values: offset..offset + width * height,
                runs,
            });
        }
        Some(structure)
    }

    fn find_runs(&mut self, symbolic: &SymbolicSupernodalCholesky<usize>, s: usize) {
        let mut below = symbolic.supernode(s).pattern();
        while let Some(&row) = below.first() {
            let ancestor = symbolic.supernode_end().partition_point(|&end| end <= row);
            let first = symbolic.supernode_begin()[ancestor];
            let end = symbolic.supernode_end()[ancestor];
            let theirs = symbolic.supernode(ancestor).pattern();
            let start = self.positions.len();
            let (run, rest) = below.split_at(below.partition_point(|&row| row < end));
            self.positions.extend(run.iter().map(|row| (row - first) as u32));
            let found = |row| theirs.binary_search(row).expect("an ancestor has its descendants' later rows");
            self.positions.extend(rest.iter().map(|row| (end - first + found(row)) as u32));
            let values = symbolic.col_ptr_for_val()[ancestor];
            let height = end - first + theirs.len();
            self.runs.push(Run { length: run.len(), values, height, positions: start..self.positions.len() });
            below = rest;
        }
    }

    /// The length of a factor.
    pub(super) fn entries(&self) -> usize {
        self.supernodes.last().map_or(0, |node| node.values.end)
    }

    /// For each row below a supernode, in order: where the factor's column of that number starts, and the
    /// positions in that column of this row and all later ones.
    #[inline(always)]
    pub(super) fn targets(&self, node: &Supernode) -> Targets<'_> {
        Targets { runs: &self.runs[node.runs.clone()], positions: &self.positions, passed: 0 }
    }
}

pub(super) struct Targets<'a> {
    runs: &'a [Run],
    positions: &'a [u32],
    /// Rows of the first run.
    passed: usize,
}

impl<'a> Iterator for Targets<'a> {
    type Item = (usize, &'a [u32]);

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        let run = self.runs.first()?;
        let positions = &self.positions[run.positions.start + self.passed..run.positions.end];
        self.passed += 1;
        if self.passed == run.length {
            self.runs = &self.runs[1..];
            self.passed = 0;
        }
        Some((run.values + positions[0] as usize * run.height, positions))
    }
}

/// faer's supernodes for the pattern whose unknown `i` is eliminated at `place[i]`.
fn analyse(
    pattern: &Pattern,
    order: &[u32],
    place: &[usize],
    affordable: impl FnOnce(FactorCost) -> bool,
) -> Option<SymbolicSupernodalCholesky<usize>> {
    let n = pattern.rows();
    let mut starts = vec![0];
    let mut rows = Vec::with_capacity((pattern.indices.len() + n) / 2);
    for (column, &unknown) in order.iter().enumerate() {
        let neighbours =
            pattern.indices[pattern.row(unknown as usize)].iter().map(|&other| place[other as usize]);
        rows.extend(neighbours.filter(|&row| row <= column));
        starts.push(rows.len());
    }
    let upper = SymbolicSparseColMat::new_unsorted_checked(n, n, starts, None, rows);
    let mut tree = vec![0; n];
    let mut counts = vec![0; n];
    let mut scratch = MemBuffer::new(
        simplicial::prefactorize_symbolic_cholesky_scratch::<usize>(n, upper.row_idx().len())
            .or(supernodal::factorize_supernodal_symbolic_cholesky_scratch::<usize>(n)),
    );
    let stack = MemStack::new(&mut scratch);
    let tree = simplicial::prefactorize_symbolic_cholesky(&mut tree, &mut counts, upper.as_ref(), stack);
    let cost = FactorCost {
        entries: counts.iter().map(|&count| count as f64).sum(),
        flops: counts.iter().map(|&count| (count as f64).powi(2)).sum(),
    };
    if !affordable(cost) {
        return None;
    }
    let merging = SymbolicSupernodalParams { relax: Some(&MERGING) };
    supernodal::factorize_supernodal_symbolic_cholesky(upper.as_ref(), tree, &counts, stack, merging).ok()
}
