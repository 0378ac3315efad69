//! Nested dissection by cutting the mesh with planes: an order of elimination that keeps factors sparse.
//!
//! Cells, not nodes, are split. The nodes that both halves share are then a separator one node thick, even
//! for quadratic elements, and are eliminated after both halves.

use crate::Point;
use crate::fem::CellMap;
use crate::linalg::Layout;
use crate::mesh::Mesh;
use crate::threads;
use std::ops::Range;

/// The normals of the cutting planes that are tried. Diagonal cuts follow the edges of a box mesh too.
const NORMALS_2D: [Point; 4] = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [1.0, -1.0, 0.0], [1.0, 1.0, 0.0]];
const NORMALS_3D: [Point; 6] =
    [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [1.0, -1.0, 0.0], [1.0, 0.0, -1.0], [0.0, 1.0, -1.0]];

/// The rows of `layout` in the order in which to eliminate them. Those of one node go together.
pub(in crate::solver) fn elimination(layout: &Layout) -> &[u32] {
    layout.elimination.get_or_init(|| {
        let Layout { mesh, quadratic, fields, .. } = layout;
        let nodes = quadratic.as_ref().map_or(mesh.cells(), |nodes| &nodes.of_cells);
        let size = fields.iter().copied().fold(0, usize::max);
        let mut rows = Vec::with_capacity(fields.iter().sum());
        for node in order(mesh, CellMap { nodes, per_cell: nodes.len() / mesh.cell_count(), size }) {
            let mut first = 0;
            for nodes in fields.iter().map(|&nodes| nodes as u32) {
                rows.extend((node < nodes).then_some(first + node));
                first += nodes;
            }
        }
        rows
    })
}

fn order(mesh: &Mesh, map: CellMap<'_>) -> Vec<u32> {
    let normals = [&NORMALS_2D[..1], &NORMALS_2D, &NORMALS_3D][mesh.dim() - 1];
    let sorted = |normal: &Point| {
        let height = |cell: usize| {
            mesh.cell(cell).iter().map(|&v| crate::linalg::dot(normal, &mesh.vertices()[v as usize])).sum()
        };
        let mut cells: Vec<(f64, u32)> =
            (0..mesh.cell_count()).map(|cell| (height(cell), cell as u32)).collect();
        cells.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        cells.into_iter().map(|(_, cell)| cell).collect()
    };
    let mut degree = vec![0; map.size];
    for &node in map.nodes.iter() {
        degree[node as usize] += 1;
    }
    let mut dissection = Dissection {
        map,
        sorted: threads::map(normals, sorted),
        nodes: degree.into_iter().map(|cells| Valence { cells, seen: 0 }).collect(),
        on_left: vec![false; mesh.cell_count()],
        spare: Vec::new(),
        reversed: Vec::with_capacity(map.size),
    };
    dissection.split(0..mesh.cell_count());
    dissection.reversed.reverse();
    dissection.reversed
}

struct Valence {
    /// The number of cells around it; 0 once it has its place in the order.
    cells: u32,
    /// How many of them the current sweep has passed, modulo `cells`.
    seen: u32,
}

struct Dissection<'a> {
    map: CellMap<'a>,
    /// The cells along each normal. A part of the mesh fills the same stretch of every list.
    sorted: Vec<Vec<u32>>,
    nodes: Vec<Valence>,
    on_left: Vec<bool>,
    spare: Vec<u32>,
    /// The order so far, last unknown first.
    reversed: Vec<u32>,
}

impl Dissection<'_> {
    fn split(&mut self, part: Range<usize>) {
        if part.len() <= 2 {
            return self.place(0, part, |node| node.cells > 0);
        }
        let cuts = (0..self.sorted.len()).map(|normal| (self.best_cut(normal, part.clone()), normal));
        let ((_, middle), normal) = cuts.min_by(|a, b| a.0.0.total_cmp(&b.0.0)).expect("there are normals");
        self.sweep(normal, part.start..middle, |_, _| {});
        self.place(normal, part.start..middle, |node| node.cells > 0 && node.seen > 0);

        for position in part.clone() {
            self.on_left[self.sorted[normal][position] as usize] = position < middle;
        }
        for cells in &mut self.sorted {
            self.spare.clear();
            self.spare.extend(cells[part.clone()].iter().filter(|&&cell| self.on_left[cell as usize]));
            self.spare.extend(cells[part.clone()].iter().filter(|&&cell| !self.on_left[cell as usize]));
            cells[part.clone()].copy_from_slice(&self.spare);
        }
        self.split(middle..part.end);
        self.split(part.start..middle);
    }

    /// The score and position of the cut along `normal` with the smallest separator for its balance.
    fn best_cut(&mut self, normal: usize, part: Range<usize>) -> (f64, usize) {
        // Keeping a quarter on each side bounds the depth of the recursion.
        let mut best = (f64::INFINITY, 0);
        let least = part.len().div_ceil(4);
        self.sweep(normal, part.clone(), |position, separator| {
            let left = position - part.start;
            let right = part.end - position;
            let score = (separator + 1) as f64 / (left * right) as f64;
            if left.min(right) >= least && score < best.0 {
                best = (score, position);
            }
        });
        best
    }

    /// Passes the cells of `part`, and reports after each how many nodes have cells on both sides.
    fn sweep(&mut self, normal: usize, part: Range<usize>, mut report: impl FnMut(usize, u32)) {
        let mut separator = 0;
        for position in part {
            for &node in self.map.cell(self.sorted[normal][position] as usize) {
                let node = &mut self.nodes[node as usize];
                let was_open = u32::from(node.seen > 0);
                node.seen = if node.seen + 1 >= node.cells { 0 } else { node.seen + 1 };
                separator = separator + u32::from(node.seen > 0) - was_open;
            }
            report(position + 1, separator);
        }
    }

    /// Gives the `chosen` nodes of these cells their places: midpoints before vertices, so that in a flow
    /// problem each pressure follows velocities that it depends on.
    fn place(&mut self, normal: usize, part: Range<usize>, chosen: fn(&Valence) -> bool) {
        let first = self.reversed.len();
        for &node in self.sorted[normal][part].iter().flat_map(|&cell| self.map.cell(cell as usize)) {
            if chosen(&self.nodes[node as usize]) {
                self.nodes[node as usize] = Valence { cells: 0, seen: 0 };
                self.reversed.push(node);
            }
        }
        self.reversed[first..].sort_unstable();
    }
}
