//! The runs of an ensemble, as a part of its sample's record.

use crate::sample::{Factors, Runs};
use crate::store::arrays::{set, write_matrix};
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
