//! Where an integral is taken: on cells, on facets or at points, in batches.
//!
//! Every element of a domain lies in one cell, and has its quadrature points in that cell's barycentric
//! coordinates. So one kernel serves all three, and gradients are known on facets and at points too.

use super::Space;
use super::element::{EDGES, Geometry, node_count};
use super::lanes::{Lanes, WIDTH};
use super::quadrature::rule;
use crate::Point;
use crate::mesh::{Mesh, Place};
use std::array::from_fn;
use std::collections::HashMap;
use std::sync::Arc;

/// A facet, as the side of a cell.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Facet {
    pub cell: usize,
    /// The corner of the cell that it lacks.
    pub opposite: usize,
    /// Whether a second cell shares it.
    pub is_interior: bool,
}

impl Facet {
    /// From the `dim` ascending vertices of each facet. One that is listed twice counts once.
    pub fn find(mesh: &Mesh, facets: &[u32]) -> Vec<Self> {
        let mut is_listed = vec![false; mesh.vertices().len()];
        for &vertex in facets {
            is_listed[vertex as usize] = true;
        }
        let mut found: HashMap<&[u32], Option<usize>> =
            facets.chunks_exact(mesh.dim()).map(|facet| (facet, None)).collect();
        let mut all: Vec<Self> = Vec::new();
        for cell in 0..mesh.cell_count() {
            let corners = mesh.cell(cell);
            if corners.iter().filter(|&&vertex| is_listed[vertex as usize]).count() < mesh.dim() {
                continue;
            }
            for opposite in 0..corners.len() {
                let facet = Self { cell, opposite, is_interior: false };
                let Some((&side, &earlier)) = found.get_key_value(&facet.vertices(mesh)[..]) else {
                    continue;
                };
                if let Some(earlier) = earlier {
                    all[earlier].is_interior = true;
                } else {
                    found.insert(side, Some(all.len()));
                    all.push(facet);
                }
            }
        }
        all
    }

    /// Ascending.
    pub fn vertices(&self, mesh: &Mesh) -> Vec<u32> {
        let corners = mesh.cell(self.cell);
        [&corners[..self.opposite], &corners[self.opposite + 1..]].concat()
    }

    /// Its length or area, and the unit normal that points out of its cell.
    pub fn measure_and_normal(&self, mesh: &Mesh) -> (f64, Point) {
        let geometry = Geometry::of(mesh, self.cell);
        let inward = geometry.gradients[self.opposite];
        let length = crate::point::norm(inward);
        (mesh.dim() as f64 * geometry.volume * length, inward.map(|part| -part / length))
    }
}

/// The geometry of [`WIDTH`] elements. Lanes past the domain's last element repeat it.
#[derive(Clone, Debug)]
pub(crate) struct Batch {
    pub cells: [usize; WIDTH],
    pub measure: Lanes,
    /// Of each barycentric coordinate, along each axis.
    pub gradients: [[Lanes; 3]; 4],
}

#[derive(Clone, Debug)]
pub(crate) struct Domain {
    pub dim: usize,
    pub elements: usize,
    /// Each quadrature point's share of an element's measure.
    pub shares: Vec<f64>,
    pub batches: Vec<Batch>,
    /// For each batch, on a boundary. Otherwise empty.
    pub normals: Vec<[Lanes; 3]>,
    /// On the cells or facets of an axisymmetric mesh, 2 pi x at each quadrature point of each batch. Otherwise empty.
    pub rings: Vec<Lanes>,
    /// The quadrature points of each batch, or those that all have in common.
    points: Vec<[Lanes; 4]>,
}

impl Domain {
    pub fn cells(mesh: &Mesh, cells: &[u32]) -> Self {
        let rule = rule(mesh.dim());
        let elements: Vec<_> =
            cells.iter().map(|&cell| (cell as usize, Geometry::of(mesh, cell as usize).volume)).collect();
        let points = rule.iter().map(|(point, _)| point.map(Lanes::splat)).collect();
        Self { points, ..Self::new(mesh, &elements, rule.iter().map(|node| node.1).collect()) }
            .with_rings(mesh)
    }

    pub fn facets(mesh: &Mesh, facets: &[Facet]) -> Self {
        let rule = rule(mesh.dim() - 1);
        let (measures, normals): (Vec<_>, Vec<_>) =
            facets.iter().map(|facet| facet.measure_and_normal(mesh)).unzip();
        let elements: Vec<_> = facets.iter().map(|facet| facet.cell).zip(measures).collect();
        let mut domain = Self::new(mesh, &elements, rule.iter().map(|node| node.1).collect());
        for batch in facets.chunks(WIDTH) {
            for (point, _) in rule {
                domain.points.push(across(batch, |facet| {
                    let mut in_cell = *point;
                    in_cell[facet.opposite..].rotate_right(1);
                    in_cell
                }));
            }
        }
        domain.with_normals(&normals).with_rings(mesh)
    }

    /// The facets that have these vertices, as for [`Facet::find`].
    pub fn boundary(mesh: &Mesh, facets: &[u32]) -> Arc<Self> {
        Arc::new(Self::facets(mesh, &Facet::find(mesh, facets)))
    }

    /// Points, at which an integral is the integrand times the point's weight.
    pub fn places(mesh: &Mesh, places: &[(Place, f64)]) -> Self {
        let elements: Vec<_> = places.iter().map(|&(place, weight)| (place.cell, weight)).collect();
        let points =
            places.chunks(WIDTH).map(|batch| across(batch, |(place, _)| place.barycentric)).collect();
        Self { points, ..Self::new(mesh, &elements, vec![1.0]) }
    }

    /// The nodes of a space, in their order.
    pub fn nodes_of(space: &Space) -> Self {
        Self::places(
            space.mesh(),
            &space.node_places().into_iter().map(|place| (place, 1.0)).collect::<Vec<_>>(),
        )
    }

    /// With a normal for each element.
    pub fn with_normals(self, normals: &[Point]) -> Self {
        Self { normals: normals.chunks(WIDTH).map(|batch| across(batch, |normal| *normal)).collect(), ..self }
    }

    fn with_rings(mut self, mesh: &Mesh) -> Self {
        if mesh.is_axisymmetric() {
            let ring = |batch: usize, point: usize| {
                let element = |lane: usize| (batch * WIDTH + lane).min(self.elements - 1);
                Lanes::from_fn(|lane| mesh.weight_at(self.position(mesh, element(lane), point)))
            };
            let points = self.shares.len();
            self.rings = (0..self.batches.len() * points).map(|k| ring(k / points, k % points)).collect();
        }
        self
    }

    /// The same elements, without the weight of an axisymmetric mesh.
    pub fn in_plane(self: &Arc<Self>) -> Arc<Self> {
        if self.rings.is_empty() {
            Arc::clone(self)
        } else {
            Arc::new(Self { rings: Vec::new(), ..Self::clone(self) })
        }
    }

    /// A batch's part of [`Self::rings`].
    #[inline(always)]
    pub fn rings_of(&self, batch: usize) -> &[Lanes] {
        self.rings.get(batch * self.shares.len()..(batch + 1) * self.shares.len()).unwrap_or_default()
    }

    /// From each element's cell and measure.
    fn new(mesh: &Mesh, elements: &[(usize, f64)], shares: Vec<f64>) -> Self {
        let batch = |elements: &[(usize, f64)]| {
            let padded: [_; WIDTH] = from_fn(|lane| elements[lane.min(elements.len() - 1)]);
            let geometry = padded.map(|(cell, _)| Geometry::of(mesh, cell));
            Batch {
                cells: padded.map(|(cell, _)| cell),
                measure: Lanes(padded.map(|(_, measure)| measure)),
                gradients: from_fn(|corner| across(&geometry, |cell| cell.gradients[corner])),
            }
        };
        Self {
            dim: mesh.dim(),
            elements: elements.len(),
            shares,
            batches: elements.chunks(WIDTH).map(batch).collect(),
            normals: Vec::new(),
            rings: Vec::new(),
            points: Vec::new(),
        }
    }

    /// How many lanes of a batch hold an element of their own.
    #[inline(always)]
    pub fn filled(&self, batch: usize) -> usize {
        WIDTH.min(self.elements - batch * WIDTH)
    }

    pub fn cell(&self, element: usize) -> usize {
        self.batches[element / WIDTH].cells[element % WIDTH]
    }

    /// The length, area or volume of all elements.
    pub fn measure(&self) -> f64 {
        let of_batch = |(index, batch): (usize, &Batch)| {
            let mean_ring = |lane: usize| match self.rings_of(index) {
                [] => 1.0,
                rings => rings.iter().zip(&self.shares).map(|(ring, share)| share * ring.0[lane]).sum(),
            };
            (0..self.filled(index)).map(|lane| batch.measure.0[lane] * mean_ring(lane)).sum::<f64>()
        };
        self.batches.iter().enumerate().map(of_batch).sum()
    }

    /// Whether all batches have the same barycentric coordinates.
    #[inline(always)]
    pub fn has_common_points(&self) -> bool {
        self.points.len() == self.shares.len()
    }

    /// The barycentric coordinates of a batch's quadrature points.
    #[inline(always)]
    pub fn points(&self, batch: usize) -> &[[Lanes; 4]] {
        let first = if self.has_common_points() { 0 } else { batch * self.shares.len() };
        &self.points[first..][..self.shares.len()]
    }

    /// Where a quadrature point of an element lies.
    pub fn position(&self, mesh: &Mesh, element: usize, point: usize) -> Point {
        let barycentric = self.points(element / WIDTH)[point].map(|l| l.0[element % WIDTH]);
        super::adaptive::position(mesh, &Place { cell: self.cell(element), barycentric })
    }

    /// How many shape functions of `degree` a cell has. Degree 0 has the one that is constant.
    #[inline(always)]
    pub fn nodes(&self, degree: usize) -> usize {
        if degree == 0 { 1 } else { node_count(self.dim, degree) }
    }
}

/// `N` numbers of each of a batch's `items`, in lanes.
fn across<T, const N: usize>(items: &[T], numbers: impl Fn(&T) -> [f64; N]) -> [Lanes; N] {
    let all: [_; WIDTH] = from_fn(|lane| numbers(&items[lane.min(items.len() - 1)]));
    from_fn(|index| Lanes(all.map(|numbers| numbers[index])))
}

/// Where in `cell` its node of this local number lies.
pub(crate) fn node_place(dim: usize, cell: usize, node: usize) -> Place {
    let mut barycentric = [0.0; 4];
    for corner in if node <= dim { [node; 2] } else { EDGES[node - dim - 1] } {
        barycentric[corner] += 0.5;
    }
    Place { cell, barycentric }
}
