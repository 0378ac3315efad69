//! Gmsh files of versions 2.2 and 4.1, text or binary.
//!
//! An entity is a point, curve, surface or volume of the geometry. Physical groups hold entities, and those elements.

mod cursor;
mod elements;
#[cfg(test)]
mod tests;
mod v2;
mod v4;

use super::Group;
use super::listing::Listing;
use crate::Result;
use crate::formats::text;
use cursor::Cursor;
use std::collections::BTreeMap;

/// What the sections of a file hold.
#[derive(Default)]
struct Sections {
    listing: Listing,
    /// The names of physical groups, by dimension and number.
    names: BTreeMap<(i64, i64), String>,
    /// The physical groups of entities, by dimension and number.
    entities: BTreeMap<(i64, i64), Vec<i64>>,
    /// By dimension, the number of each element's entity.
    entity_of: [Vec<i64>; 4],
    /// Those of the element that is being read.
    nodes: Vec<u64>,
}

pub(super) fn list(bytes: &[u8], file: &str) -> Result<Listing> {
    let mut sections = read(Cursor::new(bytes, file))?;
    sections.listing.groups = std::array::from_fn(|dim| sections.groups(dim));
    // The curves of a surface that was left unsaved are no interval.
    if sections.listing.dim() == 1 && sections.entities.keys().any(|key| key.0 > 1) {
        sections.listing.elements = Default::default();
    }
    Ok(Listing { warning: sections.coverage(), ..sections.listing })
}

impl Sections {
    /// The physical groups of one dimension, by ascending number.
    fn groups(&self, dim: usize) -> Vec<Group<usize>> {
        let key = |number: i64| (dim as i64, number);
        let named = self.names.keys().filter(|named| named.0 == dim as i64);
        let mut groups: BTreeMap<i64, Vec<usize>> = named.map(|named| (named.1, Vec::new())).collect();
        for (element, &entity) in self.entity_of[dim].iter().enumerate() {
            for &number in self.entities.get(&key(entity)).into_iter().flatten() {
                groups.entry(number).or_default().push(element);
            }
        }
        let group = |(number, members)| Group {
            name: self.names.get(&key(number)).cloned(),
            number: Some(number),
            members,
        };
        groups.into_iter().map(group).collect()
    }

    /// A warning if the cells may not be the domain that the user had in mind.
    fn coverage(&self) -> Option<String> {
        let dim = self.listing.dim();
        if dim == 2 && self.entities.keys().any(|key| key.0 == 3) {
            let warning = "the geometry has a volume but the mesh has no cells in it, so it is read as 2D. \
                       For 3D, add a Physical Volume and mesh with `gmsh -3`";
            return Some(warning.into());
        }
        let entities = &self.entity_of[dim];
        let is_loose = |entity: i64| self.entities.get(&(dim as i64, entity)).is_none_or(Vec::is_empty);
        let loose: usize = entities.chunk_by(i64::eq).filter(|run| is_loose(run[0])).map(<[i64]>::len).sum();
        let fact = "cells are in no physical group, and count as part of the domain";
        (0 < loose && loose < entities.len())
            .then(|| format!("{loose} {fact}. To leave them out, save without SaveAll"))
    }
}

fn read(mut cursor: Cursor) -> Result<Sections> {
    let mut sections = Sections::default();
    let mut version = None;
    let mut has_elements = false;
    while let Some(section) = cursor.next_section() {
        match (section, version) {
            ("MeshFormat", _) => version = Some(cursor.format()?),
            ("PhysicalNames", _) => names(&mut cursor, &mut sections)?,
            ("Nodes" | "ParametricNodes", Some(2)) => v2::nodes(&mut cursor, &mut sections)?,
            ("Elements", Some(2)) => v2::elements(&mut cursor, &mut sections)?,
            ("Entities" | "PartitionedEntities", Some(4)) => v4::entities(&mut cursor, &mut sections)?,
            ("Nodes", Some(4)) => v4::nodes(&mut cursor, &mut sections)?,
            ("Elements", Some(4)) => v4::elements(&mut cursor, &mut sections)?,
            _ => cursor.skip_section()?,
        }
        cursor.end_section()?;
        has_elements |= section == "Elements";
    }
    if !has_elements {
        return Err(
            cursor.fail("there is no $Elements section: the file is cut off, or was saved before meshing")
        );
    }
    Ok(sections)
}

/// This section is text in a binary file too.
fn names(cursor: &mut Cursor, sections: &mut Sections) -> Result<()> {
    for _ in 0..cursor.text_count("names")? {
        let dim = cursor.word("a dimension")?;
        let number = cursor.word::<i32>("a group's number")?;
        let (quoted, _) = text::decode_legacy(cursor.rest_of_line());
        let name = crate::base::readable::typed(quoted.trim().trim_matches('"'));
        if !name.is_empty() {
            sections.names.insert((dim, i64::from(number).abs()), name);
        }
    }
    Ok(())
}
