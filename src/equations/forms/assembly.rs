//! Assembles matrices, and vectors as matrices of one column, from coefficients and shape functions.

use crate::equations::symbolic::graph::{Graph, Id};
use crate::equations::symbolic::program::{Evaluation, Inputs, Program, Spaces};
use crate::fem::{Domain, Lanes, Part, WIDTH};
use crate::linalg::Pattern;
use pulp::{Arch, Simd, WithSimd};
use std::sync::Arc;

/// The functions that the rows or the columns stand for, and their numbers.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Side {
    /// The shape functions of a space, numbered from `offset`.
    Nodes { degree: usize, offset: usize },
    /// The function 1, with one number for all elements.
    Single(usize),
    /// The function 1, with a number for each element.
    Listed(Arc<[u32]>),
}

impl Side {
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

    fn degree(&self) -> usize {
        if let Self::Nodes { degree, .. } = *self { degree } else { 0 }
    }

    /// The numbers of each element's functions, one element after another.
    fn numbers(&self, spaces: &Spaces, domain: &Domain) -> Vec<u32> {
        match self {
            Self::Nodes { degree, offset } => {
                let map = spaces.of(*degree).cell_map();
                let nodes = (0..domain.elements).flat_map(|element| map.cell(domain.cell(element)));
                nodes.map(|node| node + *offset as u32).collect()
            }
            Self::Single(number) => vec![*number as u32; domain.elements],
            Self::Listed(numbers) => numbers.to_vec(),
        }
    }
}

/// `coefficient` times a part of the row's function times a part of the column's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Term {
    pub row: Part,
    pub column: Part,
    pub coefficient: Id,
}

impl Term {
    pub fn transposed(self) -> Self {
        Self { row: self.column, column: self.row, ..self }
    }
}

/// The integral of a sum of terms.
#[derive(Clone)]
pub(crate) struct Pairing {
    pub domain: Arc<Domain>,
    pub rows: Side,
    pub columns: Side,
    pub terms: Vec<Term>,
}

impl Pairing {
    pub fn transposed(self) -> Self {
        let terms = self.terms.into_iter().map(Term::transposed).collect();
        Self { domain: self.domain, rows: self.columns, columns: self.rows, terms }
    }

    /// Shows `visit` the row and column of each entry: element by element, and within one column by column.
    fn entries(&self, spaces: &Spaces, mut visit: impl FnMut(u32, u32)) {
        let [rows, columns] = [&self.rows, &self.columns].map(|side| side.numbers(spaces, &self.domain));
        let rows = rows.chunks_exact(self.domain.nodes(self.rows.degree()));
        for (rows, columns) in rows.zip(columns.chunks_exact(self.domain.nodes(self.columns.degree()))) {
            for &column in columns {
                for &row in rows {
                    visit(row, column);
                }
            }
        }
    }
}

/// The pattern that holds all entries of `pairings`.
pub(crate) fn pattern(spaces: &Spaces, pairings: &[&Pairing], rows: usize, columns: usize) -> Pattern {
    let mut ends = vec![0; rows + 1];
    for pairing in pairings {
        pairing.entries(spaces, |row, _| ends[row as usize + 1] += 1);
    }
    for row in 0..rows {
        ends[row + 1] += ends[row];
    }
    let mut repeated = vec![0; ends[rows]];
    for pairing in pairings {
        pairing.entries(spaces, |row, column| {
            repeated[ends[row as usize]] = column;
            ends[row as usize] += 1;
        });
    }
    let mut pattern = Pattern { columns, starts: vec![0], ..Pattern::default() };
    let mut begin = 0;
    for &end in &ends[..rows] {
        let row = &mut repeated[begin..end];
        row.sort_unstable();
        pattern.indices.extend(row.chunk_by(|a, b| a == b).map(|run| run[0]));
        pattern.starts.push(pattern.indices.len());
        begin = end;
    }
    pattern
}

/// Adds a fixed list of pairings to the values of a matrix or a vector.
pub(crate) struct Assembler(Vec<Kernel>);

/// The pairings on one domain, which share their expressions' common parts.
struct Kernel {
    domain: Arc<Domain>,
    program: Program,
    blocks: Vec<LocalBlock>,
}

/// A pairing in terms of its program.
struct LocalBlock {
    rows: usize,
    columns: usize,
    /// The tables of the row's and the column's functions, and the coefficient's register.
    terms: Vec<[usize; 3]>,
    /// Where each entry goes, in the order of [`Pairing::entries`].
    positions: Vec<u32>,
}

impl Assembler {
    /// For a matrix with this `pattern`, or without one for a vector.
    pub fn new(graph: &Graph, spaces: &Spaces, pairings: &[Pairing], pattern: Option<&Pattern>) -> Self {
        let mut kernels: Vec<Kernel> = Vec::new();
        for Pairing { domain, .. } in pairings {
            if kernels.iter().any(|kernel| Arc::ptr_eq(&kernel.domain, domain)) {
                continue;
            }
            let here = pairings.iter().filter(|pairing| Arc::ptr_eq(&pairing.domain, domain));
            let terms = here.clone().flat_map(|pairing| &pairing.terms);
            let mut program = Program::new(graph, &terms.map(|term| term.coefficient).collect::<Vec<_>>());
            let blocks =
                here.map(|pairing| LocalBlock::new(pairing, &mut program, spaces, pattern)).collect();
            kernels.push(Kernel { domain: Arc::clone(domain), program, blocks });
        }
        Self(kernels)
    }

    pub fn add(&self, inputs: &Inputs<'_>, out: &mut [f64]) {
        let arch = Arch::new();
        for Kernel { domain, program, blocks } in &self.0 {
            let mut evaluation = Evaluation::new(program, domain, inputs);
            for batch in 0..domain.batches.len() {
                evaluation.advance(batch);
                for block in blocks {
                    let size = block.rows * block.columns;
                    let positions = &block.positions[batch * WIDTH * size..][..domain.filled(batch) * size];
                    arch.dispatch(Addition { block, evaluation: &evaluation, positions, out });
                }
            }
        }
    }
}

struct Addition<'a> {
    block: &'a LocalBlock,
    evaluation: &'a Evaluation<'a>,
    positions: &'a [u32],
    out: &'a mut [f64],
}

impl WithSimd for Addition<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self { block, evaluation, positions, out } = self;
        match block.rows {
            1 => block.add::<1>(evaluation, positions, out),
            3 => block.add::<3>(evaluation, positions, out),
            4 => block.add::<4>(evaluation, positions, out),
            6 => block.add::<6>(evaluation, positions, out),
            _ => block.add::<10>(evaluation, positions, out),
        }
    }
}

impl LocalBlock {
    fn new(pairing: &Pairing, program: &mut Program, spaces: &Spaces, pattern: Option<&Pattern>) -> Self {
        let [row_degree, column_degree] = [&pairing.rows, &pairing.columns].map(Side::degree);
        let rows = pairing.domain.nodes(row_degree);
        let columns = pairing.domain.nodes(column_degree);
        let locate = |term: &Term| {
            let tables = [program.table(row_degree, term.row), program.table(column_degree, term.column)];
            [tables[0], tables[1], program.register(term.coefficient)]
        };
        let terms = pairing.terms.iter().map(locate).collect();
        let mut positions = Vec::with_capacity(pairing.domain.elements * rows * columns);
        pairing.entries(spaces, |row, column| {
            let position = pattern.map_or(row as usize, |pattern| pattern.position(row, column));
            positions.push(u32::try_from(position).expect("memory runs out before a matrix is so large"));
        });
        Self { rows, columns, terms, positions }
    }

    /// Adds one batch, a column at a time. The sums of its `ROWS` entries stay in registers.
    #[inline(always)]
    fn add<const ROWS: usize>(&self, evaluation: &Evaluation<'_>, positions: &[u32], out: &mut [f64]) {
        for column in 0..self.columns {
            let mut sums = [Lanes::ZERO; ROWS];
            for &[row_table, column_table, register] in &self.terms {
                let tests = evaluation.tables[row_table].as_chunks::<ROWS>().0;
                let trials = &evaluation.tables[column_table][column..];
                let coefficients = evaluation.values(register).iter().zip(&evaluation.weights);
                for (point, (tests, (&coefficient, &weight))) in tests.iter().zip(coefficients).enumerate() {
                    let factor = coefficient * weight * trials[point * self.columns];
                    for row in 0..ROWS {
                        sums[row] += factor * tests[row];
                    }
                }
            }
            for (lane, element) in (0..WIDTH).zip(positions.chunks_exact(ROWS * self.columns)) {
                for (sum, &position) in sums.iter().zip(&element[column * ROWS..][..ROWS]) {
                    out[position as usize] += sum.0[lane];
                }
            }
        }
    }
}
