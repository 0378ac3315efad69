//! Uniform refinement: every edge is halved.

use super::{Edges, Mesh, too_many_cells};
use crate::base::limits;
use crate::base::point::{minus, norm};
use crate::{Error, Point, Result};
use std::array::from_fn;

impl Mesh {
    /// Splits each segment into 2, triangle into 4 or tetrahedron into 8, `times` over. Old vertices keep their numbers.
    #[doc(hidden)]
    pub fn refined(&self, times: usize) -> Result<Self> {
        let count = self.cell_count() as f64 * (self.dim as f64 * times as f64).exp2();
        if count > limits::CELLS as f64 {
            return Err(Error::input("mesh.refine", too_many_cells(count)));
        }
        Ok((0..times).fold(self.clone(), |mesh, _| mesh.halved()))
    }

    fn halved(mut self) -> Self {
        let edges = self.edges();
        let first_midpoint = self.vertices.len() as u32;
        for ends in (0..edges.count()).map(|edge| edges.ends(edge)) {
            let [a, b] = ends.map(|end| self.vertices[end as usize]);
            self.vertices.push(from_fn(|axis| 0.5 * (a[axis] + b[axis])));
            self.numbering.parents.push(ends);
        }
        let halver = Halver { edges: &edges, first_midpoint, vertices: &self.vertices };
        self.cells = halver.split(&self.cells, self.dim + 1);
        self.exterior = halver.split(&self.exterior, self.dim);
        for boundary in &mut self.boundaries {
            boundary.members = halver.split(&boundary.members, self.dim);
        }
        // The children of a cell follow each other, in the order of the cells.
        let children = 1 << self.dim;
        for region in &mut self.regions {
            region.members =
                region.members.iter().flat_map(|cell| cell * children..(cell + 1) * children).collect();
        }
        self.numbering.children *= children as usize;
        self
    }
}

struct Halver<'a> {
    edges: &'a Edges,
    first_midpoint: u32,
    vertices: &'a [Point],
}

impl Halver<'_> {
    /// The children of points, segments, triangles or tetrahedra, which have `corners` vertices each.
    fn split(&self, simplices: &[u32], corners: usize) -> Vec<u32> {
        let mut children = Vec::with_capacity(simplices.len() << (corners - 1));
        for parent in simplices.chunks_exact(corners) {
            // The midpoint of corners i and j, which is the corner itself if they are the same.
            let mut mid = [[0; 4]; 4];
            for (i, &a) in parent.iter().enumerate() {
                for (j, &b) in parent.iter().enumerate().skip(i) {
                    mid[i][j] = self.edges.find(a, b).map_or(a, |edge| self.first_midpoint + edge);
                    mid[j][i] = mid[i][j];
                }
            }
            for child in &mid[..corners] {
                children.extend(&child[..corners]);
            }
            match corners {
                3 => children.extend([mid[0][1], mid[0][2], mid[1][2]]),
                4 => children.extend(self.split_octahedron(&mid).as_flattened()),
                _ => {}
            }
        }
        for child in children.chunks_exact_mut(corners) {
            child.sort_unstable();
        }
        children
    }

    /// Four tetrahedra around the shortest diagonal, which keeps shapes from decaying over the levels.
    fn split_octahedron(&self, mid: &[[u32; 4]; 4]) -> [[u32; 4]; 4] {
        let length = |[a, b, c, d]: [usize; 4]| {
            norm(minus(self.vertices[mid[a][b] as usize], self.vertices[mid[c][d] as usize]))
        };
        // The margin settles ties the same way whatever the rounding.
        let shorter = |best, other| if length(other) < (1.0 - 1e-6) * length(best) { other } else { best };
        let [a, b, c, d] = [[0, 3, 1, 2], [0, 1, 2, 3]].into_iter().fold([0, 2, 1, 3], shorter);
        let ring = [mid[a][c], mid[c][b], mid[b][d], mid[d][a]];
        from_fn(|k| [mid[a][b], mid[c][d], ring[k], ring[(k + 1) % 4]])
    }
}
