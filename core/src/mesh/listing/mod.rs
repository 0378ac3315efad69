//! What a mesh file lists, whatever its format. `build` checks that and makes a mesh of it.

mod build;
mod groups;
mod shape;
#[cfg(test)]
mod tests;

pub(super) use build::build;
pub(super) use shape::Shape;

use super::Group;
use crate::Point;

/// An Abaqus file numbers the nodes and elements of each instance anew. A tag holds the instance above so many bits.
pub(super) const LABEL_BITS: u32 = 40;

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Format {
    #[default]
    Gmsh,
    Vtu,
    Abaqus,
}

/// Nodes and elements go by their tags, which are the file's own numbers.
#[derive(Default)]
pub(super) struct Listing {
    pub format: Format,
    pub tags: Vec<u64>,
    pub points: Vec<Point>,
    /// By dimension.
    pub elements: [Elements; 4],
    /// By dimension. The members are positions among the elements.
    pub groups: [Vec<Group<usize>>; 4],
    /// Each stands for a boundary, or else for points.
    pub node_sets: Vec<(String, Vec<u64>)>,
    /// Their names, for messages.
    pub instances: Vec<String>,
    /// What is doubtful in a way that only its format knows.
    pub warning: Option<String>,
}

/// The elements of one dimension.
#[derive(Default)]
pub(super) struct Elements {
    pub tags: Vec<u64>,
    pub shapes: Vec<Shape>,
    corners: Vec<u64>,
    starts: Vec<usize>,
    /// An element's position and a node along one of its edges, for each edge of an element of higher order.
    edge_nodes: Vec<(usize, u64)>,
}

impl Elements {
    pub fn len(&self) -> usize {
        self.tags.len()
    }

    pub fn corners(&self, element: usize) -> &[u64] {
        &self.corners[self.starts[element]..][..self.shapes[element].corners()]
    }
}

impl Listing {
    /// Adds an element, and gives its position. After its corners, its `nodes` have `order - 1` for each edge.
    pub fn add(&mut self, shape: Shape, order: usize, tag: u64, nodes: &[u64]) -> usize {
        let list = &mut self.elements[shape.dim()];
        let position = list.len();
        let (corners, others) = nodes.split_at(shape.corners());
        list.tags.push(tag);
        list.shapes.push(shape);
        list.starts.push(list.corners.len());
        list.corners.extend(corners);
        if order > 1 && shape.dim() > 1 {
            let along = others.iter().step_by(order - 1).take(shape.edge_count());
            list.edge_nodes.extend(along.map(|&node| (position, node)));
        }
        position
    }

    /// The highest of any element.
    pub fn dim(&self) -> usize {
        self.elements.iter().rposition(|elements| elements.len() > 0).unwrap_or(0)
    }

    /// What the file calls the node or element with this tag.
    pub fn label(&self, tag: u64) -> String {
        match self.instances.get(((tag >> LABEL_BITS) as usize).wrapping_sub(1)) {
            Some(instance) => format!("{instance}.{}", tag % (1 << LABEL_BITS)),
            None => tag.to_string(),
        }
    }

    /// One of the cells, for a message.
    fn cell_name(&self, element: usize) -> String {
        let cells = &self.elements[self.dim()];
        let noun = if self.format == Format::Vtu { "cell" } else { "element" };
        format!("{noun} {} (a {})", self.label(cells.tags[element]), cells.shapes[element].name())
    }

    /// The advice that suits the file.
    fn advice(&self, in_gmsh: &'static str, elsewhere: &'static str) -> &'static str {
        if self.format == Format::Gmsh { in_gmsh } else { elsewhere }
    }
}
