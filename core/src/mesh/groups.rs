//! The parts of a mesh that an input can name: boundaries, regions and points.

use super::Mesh;
use crate::base::point::{Plane, cross, dot, minus, norm};
use crate::base::readable::{nearest, quoted_list, typed};
use crate::{Error, Point, Result};

/// A physical group of Gmsh, a set of another format, or a side of a box. It has a name, a number, or both.
#[derive(Clone, Debug, PartialEq)]
pub struct Group<T> {
    /// Its physical name.
    pub name: Option<String>,
    /// Its physical number.
    pub number: Option<i64>,
    /// Its facets, cells or points.
    pub members: Vec<T>,
}

impl<T> Group<T> {
    pub(super) fn named(name: &str, members: Vec<T>) -> Self {
        Self { name: Some(name.into()), number: None, members }
    }

    /// The same group with other `members`.
    pub(super) fn with<U>(&self, members: Vec<U>) -> Group<U> {
        Group { name: self.name.clone(), number: self.number, members }
    }

    pub(super) fn label(&self) -> String {
        self.name.clone().or(self.number.map(|number| number.to_string())).unwrap_or_default()
    }
}

/// A name comes before a number that reads the same.
fn find<'a, T>(groups: &'a [Group<T>], name_or_number: &str) -> Option<&'a Group<T>> {
    let wanted = typed(name_or_number);
    let numbered = || {
        let number = wanted.parse().ok()?;
        groups.iter().find(|group| group.number == Some(number))
    };
    groups.iter().find(|group| group.name.as_ref() == Some(&wanted)).or_else(numbered)
}

fn labelled<T>(groups: &[Group<T>]) -> impl Iterator<Item = (String, &[T])> {
    groups.iter().map(|group| (group.label(), &group.members[..]))
}

#[doc(hidden)]
impl Mesh {
    /// The facets of a boundary, laid out like the exterior facets. `place` names the key for errors.
    pub fn boundary(&self, name_or_number: &str, place: &str) -> Result<&[u32]> {
        self.members(&self.boundaries, self.dim - 1, name_or_number, place)
    }

    /// The cells of a region, ascending. A cell may be in several regions, or in none.
    pub fn region(&self, name_or_number: &str, place: &str) -> Result<&[u32]> {
        self.members(&self.regions, self.dim, name_or_number, place)
    }

    /// The positions in a physical point, of which there is at least one.
    pub fn point(&self, name_or_number: &str, place: &str) -> Result<&[Point]> {
        self.members(&self.points, 0, name_or_number, place)
    }

    /// Whether there is such a boundary.
    pub fn has_boundary(&self, name_or_number: &str) -> bool {
        find(&self.boundaries, name_or_number).is_some()
    }

    /// Whether there is such a region.
    pub fn has_region(&self, name_or_number: &str) -> bool {
        find(&self.regions, name_or_number).is_some()
    }

    /// Each boundary's label and facets.
    pub fn named_facets(&self) -> impl Iterator<Item = (String, &[u32])> {
        labelled(&self.boundaries)
    }

    /// Each region's label and cells.
    pub fn regions(&self) -> impl Iterator<Item = (String, &[u32])> {
        labelled(&self.regions)
    }

    /// Each physical point's label and positions.
    pub fn named_points(&self) -> impl Iterator<Item = (String, &[Point])> {
        labelled(&self.points)
    }

    /// The numbers of the boundaries, the regions and the points that have members, each list under a name.
    pub fn group_numbers(&self) -> [(&'static str, Vec<i64>); 3] {
        fn numbers<T>(groups: &[Group<T>]) -> Vec<i64> {
            let filled = groups.iter().filter(|group| !group.members.is_empty());
            filled.map(|group| group.number.unwrap_or(0)).collect()
        }
        [
            ("numbers-of-the-boundaries", numbers(&self.boundaries)),
            ("numbers-of-the-regions", numbers(&self.regions)),
            ("numbers-of-the-physical-points", numbers(&self.points)),
        ]
    }

    /// Its boundaries, whose members are facets, and its regions, whose members are cells.
    pub fn groups(&self) -> [&[Group<u32>]; 2] {
        [&self.boundaries, &self.regions]
    }

    /// A mesh from [`Self::from_parts`], with its `plane` and its groups restored.
    pub fn with_groups(
        self,
        plane: Plane,
        boundaries: Vec<Group<u32>>,
        regions: Vec<Group<u32>>,
    ) -> Result<Self> {
        let are_below =
            |group: &Group<u32>, end: usize| group.members.iter().all(|&member| (member as usize) < end);
        let are_facets = |group: &Group<u32>| {
            are_below(group, self.vertices.len()) && group.members.len().is_multiple_of(self.dim)
        };
        let are_cells = |group: &Group<u32>| are_below(group, self.cell_count()) && group.members.is_sorted();
        if !boundaries.iter().all(are_facets) || !regions.iter().all(are_cells) {
            return Err(Error::input("mesh", "a boundary or region has members that the mesh does not"));
        }
        Ok(Self { plane, boundaries, regions, ..self })
    }

    /// Each vertex's share of the length, area or volume of a region or boundary, or else of the whole mesh.
    pub fn vertex_measures(&self, part: Option<&str>) -> Vec<f64> {
        let mut measures = vec![0.0; self.vertices.len()];
        let mut add = |corners: &[u32]| {
            let edge =
                |end: usize| minus(self.vertices[corners[end] as usize], self.vertices[corners[0] as usize]);
            let measure = match corners.len() {
                1 => 1.0,
                2 => norm(edge(1)),
                3 => norm(cross(edge(1), edge(2))) / 2.0,
                _ => dot(cross(edge(1), edge(2)), edge(3)).abs() / 6.0,
            };
            // The integral of each corner's hat function times a weight that is linear.
            let weight = |corner: u32| self.weight_at(self.vertices[corner as usize]);
            let sum: f64 = corners.iter().copied().map(weight).sum();
            let count = corners.len() as f64;
            for &corner in corners {
                measures[corner as usize] += measure / count * ((sum + weight(corner)) / (count + 1.0));
            }
        };
        if let Some(region) = part.and_then(|part| find(&self.regions, part)) {
            for &cell in &region.members {
                add(self.cell(cell as usize));
            }
        } else {
            let boundary = part.and_then(|part| find(&self.boundaries, part));
            let (simplices, corners) =
                boundary.map_or((&self.cells, self.dim + 1), |boundary| (&boundary.members, self.dim));
            for simplex in simplices.chunks_exact(corners) {
                add(simplex);
            }
        }
        measures
    }

    /// What we and Gmsh call a group of this dimension.
    fn kind(&self, dim: usize) -> (&'static str, &'static str) {
        let ours = match self.dim - dim {
            0 => "region",
            1 => "boundary",
            _ => "physical point",
        };
        (ours, ["Point", "Curve", "Surface", "Volume"][dim])
    }

    fn members<'a, T>(
        &self,
        groups: &'a [Group<T>],
        dim: usize,
        wanted: &str,
        place: &str,
    ) -> Result<&'a [T]> {
        let problem = match find(groups, wanted) {
            Some(group) if !group.members.is_empty() => return Ok(&group.members),
            Some(_) => format!(
                "the mesh names \"{wanted}\" but gives it no elements. In version 2.2, SaveAll drops all \
                 physical groups: save without it, or as version 4.1"
            ),
            None => self.absence(&groups.iter().map(Group::label).collect::<Vec<_>>(), dim, wanted),
        };
        Err(Error::input(place, problem))
    }

    /// Why `wanted` is not among the `labels` of this dimension.
    fn absence(&self, labels: &[String], dim: usize, wanted: &str) -> String {
        let (kind, in_gmsh) = self.kind(dim);
        let elsewhere = [
            (0, find(&self.points, wanted).is_some()),
            (self.dim - 1, self.has_boundary(wanted)),
            (self.dim, self.has_region(wanted)),
        ];
        let known = match labels {
            [] => format!(
                "the mesh has none. In Gmsh, add a Physical {in_gmsh} and save the mesh again. In Abaqus, add a set. For a VTU file, name the array of its groups in mesh.groups"
            ),
            _ => format!("the choices are {}", quoted_list(labels)),
        };
        let Some((other, _)) = elsewhere.into_iter().find(|found| found.1) else {
            let hint =
                nearest(wanted, labels).map(|near| format!(". Did you mean \"{near}\"?")).unwrap_or_default();
            return format!("there is no {kind} \"{wanted}\"; {known}{hint}");
        };
        let advice = if other == 0 && dim + 1 == self.dim {
            ". A well is a point source: list it under `points` of a state, with kind = \"equations\", or mesh it as a small hole"
        } else {
            ""
        };
        format!("\"{wanted}\" is a {}, but a {kind} is needed here; {known}{advice}", self.kind(other).0)
    }
}
