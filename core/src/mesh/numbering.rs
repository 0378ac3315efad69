//! How the vertices and cells of a mesh relate to those of its file, for fields that are given in the file's order.

use super::Mesh;
use crate::{Error, Result};

#[derive(Clone, Debug)]
pub(super) struct Numbering {
    /// How many nodes the file lists, used or not.
    pub listed: usize,
    /// For each corner node in the file's order, its position among the listed nodes and its vertex.
    pub corners: Vec<(usize, u32)>,
    /// For each vertex that was added to split a warped cell, the corners of the cell or face whose centre it is.
    pub centres: Vec<Vec<u32>>,
    /// For each vertex that refinement added, the ends of the edge that it halves.
    pub parents: Vec<[u32; 2]>,
    /// How many cells the file lists, of whatever shape.
    pub listed_cells: usize,
    /// For each simplex before refinement, which of those it is or is a part of.
    pub elements: Vec<u32>,
    /// How many cells refinement has made of each.
    pub children: usize,
}

impl Numbering {
    pub fn identity(vertices: usize, cells: usize) -> Self {
        let corners = (0..vertices).zip(0..).collect();
        Self {
            listed: vertices,
            corners,
            centres: Vec::new(),
            parents: Vec::new(),
            listed_cells: cells,
            elements: (0..cells as u32).collect(),
            children: 1,
        }
    }
}

impl Mesh {
    /// The vertices in the order in which the file lists them, then those that splitting and refinement added.
    #[doc(hidden)]
    pub fn file_order(&self) -> Vec<u32> {
        let listed = self.numbering.corners.iter().map(|&(_, vertex)| vertex);
        listed.chain(self.numbering.corners.len() as u32..self.vertices.len() as u32).collect()
    }

    /// A value for each cell, from one for each cell of the file. Split and refined cells take their parent's.
    #[doc(hidden)]
    pub fn cell_field_from_file_order(&self, values: &[f64], place: &str) -> Result<Vec<f64>> {
        let Numbering { listed, listed_cells, elements, children, .. } = &self.numbering;
        let problem = if values.len() != *listed_cells {
            let sizes = format!("{listed} vertices and {listed_cells} cells before refinement");
            format!(
                "the field has {} values, but the mesh has {sizes}; give one for each of either",
                values.len()
            )
        } else if let Some(at) = values.iter().position(|value| !value.is_finite()) {
            format!("value {at}, counting from 0, is {}; all must be finite", values[at])
        } else {
            let of_children = |&element: &u32| std::iter::repeat_n(values[element as usize], *children);
            return Ok(elements.iter().flat_map(of_children).collect());
        };
        Err(Error::input(place, problem))
    }

    /// A value for each vertex, from one for each node of the file, each corner node, or each entry of
    /// [`file_order`](Self::file_order). Vertices that were added are interpolated if they have none.
    #[doc(hidden)]
    pub fn field_from_file_order(&self, values: &[f64], place: &str) -> Result<Vec<f64>> {
        let Numbering { listed, corners, centres, parents, .. } = &self.numbering;
        let unrefined = corners.len() + centres.len();
        // A second-order file lists as many nodes as one refinement gives vertices. The file's count wins.
        let as_listed = values.len() == *listed;
        if !as_listed && ![corners.len(), unrefined, self.vertices.len()].contains(&values.len()) {
            let mut counts = format!("the mesh has {listed} nodes");
            if corners.len() != *listed {
                counts += &format!(", of which {} are corners of cells", corners.len());
            }
            if !parents.is_empty() {
                counts += &format!(", and {} vertices after refinement", self.vertices.len());
            }
            let problem = format!("the field has {} values, but {counts}; give one for each", values.len());
            return Err(Error::input(place, problem));
        }
        let mut field = vec![0.0; corners.len()];
        for (rank, &(position, vertex)) in corners.iter().enumerate() {
            field[vertex as usize] = values[if as_listed { position } else { rank }];
        }
        if !as_listed {
            field.extend(&values[corners.len()..]);
        }
        for around in centres.iter().skip(field.len() - corners.len()) {
            field
                .push(around.iter().map(|&corner| field[corner as usize]).sum::<f64>() / around.len() as f64);
        }
        for &[a, b] in &parents[field.len() - unrefined..] {
            field.push(0.5 * field[a as usize] + 0.5 * field[b as usize]);
        }
        let Some(vertex) = field.iter().position(|value| !value.is_finite()) else { return Ok(field) };
        let at = &self.vertices[vertex][..self.dim];
        Err(Error::input(place, format!("the field is {} at {at:?}; it must be finite", field[vertex])))
    }
}
