//! The sections of version 4.1.

use super::elements::ElementType;
use super::{Cursor, Sections};
use crate::Result;

fn int_list(cursor: &mut Cursor) -> Result<Vec<i64>> {
    (0..cursor.count("tags")?).map(|_| cursor.int()).collect()
}

pub(super) fn entities(cursor: &mut Cursor, sections: &mut Sections) -> Result<()> {
    let partitioned = cursor.section == "PartitionedEntities";
    if partitioned {
        let _partitions = cursor.size()?;
        (0..2 * cursor.count("ghost entities")?).try_for_each(|_| cursor.int().map(drop))?;
    }
    let counts = (0..4).map(|_| cursor.count("entities")).collect::<Result<Vec<_>>>()?;
    for (dim, count) in (0..).zip(counts) {
        for _ in 0..count {
            let number = cursor.int()?;
            let mut parent_dim = dim;
            if partitioned {
                (parent_dim, _, _) = (cursor.int()?, cursor.int()?, int_list(cursor)?);
            }
            cursor.skip_floats(if dim == 0 { 3 } else { 6 })?;
            // A minus sign only turns the entity round.
            let mut groups: Vec<i64> = int_list(cursor)?.into_iter().map(i64::abs).collect();
            if dim > 0 {
                int_list(cursor)?;
            }
            // A cut between partitions inherits the groups of the region that it runs through.
            if parent_dim != dim {
                groups.clear();
            }
            groups.sort_unstable();
            groups.dedup();
            sections.entities.insert((dim, number), groups);
        }
    }
    Ok(())
}

/// The number of blocks, from a header that also gives the total and the least and greatest tag.
fn blocks(cursor: &mut Cursor, things: &str) -> Result<usize> {
    let (blocks, ..) = (cursor.count("blocks")?, cursor.count(things)?, cursor.size()?, cursor.size()?);
    Ok(blocks)
}

pub(super) fn nodes(cursor: &mut Cursor, sections: &mut Sections) -> Result<()> {
    for _ in 0..blocks(cursor, "nodes")? {
        let dim = cursor.int()?;
        let _entity = cursor.int()?;
        let parametric = cursor.int()? != 0;
        let count = cursor.count("nodes")?;
        for _ in 0..count {
            sections.listing.tags.push(cursor.size()?);
        }
        for _ in 0..count {
            sections.listing.points.push(cursor.point()?);
            cursor.skip_floats(if parametric { dim } else { 0 })?;
        }
    }
    Ok(())
}

pub(super) fn elements(cursor: &mut Cursor, sections: &mut Sections) -> Result<()> {
    for _ in 0..blocks(cursor, "elements")? {
        let _dim = cursor.int()?;
        let entity = cursor.int()?;
        let kind = ElementType::read(cursor)?;
        for _ in 0..cursor.count("elements")? {
            let tag = cursor.size()?;
            sections.read_element(cursor, kind, tag, entity)?;
        }
    }
    Ok(())
}
