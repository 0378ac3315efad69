//! Edges, facets and connected parts, each found in time linear in the number of cells.

use super::Mesh;
use super::geometry::Simplex;
use crate::Point;

/// Values filed under vertices by a counting sort, ascending under each.
#[derive(Clone, Debug)]
pub(super) struct Buckets<T> {
    pub starts: Vec<usize>,
    pub values: Vec<T>,
}

impl<T: Copy + Default + Ord> Buckets<T> {
    pub fn new(vertices: usize, entries: impl Iterator<Item = (u32, T)> + Clone) -> Self {
        let mut starts = vec![0; vertices + 1];
        for (vertex, _) in entries.clone() {
            starts[vertex as usize + 1] += 1;
        }
        for vertex in 0..vertices {
            starts[vertex + 1] += starts[vertex];
        }
        let mut values = vec![T::default(); starts[vertices]];
        let mut next = starts.clone();
        for (vertex, value) in entries {
            values[next[vertex as usize]] = value;
            next[vertex as usize] += 1;
        }
        for range in starts.windows(2) {
            values[range[0]..range[1]].sort_unstable();
        }
        Self { starts, values }
    }

    fn under(&self, vertex: u32) -> &[T] {
        &self.values[self.starts[vertex as usize]..self.starts[vertex as usize + 1]]
    }

    /// Each distinct entry in ascending order, and how often it occurs.
    fn distinct(&self) -> impl Iterator<Item = (u32, T, usize)> {
        (0..self.starts.len() as u32 - 1)
            .flat_map(|vertex| self.under(vertex).chunk_by(T::eq).map(move |run| (vertex, run[0], run.len())))
    }
}

/// The edges of a mesh, numbered in ascending order of their ends.
#[derive(Clone, Debug)]
pub struct Edges {
    /// For each vertex, the first edge of which it is the lower end.
    starts: Vec<u32>,
    ends: Vec<[u32; 2]>,
}

impl Edges {
    /// How many there are.
    pub fn count(&self) -> usize {
        self.ends.len()
    }

    /// The two vertices of an edge, ascending.
    pub fn ends(&self, edge: usize) -> [u32; 2] {
        self.ends[edge]
    }

    /// The edge between two vertices, given in either order.
    pub fn find(&self, a: u32, b: u32) -> Option<u32> {
        let low = a.min(b) as usize;
        let high = a.max(b);
        let start = *self.starts.get(low)?;
        let end = *self.starts.get(low + 1)?;
        let offset = self.ends[start as usize..end as usize].binary_search_by_key(&high, |ends| ends[1]);
        Some(start + offset.ok()? as u32)
    }
}

/// The facets of all cells, each once for every cell that has it.
pub(super) struct Facets {
    dim: usize,
    /// The second and the last vertex under the first. A facet with fewer repeats its last. That one is doubled, and
    /// its lowest bit tells the side on which the cell lies.
    buckets: Buckets<[u32; 2]>,
}

impl Facets {
    pub fn new(dim: usize, vertices: usize, cells: &[u32]) -> Self {
        Self::with_turns(dim, vertices, cells, std::iter::repeat(false))
    }

    /// With the sides that [`Self::fold`] needs.
    pub fn oriented(dim: usize, vertices: &[Point], cells: &[u32]) -> Self {
        let turns: Vec<bool> =
            cells.chunks_exact(dim + 1).map(|cell| Simplex::new(vertices, cell).is_positive()).collect();
        Self::with_turns(dim, vertices.len(), cells, turns.iter().copied())
    }

    fn with_turns(
        dim: usize,
        vertices: usize,
        cells: &[u32],
        turns: impl Iterator<Item = bool> + Clone,
    ) -> Self {
        // Each lacks the corner before that which the last one lacked, so the side changes from one to the next.
        let local: &[[usize; 3]] = match dim {
            1 => &[[0, 0, 0], [1, 1, 1]],
            2 => &[[0, 1, 1], [0, 2, 2], [1, 2, 2]],
            _ => &[[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]],
        };
        let entries = cells.chunks_exact(dim + 1).zip(turns).flat_map(|(cell, turn)| {
            local
                .iter()
                .zip(u32::from(turn)..)
                .map(move |(&[a, b, c], side)| (cell[a], [cell[b], 2 * cell[c] + side % 2]))
        });
        Self { dim, buckets: Buckets::new(vertices, entries) }
    }

    /// How many cells have these ascending vertices as a facet.
    pub fn sharing(&self, facet: &[u32]) -> usize {
        let wanted = [facet[1.min(self.dim - 1)], facet[self.dim - 1]];
        self.buckets.under(facet[0]).iter().filter(|&&[b, c]| [b, c / 2] == wanted).count()
    }

    pub fn exterior(&self) -> Vec<u32> {
        let mut exterior = Vec::new();
        for a in 0..self.buckets.starts.len() as u32 - 1 {
            for run in
                self.buckets.under(a).chunk_by(|one, next| [one[0], one[1] / 2] == [next[0], next[1] / 2])
            {
                if let [[b, c]] = *run {
                    exterior.extend(&[a, b, c / 2][..self.dim]);
                }
            }
        }
        exterior
    }

    /// A facet with two cells on one side of it, which therefore overlap.
    pub fn fold(&self) -> Option<Vec<u32>> {
        let (a, [b, c], _) = self.buckets.distinct().find(|&(.., cells)| cells > 1)?;
        Some([a, b, c / 2][..self.dim].to_vec())
    }
}

impl Mesh {
    /// The facets that enclose these `cells`, laid out like the exterior facets.
    pub(crate) fn facets_around(&self, cells: &[u32]) -> Vec<u32> {
        let corners: Vec<u32> = cells.iter().flat_map(|&cell| self.cell(cell as usize)).copied().collect();
        Facets::new(self.dim, self.vertices.len(), &corners).exterior()
    }

    #[doc(hidden)]
    pub fn edges(&self) -> Edges {
        let pairs = &[[0, 1], [0, 2], [1, 2], [0, 3], [1, 3], [2, 3]][..self.dim * (self.dim + 1) / 2];
        let entries = self
            .cells
            .chunks_exact(self.dim + 1)
            .flat_map(|cell| pairs.iter().map(|&[a, b]| (cell[a], cell[b])));
        let ends: Vec<_> =
            Buckets::new(self.vertices.len(), entries).distinct().map(|(a, b, _)| [a, b]).collect();
        let mut starts = vec![0; self.vertices.len() + 1];
        for &[low, _] in &ends {
            starts[low as usize + 1] += 1;
        }
        for vertex in 0..self.vertices.len() {
            starts[vertex + 1] += starts[vertex];
        }
        Edges { starts, ends }
    }

    /// How many connected parts there are, and the part of each vertex. Parts are numbered by their lowest vertex.
    #[doc(hidden)]
    pub fn components(&self) -> (usize, Vec<u32>) {
        // Union-find with path halving, in which a parent is never above its child.
        fn root(parents: &mut [u32], mut vertex: u32) -> u32 {
            while parents[vertex as usize] != vertex {
                parents[vertex as usize] = parents[parents[vertex as usize] as usize];
                vertex = parents[vertex as usize];
            }
            vertex
        }
        let mut labels: Vec<u32> = (0..self.vertices.len() as u32).collect();
        for cell in self.cells.chunks_exact(self.dim + 1) {
            for &vertex in &cell[1..] {
                let a = root(&mut labels, cell[0]);
                let b = root(&mut labels, vertex);
                labels[a.max(b) as usize] = a.min(b);
            }
        }
        let mut count = 0;
        for vertex in 0..labels.len() {
            let parent = labels[vertex] as usize;
            labels[vertex] = if parent == vertex { count } else { labels[parent] };
            count += u32::from(parent == vertex);
        }
        (count as usize, labels)
    }
}
