//! Checks what a file lists, and makes a mesh of it in an order that depends on the geometry alone.

use super::groups::{Grouper, sorted_and_distinct};
use super::shape::Splitter;
use super::{Format, Listing};
use crate::Point;
use crate::base::limits;
use crate::base::point::{Plane, cross, dot, minus, norm};
use crate::mesh::geometry::{self, CellGeometry};
use crate::mesh::{Facets, Mesh, Numbering, too_many_cells};
use std::collections::BTreeMap;

/// The vertex of a node that is no corner of a cell.
pub(super) const UNUSED: u32 = u32::MAX;

/// The mesh, and warnings about it.
pub(crate) fn build(listing: &Listing) -> Result<(Mesh, Vec<String>), String> {
    let dim = listing.dim();
    if dim == 0 {
        return Err(no_cells(listing));
    }
    let nodes = Nodes::new(listing)?;
    let positions = listing.elements[dim].corners.iter().map(|&tag| nodes.position(tag));
    let mut corners: Vec<u32> = positions.collect::<Result<_, _>>()?;
    let (order, ranks) = canonical_order(listing, &corners)?;
    let mut vertex_of = vec![UNUSED; listing.points.len()];
    for (vertex, &position) in (0..).zip(&order) {
        vertex_of[position] = vertex;
    }
    for corner in &mut corners {
        *corner = vertex_of[*corner as usize];
    }
    let mut vertices: Vec<Point> = order.iter().map(|&position| listing.points[position]).collect();
    let plane = plane_of(listing, &vertices)?;
    for vertex in &mut vertices {
        *vertex = plane.flatten(*vertex, dim);
    }
    let seams = seams(listing, &vertices);

    let mut splitter = Splitter { ranks, centres: BTreeMap::new() };
    let (simplices, starts) = split(listing, &corners, &mut splitter, &mut vertices)?;
    if simplices.len() / (dim + 1) > limits::CELLS {
        return Err(too_many_cells((simplices.len() / (dim + 1)) as f64));
    }
    let (cells, cell_of) = sorted_and_distinct(&simplices, dim + 1);
    let mut elements = vec![0; cells.len() / (dim + 1)];
    for (element, range) in (0..).zip(starts.windows(2)) {
        for &cell in &cell_of[range[0]..range[1]] {
            elements[cell as usize] = element;
        }
    }
    let facets = Facets::oriented(dim, &vertices, &cells);
    if let Some(facet) = facets.fold() {
        let has_it = |(cell, _): &(&[u32], _)| facet.iter().all(|vertex| cell.contains(vertex));
        let around = cells.chunks_exact(dim + 1).zip(&elements).filter(has_it).take(3);
        let names =
            Vec::from_iter(around.map(|(_, &element)| listing.cell_name(element as usize))).join(" and ");
        let in_gmsh = "Join the regions with BooleanFragments, and mesh again";
        let advice = listing.advice(in_gmsh, "Move the nodes there, or mesh again");
        let at = &vertices[facet[0] as usize][..dim];
        return Err(format!("the mesh is tangled at {at:?}: {names} overlap. {advice}"));
    }

    let numbering = Numbering {
        listed: vertex_of.len(),
        corners: vertex_of.iter().copied().enumerate().filter(|&(_, vertex)| vertex != UNUSED).collect(),
        centres: splitter.centres.keys().cloned().collect(),
        parents: Vec::new(),
        listed_cells: listing.elements[dim].len(),
        elements,
        children: 1,
    };
    let mut mesh = Mesh { plane, ..Mesh::without_groups(dim, vertices, cells, &facets, numbering) };
    let mut warnings = Vec::new();
    let grouper = Grouper { listing, nodes, vertex_of, splitter, facets, cell_of, starts };
    grouper.add_to(&mut mesh, &mut warnings)?;
    if mesh.boundaries.is_empty() && listing.format != Format::Gmsh {
        mesh.name_sides_of_bounds();
    }
    warnings
        .extend([curvature(listing, &grouper.nodes)?, seams, listing.warning.clone()].into_iter().flatten());
    Ok((mesh, warnings))
}

fn no_cells(listing: &Listing) -> String {
    let advice = listing.advice(
        "Mesh with `gmsh -2` or `gmsh -3`, and give the domain a Physical Surface or Physical Volume: Gmsh saves only \
         what is in a physical group",
        "Save the cells of the domain too",
    );
    format!("the mesh has no cells with an area or a volume, and is no interval along x. {advice}")
}

/// The simplices of all elements in turn; and for each element, and for the end, how many come before.
///
/// Goes round again while warped cells ask for more `vertices`, since their neighbours must follow.
fn split(
    listing: &Listing,
    corners: &[u32],
    splitter: &mut Splitter,
    vertices: &mut Vec<Point>,
) -> Result<(Vec<u32>, Vec<usize>), String> {
    let dim = listing.dim();
    let elements = &listing.elements[dim];
    loop {
        let mut simplices = Vec::with_capacity(corners.len());
        let mut starts = vec![0];
        let mut wanted = Vec::new();
        for (element, (&shape, &start)) in elements.shapes.iter().zip(&elements.starts).enumerate() {
            let own = &corners[start..][..shape.corners()];
            let fail = |problem: &str| {
                let at = &vertices[own[0] as usize][..dim];
                Err(format!("{}, at {at:?}, is {problem}", listing.cell_name(element)))
            };
            if shape.is_simplex() {
                if CellGeometry::new(vertices, own).is_degenerate() {
                    let measure = ["length", "area", "volume"][dim - 1];
                    return fail(&format!(
                        "degenerate: it has no {measure}. Look there for doubled points or slivers, and mesh again"
                    ));
                }
                simplices.extend(own);
            } else if let Some(parts) = splitter.split(shape, own, vertices) {
                simplices.extend(parts);
            } else {
                let lacking = splitter.lacking_centres(shape, own);
                if lacking.is_empty() {
                    return fail(
                        "tangled or flat: its sides cross. Check the order of its nodes, or mesh again",
                    );
                }
                wanted.extend(lacking);
            }
            starts.push(simplices.len() / (dim + 1));
        }
        if wanted.is_empty() {
            return Ok((simplices, starts));
        }
        splitter.centres.extend(wanted.into_iter().map(|around| (around, UNUSED)));
        vertices.truncate(splitter.ranks.len());
        for (around, centre) in &mut splitter.centres {
            *centre = vertices.len() as u32;
            vertices.push(geometry::centre(vertices, around));
        }
    }
}

/// Finds nodes by their tags.
pub(super) struct Nodes<'a> {
    listing: &'a Listing,
    /// Each node's tag and its position in the file, by ascending tag.
    pairs: Vec<(u64, u32)>,
}

impl<'a> Nodes<'a> {
    fn new(listing: &'a Listing) -> Result<Self, String> {
        let mut pairs: Vec<_> = listing.tags.iter().copied().zip(0..).collect();
        pairs.sort_unstable();
        if let Some(pair) = pairs.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            return Err(format!("node {} is listed twice; save the mesh again", listing.label(pair[0].0)));
        }
        Ok(Self { listing, pairs })
    }

    pub fn position(&self, tag: u64) -> Result<u32, String> {
        // Tags mostly run on without gaps, which spares the search.
        let first = self.pairs.first().map_or(0, |pair| pair.0);
        let guess = self.pairs.get(tag.wrapping_sub(first) as usize).filter(|pair| pair.0 == tag);
        let search = || Some(&self.pairs[self.pairs.binary_search_by_key(&tag, |pair| pair.0).ok()?]);
        guess.or_else(search).map(|pair| pair.1).ok_or_else(|| {
            let node = self.listing.label(tag);
            format!("an element has node {node}, which the file does not list; save the mesh again")
        })
    }
}

/// The positions of the nodes that are `corners`, along a Z-order curve; and the [`Splitter`]'s rank of each.
///
/// Random fields are drawn vertex by vertex and cell by cell, so this gives every saved form of a mesh the
/// same samples. It also keeps neighbours close in memory.
fn canonical_order(listing: &Listing, corners: &[u32]) -> Result<(Vec<usize>, Vec<u64>), String> {
    const BITS: u32 = 21;
    let Listing { points, tags, .. } = listing;
    let mut is_corner = vec![false; points.len()];
    for &position in corners {
        is_corner[position as usize] = true;
    }
    let used: Vec<usize> = (0..points.len()).filter(|&position| is_corner[position]).collect();
    if let Some(&position) = used.iter().find(|&&position| !geometry::in_range(&points[position])) {
        let tag = listing.label(tags[position]);
        let point = points[position];
        let most = limits::COORDINATE;
        return Err(format!("node {tag} is at {point:?}; coordinates must be finite and within {most:.0e}"));
    }
    let (low, high) = geometry::bounds(&used.iter().map(|&position| points[position]).collect::<Vec<_>>());
    let extent = minus(high, low).into_iter().fold(f64::MIN_POSITIVE, f64::max);
    let lines = |point: Point| {
        // The irrational scale and shift keep round coordinates off the grid's lines, where the last
        // digit saved would decide the order.
        minus(point, low).map(|x| {
            let share = x / extent * std::f64::consts::FRAC_1_SQRT_2 + 0.1 * std::f64::consts::E;
            (share * f64::from(1 << BITS)) as u64
        })
    };
    let key = |point: Point| {
        let grid = lines(point);
        (0..BITS).rev().fold(0, |key, bit| grid.iter().fold(key, |key, line| key << 1 | line >> bit & 1))
    };
    let mut keyed: Vec<(u64, usize)> =
        used.into_iter().map(|position| (key(points[position]), position)).collect();
    keyed.sort_unstable_by(|a, b| {
        let exactly = |position: usize| (points[position].map(|x| (x + 0.0).to_bits()), tags[position]);
        a.0.cmp(&b.0).then_with(|| exactly(a.1).cmp(&exactly(b.1)))
    });
    let rank = |position: usize| lines(points[position]).iter().fold(0, |rank, line| rank << BITS | line);
    Ok(keyed.into_iter().map(|(_, position)| (position, rank(position))).unzip())
}

/// The plane of a mesh that is flat.
fn plane_of(listing: &Listing, vertices: &[Point]) -> Result<Plane, String> {
    let (low, high) = geometry::bounds(vertices);
    let extent = minus(high, low);
    let is_flat = |axis: usize| extent[axis] <= 1e-8 * norm(extent) + 1e-14 * high[axis].abs();
    match listing.dim() {
        1 if !(is_flat(1) && is_flat(2)) => return Err(no_cells(listing)),
        1 | 3 => return Ok(Plane::Xy),
        _ => {}
    }
    let planes = [(2, Plane::Xy), (1, Plane::Xz), (0, Plane::Yz)];
    planes.into_iter().find(|plane| is_flat(plane.0)).map(|plane| plane.1).ok_or_else(|| {
        format!(
            "this is a surface with no volume: its cells are flat ones, and run from z = {} to {}. \
             For 3D, {}. For 2D, draw it in the x-y, x-z or y-z plane",
            low[2],
            high[2],
            listing.advice("add a Physical Volume and mesh with `gmsh -3`", "mesh the volume inside it")
        )
    })
}

/// A warning if elements of higher order have edges that are not straight. Formats differ in the order of the edges, so
/// a node is taken to be on the one that is nearest.
fn curvature(listing: &Listing, nodes: &Nodes) -> Result<Option<String>, String> {
    let cells = &listing.elements[listing.dim()];
    let at = |tag: u64| nodes.position(tag).map(|position| listing.points[position as usize]);
    let mut most: f64 = 0.0;
    for run in cells.edge_nodes.chunk_by(|a, b| a.0 == b.0) {
        let element = run[0].0;
        let corners =
            cells.corners(element).iter().map(|&tag| at(tag)).collect::<Result<Vec<Point>, String>>()?;
        for &(_, node) in run {
            let node = at(node)?;
            let bulge = |[a, b]: [usize; 2]| {
                let edge = minus(corners[b], corners[a]);
                norm(cross(edge, minus(node, corners[a]))) / dot(edge, edge)
            };
            most = most.max(cells.shapes[element].edges().map(bulge).fold(f64::INFINITY, f64::min));
        }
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
fn seams(listing: &Listing, vertices: &[Point]) -> Option<String> {
    let (low, high) = geometry::bounds(vertices);
    let tolerance = 1e-11 * norm(minus(high, low));
    let mut doubled = vertices.windows(2).filter(|pair| norm(minus(pair[0], pair[1])) <= tolerance);
    let first = doubled.next()?[0];
    Some(format!(
        "{} nodes coincide with others, one at {:?}, and nothing flows across such a seam. \
         Unless it is meant, {}",
        1 + doubled.count(),
        &first[..listing.dim()],
        match listing.format {
            Format::Gmsh => "join the regions with Coherence or BooleanFragments",
            Format::Vtu => "merge them, as ParaView's Clean to Grid does",
            Format::Abaqus => "merge the nodes or the instances",
        }
    ))
}
