//! The runs of an ensemble, as a part of its sample's record.

use crate::sample::{Factors, Runs};
use crate::store::arrays::{Attributes, read_matrix, set, write_matrix};
use crate::wire::{Decoder, Encoder};
use hdf5::Group;

pub(super) fn encode<'a>(out: &'a mut Encoder, Runs { basis, factors, shrinkage }: &Runs) -> &'a mut Encoder {
    out.optional(basis.as_ref(), Encoder::matrix).number(*shrinkage);
    out.matrix(&factors.candidates).matrix(&factors.existing).matrix(&factors.goals).matrix(&factors.field)
}

pub(super) fn decode(from: &mut Decoder<'_>) -> crate::Result<Box<Runs>> {
    Ok(Box::new(Runs {
        basis: from.optional(Decoder::matrix)?,
        shrinkage: from.number()?,
        factors: Factors {
            candidates: from.matrix()?,
            existing: from.matrix()?,
            goals: from.matrix()?,
            field: from.matrix()?,
        },
    }))
}

pub(super) fn write(group: &Group, Runs { basis, factors, shrinkage }: &Runs) -> hdf5::Result<()> {
    set(group, "shrinkage", *shrinkage)?;
    write_matrix(group, "candidates", &factors.candidates)?;
    write_matrix(group, "existing", &factors.existing)?;
    write_matrix(group, "goals", &factors.goals)?;
    write_matrix(group, "field", &factors.field)?;
    basis.as_ref().map_or(Ok(()), |basis| write_matrix(group, "basis", basis))
}

/// Reads the runs of a sample with `rows` readings.
pub(super) fn read(group: &Group, rows: usize) -> hdf5::Result<Box<Runs>> {
    let has_basis = group.member_names()?.iter().any(|name| name == "basis");
    let basis = has_basis.then(|| read_matrix(group, "basis", rows)).transpose()?;
    let candidates = read_matrix(group, "candidates", basis.as_ref().map_or(rows, |basis| basis.ncols()))?;
    let count = candidates.ncols();
    let beside = |name: &str| match group.dataset(name)?.shape()[..] {
        [rows, columns] if columns == count && count >= Runs::FEWEST => read_matrix(group, name, rows),
        _ => Err(format!("{name} does not have a column for each of its runs").into()),
    };
    Ok(Box::new(Runs {
        basis,
        factors: Factors {
            candidates,
            existing: beside("existing")?,
            goals: beside("goals")?,
            field: beside("field")?,
        },
        shrinkage: Attributes::of(group)?.number("shrinkage")?.unwrap_or(0.0),
    }))
}
