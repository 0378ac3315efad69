//! Evaluates expressions at the quadrature points of a domain, one batch of elements at a time.

use super::graph::{Array, Field, Graph, Id, Leaf, Op};
use crate::fem::{Domain, Lanes, MOST_NODES, Part, Space, WIDTH};
use crate::input::{Binary, Unary};
use crate::mesh::Mesh;
use pulp::{Arch, Simd, WithSimd};
use std::sync::OnceLock;

/// The spaces of degree 1 and 2 on one mesh.
pub(crate) struct Spaces {
    linear: Space,
    quadratic: OnceLock<Space>,
}

impl Spaces {
    pub fn new(linear: &Space) -> Self {
        Self { linear: linear.clone(), quadratic: OnceLock::new() }
    }

    pub fn mesh(&self) -> &Mesh {
        self.linear.mesh()
    }

    pub fn of(&self, degree: usize) -> &Space {
        if degree == 1 { &self.linear } else { self.quadratic.get_or_init(|| self.linear.with_degree(2)) }
    }
}

/// What the leaves stand for.
#[derive(Clone, Copy)]
pub(crate) struct Inputs<'a> {
    pub spaces: &'a Spaces,
    pub time: f64,
    pub inverse_dt: f64,
    pub scenario: usize,
    /// Now, before and at the start.
    pub states: [&'a [f64]; 3],
    pub unknowns: &'a [f64],
    pub data: &'a [f64],
    pub flow: &'a [f64],
}

impl Inputs<'_> {
    #[inline(always)]
    fn values(&self, field: Field) -> &[f64] {
        let array = match field.array {
            Array::States(when) => self.states[when as usize],
            Array::Unknowns => self.unknowns,
            Array::Data => self.data,
            Array::Flow => self.flow,
        };
        &array[field.offset..]
    }
}

/// The nodes that some expressions need, numbered anew as registers.
pub(crate) struct Program {
    ops: Vec<Op>,
    /// The node of each register, ascending.
    ids: Vec<Id>,
    /// The registers that are the same everywhere, in an order in which to fill them.
    uniform: Vec<usize>,
    /// The others. The parts of a field lie side by side, so that its values are gathered once.
    varying: Vec<usize>,
    /// The degree and part of each table of shape functions that is needed.
    shapes: Vec<(usize, Part)>,
}

impl Program {
    pub fn new(graph: &Graph, roots: &[Id]) -> Self {
        let ids = graph.reachable(roots);
        let mut program =
            Self { ops: Vec::new(), ids, uniform: Vec::new(), varying: Vec::new(), shapes: Vec::new() };
        let mut varies = Vec::new();
        for register in 0..program.ids.len() {
            let op = graph.op(program.ids[register]).map(|id| Id(program.register(id)));
            varies.push(match op {
                Op::Leaf(leaf) => {
                    !matches!(leaf, Leaf::Time | Leaf::InverseDt | Leaf::Scenario | Leaf::Scalar(_))
                }
                _ => op.arguments().any(|argument| varies[argument.0]),
            });
            if let Op::Leaf(Leaf::Field(field, part)) = op {
                program.table(field.degree, part);
            }
            program.ops.push(op);
        }
        (program.varying, program.uniform) = (0..varies.len()).partition(|&register| varies[register]);
        program.varying.sort_by_key(|&register| match program.ops[register] {
            Op::Leaf(leaf) => Ok(leaf),
            _ => Err(register),
        });
        program
    }

    pub fn register(&self, id: Id) -> usize {
        self.ids.binary_search(&id).expect("the node is one of the program's")
    }

    /// The number of a table of shape functions, which evaluation will then fill.
    pub fn table(&mut self, degree: usize, part: Part) -> usize {
        self.shapes.iter().position(|&known| known == (degree, part)).unwrap_or_else(|| {
            self.shapes.push((degree, part));
            self.shapes.len() - 1
        })
    }
}

/// A program at work on one domain.
pub(crate) struct Evaluation<'a> {
    program: &'a Program,
    domain: &'a Domain,
    inputs: &'a Inputs<'a>,
    /// Each register's value at each quadrature point.
    registers: Vec<Lanes>,
    pub tables: Vec<Vec<Lanes>>,
    /// Each quadrature point's weight.
    pub weights: Vec<Lanes>,
    /// The last field that was gathered.
    nodal: [Lanes; MOST_NODES],
    arch: Arch,
}

impl<'a> Evaluation<'a> {
    pub fn new(program: &'a Program, domain: &'a Domain, inputs: &'a Inputs<'a>) -> Self {
        let points = domain.shares.len();
        let table = |&(degree, _): &(usize, Part)| vec![Lanes::ZERO; points * domain.nodes(degree)];
        Self {
            program,
            domain,
            inputs,
            registers: vec![Lanes::ZERO; points * program.ops.len()],
            tables: program.shapes.iter().map(table).collect(),
            weights: vec![Lanes::ZERO; points],
            nodal: [Lanes::ZERO; MOST_NODES],
            arch: Arch::new(),
        }
    }

    #[inline(always)]
    pub fn values(&self, register: usize) -> &[Lanes] {
        &self.registers[register * self.weights.len()..][..self.weights.len()]
    }

    /// Goes on to a batch. They are taken in order, from the first.
    pub fn advance(&mut self, batch: usize) {
        self.arch.dispatch(Advance { evaluation: self, batch });
    }

    #[inline(always)]
    fn fill(&mut self, batch: usize) {
        let Self { program, domain, .. } = *self;
        for (weight, &share) in self.weights.iter_mut().zip(&domain.shares) {
            *weight = Lanes::splat(share) * domain.batches[batch].measure;
        }
        for (table, &(degree, part)) in self.tables.iter_mut().zip(&program.shapes) {
            if batch == 0 || part != Part::Value || !domain.has_common_points() {
                domain.tabulate(batch, degree, part, table);
            }
        }
        let points = self.weights.len();
        let uniform = if batch == 0 { &program.uniform[..] } else { &[] };
        let mut gathered = None;
        for &register in uniform.iter().chain(&program.varying) {
            let (earlier, rest) = self.registers.split_at_mut(register * points);
            let out = &mut rest[..points];
            let argument = |id: Id| &earlier[id.0 * points..][..points];
            match program.ops[register] {
                Op::Number(bits) => out.fill(Lanes::splat(f64::from_bits(bits))),
                Op::Unary(function, a) => unary(function, argument(a), out),
                Op::Binary(function, a, b) => binary(function, argument(a), argument(b), out),
                Op::Select(mask, a, b) => select(argument(mask), argument(a), argument(b), out),
                Op::Leaf(Leaf::Field(field, part)) => {
                    let nodal = &mut self.nodal[..domain.nodes(field.degree)];
                    if gathered != Some(field) {
                        gather(self.inputs, field, &domain.batches[batch].cells, nodal);
                        gathered = Some(field);
                    }
                    let table = program.shapes.iter().position(|&known| known == (field.degree, part));
                    combine(nodal, &self.tables[table.expect("each field has its table")], out);
                }
                Op::Leaf(leaf) => plain_leaf(leaf, self.inputs, domain, batch, out),
            }
        }
    }
}

struct Advance<'e, 'a> {
    evaluation: &'e mut Evaluation<'a>,
    batch: usize,
}

impl WithSimd for Advance<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        self.evaluation.fill(self.batch);
    }
}

#[inline(always)]
fn plain_leaf(leaf: Leaf, inputs: &Inputs<'_>, domain: &Domain, batch: usize, out: &mut [Lanes]) {
    let geometry = &domain.batches[batch];
    match leaf {
        Leaf::Time => out.fill(Lanes::splat(inputs.time)),
        Leaf::InverseDt => out.fill(Lanes::splat(inputs.inverse_dt)),
        Leaf::Scenario => out.fill(Lanes::splat(inputs.scenario as f64)),
        Leaf::Scalar(offset) => out.fill(Lanes::splat(inputs.unknowns[offset])),
        Leaf::Normal(axis) => out.fill(domain.normals[batch][axis]),
        Leaf::Slope { corner, axis } => out.fill(geometry.gradients[corner][axis]),
        Leaf::Coordinate(axis) => {
            let mesh = inputs.spaces.mesh();
            let corner = |corner: usize| {
                Lanes::from_fn(|lane| mesh.vertices()[mesh.cell(geometry.cells[lane])[corner] as usize][axis])
            };
            // Offsets from the first corner keep a coordinate exact along a side on which it is constant.
            let origin = corner(0);
            out.fill(origin);
            for index in 1..=domain.dim {
                let offset = corner(index) - origin;
                for (out, l) in out.iter_mut().zip(domain.points(batch)) {
                    *out += l[index] * offset;
                }
            }
        }
        Leaf::Field(..) => unreachable!("fields are combined from their nodes"),
    }
}

/// A field's values at the nodes of each cell.
#[inline(always)]
fn gather(inputs: &Inputs<'_>, field: Field, cells: &[usize; WIDTH], nodal: &mut [Lanes]) {
    let values = inputs.values(field);
    if field.degree == 0 {
        nodal[0] = Lanes::from_fn(|lane| values[cells[lane]]);
        return;
    }
    let map = inputs.spaces.of(field.degree).cell_map();
    for (lane, &cell) in cells.iter().enumerate() {
        for (nodal, &node) in nodal.iter_mut().zip(map.cell(cell)) {
            nodal.0[lane] = values[node as usize];
        }
    }
}

#[inline(always)]
fn combine(nodal: &[Lanes], table: &[Lanes], out: &mut [Lanes]) {
    for (out, shapes) in out.iter_mut().zip(table.chunks_exact(nodal.len())) {
        let mut sum = Lanes::ZERO;
        for (&value, &shape) in nodal.iter().zip(shapes) {
            sum += value * shape;
        }
        *out = sum;
    }
}

/// The cheap functions are named one by one, so that each gets a loop of its own in vector instructions.
#[inline(always)]
fn unary(function: Unary, a: &[Lanes], out: &mut [Lanes]) {
    #[inline(always)]
    fn each(function: Unary, a: &[Lanes], out: &mut [Lanes]) {
        for (out, a) in out.iter_mut().zip(a) {
            *out = Lanes::from_fn(|lane| function.apply(a.0[lane]));
        }
    }
    match function {
        Unary::Negate => each(Unary::Negate, a, out),
        Unary::Sqrt => each(Unary::Sqrt, a, out),
        Unary::Abs => each(Unary::Abs, a, out),
        Unary::Step => each(Unary::Step, a, out),
        Unary::Exp => {
            for (out, a) in out.iter_mut().zip(a) {
                *out = a.exp();
            }
        }
        _ => each(function, a, out),
    }
}

#[inline(always)]
fn binary(function: Binary, a: &[Lanes], b: &[Lanes], out: &mut [Lanes]) {
    #[inline(always)]
    fn each(function: Binary, a: &[Lanes], b: &[Lanes], out: &mut [Lanes]) {
        for ((out, a), b) in out.iter_mut().zip(a).zip(b) {
            *out = Lanes::from_fn(|lane| function.apply(a.0[lane], b.0[lane]));
        }
    }
    match function {
        Binary::Add => each(Binary::Add, a, b, out),
        Binary::Subtract => each(Binary::Subtract, a, b, out),
        Binary::Multiply => each(Binary::Multiply, a, b, out),
        Binary::Divide => each(Binary::Divide, a, b, out),
        _ => each(function, a, b, out),
    }
}

#[inline(always)]
fn select(mask: &[Lanes], a: &[Lanes], b: &[Lanes], out: &mut [Lanes]) {
    for (((out, mask), a), b) in out.iter_mut().zip(mask).zip(a).zip(b) {
        *out = Lanes::from_fn(|lane| if mask.0[lane] == 0.0 { b.0[lane] } else { a.0[lane] });
    }
}

/// An expression's value at one quadrature point.
#[derive(Clone, Copy)]
pub(crate) struct Visit {
    pub value: f64,
    pub element: usize,
    pub point: usize,
}

/// Shows `visit` the value of `root` at every quadrature point of `domain`.
pub(crate) fn scan(
    graph: &Graph,
    root: Id,
    domain: &Domain,
    inputs: &Inputs<'_>,
    mut visit: impl FnMut(Visit),
) {
    let program = Program::new(graph, &[root]);
    let register = program.register(root);
    let mut evaluation = Evaluation::new(&program, domain, inputs);
    for batch in 0..domain.batches.len() {
        evaluation.advance(batch);
        for lane in 0..domain.filled(batch) {
            for (point, value) in evaluation.values(register).iter().enumerate() {
                visit(Visit { value: value.0[lane], element: batch * WIDTH + lane, point });
            }
        }
    }
}
