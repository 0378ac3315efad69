//! Whether a field's prior, on this mesh, is the one that was asked for.
//!
//! `std` and `correlation_length` describe a field in an unbounded domain. Boundaries, anisotropy and coarse cells
//! change it. One panel of solves gives the real variance and correlations around the innermost vertex.

use super::rounded;
use crate::fem::{Facet, Geometry, Space};
use crate::linalg::{Block, dense};
use crate::mesh::Mesh;
use crate::model::{Coefficients, Matern, Unknown, smoothness};
use crate::point::{dot, minus, norm};
use crate::{Point, Result};
use faer::Mat;

/// A cell is too coarse when an edge spans this share of the correlation length.
const COARSE_EDGE: f64 = 0.75;
/// The mesh is too coarse when such cells fill this share of it.
const COARSE_SHARE: f64 = 0.25;
/// The factors by which the standard deviation may miss, inside and anywhere. A corner without the Robin
/// condition doubles it.
const STD_INSIDE: f64 = 1.4;
const STD_ANYWHERE: f64 = 2.5;
/// The factor by which a correlation length may miss.
const LENGTH_FACTOR: f64 = 2.0;
/// Correlations are measured at half a correlation length, or as near to that as the mesh has a vertex. They
/// can show that a length is too short from the first of these distances, and too long from the second.
const TELLS_SHORT: f64 = 0.05;
const TELLS_LONG: f64 = 0.35;
/// Up to so many cells, the standard deviation is found at every vertex.
const EVERY_VERTEX_CELLS: usize = 60_000;

/// The principal axes of a field's correlation, each with its length.
struct Lengths(Vec<(Point, f64)>);

impl Lengths {
    fn of(field: &Coefficients, dim: usize) -> Result<Self> {
        let (values, vectors) = dense::eigen(Mat::from_fn(dim, dim, |i, j| field.tensor[i][j]).as_ref())?;
        let axis = |k: usize| {
            let direction = std::array::from_fn(|i| if i < dim { vectors[(i, k)] } else { 0.0 });
            (direction, (8.0 * smoothness(dim) * values[k] * field.gamma / field.delta).sqrt())
        };
        Ok(Self((0..dim).map(axis).collect()))
    }

    /// In correlation lengths.
    fn distance(&self, from: Point, to: Point) -> f64 {
        let step = minus(to, from);
        self.0.iter().map(|&(direction, length)| (dot(step, direction) / length).powi(2)).sum::<f64>().sqrt()
    }
}

/// What the input asked of a field, beyond its coefficients.
#[derive(Clone, Copy)]
pub(super) struct Asked {
    /// A standard deviation that nothing enforces.
    pub std: Option<f64>,
    pub length: bool,
}

/// The warnings about one unknown.
pub(super) fn check(space: &Space, unknown: &Unknown, asked: Asked) -> Result<Vec<String>> {
    let Some(coefficients) = &unknown.field else { return Ok(Vec::new()) };
    let mesh = space.mesh();
    let metric = Lengths::of(coefficients, mesh.dim())?;
    let coarse = resolution(mesh, unknown, &metric);
    if !asked.length {
        return Ok(coarse.into_iter().collect());
    }

    let vertices = probed_vertices(space, &metric);
    let mut field = Matern::new(space, coefficients, vertices.len())?;
    let covariance = covariance(&mut field, &vertices)?;
    let mut warnings = Vec::new();
    if let Some(std) = asked.std {
        let everywhere = if mesh.cell_count() <= EVERY_VERTEX_CELLS {
            field.variance(field.mass(), usize::MAX)?
        } else {
            None
        };
        let probed = || (0..vertices.len()).map(|k| covariance[(k, k)]).collect();
        let variances = everywhere.map_or_else(probed, |(pointwise, _)| pointwise);
        warnings.extend(deviation(std, covariance[(0, 0)], &variances));
    }
    // On coarse cells the correlation is wrong for a reason that is already given.
    warnings.extend(coarse.or_else(|| correlation(mesh, unknown, &metric, &vertices, &covariance)));
    Ok(warnings)
}

fn resolution(mesh: &Mesh, unknown: &Unknown, metric: &Lengths) -> Option<String> {
    let (simplices, corners) = match &unknown.support {
        Some(support) => (&support.simplices[..], support.corners),
        None => (mesh.cells(), mesh.dim() + 1),
    };
    let mut whole = 0.0;
    let mut coarse = 0.0;
    // The worst edge, in correlation lengths and in the mesh's units.
    let mut worst = [0.0; 2];
    for (index, simplex) in simplices.chunks_exact(corners).enumerate() {
        let mut longest: f64 = 0.0;
        for (k, &start) in simplex.iter().enumerate() {
            for &end in &simplex[..k] {
                let [from, to] = [start, end].map(|vertex| mesh.vertices()[vertex as usize]);
                longest = longest.max(metric.distance(from, to));
                if longest > worst[0] {
                    worst = [longest, norm(minus(to, from))];
                }
            }
        }
        let measure = match &unknown.support {
            Some(support) => support.measures()[index],
            None => Geometry::of(mesh, index).volume,
        };
        whole += measure;
        if longest > COARSE_EDGE {
            coarse += measure;
        }
    }
    (coarse > COARSE_SHARE * whole).then(|| {
        format!(
            "{}: the mesh does not resolve the prior. Cells on {:.0}% of it are too coarse, with edges of up to {} \
             where the correlation length in their direction is {}. Refine until edges are under half of that length",
            unknown.key,
            100.0 * coarse / whole,
            rounded(worst[1]),
            rounded(worst[1] / worst[0])
        )
    })
}

/// The innermost vertex; then for each axis those half a correlation length to either side; then one on the
/// boundary.
fn probed_vertices(space: &Space, metric: &Lengths) -> Vec<usize> {
    let mesh = space.mesh();
    let nearest = |among: &mut dyn Iterator<Item = usize>, target: Point| {
        let distances = among.map(|vertex| (metric.distance(target, mesh.vertices()[vertex]), vertex));
        distances.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |(_, vertex)| vertex)
    };
    let (low, high) = mesh.bounds();
    let middle = std::array::from_fn(|axis| low[axis].midpoint(high[axis]));
    let centre = nearest(&mut innermost(space).into_iter(), middle);
    let origin = mesh.vertices()[centre];
    let mut vertices = vec![centre];
    for (direction, length) in &metric.0 {
        for side in [-0.5, 0.5] {
            let target = std::array::from_fn(|axis| origin[axis] + side * length * direction[axis]);
            vertices.push(nearest(&mut (0..space.size()), target));
        }
    }
    vertices.push(nearest(&mut mesh.exterior_facets().iter().map(|&vertex| vertex as usize), origin));
    vertices
}

/// The vertices that lie the most edges away from the boundary.
fn innermost(space: &Space) -> Vec<usize> {
    let neighbours = space.zero_matrix(space).pattern;
    let mut reached = vec![false; space.size()];
    let mut layer = Vec::new();
    let mut next = space.mesh().exterior_facets().to_vec();
    loop {
        next.retain(|&vertex| !reached[vertex as usize]);
        next.sort_unstable();
        next.dedup();
        if next.is_empty() {
            return layer;
        }
        layer = next.drain(..).map(|vertex| vertex as usize).collect();
        for &vertex in &layer {
            reached[vertex] = true;
            next.extend(&neighbours.indices[neighbours.row(vertex)]);
        }
    }
}

/// Among these `vertices`.
fn covariance(field: &mut Matern, vertices: &[usize]) -> Result<Mat<f64>> {
    let mut loads = Block::zeros(field.mass().rows(), vertices.len());
    for (column, &vertex) in vertices.iter().enumerate() {
        loads.row_mut(vertex)[column] = 1.0;
    }
    let mut roots = Block::default();
    field.solve(&loads, &mut roots)?;
    field.mass().multiply(&roots, &mut loads);
    Ok(dense::product(roots.matrix().transpose(), loads.matrix()))
}

fn deviation(asked: f64, variance_inside: f64, variances: &[f64]) -> Option<String> {
    let inside = variance_inside.sqrt();
    let least = variances.iter().copied().fold(f64::INFINITY, f64::min).sqrt();
    let most = variances.iter().copied().fold(0.0, f64::max).sqrt();
    let misses = miss(inside / asked) > STD_INSIDE || (most / asked).max(asked / least) > STD_ANYWHERE;
    misses.then(|| {
        format!(
            "prior.std is {}, but the real standard deviation is {} inside the mesh, and ranges from {} to {}. \
             Anisotropy, a thin domain or coarse cells do that. Use [unknown.m] in place of [prior]: its `std` is exact",
            rounded(asked),
            rounded(inside),
            rounded(least),
            rounded(most)
        )
    })
}

fn correlation(
    mesh: &Mesh,
    unknown: &Unknown,
    metric: &Lengths,
    vertices: &[usize],
    covariance: &Mat<f64>,
) -> Option<String> {
    let point = |probe: usize| mesh.vertices()[vertices[probe]];
    let distance = |probe: usize| metric.distance(point(0), point(probe));
    let real =
        |probe: usize| covariance[(0, probe)] / (covariance[(0, 0)] * covariance[(probe, probe)]).sqrt();
    // The real correlation length over the one asked for.
    let factor = |probe: usize| distance(probe) / matern_distance(real(probe), mesh.dim());
    let misses = |probe: usize| {
        let tells = if factor(probe) < 1.0 { TELLS_SHORT } else { TELLS_LONG };
        distance(probe) >= tells && miss(factor(probe)) > LENGTH_FACTOR
    };
    // A hole or a bay may lie on one side, so both sides must miss.
    let axis = (0..mesh.dim()).find(|axis| misses(2 * axis + 1) && misses(2 * axis + 2))?;
    let probe = 2 * axis + 1;
    let separation = norm(minus(point(probe), point(0)));
    let rewrite = if unknown.std.is_some() {
        ""
    } else {
        "The Robin condition of [prior] rules a thin domain: use [unknown.m] in its place. "
    };
    let thickness = thickness(mesh);
    let advice = if mesh.dim() == 1 {
        format!("{rewrite}The interval is only {} long, and its ends shape the field", rounded(thickness))
    } else {
        format!(
            "{rewrite}The domain is only about {} thick, and a field that cannot vary across it is smoother along it. Give a \
         length for each axis, with at most {} across and cells half as long{}",
            rounded(thickness),
            rounded(thickness / 3.0),
            if mesh.dim() == 3 { ", or use a 2D mesh" } else { "" }
        )
    };
    Some(format!(
        "{}: the real correlation length is about {}, not {}. Points {} apart correlate at {:.2}, where {:.2} was \
         asked for. {advice}",
        unknown.key,
        rounded(factor(probe) * separation / distance(probe)),
        rounded(separation / distance(probe)),
        rounded(separation),
        real(probe),
        matern_correlation(distance(probe), mesh.dim())
    ))
}

/// That of a slab with the mesh's ratio of volume to surface.
fn thickness(mesh: &Mesh) -> f64 {
    let volume: f64 = (0..mesh.cell_count()).map(|cell| Geometry::of(mesh, cell).volume).sum();
    let surface: f64 =
        Facet::find(mesh, mesh.exterior_facets()).iter().map(|facet| facet.measure_and_normal(mesh).0).sum();
    2.0 * volume / surface
}

/// The factor by which a ratio differs from 1.
fn miss(ratio: f64) -> f64 {
    ratio.max(ratio.recip())
}

/// At a `distance` in correlation lengths: `(1 + x) exp(-x)` in 1D, `x K_1(x)` in 2D and `exp(-x)` in 3D, with
/// `x = sqrt(8 nu) distance`.
fn matern_correlation(distance: f64, dim: usize) -> f64 {
    let x = (8.0 * smoothness(dim)).sqrt() * distance;
    match dim {
        1 => return (1.0 + x) * (-x).exp(),
        3 => return (-x).exp(),
        _ => {}
    }
    // K_1(x) is the integral of exp(-x cosh t) cosh t over t > 0, for which the midpoint rule is all but exact.
    const STEP: f64 = 0.2;
    let cosh = (0..100).map(|k| ((f64::from(k) + 0.5) * STEP).cosh());
    x * STEP * cosh.map(|cosh| (-x * cosh).exp() * cosh).sum::<f64>()
}

/// The inverse of [`matern_correlation`], by bisection.
fn matern_distance(correlation: f64, dim: usize) -> f64 {
    let mut near = 1e-4;
    let mut far = 10.0;
    for _ in 0..40 {
        let middle = f64::midpoint(near, far);
        if matern_correlation(middle, dim) > correlation {
            near = middle;
        } else {
            far = middle;
        }
    }
    near
}
