//! Shape functions, and the fields that are made of them, at the quadrature points of one batch of elements.

use super::element::{EDGES, MOST_NODES};
use super::{Domain, Lanes, Space, vectorised};

/// A function's value, or one of its derivatives along the axes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Part {
    Value,
    First(usize),
    Second(usize, usize),
}

impl Part {
    const COUNT: usize = 13;

    /// The value, and then each first derivative.
    pub fn up_to_first(dim: usize) -> impl Iterator<Item = Self> + Clone {
        std::iter::once(Self::Value).chain((0..dim).map(Self::First))
    }

    #[inline(always)]
    fn index(self) -> usize {
        match self {
            Self::Value => 0,
            Self::First(i) => 1 + i,
            Self::Second(i, j) => 4 + 3 * i + j,
        }
    }
}

/// One part of each shape function, point by point and node by node.
#[derive(Default)]
struct Tabulation {
    values: Vec<Lanes>,
    /// The batch that they belong to.
    batch: Option<usize>,
}

pub(crate) struct Basis<'a> {
    space: &'a Space,
    pub domain: &'a Domain,
    pub batch: usize,
    /// How many batches it has been at, this one included.
    pub visited: usize,
    /// Of each quadrature point.
    pub(super) weights: Vec<Lanes>,
    /// By degree and part. Each is filled when it is first needed.
    tables: [[Tabulation; Part::COUNT]; 3],
    /// The field that was last gathered: its degree, and its values at the nodes of each cell.
    gathered: (usize, [Lanes; MOST_NODES]),
}

impl<'a> Basis<'a> {
    /// Any `space` on the mesh will do.
    pub fn new(space: &'a Space, domain: &'a Domain) -> Self {
        let weights = vec![Lanes::ZERO; domain.shares.len()];
        Self {
            space,
            domain,
            batch: 0,
            visited: 0,
            weights,
            tables: Default::default(),
            gathered: Default::default(),
        }
    }

    /// Room for so many quantities at each quadrature point.
    pub fn zeros(&self, count: usize) -> Vec<Vec<Lanes>> {
        vec![vec![Lanes::ZERO; self.weights.len()]; count]
    }

    pub fn go_to(&mut self, batch: usize) {
        self.batch = batch;
        self.visited += 1;
        let measure = self.domain.batches[batch].measure;
        vectorised!(for (weight, &share) in self.weights.iter_mut().zip(&self.domain.shares) {
            *weight = Lanes::splat(share) * measure;
        });
        for (weight, &ring) in self.weights.iter_mut().zip(self.domain.rings_of(batch)) {
            *weight = *weight * ring;
        }
    }

    /// Takes up the field of `degree` that has these nodal `values`. One of degree 0 has a value for each cell.
    pub fn gather(&mut self, degree: usize, values: &[f64]) {
        let cells = &self.domain.batches[self.batch].cells;
        let (own_degree, nodal) = &mut self.gathered;
        *own_degree = degree;
        if degree == 0 {
            nodal[0] = Lanes::from_fn(|lane| values[cells[lane]]);
        } else {
            self.space.cell_map_of(degree).gather(cells, values, nodal);
        }
    }

    /// Sets `out` to a `part` of that field at each quadrature point.
    pub fn interpolate(&mut self, part: Part, out: &mut [Lanes]) {
        let degree = self.gathered.0;
        self.tabulate(degree, part);
        let nodal = &self.gathered.1[..self.domain.nodes(degree)];
        let table = self.table(degree, part);
        vectorised!(for (out, shapes) in out.iter_mut().zip(table.chunks_exact(nodal.len())) {
            let mut sum = Lanes::ZERO;
            for (&value, &shape) in nodal.iter().zip(shapes) {
                sum += value * shape;
            }
            *out = sum;
        });
    }

    /// What [`Self::tabulate`] has made.
    #[inline(always)]
    pub(super) fn table(&self, degree: usize, part: Part) -> &[Lanes] {
        &self.tables[degree][part.index()].values
    }

    pub(super) fn tabulate(&mut self, degree: usize, part: Part) {
        let Self { domain, batch, .. } = *self;
        let table = &mut self.tables[degree][part.index()];
        let wanted = Some(if part == Part::Value && domain.has_common_points() { 0 } else { batch });
        if std::mem::replace(&mut table.batch, wanted) == wanted {
            return;
        }
        let nodes = domain.nodes(degree);
        table.values.resize(self.weights.len() * nodes, Lanes::splat(1.0));
        if degree > 0 {
            let points = domain.points(batch).iter().zip(table.values.chunks_exact_mut(nodes));
            vectorised!(for (point, shapes) in points {
                let (corners, edges) = shapes.split_at_mut(domain.dim + 1);
                shape_functions(part, point, &domain.batches[batch].gradients, corners, edges);
            });
        }
    }
}

/// From the barycentric coordinates `l` and their gradients `g`. Linear elements have no `edges`.
#[inline(always)]
fn shape_functions(
    part: Part,
    l: &[Lanes; 4],
    g: &[[Lanes; 3]; 4],
    corners: &mut [Lanes],
    edges: &mut [Lanes],
) {
    let [one, two, four] = [Lanes::splat(1.0), Lanes::splat(2.0), Lanes::splat(4.0)];
    for (a, shape) in corners.iter_mut().enumerate() {
        *shape = match part {
            Part::Value if edges.is_empty() => l[a],
            Part::First(i) if edges.is_empty() => g[a][i],
            Part::Second(..) if edges.is_empty() => Lanes::ZERO,
            Part::Value => l[a] * (two * l[a] - one),
            Part::First(i) => (four * l[a] - one) * g[a][i],
            Part::Second(i, j) => four * g[a][i] * g[a][j],
        };
    }
    for (shape, &[a, b]) in edges.iter_mut().zip(&EDGES) {
        *shape = match part {
            Part::Value => four * (l[a] * l[b]),
            Part::First(i) => four * (l[a] * g[b][i] + l[b] * g[a][i]),
            Part::Second(i, j) => four * (g[a][j] * g[b][i] + g[b][j] * g[a][i]),
        };
    }
}
