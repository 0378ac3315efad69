//! One sample's record: as bytes, for journals and messages, and as an HDF5 group.

mod runs;

use super::arrays::{Attributes, read_matrix, read_numbers, reserve_matrix, set, write_array, write_matrix};
use super::drawing;
use crate::sample::{Forecasts, GoalTerms, Maps, Record, Sample, Spectrum};
use crate::wire::{Decoder, Encoder};
use boed_core::scene::Picture;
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
    out.optional(sample.runs.as_deref(), runs::encode).finish()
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
    sample.runs = from.optional(runs::decode)?;
    Ok(Record { sample, maps })
}

/// The eigenvectors go last: if the file is later cut off, they are the part that shows it.
///
/// An [outline](super::Outline) comes with the `checksums` of the matrices that it lacks. Returns their places.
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
        drawing::write_maps(&group.create_group("maps")?, maps)?;
    }
    if let Some(goal) = &sample.goal {
        let group = group.create_group("goal")?;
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
    if let Some(ensemble) = &sample.runs {
        runs::write(&group.create_group("runs")?, ensemble)?;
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

/// An empty list is left out.
fn write_list(group: &Group, name: &str, values: &[f64]) -> hdf5::Result<()> {
    if values.is_empty() { Ok(()) } else { write_array(group, name, &[values.len()], values) }
}

/// A group and the names in it. Listing fails on a damaged group, where asking for one name would say no.
struct Members {
    group: Group,
    names: Vec<String>,
}

impl Members {
    fn of(group: Group) -> hdf5::Result<Self> {
        Ok(Self { names: group.member_names()?, group })
    }

    fn has(&self, name: &str) -> bool {
        self.names.iter().any(|member| member == name)
    }

    /// Reads a subgroup that may be absent.
    fn part<T>(&self, name: &str, read: impl FnOnce(&Self) -> hdf5::Result<T>) -> hdf5::Result<Option<T>> {
        self.has(name).then(|| read(&Self::of(self.group.group(name)?)?)).transpose()
    }

    /// A list of `length` numbers, or an empty one if it is absent.
    fn list(&self, name: &str, length: usize) -> hdf5::Result<Vec<f64>> {
        if !self.has(name) {
            return Ok(Vec::new());
        }
        match read_numbers(&self.group, name)? {
            (values, [found]) if found == length => Ok(values),
            (_, [found]) => Err(format!("{name} has {found} entries, not {length}").into()),
        }
    }
}

/// Reads the record of a sample with `rows` readings.
pub(super) fn read(group: Group, rows: usize) -> hdf5::Result<Record> {
    let attributes = Attributes::of(&group)?;
    let members = Members::of(group.clone())?;
    let sample = Sample {
        hessian: read_spectrum(&members, rows)?,
        estimated: attributes.count("estimated")?.is_some_and(|flag| flag != 0),
        variance: members.part("variance", |variance| read_spectrum(variance, rows))?,
        goal: members.part("goal", |goal| read_goal(goal, rows))?,
        serves: attributes.count("serves")?,
        runs: members.part("runs", |ensemble| runs::read(&ensemble.group, rows))?,
    };
    let maps = members.part("maps", |maps| drawing::read_maps(&maps.group))?;
    let maps = maps.filter(|maps| maps.basis.ncols() <= sample.hessian.values.len());
    Ok(Record { sample, maps })
}

fn read_goal(goal: &Members, rows: usize) -> hdf5::Result<GoalTerms> {
    let cross = read_matrix(&goal.group, "cross", rows)?;
    let mut forecasts = None;
    if goal.has("loadings") {
        let loadings = read_matrix(&goal.group, "loadings", cross.ncols())?;
        let values = goal.list("values", loadings.ncols())?;
        let prior_variances = goal.list("prior_variances", loadings.ncols())?;
        if prior_variances.is_empty() {
            return Err("its goals have no prior_variances".into());
        }
        forecasts = Some(Forecasts { values, prior_variances, loadings });
    }
    Ok(GoalTerms { residual: read_spectrum(goal, rows)?, cross, forecasts })
}

fn read_spectrum(members: &Members, rows: usize) -> hdf5::Result<Spectrum> {
    let group = &members.group;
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
    let loss = Attributes::of(group)?.number("truncation_bound")?.unwrap_or(0.0);
    Ok(Spectrum { values, vectors, loss, tail: members.list("tail", rows)? })
}
