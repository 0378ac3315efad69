//! A store from another simulator's matrices.

use super::Summary;
use super::offline::provenance;
use crate::candidates::Candidates;
use crate::fingerprint::Fingerprint;
use crate::formats::{import, read_candidates};
use crate::offline::Eigenpairs;
use crate::sample::{Record, Sample};
use crate::store::{Claim, Digest, Inventory, STORE, Writer};
use crate::{Error, Result, World, design, input};
use boed_core::source::Description;
use std::path::Path;

/// The files to import: one matrix for each sample.
pub(crate) struct Matrices<'a> {
    pub specs: &'a [String],
    /// Whether they are Jacobians `G`, with `H = G G^T`, rather than Hessians.
    pub jacobians: bool,
    /// The rows of each sensor.
    pub readings: usize,
    pub candidates: Option<&'a Path>,
}

pub(crate) fn import(
    world: &World,
    matrices: &Matrices<'_>,
    overrides: &[String],
    out: &Path,
    force: bool,
) -> Result<Summary> {
    let (settings, recorded) = input::offline_settings(overrides)?;
    let table = matrices.candidates.map(|path| read_candidates(path, None, crate::context())).transpose()?;
    let mut fingerprint = Fingerprint::default();
    fingerprint.add("import", format!("{:?} {:?}", settings.tolerance, settings.rank).as_bytes());
    let (mut records, mut first_shape) = (Vec::new(), None);
    for spec in matrices.specs {
        crate::stop::check()?;
        let matrix = if matrices.jacobians {
            import::read_jacobian(spec, crate::context())
        } else {
            import::read_hessian(spec, crate::context())
        }?;
        let (rows, columns) = *first_shape.get_or_insert(matrix.shape());
        if matrix.shape() != (rows, columns) {
            let (first, (own_rows, own_columns)) = (&matrices.specs[0], matrix.shape());
            let problem = format!(
                "the matrix is {own_rows} x {own_columns}, but {first} is {rows} x {columns}. All samples need one shape"
            );
            return Err(Error::input(spec, problem));
        }
        (0..columns)
            .for_each(|column| fingerprint.add("import", bytemuck::cast_slice(matrix.col_as_slice(column))));
        let pairs =
            if matrices.jacobians { Eigenpairs::of_outer(&matrix, 0.0) } else { Eigenpairs::of(&matrix) }?;
        let sample = Sample {
            hessian: pairs.truncate(settings.tolerance, settings.rank),
            estimated: false,
            variance: None,
            goal: None,
            serves: None,
        };
        records.push(Record { sample, maps: None });
    }

    let (rows, columns) =
        first_shape.ok_or_else(|| Error::input("import", "give --hessian or --jacobian"))?;
    let readings = matrices.readings;
    let mut candidates =
        table.map_or(Candidates { count: rows / readings, ..Candidates::default() }, |table| table.rows);
    if candidates.count * readings != rows {
        let problem = format!(
            "the matrix has {rows} rows, which is not {readings} for each of {} candidates. Give one row for each \
             candidate, or say with --readings how many each has",
            candidates.count
        );
        return Err(Error::input(&matrices.specs[0], problem));
    }
    // The matrices are whitened already.
    candidates.sigma.resize(candidates.count, 1.0);
    let request = input::design_request(&recorded, &[])?;
    if request.asks_for_sensors() {
        design::validate(&request, &candidates)?;
    }
    let (samples, parameters) = (records.len(), matrices.jacobians.then_some(columns));
    let header = Description {
        input: recorded,
        fingerprint,
        candidates,
        readings,
        samples,
        linear: samples == 1,
        parameters,
        states: None,
        about: Default::default(),
    };

    let _claim = Claim::new(out, false)?;
    let replaces = Inventory::take(out, &[], &header.fingerprint, force)?.any_header().is_none() && force;
    let mut writer = Writer::create(out, &header, None, &provenance(world))?;
    records.iter().enumerate().try_for_each(|(index, record)| writer.put(index, record))?;
    writer.finish()?;
    if replaces {
        super::outputs::remove_stale(out);
    }
    let digests: Vec<Digest> = records.iter().map(|record| Digest::of(&record.sample)).collect();
    let mut summary = Summary::new(&header, &digests, out.join(STORE), world.size());
    (summary.computed_samples, summary.seconds.offline) = (samples, world.elapsed());
    Ok(summary)
}
