//! One sample's record: as bytes, for journals and messages, and as an HDF5 group.

use super::arrays::{Attributes, read_matrix, read_numbers, set, write_array, write_matrix};
use crate::sample::{GoalTerms, Maps, Prepared, Record, Sample, Spectrum};
use crate::wire::{Decoder, Encoder};
use hdf5::Group;

/// The little that a run's summary needs to know of a sample.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Digest {
    pub loss: f64,
    pub rank: usize,
    pub estimated: bool,
    pub prepared: Prepared,
}

impl Digest {
    pub fn of(sample: &Sample) -> Self {
        Self {
            loss: sample.hessian.loss,
            rank: sample.hessian.values.len(),
            estimated: sample.estimated,
            prepared: sample.prepared(),
        }
    }
}

pub(crate) fn encode(Record { sample, maps }: &Record) -> Vec<u8> {
    fn spectrum<'a>(out: &'a mut Encoder, spectrum: &Spectrum) -> &'a mut Encoder {
        out.numbers(&spectrum.values).matrix(&spectrum.vectors).number(spectrum.loss)
    }
    let mut out = Encoder::default();
    spectrum(&mut out, &sample.hessian).count(sample.estimated.into());
    out.optional(sample.variance.as_ref(), spectrum);
    out.optional(sample.goal.as_ref(), |out, goal| spectrum(out, &goal.residual).matrix(&goal.cross));
    out.optional(maps.as_ref(), |out, maps| out.numbers(&maps.prior_variance).matrix(&maps.basis)).finish()
}

pub(crate) fn decode(bytes: &[u8]) -> crate::Result<Record> {
    let spectrum = |from: &mut Decoder<'_>| {
        Ok(Spectrum { values: from.numbers()?, vectors: from.matrix()?, loss: from.number()? })
    };
    let from = &mut Decoder(bytes);
    let sample = Sample {
        hessian: spectrum(from)?,
        estimated: from.count()? != 0,
        variance: from.optional(spectrum)?,
        goal: from.optional(|from| Ok(GoalTerms { residual: spectrum(from)?, cross: from.matrix()? }))?,
    };
    Ok(Record {
        sample,
        maps: from.optional(|from| Ok(Maps { prior_variance: from.numbers()?, basis: from.matrix()? }))?,
    })
}

/// The eigenvectors go last: if the file is later cut off, they are the part that shows it.
pub(super) fn write(group: &Group, Record { sample, maps }: &Record) -> hdf5::Result<()> {
    if let Some(maps) = maps {
        let group = group.create_group("maps")?;
        write_array(&group, "prior_variance", &[maps.prior_variance.len()], &maps.prior_variance)?;
        write_matrix(&group, "basis", &maps.basis)?;
    }
    if let Some(goal) = &sample.goal {
        let group = group.create_group("goal")?;
        write_matrix(&group, "cross", &goal.cross)?;
        write_spectrum(&group, &goal.residual)?;
    }
    if let Some(variance) = &sample.variance {
        write_spectrum(&group.create_group("variance")?, variance)?;
    }
    if sample.estimated {
        set(group, "estimated", 1i64)?;
    }
    write_spectrum(group, &sample.hessian)
}

fn write_spectrum(group: &Group, spectrum: &Spectrum) -> hdf5::Result<()> {
    set(group, "truncation_bound", spectrum.loss)?;
    write_array(group, "eigenvalues", &[spectrum.values.len()], &spectrum.values)?;
    write_matrix(group, "eigenvectors", &spectrum.vectors)
}

/// Reads the record of a sample with `rows` readings.
pub(super) fn read(group: &Group, rows: usize) -> hdf5::Result<Record> {
    let members = group.member_names()?;
    let part =
        |name: &str| members.iter().any(|member| member == name).then(|| group.group(name)).transpose();
    let goal = |group: Group| {
        Ok::<_, hdf5::Error>(GoalTerms {
            residual: read_spectrum(&group, rows)?.0,
            cross: read_matrix(&group, "cross", rows)?,
        })
    };
    let (hessian, estimated) = read_spectrum(group, rows)?;
    let maps = |group: Group| {
        let (prior_variance, [vertices]) = read_numbers(&group, "prior_variance")?;
        Ok::<_, hdf5::Error>(Maps { prior_variance, basis: read_matrix(&group, "basis", vertices)? })
    };
    let maps = part("maps")?.map(maps).transpose()?.filter(|maps| maps.basis.ncols() == hessian.values.len());
    let variance =
        part("variance")?.map(|group| read_spectrum(&group, rows)).transpose()?.map(|(spectrum, _)| spectrum);
    Ok(Record {
        sample: Sample { hessian, estimated, variance, goal: part("goal")?.map(goal).transpose()? },
        maps,
    })
}

/// A spectrum, and whether its loss is marked as an estimate.
fn read_spectrum(group: &Group, rows: usize) -> hdf5::Result<(Spectrum, bool)> {
    let (values, [rank]) = read_numbers(group, "eigenvalues")?;
    let vectors = read_matrix(group, "eigenvectors", rows)?;
    // A stretch of zeros passes its checksum, which is then zero too, but fails this.
    let unit = |column: usize| (vectors.col(column).squared_norm_l2() - 1.0).abs() < 1e-3;
    if vectors.ncols() != rank || !(0..rank).all(unit) {
        return Err("its eigenvectors are not one unit vector for each eigenvalue".into());
    }
    if !values.is_sorted_by(|a, b| a >= b) || values.last().is_some_and(|&last| last < 0.0) {
        return Err("its eigenvalues are negative or not descending".into());
    }
    let attributes = Attributes::of(group)?;
    let loss = attributes.number("truncation_bound")?.unwrap_or(0.0);
    Ok((Spectrum { values, vectors, loss }, attributes.count("estimated")?.is_some_and(|flag| flag != 0)))
}
