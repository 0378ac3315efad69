//! Edges, facets and connected parts, each found in time linear in the number of cells.

use super::Mesh;
use super::geometry::CellGeometry;
use crate::Point;

/// Values filed under vertices by a counting sort, ascending under each.
#[derive(Clone, Debug)]
pub(super) struct Buckets<T> {
    starts: Vec<usize>,
    values: Vec<T>,
}

/// For each of so many `vertices`, and for the end, how many of the `keys` are below it.
fn starts(vertices: usize, keys: impl Iterator<Item = u32>) -> Vec<usize> {
    let mut starts = vec![0; vertices + 1];
    for key in keys {
        starts[key as usize + 1] += 1;
    }
    for vertex in 0..vertices {
        starts[vertex + 1] += starts[vertex];
    }
    starts
}

impl<T: Copy + Default + Ord> Buckets<T> {
    pub fn new(vertices: usize, entries: impl Iterator<Item = (u32, T)> + Clone) -> Self {
        let starts = starts(vertices, entries.clone().map(|entry| entry.0));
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

    pub fn vertices(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn under(&self, vertex: u32) -> &[T] {
        &self.values[self.starts[vertex as usize]..self.starts[vertex as usize + 1]]
    }

    /// Each run of values that are `alike`, with the vertex that it is under, in ascending order.
    fn runs(&self, alike: impl Fn(&T, &T) -> bool + Copy) -> impl Iterator<Item = (u32, &[T])> {
        (0..self.vertices() as u32)
            .flat_map(move |vertex| self.under(vertex).chunk_by(alike).map(move |run| (vertex, run)))
    }
}

/// The edges of a mesh, each under its lower end, and so numbered in ascending order of their ends.
#[derive(Clone, Debug)]
pub struct Edges(Buckets<[u32; 2]>);

impl Edges {
    /// How many there are.
    pub fn count(&self) -> usize {
        self.0.values.len()
    }

    /// The two vertices of an edge, ascending.
    pub fn ends(&self, edge: usize) -> [u32; 2] {
        self.0.values[edge]
    }

    /// The edge between two vertices, given in either order.
    pub fn find(&self, a: u32, b: u32) -> Option<u32> {
        let low = Some(a.min(b)).filter(|&low| (low as usize) < self.0.vertices())?;
        let offset = self.0.under(low).binary_search_by_key(&a.max(b), |ends| ends[1]).ok()?;
        Some((self.0.starts[low as usize] + offset) as u32)
    }
}

/// The facets of all cells, each once for every cell that has it.
pub(super) struct Facets {
    dim: usize,
    /// The second and the last vertex under the first. The last is doubled, and its lowest bit tells the cell's side.
    buckets: Buckets<[u32; 2]>,
}

impl Facets {
    pub fn new(dim: usize, vertices: usize, cells: &[u32]) -> Self {
        Self::with_turns(dim, vertices, cells, |_| 0)
    }

    /// With the sides that [`Self::fold`] needs.
    pub fn oriented(dim: usize, vertices: &[Point], cells: &[u32]) -> Self {
        let turns: Vec<bool> =
            cells.chunks_exact(dim + 1).map(|cell| CellGeometry::new(vertices, cell).is_positive()).collect();
        Self::with_turns(dim, vertices.len(), cells, |cell| turns[cell].into())
    }

    fn with_turns(dim: usize, vertices: usize, cells: &[u32], turn: impl Fn(usize) -> u32) -> Self {
        let entries = cells.chunks_exact(dim + 1).enumerate().flat_map(|(index, cell)| {
            facets_of(cell).zip(turn(index)..).map(|([a, b, c], side)| (a, [b, 2 * c + side % 2]))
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
        for (a, run) in self.buckets.runs(|one, next| [one[0], one[1] / 2] == [next[0], next[1] / 2]) {
            if let [[b, c]] = *run {
                exterior.extend(&[a, b, c / 2][..self.dim]);
            }
        }
        exterior
    }

    /// A facet with two cells on one side of it, which therefore overlap.
    pub fn fold(&self) -> Option<Vec<u32>> {
        let (a, run) = self.buckets.runs(PartialEq::eq).find(|(_, run)| run.len() > 1)?;
        Some([a, run[0][0], run[0][1] / 2][..self.dim].to_vec())
    }
}

/// The facets of a cell. One with fewer than three vertices repeats its last.
///
/// Each lacks the corner before that which the last one lacked, so the cell's side changes from one to the next.
fn facets_of(cell: &[u32]) -> impl Iterator<Item = [u32; 3]> + Clone {
    let local: &[[usize; 3]] = match cell.len() {
        2 => &[[0, 0, 0], [1, 1, 1]],
        3 => &[[0, 1, 1], [0, 2, 2], [1, 2, 2]],
        _ => &[[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]],
    };
    local.iter().map(|&[a, b, c]| [cell[a], cell[b], cell[c]])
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
        let cells = self.cells.chunks_exact(self.dim + 1);
        let entries = cells.flat_map(|cell| pairs.iter().map(|&[a, b]| (cell[a], cell[b])));
        let all = Buckets::new(self.vertices.len(), entries);
        let values: Vec<_> = all.runs(u32::eq).map(|(low, highs)| [low, highs[0]]).collect();
        Edges(Buckets { starts: starts(self.vertices.len(), values.iter().map(|ends| ends[0])), values })
    }

    /// How many connected parts there are, and the part of each vertex. Parts are numbered by their lowest vertex.
    #[doc(hidden)]
    pub fn components(&self) -> (usize, Vec<u32>) {
        let cells = self.cells.chunks_exact(self.dim + 1);
        connect(self.vertices.len(), cells.flat_map(|cell| cell[1..].iter().map(|&other| [cell[0], other])))
    }

    /// The same for cells, of which only those that share a facet are joined.
    #[doc(hidden)]
    pub fn pieces(&self) -> (usize, Vec<u32>) {
        let cells = self.cells.chunks_exact(self.dim + 1).zip(0..);
        let entries =
            cells.flat_map(|(cell, index)| facets_of(cell).map(move |[a, b, c]| (a, [b, c, index])));
        let facets = Buckets::new(self.vertices.len(), entries);
        let pairs = facets.runs(|one, next| one[..2] == next[..2]).flat_map(|(_, run)| run.windows(2));
        connect(self.cell_count(), pairs.map(|pair| [pair[0][2], pair[1][2]]))
    }
}

/// The number of sets into which `links` join so many `things`, and the set of each, in the order of their first things.
fn connect(things: usize, links: impl Iterator<Item = [u32; 2]>) -> (usize, Vec<u32>) {
    // Union-find with path halving, in which a parent is never above its child.
    fn root(parents: &mut [u32], mut thing: u32) -> u32 {
        while parents[thing as usize] != thing {
            parents[thing as usize] = parents[parents[thing as usize] as usize];
            thing = parents[thing as usize];
        }
        thing
    }
    let mut labels: Vec<u32> = (0..things as u32).collect();
    for link in links {
        let [a, b] = link.map(|thing| root(&mut labels, thing));
        labels[a.max(b) as usize] = a.min(b);
    }
    let mut count = 0;
    for thing in 0..things {
        let parent = labels[thing] as usize;
        labels[thing] = if parent == thing { count } else { labels[parent] };
        count += u32::from(parent == thing);
    }
    (count as usize, labels)
}
