//! One sample's record: as bytes, for journals and messages, and written to an HDF5 group.

use super::arrays::{reserve_matrix, set, write_array, write_list, write_matrix, write_named};
use crate::sample::{Factors, Forecasts, GoalTerms, Maps, Record, Runs, Sample, Spectrum};
use crate::wire::{Decoder, Encoder};
use boed_core::data::scene::Picture;
use hdf5::Group;

/// The first release's journals end after the maps. All that came later follows them, in the order it came.
pub(crate) fn encode(Record { sample, maps }: &Record) -> Vec<u8> {
    fn spectrum<'a>(out: &'a mut Encoder, spectrum: &Spectrum) -> &'a mut Encoder {
        out.numbers(&spectrum.values).matrix(&spectrum.vectors).number(spectrum.loss)
    }
    let mut out = Encoder::default();
    spectrum(&mut out, &sample.hessian).count(sample.estimated.into());
    out.optional(sample.variance.as_ref(), spectrum);
    out.optional(sample.goal.as_ref(), |out, goal| spectrum(out, &goal.residual).matrix(&goal.cross));
    out.optional(maps.as_ref(), |out, maps| out.numbers(&maps.prior_variance).matrix(&maps.basis));

    out.optional(sample.serves.as_ref(), |out, &sensors| out.count(sensors));
    out.numbers(&sample.hessian.tail);
    if let Some(variance) = &sample.variance {
        out.numbers(&variance.tail);
    }
    if let Some(goal) = &sample.goal {
        out.numbers(&goal.residual.tail).optional(goal.forecasts.as_ref(), |out, forecasts| {
            out.numbers(&forecasts.values).numbers(&forecasts.prior_variances).matrix(&forecasts.loadings)
        });
    }
    if let Some(maps) = maps {
        out.numbers(&maps.rows.iter().map(|&row| row.into()).collect::<Vec<f64>>())
            .count(maps.pictures.len());
        for picture in &maps.pictures {
            out.text(&picture.name).numbers(&picture.values);
        }
    }
    out.optional(sample.runs.as_deref(), |out, Runs { basis, factors, shrinkage }| {
        out.optional(basis.as_ref(), Encoder::matrix).number(*shrinkage);
        out.matrix(&factors.candidates)
            .matrix(&factors.existing)
            .matrix(&factors.goals)
            .matrix(&factors.field)
    });

    out.optional(sample.interest.as_ref(), |out, terms| {
        spectrum(out, &terms.residual).numbers(&terms.residual.tail).matrix(&terms.cross)
    });
    out.numbers(maps.as_ref().map_or(&[], |maps| &maps.explained)).finish()
}

pub(crate) fn decode(bytes: &[u8]) -> crate::Result<Record> {
    let spectrum = |from: &mut Decoder<'_>| {
        Ok(Spectrum {
            values: from.numbers()?,
            vectors: from.matrix()?,
            loss: from.number()?,
            tail: Vec::new(),
        })
    };
    let from = &mut Decoder(bytes);
    let mut sample = Sample::new(spectrum(from)?);
    sample.estimated = from.count()? != 0;
    sample.variance = from.optional(spectrum)?;
    sample.goal = from.optional(|from| {
        Ok(GoalTerms { residual: spectrum(from)?, cross: from.matrix()?, forecasts: None })
    })?;
    let mut maps = from.optional(|from| {
        Ok(Maps {
            prior_variance: from.numbers()?,
            basis: from.matrix()?,
            explained: Vec::new(),
            rows: Vec::new(),
            pictures: Vec::new(),
        })
    })?;
    if from.0.is_empty() {
        return Ok(Record { sample, maps });
    }

    sample.serves = from.optional(Decoder::count)?;
    sample.hessian.tail = from.numbers()?;
    if let Some(variance) = &mut sample.variance {
        variance.tail = from.numbers()?;
    }
    if let Some(goal) = &mut sample.goal {
        goal.residual.tail = from.numbers()?;
        goal.forecasts = from.optional(|from| {
            Ok(Forecasts {
                values: from.numbers()?,
                prior_variances: from.numbers()?,
                loadings: from.matrix()?,
            })
        })?;
    }
    if let Some(maps) = &mut maps {
        maps.rows = from.numbers()?.into_iter().map(|row| row as u32).collect();
        for _ in 0..from.count()? {
            maps.pictures.push(Picture { name: from.text()?, values: from.numbers()? });
        }
    }
    sample.runs = from.optional(|from| {
        let (basis, shrinkage) = (from.optional(Decoder::matrix)?, from.number()?);
        let [candidates, existing, goals, field] =
            [from.matrix()?, from.matrix()?, from.matrix()?, from.matrix()?];
        Ok(Box::new(Runs { basis, shrinkage, factors: Factors { candidates, existing, goals, field } }))
    })?;
    if from.0.is_empty() {
        return Ok(Record { sample, maps });
    }

    sample.interest = from.optional(|from| {
        let mut residual = spectrum(from)?;
        residual.tail = from.numbers()?;
        Ok(GoalTerms { residual, cross: from.matrix()?, forecasts: None })
    })?;
    if let Some(maps) = &mut maps {
        maps.explained = from.numbers()?;
    }
    Ok(Record { sample, maps })
}

/// The eigenvectors go last: if the file is later cut off, they are the part that shows it.
///
/// A [skeleton](super::Skeleton) comes with the `checksums` of the matrices that it lacks. Returns their places.
pub(super) fn write(
    group: &Group,
    Record { sample, maps }: &Record,
    checksums: &[u32],
) -> hdf5::Result<Vec<u64>> {
    let mut places = Vec::new();
    let mut write_spectrum = |group: &Group, spectrum: &Spectrum| {
        let Spectrum { values, vectors, loss, tail } = spectrum;
        set(group, "truncation_bound", *loss)?;
        write_list(group, "tail", tail)?;
        write_array(group, "eigenvalues", &[values.len()], values)?;
        if vectors.ncols() == values.len() {
            return write_matrix(group, "eigenvectors", vectors);
        }
        let checksum = *checksums.get(places.len()).ok_or("its eigenvectors are missing")?;
        places.push(reserve_matrix(group, "eigenvectors", [vectors.nrows(), values.len()], checksum)?);
        Ok(())
    };
    if let Some(maps) = maps {
        let group = group.create_group("maps")?;
        write_list(&group, "prior_variance", &maps.prior_variance)?;
        write_list(&group, "rows", &maps.rows)?;
        write_list(&group, "explained", &maps.explained)?;
        write_named(
            &group,
            "pictures",
            maps.pictures.iter().map(|picture| (&picture.name, &picture.values)),
        )?;
        write_matrix(&group, "basis", &maps.basis)?;
    }
    for (name, terms) in [("interest", &sample.interest), ("goal", &sample.goal)] {
        let Some(goal) = terms else { continue };
        let group = group.create_group(name)?;
        write_matrix(&group, "cross", &goal.cross)?;
        if let Some(forecasts) = &goal.forecasts {
            write_list(&group, "values", &forecasts.values)?;
            write_list(&group, "prior_variances", &forecasts.prior_variances)?;
            write_matrix(&group, "loadings", &forecasts.loadings)?;
        }
        write_spectrum(&group, &goal.residual)?;
    }
    if let Some(variance) = &sample.variance {
        write_spectrum(&group.create_group("variance")?, variance)?;
    }
    if let Some(Runs { basis, factors, shrinkage }) = sample.runs.as_deref() {
        let group = group.create_group("runs")?;
        set(&group, "shrinkage", *shrinkage)?;
        write_matrix(&group, "candidates", &factors.candidates)?;
        write_matrix(&group, "existing", &factors.existing)?;
        write_matrix(&group, "goals", &factors.goals)?;
        write_matrix(&group, "field", &factors.field)?;
        basis.iter().try_for_each(|basis| write_matrix(&group, "basis", basis))?;
    }
    if sample.estimated {
        set(group, "estimated", 1i64)?;
    }
    if let Some(sensors) = sample.serves {
        set(group, "serves", sensors as i64)?;
    }
    write_spectrum(group, &sample.hessian)?;
    Ok(places)
}
