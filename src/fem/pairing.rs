//! Weak forms as the assembler takes them, and the entries that they give a matrix.

use super::{Domain, Part, Space};
use crate::linalg::{Pattern, memory};
use crate::threads;
use std::sync::Arc;

/// The elements or rows that a thread takes at a time.
const PIECE: usize = 4096;
/// Listing so many of a row's entries takes as long as searching for one.
const LISTED: usize = 16;

/// The functions that the rows or the columns stand for, and their numbers.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Side {
    /// The shape functions of a space, numbered from `offset`.
    Nodes { degree: usize, offset: usize },
    /// The function 1, with one number for all elements. It is the one column of a vector.
    Single(usize),
    /// The function 1, with a number for each element.
    Listed(Arc<[u32]>),
}

impl Side {
    /// The shape functions of `space`, numbered from 0.
    pub fn of(space: &Space) -> Self {
        Self::Nodes { degree: space.degree(), offset: 0 }
    }

    /// The same functions, numbered from `shift` on.
    pub fn shifted(&self, shift: usize) -> Self {
        match self {
            Self::Nodes { degree, offset } => Self::Nodes { degree: *degree, offset: offset + shift },
            Self::Single(number) => Self::Single(number + shift),
            Self::Listed(numbers) => {
                Self::Listed(numbers.iter().map(|number| number + shift as u32).collect())
            }
        }
    }

    pub(super) fn degree(&self) -> usize {
        if let Self::Nodes { degree, .. } = *self { degree } else { 0 }
    }

    /// The numbers of each element's functions, one element after another.
    fn numbers(&self, space: &Space, domain: &Domain) -> Vec<u32> {
        match self {
            Self::Nodes { degree, offset } => {
                let map = space.cell_map_of(*degree);
                let nodes = (0..domain.elements).flat_map(|element| map.cell(domain.cell(element)));
                nodes.map(|node| node + *offset as u32).collect()
            }
            Self::Single(number) => vec![*number as u32; domain.elements],
            Self::Listed(numbers) => numbers.to_vec(),
        }
    }
}

/// `coefficient` times a part of the row's function times a part of the column's. For the assembler, a coefficient
/// is an index among those that are evaluated.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct WeakTerm<C = usize> {
    pub row: Part,
    pub column: Part,
    pub coefficient: C,
}

impl<C> WeakTerm<C> {
    pub fn new(row: Part, column: Part, coefficient: C) -> Self {
        Self { row, column, coefficient }
    }

    pub fn transposed(self) -> Self {
        Self::new(self.column, self.row, self.coefficient)
    }
}

/// The integral of a sum of terms.
#[derive(Clone)]
pub(crate) struct Pairing<C = usize> {
    pub domain: Arc<Domain>,
    pub rows: Side,
    pub columns: Side,
    pub terms: Vec<WeakTerm<C>>,
}

impl Pairing {
    pub fn new(
        domain: &Arc<Domain>,
        rows: Side,
        columns: Side,
        terms: impl IntoIterator<Item = WeakTerm>,
    ) -> Self {
        Self { domain: Arc::clone(domain), rows, columns, terms: terms.into_iter().collect() }
    }
}

impl<C> Pairing<C> {
    pub fn transposed(self) -> Self {
        let terms = self.terms.into_iter().map(WeakTerm::transposed).collect();
        Self { domain: self.domain, rows: self.columns, columns: self.rows, terms }
    }

    /// Of one element's matrix.
    pub(super) fn shape(&self) -> [usize; 2] {
        [&self.rows, &self.columns].map(|side| self.domain.nodes(side.degree()))
    }

    /// Where each entry goes in a matrix with this `pattern`, or without one in a vector: element by element, and
    /// within one row by row. It spares a matrix that is assembled many times all searching.
    pub(super) fn positions(&self, space: &Space, pattern: Option<&Pattern>) -> Vec<u32> {
        let numbers = self.numbers(space);
        let [rows, columns] = self.shape();
        let entries = pattern.map_or(0, |pattern| pattern.indices.len());
        assert!(u32::try_from(entries).is_ok(), "memory runs out before a matrix is so large");
        let mut positions = memory::zeros(numbers[0].len() * columns);
        let pieces = numbers[0].chunks(PIECE * rows).zip(numbers[1].chunks(PIECE * columns));
        let scratch = || vec![0; pattern.map_or(0, |pattern| pattern.columns)];
        let pieces = positions.chunks_mut(PIECE * rows * columns).zip(pieces);
        threads::for_each_with(pieces, scratch, |slots, (positions, (tests, trials))| {
            let Some(pattern) = pattern else { return positions.copy_from_slice(tests) };
            let elements = tests.chunks_exact(rows).zip(trials.chunks_exact(columns));
            for (positions, (tests, trials)) in positions.chunks_exact_mut(rows * columns).zip(elements) {
                for (positions, &row) in positions.chunks_exact_mut(columns).zip(tests) {
                    let entries = pattern.row(row as usize);
                    if entries.len() <= LISTED * columns {
                        let own = pattern.indices[entries.clone()].iter().zip(entries);
                        own.for_each(|(&column, entry)| slots[column as usize] = entry as u32);
                    } else {
                        trials.iter().for_each(|&column| {
                            slots[column as usize] = pattern.position(row, column) as u32
                        });
                    }
                    positions
                        .iter_mut()
                        .zip(trials)
                        .for_each(|(position, &column)| *position = slots[column as usize]);
                }
            }
        });
        positions
    }

    fn numbers(&self, space: &Space) -> [Vec<u32>; 2] {
        [&self.rows, &self.columns].map(|side| side.numbers(space, &self.domain))
    }

    /// Each element's rows and columns among those `numbers`.
    fn elements<'n>(&self, numbers: &'n [Vec<u32>; 2]) -> impl Iterator<Item = (&'n [u32], &'n [u32])> {
        let [rows, columns] = self.shape();
        numbers[0].chunks_exact(rows).zip(numbers[1].chunks_exact(columns))
    }
}

/// The pattern that holds all entries of `pairings`, on the mesh of `space`.
pub(crate) fn pattern<C>(space: &Space, pairings: &[&Pairing<C>], rows: usize, columns: usize) -> Pattern {
    let numbers: Vec<_> = pairings.iter().map(|pairing| pairing.numbers(space)).collect();
    let elements: Vec<_> =
        pairings.iter().zip(&numbers).flat_map(|(pairing, own)| pairing.elements(own)).collect();
    // A counting sort lists the elements around each row.
    let mut ends = vec![0; rows + 1];
    for &row in elements.iter().flat_map(|element| element.0) {
        ends[row as usize + 1] += 1;
    }
    for row in 0..rows {
        ends[row + 1] += ends[row];
    }
    let mut around = vec![0u32; ends[rows]];
    for (index, element) in (0..).zip(&elements) {
        for &row in element.0 {
            around[ends[row as usize]] = index;
            ends[row as usize] += 1;
        }
    }

    let mut pattern = Pattern { columns, starts: vec![0], ..Pattern::default() };
    threads::in_order(
        threads::ranges(rows, PIECE),
        || (vec![usize::MAX; columns], Vec::new(), Vec::new()),
        |(last_row, indices, row_ends), piece| {
            indices.clear();
            row_ends.clear();
            for row in piece.clone() {
                let first = indices.len();
                let begin = row.checked_sub(1).map_or(0, |before| ends[before]);
                for &column in around[begin..ends[row]].iter().flat_map(|&index| elements[index as usize].1) {
                    if std::mem::replace(&mut last_row[column as usize], row) != row {
                        indices.push(column);
                    }
                }
                indices[first..].sort_unstable();
                row_ends.push(indices.len());
            }
        },
        |(_, indices, row_ends), _| {
            pattern.starts.extend(row_ends.iter().map(|end| pattern.indices.len() + end));
            pattern.indices.extend(indices);
        },
    );
    pattern
}
