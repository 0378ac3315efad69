//! Checks what a Gmsh file lists, and makes a mesh of it in an order that depends on the geometry alone.

use super::Listing;
use super::elements::Simplices;
use super::groups::{self, sorted_and_distinct};
use crate::Point;
use crate::base::limits;
use crate::base::point::{Plane, cross, dot, minus, norm};
use crate::mesh::geometry::{self, Simplex};
use crate::mesh::{Facets, Mesh, Numbering, too_many_cells};

pub(super) type Checked<T> = Result<T, String>;

/// The vertex of a node that is no corner of a cell.
pub(super) const UNUSED: u32 = u32::MAX;

pub(super) fn build(listing: Listing) -> Checked<(Mesh, Vec<String>)> {
    let dim = dimension(&listing)?;
    let listed = &listing.elements.simplices[dim];
    let nodes = Nodes::new(&listing)?;
    let mut warnings = Vec::new();

    let mut cells = listed.corners.iter().map(|&tag| nodes.position(tag)).collect::<Checked<Vec<u32>>>()?;
    let order = canonical_order(&listing, &cells)?;
    let mut vertex_of = vec![UNUSED; listing.points.len()];
    for (vertex, &position) in (0..).zip(&order) {
        vertex_of[position] = vertex;
    }
    for corner in &mut cells {
        *corner = vertex_of[*corner as usize];
    }
    let mut vertices: Vec<Point> = order.iter().map(|&position| listing.points[position]).collect();
    let plane = if dim == 2 { plane_of(&vertices)? } else { Plane::Xy };
    let place = |point: Point| if dim == 2 { plane.project(point) } else { point };
    for vertex in &mut vertices {
        *vertex = place(*vertex);
    }
    for (cell, tag) in cells.chunks_exact(dim + 1).zip(&listed.tags) {
        if Simplex::new(&vertices, cell).is_degenerate() {
            return Err(format!(
                "element {tag}, at {:?}, is degenerate: it has no {}. Look there for doubled points or slivers, and mesh again",
                &vertices[cell[0] as usize][..dim],
                if dim == 2 { "area" } else { "volume" },
            ));
        }
    }

    let (cells, cell_of) = sorted_and_distinct(&cells, dim + 1);
    let facets = Facets::new(dim, vertices.len(), &cells);
    if let Some(vertex) = facets.overshared() {
        return Err(format!(
            "cells overlap at {:?}: more than two share a facet. Join the regions with BooleanFragments, and mesh again",
            &vertices[vertex as usize][..dim]
        ));
    }
    let vertex = |tag| nodes.position(tag).map(|position| vertex_of[position as usize]);
    let boundaries = groups::boundaries(&listing, dim, &facets, vertex, &mut warnings)?;
    let regions = groups::regions(&listing, dim, &cell_of);
    let points = groups::points(&listing, |tag| Ok(place(listing.points[nodes.position(tag)? as usize])))?;
    warnings.extend(curvature(listed, &nodes, &listing.points)?);
    warnings.extend(seams(&vertices, dim));
    warnings.extend(coverage(&listing, dim));

    let corners = vertex_of.iter().copied().enumerate().filter(|&(_, vertex)| vertex != UNUSED).collect();
    let numbering =
        Numbering { listed: vertex_of.len(), corners, parents: Vec::new(), cells: cell_of, children: 1 };
    Ok((
        Mesh {
            dim,
            vertices,
            cells,
            exterior: facets.exterior(),
            plane,
            axisymmetric: false,
            boundaries,
            regions,
            points,
            numbering,
        },
        warnings,
    ))
}

fn dimension(listing: &Listing) -> Checked<usize> {
    if let Some((_, shape)) = listing.elements.foreign {
        return Err(format!(
            "the mesh has {shape}, and only triangles and tetrahedra are supported. \
             Remove Recombine and Mesh.RecombineAll from the geometry, and mesh again"
        ));
    }
    let count = |dim: usize| listing.elements.simplices[dim].tags.len();
    match [3, 2].into_iter().find(|&dim| count(dim) > 0) {
        Some(dim) if count(dim) > limits::CELLS => Err(too_many_cells(count(dim) as f64)),
        Some(dim) => Ok(dim),
        None => Err("the mesh has no triangles or tetrahedra. Mesh with `gmsh -2` or `gmsh -3`, and give the \
                     domain a Physical Surface or Physical Volume: Gmsh saves only what is in a physical group"
            .into()),
    }
}

/// Each node's tag and its position in the file, by ascending tag.
struct Nodes(Vec<(u64, u32)>);

impl Nodes {
    fn new(listing: &Listing) -> Checked<Self> {
        let mut pairs: Vec<_> = listing.tags.iter().copied().zip(0..).collect();
        pairs.sort_unstable();
        match pairs.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            Some(pair) => Err(format!("node {} is listed twice; save the mesh again", pair[0].0)),
            None => Ok(Self(pairs)),
        }
    }

    fn position(&self, tag: u64) -> Checked<u32> {
        // Tags mostly run from 1 without gaps, which spares the search.
        match self.0.get((tag as usize).wrapping_sub(1)) {
            Some(&(known, position)) if known == tag => Ok(position),
            _ => match self.0.binary_search_by_key(&tag, |pair| pair.0) {
                Ok(rank) => Ok(self.0[rank].1),
                Err(_) => {
                    Err(format!("an element has node {tag}, which $Nodes does not list; save the mesh again"))
                }
            },
        }
    }
}

/// The positions of the nodes that are `corners`, along a Z-order curve.
///
/// Random fields are drawn vertex by vertex and cell by cell, so this gives every saved form of a mesh the
/// same samples. It also keeps neighbours close in memory.
fn canonical_order(listing: &Listing, corners: &[u32]) -> Checked<Vec<usize>> {
    const BITS: u32 = 21;
    let Listing { points, tags, .. } = listing;
    let mut is_corner = vec![false; points.len()];
    for &position in corners {
        is_corner[position as usize] = true;
    }
    let used: Vec<usize> = (0..points.len()).filter(|&position| is_corner[position]).collect();
    if let Some(&position) = used.iter().find(|&&position| !geometry::in_range(&points[position])) {
        let tag = tags[position];
        let point = points[position];
        let most = limits::COORDINATE;
        return Err(format!("node {tag} is at {point:?}; coordinates must be finite and within {most:.0e}"));
    }
    let (low, high) = geometry::bounds(&used.iter().map(|&position| points[position]).collect::<Vec<_>>());
    let extent = minus(high, low).into_iter().fold(f64::MIN_POSITIVE, f64::max);
    let key = |point: Point| {
        // The irrational scale and shift keep round coordinates off the grid's lines, where the last
        // digit saved would decide the order.
        let grid = minus(point, low).map(|x| {
            let share = x / extent * std::f64::consts::FRAC_1_SQRT_2 + 0.1 * std::f64::consts::E;
            (share * f64::from(1 << BITS)) as u64
        });
        (0..BITS).rev().fold(0, |key, bit| grid.iter().fold(key, |key, line| key << 1 | line >> bit & 1))
    };
    let mut keyed: Vec<(u64, usize)> =
        used.into_iter().map(|position| (key(points[position]), position)).collect();
    keyed.sort_unstable_by(|a, b| {
        let exactly = |position: usize| (points[position].map(|x| (x + 0.0).to_bits()), tags[position]);
        a.0.cmp(&b.0).then_with(|| exactly(a.1).cmp(&exactly(b.1)))
    });
    Ok(keyed.into_iter().map(|(_, position)| position).collect())
}

/// The plane of a mesh of triangles.
fn plane_of(vertices: &[Point]) -> Checked<Plane> {
    let (low, high) = geometry::bounds(vertices);
    let extent = minus(high, low);
    let is_flat = |axis: usize| extent[axis] <= 1e-8 * norm(extent) + 1e-14 * high[axis].abs();
    let planes = [(2, Plane::Xy), (1, Plane::Xz), (0, Plane::Yz)];
    planes.into_iter().find(|plane| is_flat(plane.0)).map(|plane| plane.1).ok_or_else(|| {
        format!(
            "this is a surface with no volume: it has no tetrahedra, and its triangles run from z = {} to {}. \
             For 3D, add a Physical Volume and mesh with `gmsh -3`. For 2D, draw it in the x-y, x-z or y-z plane",
            low[2], high[2]
        )
    })
}

/// A warning if elements of higher order have edges that are not straight.
fn curvature(cells: &Simplices, nodes: &Nodes, points: &[Point]) -> Checked<Option<String>> {
    let mut most: f64 = 0.0;
    for tags in &cells.edge_nodes {
        let [a, b, along] = tags.map(|tag| nodes.position(tag).map(|position| points[position as usize]));
        let start = a?;
        let edge = minus(b?, start);
        let offset = minus(along?, start);
        most = most.max(norm(cross(edge, offset)) / dot(edge, edge));
    }
    Ok((most > 1e-4).then(|| {
        format!(
            "only the corners of its elements are used, so curved edges become straight. They bulge by up to \
             {:.2}% of their length; use smaller cells there if that matters",
            100.0 * most
        )
    }))
}

/// A warning if vertices coincide, as they do where regions were meshed apart. Sorting made them neighbours.
fn seams(vertices: &[Point], dim: usize) -> Option<String> {
    let (low, high) = geometry::bounds(vertices);
    let tolerance = 1e-11 * norm(minus(high, low));
    let mut doubled = vertices.windows(2).filter(|pair| norm(minus(pair[0], pair[1])) <= tolerance);
    let first = doubled.next()?[0];
    Some(format!(
        "{} nodes coincide with others, one at {:?}, and nothing flows across such a seam. \
         Unless it is meant, join the regions with Coherence or BooleanFragments",
        1 + doubled.count(),
        &first[..dim]
    ))
}

/// A warning if the cells may not be the domain that the user had in mind.
fn coverage(listing: &Listing, dim: usize) -> Option<String> {
    if dim == 2 && listing.entities.keys().any(|key| key.0 == 3) {
        let warning = "the geometry has a volume but the mesh has no tetrahedra, so it is read as 2D. \
                       For 3D, add a Physical Volume and mesh with `gmsh -3`";
        return Some(warning.into());
    }
    let entities = &listing.elements.simplices[dim].entities;
    let is_loose = |entity: i64| listing.entities.get(&(dim as i64, entity)).is_none_or(Vec::is_empty);
    let loose: usize = entities.chunk_by(i64::eq).filter(|run| is_loose(run[0])).map(<[i64]>::len).sum();
    (0 < loose && loose < entities.len()).then(|| {
        format!("{loose} cells are in no physical group, and count as part of the domain. To leave them out, save without SaveAll")
    })
}
