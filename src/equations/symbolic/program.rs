//! Evaluates expressions at the quadrature points of a domain, one batch of elements at a time.

use super::graph::{FeFunction, Graph, Id, Leaf, NodalData, Op, When};
use crate::fem::{Basis, Domain, Lanes, Space, WIDTH, vectorised};
use crate::input::{Binary, Unary};
use crate::mesh::Mesh;

/// The spaces of degree 1 and 2 on one mesh.
pub(crate) struct Spaces([Space; 2]);

impl Spaces {
    pub fn new(linear: &Space) -> Self {
        Self([1, 2].map(|degree| linear.with_degree(degree)))
    }

    pub fn mesh(&self) -> &Mesh {
        self.0[0].mesh()
    }

    pub fn of(&self, degree: usize) -> &Space {
        &self.0[degree - 1]
    }
}

/// What the leaves stand for.
#[derive(Clone, Copy)]
pub(crate) struct Inputs<'a> {
    pub spaces: &'a Spaces,
    pub time: f64,
    pub inverse_dt: f64,
    pub extrapolation: f64,
    pub scenario: usize,
    pub states: [&'a [f64]; When::COUNT],
    pub unknowns: &'a [f64],
    pub data: &'a [f64],
    pub flow: &'a [f64],
}

impl Inputs<'_> {
    #[inline(always)]
    fn values(&self, field: FeFunction) -> &[f64] {
        let array = match field.array {
            NodalData::States(when) => self.states[when as usize],
            NodalData::Unknowns => self.unknowns,
            NodalData::Data => self.data,
            NodalData::Flow => self.flow,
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
}

impl Program {
    pub fn new(graph: &Graph, roots: &[Id]) -> Self {
        let ids = graph.reachable(roots);
        let mut program = Self { ops: Vec::new(), ids, uniform: Vec::new(), varying: Vec::new() };
        let mut varies = Vec::new();
        for register in 0..program.ids.len() {
            let op = graph.op(program.ids[register]).map(|id| Id(program.register(id)));
            varies.push(match op {
                Op::Leaf(leaf) => !matches!(
                    leaf,
                    Leaf::Time | Leaf::InverseDt | Leaf::Extrapolation | Leaf::Scenario | Leaf::Scalar(_)
                ),
                _ => op.arguments().any(|argument| varies[argument.0]),
            });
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

    /// Fills the `registers` at the batch of `basis`. They must stay with that basis from batch to batch.
    pub fn evaluate(&self, inputs: &Inputs<'_>, basis: &mut Basis<'_>, registers: &mut [Vec<Lanes>]) {
        let uniform = if basis.visited == 1 { &self.uniform[..] } else { &[] };
        let mut gathered = None;
        vectorised!(for &register in uniform.iter().chain(&self.varying) {
            let (earlier, rest) = registers.split_at_mut(register);
            let out = &mut rest[0][..];
            let argument = |id: Id| &earlier[id.0][..];
            match self.ops[register] {
                Op::Number(bits) => out.fill(Lanes::splat(f64::from_bits(bits))),
                Op::Unary(function, a) => unary(function, argument(a), out),
                Op::Binary(function, a, b) => binary(function, argument(a), argument(b), out),
                Op::Select(mask, a, b) => select(argument(mask), argument(a), argument(b), out),
                Op::Lookup(series, _) => out.fill(Lanes::splat(series.at(inputs.data, inputs.time))),
                Op::Leaf(Leaf::FeFunction(field, part)) => {
                    if gathered.replace(field) != Some(field) {
                        basis.gather(field.degree, inputs.values(field));
                    }
                    basis.interpolate(part, out);
                }
                Op::Leaf(leaf) => plain_leaf(leaf, inputs, basis.domain, basis.batch, out),
            }
        });
    }
}

#[inline(always)]
fn plain_leaf(leaf: Leaf, inputs: &Inputs<'_>, domain: &Domain, batch: usize, out: &mut [Lanes]) {
    let geometry = &domain.batches[batch];
    match leaf {
        Leaf::Time => out.fill(Lanes::splat(inputs.time)),
        Leaf::InverseDt => out.fill(Lanes::splat(inputs.inverse_dt)),
        Leaf::Extrapolation => out.fill(Lanes::splat(inputs.extrapolation)),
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
        Leaf::FeFunction(..) => unreachable!("fields are combined from their nodes"),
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
pub(crate) struct PointValue {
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
    mut visit: impl FnMut(PointValue),
) {
    let program = Program::new(graph, &[root]);
    let register = program.register(root);
    let mut basis = Basis::new(inputs.spaces.of(1), domain);
    let mut registers = basis.zeros(program.ops.len());
    for batch in 0..domain.batches.len() {
        basis.go_to(batch);
        program.evaluate(inputs, &mut basis, &mut registers);
        for lane in 0..domain.filled(batch) {
            for (point, value) in registers[register].iter().enumerate() {
                visit(PointValue { value: value.0[lane], element: batch * WIDTH + lane, point });
            }
        }
    }
}
