//! The vertices of a mesh as a graph, to carry a field from a few of them to all.
//!
//! Distances count edges, so they follow the grading of the mesh and never cross a hole.

use super::Mesh;
use super::topology::Buckets;
use std::collections::VecDeque;

/// The neighbours of each vertex.
pub struct Adjacency {
    dim: usize,
    neighbours: Buckets<u32>,
}

impl Adjacency {
    /// The graph of the edges of `mesh`.
    pub fn new(mesh: &Mesh) -> Self {
        let edges = mesh.edges();
        let ends = (0..edges.count()).map(|edge| edges.ends(edge)).flat_map(|[a, b]| [(a, b), (b, a)]);
        Self { dim: mesh.dim, neighbours: Buckets::new(mesh.vertices.len(), ends) }
    }

    /// About `most` of the `vertices` or fewer, evenly spread, in their order.
    pub fn thin(&self, vertices: &[u32], most: usize) -> Vec<u32> {
        let mut kept = vertices.to_vec();
        let mut radius = 0;
        while kept.len() > most {
            let spacing = (radius + 1) as f64 * (kept.len() as f64 / most as f64).powf(1.0 / self.dim as f64);
            radius = (spacing as usize - 1).max(radius + 1);
            let fewer = self.apart(vertices, radius);
            // Each piece of a mesh keeps a vertex.
            if fewer.len() == kept.len() {
                break;
            }
            kept = fewer;
        }
        kept
    }

    /// Each of the `vertices` that is more than `radius` edges from those before it.
    fn apart(&self, vertices: &[u32], radius: usize) -> Vec<u32> {
        let mut distances = vec![usize::MAX; self.neighbours.vertices()];
        let mut kept = Vec::new();
        let mut queue = VecDeque::new();
        for &vertex in vertices {
            if distances[vertex as usize] <= radius {
                continue;
            }
            kept.push(vertex);
            distances[vertex as usize] = 0;
            queue.push_back(vertex);
            while let Some(reached) = queue.pop_front() {
                let next = distances[reached as usize] + 1;
                for &neighbour in self.neighbours.under(reached) {
                    if next <= radius && next < distances[neighbour as usize] {
                        distances[neighbour as usize] = next;
                        queue.push_back(neighbour);
                    }
                }
            }
        }
        kept
    }

    /// For each vertex, the position among the `seeds` of the nearest one, if any is in its piece of the mesh.
    pub fn nearest(&self, seeds: &[u32]) -> Vec<Option<u32>> {
        let mut nearest = vec![None; self.neighbours.vertices()];
        for (position, &seed) in (0..).zip(seeds) {
            nearest[seed as usize] = Some(position);
        }
        let mut queue: VecDeque<u32> = seeds.iter().copied().collect();
        while let Some(reached) = queue.pop_front() {
            for &neighbour in self.neighbours.under(reached) {
                if nearest[neighbour as usize].is_none() {
                    nearest[neighbour as usize] = nearest[reached as usize];
                    queue.push_back(neighbour);
                }
            }
        }
        nearest
    }

    /// Evens out the steps in `values` that are constant over patches of about `patch` vertices.
    pub fn smooth(&self, values: &mut [f64], patch: f64) {
        const MOST_SWEEPS: f64 = 60.0;
        let sweeps = (0.4 * patch.powf(2.0 / self.dim as f64)).min(MOST_SWEEPS).round() as usize;
        let mut old = values.to_vec();
        for _ in 0..sweeps {
            for (vertex, value) in (0..).zip(values.iter_mut()) {
                let around = self.neighbours.under(vertex);
                *value = (*value + around.iter().map(|&other| old[other as usize]).sum::<f64>())
                    / (around.len() + 1) as f64;
            }
            old.copy_from_slice(values);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_smooth_field_comes_back_from_a_few_vertices() {
        for (cells, most, tolerance) in [(&[120, 120][..], 900, 0.05), (&[24, 24, 24][..], 2000, 0.13)] {
            let mesh = Mesh::boxed(cells, &[1.0; 3][..cells.len()], &[]).unwrap();
            let field: Vec<f64> =
                mesh.vertices().iter().map(|p| (2.0 * p[0]).sin() * (p[1] - p[2])).collect();
            let graph = Adjacency::new(&mesh);
            let seeds = graph.thin(&Vec::from_iter(0..field.len() as u32), most);
            assert!((most / 4..=most).contains(&seeds.len()), "{}", seeds.len());
            let nearest = graph.nearest(&seeds).into_iter();
            let mut back: Vec<f64> =
                nearest.map(|seed| field[seeds[seed.unwrap() as usize] as usize]).collect();
            graph.smooth(&mut back, field.len() as f64 / seeds.len() as f64);
            let error = field.iter().zip(back).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
            assert!(error < 2.0 * tolerance, "{error}");
        }
    }
}
