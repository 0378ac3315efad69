//! The lines that show a mesh's shape, in few points.

use super::svg::Xy;
use super::view::{Pane, View};
use crate::Point;
use crate::base::point::{cross, dot, minus};
use crate::mesh::Mesh;
use std::collections::HashMap;

/// The most points in the outline of one view.
const MAX_POINTS: usize = 5000;
/// Facets that meet at more than about 35 degrees make a crease.
const CREASE_COSINE: f64 = 0.82;

/// The edges of a 3D mesh's boundary that can belong to its outline.
pub(super) struct Outline {
    /// The creases, which are drawn in every view.
    always: Vec<[u32; 2]>,
    /// The other edges that bend: their ends, then the far corner of the facet on each side.
    gentle: Vec<[u32; 4]>,
}

impl Outline {
    pub fn new(mesh: &Mesh) -> Self {
        let facets = mesh.exterior_facets().as_chunks().0.iter();
        let mut sides: Vec<[u32; 3]> =
            facets.flat_map(|&[a, b, c]| [[a, b, c], [a, c, b], [b, c, a]]).collect();
        sides.sort_unstable();
        let normal = |side: [u32; 3]| {
            let [a, b, c] = side.map(|vertex| mesh.vertices()[vertex as usize]);
            let normal = cross(minus(b, a), minus(c, a));
            normal.map(|part| part / dot(normal, normal).sqrt())
        };
        let mut outline = Self { always: Vec::new(), gentle: Vec::new() };
        for edge in sides.chunk_by(|a, b| a[..2] == b[..2]) {
            // Both normals turn the same way about the edge, so on a flat surface they are opposite.
            let cosine = if let &[one, other] = edge { -dot(normal(one), normal(other)) } else { 0.0 };
            if cosine < CREASE_COSINE {
                outline.always.push([edge[0][0], edge[0][1]]);
            } else if cosine < 1.0 - 1e-12 {
                outline.gentle.push([edge[0][0], edge[0][1], edge[0][2], edge[1][2]]);
            }
        }
        outline
    }

    /// Polylines in the view where each vertex is `at` a place.
    pub fn lines(&self, at: &dyn Fn(u32) -> Xy) -> Vec<Vec<Xy>> {
        // An edge is on the silhouette when both of its facets fall to the same side of it.
        let silhouette = self.gentle.iter().filter(|edge| {
            let [a, b, left, right] = edge.map(at);
            let side = |p: Xy| (b[0] - a[0]) * (p[1] - a[1]) - (b[1] - a[1]) * (p[0] - a[0]);
            side(left) * side(right) >= 0.0
        });
        let edges: Vec<[u32; 2]> =
            self.always.iter().copied().chain(silhouette.map(|e| [e[0], e[1]])).collect();
        joined(&edges, at)
    }
}

/// The lines that `facets` make in a `view`: in 2D the facets themselves, and in 3D their cuts with its panes.
pub(super) fn traces(mesh: &Mesh, facets: &[u32], view: &View) -> Vec<Vec<Xy>> {
    if mesh.dim() == 2 {
        return joined(facets.as_chunks().0, &|vertex| {
            view.at(mesh.vertices()[vertex as usize]).unwrap_or_default()
        });
    }
    let cut = |pane: &Pane| {
        let (points, segments) = cut(mesh, facets.as_chunks().0, pane);
        joined(&segments, &|point| view.at_placed(points[point as usize]))
    };
    view.panes.iter().flat_map(cut).collect()
}

/// Where `triangles` cross a `pane`: positions in it, and the segments between them.
fn cut(mesh: &Mesh, triangles: &[[u32; 3]], pane: &Pane) -> (Vec<Point>, Vec<[u32; 2]>) {
    let place = |vertex: u32| pane.place(mesh.vertices()[vertex as usize]);
    let between =
        |from: Point, to: Point, share: f64| std::array::from_fn(|k| from[k] + share * (to[k] - from[k]));
    let mut points: Vec<Point> = Vec::new();
    let mut on_edges = HashMap::new();
    let mut segments = Vec::new();
    for &[a, b, c] in triangles {
        let mut ends = Vec::new();
        for edge in [[a, b], [a, c], [b, c]] {
            let [from, to] = edge.map(place);
            if (from[2] > 0.0) != (to[2] > 0.0) {
                ends.push(*on_edges.entry(edge).or_insert(points.len()));
                if ends.last() == Some(&points.len()) {
                    points.push(between(from, to, from[2] / (from[2] - to[2])));
                }
            }
        }
        let [first, second] = ends[..] else { continue };
        let [from, to] = [first, second].map(|end| points[end]);
        let [left, right] = pane.span;
        if from[0].max(to[0]) < left || from[0].min(to[0]) > right {
            continue;
        }
        let mut segment = [first as u32, second as u32];
        for (end, point) in segment.iter_mut().zip([from, to]) {
            let inside = point[0].clamp(left, right);
            if inside != point[0] {
                *end = points.len() as u32;
                points.push(between(from, to, (inside - from[0]) / (to[0] - from[0])));
            }
        }
        segments.push(segment);
    }
    (points, segments)
}

/// The `edges` as polylines of few points, where each end is `at` a place.
fn joined(edges: &[[u32; 2]], at: &dyn Fn(u32) -> Xy) -> Vec<Vec<Xy>> {
    let lines: Vec<Vec<Xy>> =
        chains(edges).iter().map(|chain| chain.iter().map(|&end| at(end)).collect()).collect();
    let mut tolerance = 0.15;
    loop {
        let visible =
            lines.iter().filter(|line| line.iter().any(|&p| distance(p, line[0]) > 2.0 * tolerance));
        let simple: Vec<Vec<Xy>> = visible.map(|line| simplify(line, tolerance)).collect();
        if simple.iter().map(Vec::len).sum::<usize>() <= MAX_POINTS {
            return simple;
        }
        tolerance *= 2.0;
    }
}

/// Joins edges end to end. Where every vertex has an even number of them, every chain closes.
pub(super) fn chains(edges: &[[u32; 2]]) -> Vec<Vec<u32>> {
    let mut touching: HashMap<u32, Vec<usize>> = HashMap::new();
    for (index, edge) in edges.iter().enumerate() {
        for &end in edge {
            touching.entry(end).or_default().push(index);
        }
    }
    let mut used = vec![false; edges.len()];
    let mut walk = |chain: &mut Vec<u32>| {
        let mut end = chain[chain.len() - 1];
        while let Some(index) = touching.get_mut(&end).and_then(Vec::pop) {
            if !used[index] {
                used[index] = true;
                end = edges[index][usize::from(edges[index][0] == end)];
                chain.push(end);
            }
        }
    };
    let from = |edge: &[u32; 2]| {
        let mut chain = vec![edge[0]];
        walk(&mut chain);
        chain.reverse();
        walk(&mut chain);
        chain
    };
    edges.iter().map(from).filter(|chain| chain.len() > 1).collect()
}

fn distance(a: Xy, b: Xy) -> f64 {
    ((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2)).sqrt()
}

/// Douglas and Peucker's simplification. Its worst case is quadratic, so it runs on short pieces.
fn simplify(line: &[Xy], tolerance: f64) -> Vec<Xy> {
    const PIECE: usize = 512;
    fn keep(piece: &[Xy], tolerance: f64, kept: &mut Vec<Xy>) {
        let a = piece[0];
        let b = piece[piece.len() - 1];
        let chord = [b[0] - a[0], b[1] - a[1]];
        let squared = distance(a, b).powi(2).max(f64::MIN_POSITIVE);
        let offset = |p: Xy| {
            let along = (((p[0] - a[0]) * chord[0] + (p[1] - a[1]) * chord[1]) / squared).clamp(0.0, 1.0);
            distance(p, [a[0] + along * chord[0], a[1] + along * chord[1]])
        };
        match (1..piece.len() - 1).map(|i| (i, offset(piece[i]))).max_by(|p, q| p.1.total_cmp(&q.1)) {
            Some((farthest, offset)) if offset > tolerance => {
                keep(&piece[..=farthest], tolerance, kept);
                keep(&piece[farthest..], tolerance, kept);
            }
            _ => kept.push(b),
        }
    }
    let mut kept = vec![line[0]];
    for start in (0..line.len() - 1).step_by(PIECE) {
        keep(&line[start..line.len().min(start + PIECE + 1)], tolerance, &mut kept);
    }
    kept
}
