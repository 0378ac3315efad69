//! The sections of version 2.2.

use super::elements::ElementType;
use super::{Cursor, Sections};
use crate::Result;

pub(super) fn nodes(cursor: &mut Cursor, sections: &mut Sections) -> Result<()> {
    let parametric = cursor.section == "ParametricNodes";
    for _ in 0..cursor.text_count("nodes")? {
        sections.listing.tags.push(cursor.size()?);
        sections.listing.points.push(cursor.point()?);
        if parametric {
            let dim = cursor.int()?;
            let _entity = cursor.int()?;
            cursor.skip_floats(if dim < 3 { dim } else { 0 })?;
        }
    }
    Ok(())
}

pub(super) fn elements(cursor: &mut Cursor, sections: &mut Sections) -> Result<()> {
    let mut left = cursor.text_count("elements")?;
    while left > 0 {
        if cursor.binary {
            let kind = ElementType::read(cursor)?;
            let run = cursor.count("elements")?;
            let labels = cursor.count("tags")?;
            left = left.checked_sub(run).ok_or_else(|| cursor.fail("$Elements holds more than it claims"))?;
            for _ in 0..run {
                let tag = cursor.size()?;
                element(cursor, sections, kind, tag, labels)?;
            }
        } else {
            let tag = cursor.size()?;
            let kind = ElementType::read(cursor)?;
            let labels = cursor.count("tags")?;
            element(cursor, sections, kind, tag, labels)?;
            left -= 1;
        }
    }
    Ok(())
}

/// An element's first label is its physical group, or 0. It is listed again for each further group, so a
/// group can stand in for the entity of version 4.
fn element(
    cursor: &mut Cursor,
    sections: &mut Sections,
    kind: ElementType,
    tag: u64,
    labels: usize,
) -> Result<()> {
    let group = if labels > 0 { cursor.int()?.abs() } else { 0 };
    (1..labels).try_for_each(|_| cursor.int().map(drop))?;
    if group != 0 {
        sections.entities.entry((kind.shape.dim() as i64, group)).or_insert_with(|| vec![group]);
    }
    sections.read_element(cursor, kind, tag, group)
}
