//! Structured meshes of a box from the origin, with box-shaped holes.

use super::{Group, Mesh, too_many_cells};
use crate::base::limits;
use crate::{Error, Point, Result};
use std::array::from_fn;
use std::ops::Range;

/// A position on the grid, counted in cells.
type GridIndex = [usize; 3];

/// The low and the high side along each axis, by dimension.
const SIDES: [&[&str]; 3] = [
    &["left", "right"],
    &["left", "right", "bottom", "top"],
    &["left", "right", "front", "back", "bottom", "top"],
];

impl Mesh {
    /// A box of `cells` along each axis, less the `holes`, each given by its lowest and highest corner.
    ///
    /// Vertices are numbered with x fastest. Each square or cube is split around its rising diagonal.
    #[doc(hidden)]
    pub fn boxed(cells: &[usize], size: &[f64], holes: &[(Point, Point)]) -> Result<Self> {
        check_box(cells, size)?;
        let dim = cells.len();
        let counts: GridIndex = from_fn(|axis| cells.get(axis).copied().unwrap_or(1));
        let flat = |[i, j, k]: GridIndex| i + (counts[0] + 1) * (j + (counts[1] + 1) * k);
        let nodes_along: GridIndex = from_fn(|axis| if axis < dim { counts[axis] + 1 } else { 1 });

        let mut solid = vec![true; nodes_along.iter().product()];
        for (index, hole) in holes.iter().enumerate() {
            let ranges = hole_ranges(hole, cells, size)
                .map_err(|problem| Error::input(format!("mesh.holes[{index}]"), problem))?;
            for node in nodes_in(ranges) {
                solid[flat(node)] = false;
            }
        }

        // Each simplex is a path along the axes, from a cube's lowest corner to its highest.
        let paths: &[&[usize]] = match dim {
            1 => &[&[0]],
            2 => &[&[0, 1], &[1, 0]],
            _ => &[&[0, 1, 2], &[0, 2, 1], &[1, 0, 2], &[1, 2, 0], &[2, 0, 1], &[2, 1, 0]],
        };
        let mut simplices = Vec::new();
        for lowest in nodes_in(counts.map(|count| 0..count)).filter(|&node| solid[flat(node)]) {
            for path in paths {
                let mut node = lowest;
                simplices.push(flat(node) as u32);
                for &axis in *path {
                    node[axis] += 1;
                    simplices.push(flat(node) as u32);
                }
            }
        }
        if simplices.is_empty() {
            return Err(Error::input("mesh.holes", "the holes cover the whole box; make them smaller"));
        }

        let mut numbers = vec![None; solid.len()];
        for &node in &simplices {
            numbers[node as usize] = Some(0);
        }
        let mut nodes = Vec::new();
        for node in nodes_in(nodes_along.map(|count| 0..count)) {
            if let Some(number) = &mut numbers[flat(node)] {
                *number = nodes.len() as u32;
                nodes.push(node);
            }
        }
        for node in &mut simplices {
            *node = numbers[*node as usize].unwrap_or_default();
        }
        let position = |node: &GridIndex| {
            from_fn(|axis| {
                size.get(axis).map_or(0.0, |length| node[axis] as f64 / counts[axis] as f64 * length)
            })
        };
        let mut mesh = Self::assemble(dim, nodes.iter().map(position).collect(), simplices);
        mesh.boundaries =
            sides(&mesh, "holes", |vertex, side| nodes[vertex][side / 2] == side % 2 * counts[side / 2]);
        Ok(mesh)
    }

    /// Names the parts of the boundary that lie on the bounding box as those of a box are named.
    pub(super) fn name_sides_of_bounds(&mut self) {
        let (low, high) = self.bounds();
        let lies_on = |vertex: usize, side: usize| {
            let axis = side / 2;
            (self.vertices[vertex][axis] - [low, high][side % 2][axis]).abs()
                <= 1e-7 * (high[axis] - low[axis])
        };
        self.boundaries = sides(self, "other", lies_on);
    }

    /// Whether its boundaries are the sides of a box, which the user did not name.
    pub(crate) fn is_box(&self) -> bool {
        let is_side = |name: &str| SIDES[2].contains(&name) || ["holes", "other"].contains(&name);
        self.boundaries.iter().all(|boundary| boundary.number.is_none() && is_side(&boundary.label()))
    }
}

fn nodes_in([xs, ys, zs]: [Range<usize>; 3]) -> impl Iterator<Item = GridIndex> {
    let rows = zs.flat_map(move |k| ys.clone().map(move |j| (j, k)));
    rows.flat_map(move |(j, k)| xs.clone().map(move |i| [i, j, k]))
}

fn check_box(cells: &[usize], size: &[f64]) -> Result<()> {
    let dim = cells.len();
    if !(1..=3).contains(&dim) || cells.contains(&0) {
        return Err(Error::input("mesh.cells", "give 1, 2 or 3 counts, each at least 1, such as [32, 32]"));
    }
    let total =
        cells.iter().map(|&count| count as f64).product::<f64>() * (1..=dim).product::<usize>() as f64;
    if total > limits::CELLS as f64 {
        return Err(Error::input("mesh.cells", too_many_cells(total)));
    }
    if size.len() != dim {
        return Err(Error::input(
            "mesh.size",
            format!("give {dim} lengths, one for each count in mesh.cells"),
        ));
    }
    let least = limits::COORDINATE.recip();
    let most = limits::COORDINATE;
    if let Some(length) = size.iter().find(|length| !(least..=most).contains(*length)) {
        let problem =
            format!("a length must be positive, between {least:.0e} and {most:.0e}, not {length:?}");
        return Err(Error::input("mesh.size", problem));
    }
    let widths = size.iter().zip(cells).map(|(length, &count)| length / count as f64);
    match widths.clone().fold(0.0, f64::max) / widths.fold(f64::INFINITY, f64::min) {
        ratio if ratio > 1e10 => Err(Error::input(
            "mesh.size",
            format!(
                "the cells are {ratio:.0e} times as long as they are wide; give every length in one unit"
            ),
        )),
        _ => Ok(()),
    }
}

/// The cells that a hole covers along each axis.
fn hole_ranges(
    (min, max): &(Point, Point),
    cells: &[usize],
    size: &[f64],
) -> Result<[Range<usize>; 3], String> {
    // In cells. It lets 0.333333 stand for a third.
    const SLACK: f64 = 1e-3;
    let mut ranges = [0..1, 0..1, 0..1];
    for (axis, (&count, &length)) in cells.iter().zip(size).enumerate() {
        let name = ["x", "y", "z"][axis];
        let width = length / count as f64;
        let line = |value: f64| match value / width {
            at if !(-SLACK..=count as f64 + SLACK).contains(&at) => {
                Err(format!("{name} = {value:?} lies outside the box, which runs from 0 to {length}"))
            }
            at if (at - at.round()).abs() > SLACK => Err(format!(
                "{name} = {value} is not on a cell line; the nearest are {} and {}. Move it, or change mesh.cells",
                (at.floor() * width) as f32,
                (at.ceil() * width) as f32
            )),
            at => Ok(at.round() as usize),
        };
        ranges[axis] = line(min[axis])?..line(max[axis])?;
        if ranges[axis].is_empty() {
            return Err(format!(
                "min must be below max, but {name} runs from {} to {}",
                min[axis], max[axis]
            ));
        }
    }
    Ok(ranges)
}

/// Sorts the exterior facets into the sides that a vertex `lies_on`, and the `rest`.
fn sides(mesh: &Mesh, rest: &str, lies_on: impl Fn(usize, usize) -> bool) -> Vec<Group<u32>> {
    let names = SIDES[mesh.dim - 1].iter().chain([&rest]);
    let mut boundaries: Vec<_> = names.map(|name| Group::named(name, Vec::new())).collect();
    for facet in mesh.exterior.chunks_exact(mesh.dim) {
        let lies_on = |side: &usize| facet.iter().all(|&vertex| lies_on(vertex as usize, *side));
        boundaries[(0..2 * mesh.dim).find(lies_on).unwrap_or(2 * mesh.dim)].members.extend(facet);
    }
    boundaries.retain(|boundary| !boundary.members.is_empty());
    boundaries
}
