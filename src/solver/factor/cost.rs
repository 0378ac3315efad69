//! What the factors of a matrix would cost.

use super::Structure;
use crate::linalg::{Layout, Pattern};

/// The estimate follows every part of the mesh that has over this share of its vertices, and one of each two below.
const FOLLOWED: usize = 32;

/// What one triangular factor costs.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct FactorCost {
    pub entries: f64,
    pub flops: f64,
}

impl FactorCost {
    /// Exactly, which takes the order of elimination and a pass over the factor's entries.
    pub(in crate::solver) fn of(pattern: &Pattern) -> Self {
        let mut found = Self::default();
        Structure::new(pattern, |cost| {
            found = cost;
            false
        });
        found
    }

    /// Roughly, in linear time, from a few separators of the graph of the vertices.
    pub(in crate::solver) fn estimate(pattern: &Pattern) -> Self {
        let Some(layout) = &pattern.layout else { return Self::of(pattern) };
        let vertices = layout.mesh.vertices().len();
        // A separator of quadratic elements has twice the nodes along each of its axes.
        let quadratic = f64::from(1 << (layout.mesh.dim() - 1));
        let weight = layout.fields.iter().map(|&nodes| if nodes > vertices { quadratic } else { 1.0 }).sum();
        let mut survey = Survey { pattern, layout, weight, is_separator: vec![false; vertices] };
        survey.cost(Vec::from_iter(0..vertices))
    }
}

struct Survey<'a> {
    pattern: &'a Pattern,
    layout: &'a Layout,
    /// The rows for each vertex of a separator.
    weight: f64,
    is_separator: Vec<bool>,
}

impl Survey<'_> {
    /// A separator of `s` rows, in a part that touches `b` rows of earlier ones, gives a dense front.
    fn cost(&mut self, part: Vec<usize>) -> FactorCost {
        let cuts = (0..self.layout.mesh.dim()).filter_map(|axis| self.cut(&part, axis));
        let [separator, low, high] = cuts
            .min_by_key(|[separator, ..]| separator.len())
            .unwrap_or_else(|| [part.clone(), vec![], vec![]]);
        let around = part.iter().flat_map(|&vertex| self.neighbours(vertex));
        let mut border = Vec::from_iter(around.filter(|&other| self.is_separator[other]));
        border.sort_unstable();
        border.dedup();
        let [s, b] = [&separator, &border].map(|vertices| self.weight * vertices.len() as f64);
        let mut cost = FactorCost { entries: s * (s / 2.0 + b), flops: s * (s * s / 3.0 + s * b + b * b) };
        for vertex in separator {
            self.is_separator[vertex] = true;
        }
        let both = (low.len() + high.len()) as f64;
        let halves =
            if FOLLOWED * part.len() > self.is_separator.len() { vec![low, high] } else { vec![high] };
        let followed = halves.iter().map(Vec::len).sum::<usize>() as f64;
        for half in halves.into_iter().filter(|half| !half.is_empty()) {
            let own = self.cost(half);
            cost.entries += own.entries * both / followed;
            cost.flops += own.flops * both / followed;
        }
        cost
    }

    /// The separator at the median of `axis`, and the vertices on each side. `None` if the cut is far from even.
    fn cut(&self, part: &[usize], axis: usize) -> Option<[Vec<usize>; 3]> {
        let height = |vertex: usize| self.layout.mesh.vertices()[vertex][axis];
        let mut heights = Vec::from_iter(part.iter().map(|&vertex| height(vertex)));
        let median = *heights.select_nth_unstable_by((part.len() - 1) / 2, f64::total_cmp).1;
        let (low, high): (Vec<usize>, Vec<usize>) =
            part.iter().partition(|&&vertex| height(vertex) <= median);
        let crosses = |other: usize| !self.is_separator[other] && height(other) > median;
        let (separator, low) = low.into_iter().partition(|&vertex| self.neighbours(vertex).any(crosses));
        (5 * high.len() > part.len()).then_some([separator, low, high])
    }

    fn neighbours(&self, vertex: usize) -> impl Iterator<Item = usize> {
        let columns = self.pattern.indices[self.pattern.row(vertex)].iter().map(|&column| column as usize);
        columns.take_while(|&column| column < self.is_separator.len())
    }
}
