//! Candidate sites and existing sensors, placed in the mesh and in time.

use super::Probe;
use crate::candidates::Candidates;
use crate::fingerprint::Fingerprint;
use crate::formats::{CandidateTable, read_candidates, read_existing};
use crate::input::{CandidatesInput, Input, ModelInput};
use crate::mesh::{Location, Locator, Mesh, Place};
use crate::readable::{given, nearest, number};
use crate::{Error, Point, Result};
use boed_core::data::scene::Visit;
use std::collections::HashSet;

/// Where an input's sensors are.
pub(super) struct Sites {
    pub candidates: Candidates,
    /// Those of the candidates, in their order, and then those of the existing sensors.
    pub probes: Vec<Probe>,
    /// As in [`Scene`](boed_core::data::scene::Scene).
    pub visits: Vec<Vec<Visit>>,
    /// How many times of rows were added to the model's `observe_at`.
    pub added_times: usize,
}

/// A table whose rows lie in the mesh.
struct Placed {
    table: CandidateTable,
    places: Vec<Place>,
    /// For each row, as [`Probe::slot`]. Empty if no row has a time.
    slots: Vec<Option<usize>>,
}

/// Reads the tables of `input`, and has its model read at the times of their rows too.
pub(super) fn place(input: &mut Input, mesh: &Mesh, fingerprint: &mut Fingerprint) -> Result<Sites> {
    let quantities = input.quantities();
    let times = |input: &mut Input| {
        input
            .model
            .as_mut()
            .and_then(ModelInput::timeline_mut)
            .map_or(1, |timeline| timeline.observe_at.len())
    };
    let usual_times = times(input);
    let (table, places) = match &input.candidates {
        CandidatesInput::Grid(axes) => grid(axes, mesh)?,
        CandidatesInput::File(path) => {
            locate(read_candidates(path, Some(mesh.axes()), crate::context())?, "candidate", mesh)?
        }
    };
    let mut sites = Placed::new(table, places, input).candidates(&quantities, fingerprint)?;
    if let Some(path) = &input.existing {
        let (table, places) =
            locate(read_existing(path, mesh.axes(), crate::context())?, "existing sensor", mesh)?;
        Placed::new(table, places, input).add_existing(&mut sites, &quantities, usual_times, fingerprint)?;
    }
    Ok(Sites { added_times: times(input) - usual_times, ..sites })
}

impl Placed {
    fn new(table: CandidateTable, places: Vec<Place>, input: &mut Input) -> Self {
        let slots = slots(&table, input).unwrap_or_else(|reason| {
            crate::context().warn(format!("{}: the column \"time\" is not used: {reason}", table.file));
            Vec::new()
        });
        Self { table, places, slots }
    }

    /// The probes of a row, which as yet belong to no candidate.
    fn probes(&self, row: usize, name: String, quantities: &[String]) -> Result<impl Iterator<Item = Probe>> {
        let Self { table, places, slots } = self;
        let stated = move |column: &[f64]| column.get(row).copied().filter(|value| !value.is_nan());
        Ok(read_by(table, row, quantities)?.map(move |quantity| Probe {
            candidate: None,
            row,
            name: name.clone(),
            point: table.rows.points[row],
            place: places[row],
            quantity,
            sigma: stated(&table.rows.sigma),
            slot: slots.get(row).copied().flatten(),
            value: stated(&table.values),
        }))
    }

    /// The times that are used, with NaN for a blank.
    fn times(&self) -> &[f64] {
        if self.slots.is_empty() { &[] } else { &self.table.times }
    }

    fn candidates(&self, quantities: &[String], fingerprint: &mut Fingerprint) -> Result<Sites> {
        let table = &self.table;
        let (candidates, members) = table.merged()?;
        let mut probes = Vec::new();
        for (candidate, rows) in members.iter().enumerate() {
            for (position, &row) in rows.iter().enumerate() {
                let mut name = table.rows.names.get(row).cloned().unwrap_or_default();
                if name.is_empty() && rows.len() > 1 {
                    name = format!("{}/{}", candidates.label(candidate), position + 1);
                }
                let own = self.probes(row, name, quantities)?;
                probes.extend(own.map(|probe| Probe { candidate: Some(candidate), row: position, ..probe }));
            }
        }
        fingerprint.add("candidates", bytemuck::cast_slice(&table.rows.points));
        fingerprint.add("noise", bytemuck::cast_slice(&table.rows.sigma));
        if candidates.count < table.rows.count || !table.reads.is_empty() {
            let layout = members
                .concat()
                .into_iter()
                .chain(probes.iter().flat_map(|probe| probe.candidate.into_iter().chain([probe.quantity])));
            fingerprint.add(
                "candidates",
                bytemuck::cast_slice(&layout.map(|index| index as u64).collect::<Vec<_>>()),
            );
        }
        if !self.times().is_empty() {
            fingerprint.add("candidates", bytemuck::cast_slice(self.times()));
        }
        let mut visits = Vec::new();
        if !(self.slots.is_empty() && table.reads.is_empty() && table.bundles.is_empty()) {
            visits.extend(members.iter().map(|rows| rows.iter().map(|&row| self.visit(row)).collect()));
        }
        Ok(Sites { candidates, probes, visits, added_times: 0 })
    }

    fn visit(&self, row: usize) -> Visit {
        let CandidateTable { rows, reads, .. } = &self.table;
        Visit {
            name: rows.names.get(row).cloned().unwrap_or_default(),
            at: rows.points[row],
            time: self.times().get(row).copied().filter(|time| !time.is_nan()),
            reads: reads.get(row).filter(|name| !name.is_empty()).cloned(),
            bundle: self.table.bundle(row).map(Into::into),
            sigma: rows.sigma.get(row).copied(),
            cost: rows.costs.get(row).copied(),
        }
    }

    /// A row without a time of its own is read at so many `usual_times`.
    fn add_existing(
        &self,
        sites: &mut Sites,
        quantities: &[String],
        usual_times: usize,
        fingerprint: &mut Fingerprint,
    ) -> Result<()> {
        let table = &self.table;
        let taken: HashSet<&String> =
            sites.probes.iter().map(|probe| &probe.name).chain(&sites.candidates.names).collect();
        let mut probes = Vec::new();
        for row in 0..table.rows.count {
            let name = match table.rows.names.get(row).filter(|name| !name.is_empty()) {
                // To read an old well again may be a candidate, and a number may be a candidate's index.
                Some(name)
                    if taken.contains(name)
                        || name.parse().is_ok_and(|index: usize| index < sites.candidates.count) =>
                {
                    format!("existing {name}")
                }
                Some(name) => name.clone(),
                None => format!("existing row {}", row + 1),
            };
            let own = Vec::from_iter(self.probes(row, name, quantities)?);
            if own[0].value.is_some() && own.len() > 1 {
                let problem =
                    "this row has one value, but reads several quantities. Say which in a `reads` column";
                return Err(table.error(row, problem));
            }
            if own[0].value.is_some() && own[0].slot.is_none() && usual_times > 1 {
                let problem = "this row has one value, but is read at each time of model.observe_at. Say when in a \
                               `time` column, as 0 or the end of a step";
                return Err(table.error(row, problem));
            }
            probes.extend(own);
        }
        for probe in &probes {
            let Probe { point, quantity, sigma, value, .. } = probe;
            let time = probe.slot.map(|_| table.times[probe.row]);
            fingerprint.add("model", format!("{point:?} {quantity} {sigma:?} {time:?} {value:?}").as_bytes());
        }
        let mut seen = HashSet::new();
        sites.candidates.occupied =
            table.rows.points.iter().copied().filter(|point| seen.insert(point.map(f64::to_bits))).collect();
        sites.probes.extend(probes);
        Ok(())
    }
}

/// The slot of each row among the times of the `input`'s model, which gains those that it lacks; or else why the
/// table's times cannot be used.
fn slots(table: &CandidateTable, input: &mut Input) -> std::result::Result<Vec<Option<usize>>, String> {
    if table.times.iter().all(|time| time.is_nan()) {
        return Ok(Vec::new());
    }
    let timeline =
        input.model.as_mut().and_then(ModelInput::timeline_mut).ok_or("the model has no time steps")?;
    let mut longer = timeline.clone();
    let slot = |(&time, line): (&f64, &usize)| {
        let off =
            || format!("{} on line {line} is neither 0 nor the end of one of the model's steps", given(time));
        (!time.is_nan()).then(|| longer.observe_also(time).ok_or_else(off)).transpose()
    };
    let slots = table.times.iter().zip(&table.lines).map(slot).collect::<std::result::Result<_, _>>()?;
    *timeline = longer;
    Ok(slots)
}

/// The quantity in a row's `reads` column, or else all.
fn read_by(table: &CandidateTable, row: usize, quantities: &[String]) -> Result<std::ops::Range<usize>> {
    let Some(name) = table.reads.get(row).filter(|name| !name.is_empty()) else {
        return Ok(0..quantities.len());
    };
    if let Some(quantity) = quantities.iter().position(|known| known == name) {
        return Ok(quantity..quantity + 1);
    }
    let known: Vec<&str> = quantities.iter().map(String::as_str).collect();
    let advice = match nearest(name, &known) {
        Some(near) => format!("did you mean \"{near}\"?"),
        None => {
            format!("it has \"{}\". With kind = \"equations\", model.read names others", known.join("\", \""))
        }
    };
    Err(table.error(row, format!("`reads` is \"{name}\", but the model has no such quantity; {advice}")))
}

impl super::Problem {
    /// Drops all candidates but `sites`, which ascend and are numbered anew.
    pub(crate) fn keep_candidates(&mut self, sites: &[usize]) {
        self.candidates = self.candidates.select(sites);
        let renumber = |probe: Probe| {
            let candidate = probe.candidate.map(|old| sites.binary_search(&old)).transpose().ok()?;
            Some(Probe { candidate, ..probe })
        };
        self.probes = self.probes.drain(..).filter_map(renumber).collect();
        self.about.scene.spread = super::scene::spread(self.candidate_probes());
        let visits = &mut self.about.scene.visits;
        *visits = sites.iter().filter_map(|&site| visits.get(site).cloned()).collect();
        self.fingerprint.add("candidates", bytemuck::cast_slice(sites));
    }
}

fn extent(mesh: &Mesh) -> String {
    let (low, high) = mesh.bounds();
    format!("the mesh spans {:?} to {:?}", &low[..mesh.dim()], &high[..mesh.dim()])
}

fn grid(axes: &[(&str, Vec<f64>)], mesh: &Mesh) -> Result<(CandidateTable, Vec<Place>)> {
    let dim = mesh.dim();
    if !axes.iter().map(|axis| &axis.0).eq(mesh.axes()) {
        return Err(Error::input(
            "candidates.grid",
            format!("the mesh is {dim}D, in {}, so give just those", mesh.axes().join(", ")),
        ));
    }
    let locator = Locator::new(mesh);
    let total: usize = axes.iter().map(|axis| axis.1.len()).product();
    let mut points = Vec::new();
    let mut places = Vec::new();
    for mut index in 0..total {
        let mut point: Point = [0.0; 3];
        for (axis, (_, values)) in axes.iter().enumerate().rev() {
            point[axis] = values[index % values.len()];
            index /= values.len();
        }
        if let Location::Inside(place) = locator.locate(point) {
            points.push(point);
            places.push(place);
        }
    }
    if points.is_empty() {
        return Err(Error::input("candidates.grid", format!("no point lies in the mesh; {}", extent(mesh))));
    }
    if points.len() < total {
        crate::context().note(format!(
            "{} of {total} grid points lie outside the mesh and are dropped",
            total - points.len()
        ));
    }
    let rows = Candidates { count: points.len(), dim, plane: mesh.plane(), points, ..Candidates::default() };
    Ok((CandidateTable { rows, ..CandidateTable::default() }, places))
}

/// Finds the rows of `table` in the mesh. Messages call each a `noun`.
fn locate(mut table: CandidateTable, noun: &str, mesh: &Mesh) -> Result<(CandidateTable, Vec<Place>)> {
    let CandidateTable { file, rows: candidates, lines, .. } = &mut table;
    let locator = Locator::new(mesh);
    let mut places = Vec::with_capacity(candidates.count);
    let mut moved = Vec::new();
    for (index, line) in lines.iter().enumerate() {
        let point = candidates.points[index];
        match locator.locate(point) {
            Location::Inside(place) => places.push(place),
            Location::Near { place, moved_to, distance } => {
                moved.push(format!("{} (line {line}) by {}", candidates.label(index), number(distance)));
                candidates.points[index] = moved_to;
                places.push(place);
            }
            Location::Outside => {
                return Err(Error::input(
                    format!("{file}, line {line}"),
                    format!(
                        "{noun} {} (row {}) at {:?} is {} outside the mesh; {}. Correct or remove it",
                        candidates.label(index),
                        index + 1,
                        &point[..mesh.dim()],
                        number(locator.distance(point)),
                        extent(mesh)
                    ),
                ));
            }
        }
    }
    if !moved.is_empty() {
        crate::context().warn(format!(
            "{file}: {noun}s just outside the mesh were moved onto its boundary: {}",
            crate::readable::listed(&moved)
        ));
    }
    Ok((table, places))
}
