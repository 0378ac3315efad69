//! The offline stage: find what is done already, share out the rest, and write the store.

use super::forecast;
use super::summary::{Meter, Summary};
use crate::candidates::Candidates;
use crate::design::{self, Criterion};
use crate::fingerprint::Fingerprint;
use crate::input::LinearisationPoint;
use crate::offline::{Operator, Settings, analyse};
use crate::problem::{Experiment, ModelSizes, Problem};
use crate::sample::Prepared;
use crate::solver::{self, Solves, Stage};
use crate::store::{self, Claim, Digest, Inventory, Journal, Provenance, STORE, Writer};
use crate::wire::{Decoder, Encoder};
use crate::{Error, Result, World, inference, notice, parallel};
use boed_core::source::Description;
use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::Instant;

pub(crate) enum Task {
    /// Make the store for a design that follows at once.
    Run,
    /// Make the store, and record the input's `[design]` in it for later.
    Store,
    /// Compute some samples into journals, beside other jobs that do the same.
    Part(Part),
    /// Make the store from finished samples alone, in the output folder and these others.
    Merge(Vec<PathBuf>),
}

#[derive(Clone, Debug)]
pub(crate) enum Part {
    Range(Range<usize>),
    /// Share `index` of `of` even shares.
    Share {
        index: usize,
        of: usize,
    },
}

pub(crate) struct Offline<'p> {
    pub world: &'p World,
    pub problem: &'p Problem,
    pub sizes: ModelSizes,
    pub fingerprint: Fingerprint,
    pub out: &'p Path,
    pub force: bool,
    pub task: Task,
}

/// What rank 0 found in the folder, and what it decided.
struct Plan {
    claim: Claim,
    inventory: Inventory,
    work: Work,
}

/// What every rank needs to know of the plan.
struct Work {
    samples: Vec<usize>,
    prepared: Prepared,
    /// Solvers are needed even with no sample to compute if nothing else can tell the noise level.
    needs_solvers: bool,
}

impl Work {
    fn encode(&self) -> Vec<u8> {
        let mut out = Encoder::default();
        let flags = [self.prepared.variance, self.prepared.goal, self.needs_solvers].map(usize::from);
        flags.iter().chain(&self.samples).fold(&mut out, |out, &word| out.count(word)).finish()
    }

    fn decode(bytes: &[u8]) -> Result<Self> {
        let mut from = Decoder(bytes);
        let words = (0..bytes.len() / 8).map(|_| from.count()).collect::<Result<Vec<_>>>()?;
        let prepared = Prepared { variance: words[0] != 0, goal: words[1] != 0, forecasts: false };
        Ok(Self { prepared, needs_solvers: words[2] != 0, samples: words[3..].to_vec() })
    }
}

impl<'p> Offline<'p> {
    /// For the input's own model.
    pub fn new(
        world: &'p World,
        problem: &'p Problem,
        out: &'p Path,
        force: bool,
        task: Task,
    ) -> Result<Self> {
        Ok(Self {
            world,
            problem,
            sizes: problem.physics()?.sizes(),
            fingerprint: problem.fingerprint.clone(),
            out,
            force,
            task,
        })
    }

    /// Does the task. `build` is called only if there is something to solve. Rank 0 gets the summary, and the
    /// claim on the folder. Collective.
    pub fn run(&self, build: impl FnOnce() -> Result<Experiment<'p>>) -> Result<Option<(Summary, Claim)>> {
        let (world, start, meter) = (self.world, Instant::now(), Meter::start());
        let plan = world.is_root().then(|| self.plan()).transpose()?;
        let work = Work::decode(
            &world.broadcast(|| Ok(plan.iter().flat_map(|plan| plan.work.encode()).collect()))?,
        )?;
        let mut experiment = work.needs_solvers.then(build).transpose()?;
        let header =
            self.header(match (&experiment, plan.as_ref().and_then(|plan| plan.inventory.any_header())) {
                (Some(experiment), _) => experiment.candidates().sigma,
                (None, stored) => stored.map(|stored| stored.candidates.sigma.clone()).unwrap_or_default(),
            });
        let storing = Instant::now();
        let mut writer = plan
            .as_ref()
            .filter(|plan| self.writes_store(plan, &header))
            .map(|_| self.writer(&header))
            .transpose()?;
        let mut store_time = storing.elapsed();

        let mut digests: BTreeMap<usize, Digest> =
            plan.iter().flat_map(|plan| plan.inventory.digests()).collect();
        let mut journal = Journal::new(self.out, &self.fingerprint);
        let mut collect = |index: usize, bytes: &[u8]| {
            let (storing, record) = (Instant::now(), store::decode(bytes)?);
            digests.insert(index, Digest::of(&record.sample));
            writer.as_mut().map(|writer| writer.put(index, &record)).transpose()?;
            store_time += storing.elapsed();
            Ok(())
        };
        let computed = experiment.as_mut().map_or(Ok(Solves::default()), |experiment| {
            self.compute(experiment, &work, &mut journal, &mut collect)
        });
        let is_part = matches!(self.task, Task::Part(_));
        let synced = if computed.is_err() || is_part { journal.sync() } else { Ok(()) };
        let for_maps = computed.and_then(|for_maps| synced.map(|()| for_maps))?;
        drop(experiment);

        let storing = Instant::now();
        if let (Some(plan), Some(mut writer)) = (&plan, writer) {
            for (index, _) in
                plan.inventory.digests().filter(|(index, _)| work.samples.binary_search(index).is_err())
            {
                writer.put(index, &plan.inventory.record(index)?)?;
            }
            writer.finish()?;
            if self.force && plan.inventory.any_header().is_none() {
                super::outputs::remove_stale(self.out);
            }
        }
        store_time += storing.elapsed();
        // Journals go only once rank 0 says that the store is safe.
        world.broadcast(|| Ok(Vec::new()))?;
        if !is_part {
            journal.discard();
            plan.iter().for_each(|plan| plan.inventory.discard_journals());
        }
        let usage = meter.read(world, for_maps)?;
        Ok(plan.map(|plan| {
            let digests: Vec<Digest> = digests.range(self.range()).map(|(_, digest)| *digest).collect();
            let mut summary = Summary::new(&header, &digests, self.out.join(STORE), world.size());
            (summary.usage, summary.computed_samples) = (usage, work.samples.len());
            summary.seconds.offline = self.problem.seconds + start.elapsed().as_secs_f64();
            summary.seconds.store = store_time.as_secs_f64();
            (summary, plan.claim)
        }))
    }

    fn samples(&self) -> usize {
        self.problem.samples(self.sizes.linear)
    }

    /// The samples that this job answers for.
    fn range(&self) -> Range<usize> {
        let samples = self.samples();
        match &self.task {
            Task::Part(Part::Range(range)) => range.start.min(samples)..range.end.min(samples),
            Task::Part(Part::Share { index, of }) => index * samples / of..(index + 1) * samples / of,
            _ => 0..samples,
        }
    }

    fn plan(&self) -> Result<Plan> {
        let (input, range) = (&self.problem.input, self.range());
        validate(self.problem, self.sizes, matches!(self.task, Task::Run))?;
        if matches!(self.task, Task::Part(Part::Range(_))) && range.is_empty() {
            return Err(Error::input(
                "--range",
                format!("it holds none of the input's samples, which are 0..{}", self.samples()),
            ));
        }
        let _stage = Stage::Store.enter();
        let claim = Claim::new(self.out, matches!(self.task, Task::Part(_)))?;
        let inventory = match &self.task {
            Task::Part(_) => Inventory::of_part(self.out, range.clone(), &self.fingerprint, self.force),
            Task::Merge(others) => Inventory::take(self.out, others, &self.fingerprint, self.force),
            Task::Run | Task::Store => Inventory::take(self.out, &[], &self.fingerprint, self.force),
        }?;

        // What earlier runs prepared stays prepared, so that all samples serve the same criteria.
        let prepared =
            inventory.digests().fold(prepared_for(input), |all, (_, digest)| all.union(digest.prepared));
        let missing =
            |index: &usize| inventory.digest(*index).is_none_or(|digest| digest.prepared != prepared);
        let samples: Vec<usize> = range.clone().filter(missing).collect();
        if let (Task::Merge(_), Some(first)) = (&self.task, samples.first()) {
            let advice = "Run the missing parts again, or let `boed offline` compute them";
            let problem = format!(
                "{} of {} samples are missing, first sample {first}. {advice}",
                samples.len(),
                range.len()
            );
            return Err(Error::store(self.out, problem));
        }
        if samples.len() < range.len() {
            notice::note(format!(
                "{} of {} samples are done already in {}",
                range.len() - samples.len(),
                range.len(),
                self.out.display()
            ));
        }
        let needs_solvers =
            !samples.is_empty() || inventory.any_header().is_none() && !matches!(self.task, Task::Part(_));
        Ok(Plan { claim, inventory, work: Work { samples, prepared, needs_solvers } })
    }

    fn header(&self, sigma: Vec<f64>) -> Description {
        Description {
            input: self.problem.input.resolved(),
            fingerprint: self.fingerprint.clone(),
            candidates: Candidates { sigma, ..self.problem.candidates.clone() },
            readings: self.sizes.readings,
            samples: self.samples(),
            linear: self.sizes.linear,
            parameters: Some(self.problem.mesh.vertices().len()),
            states: Some(self.sizes.states),
            about: Default::default(),
        }
    }

    fn writes_store(&self, plan: &Plan, header: &Description) -> bool {
        let serves = |stored: &Description| match self.task {
            Task::Run => *stored == Description { input: stored.input.clone(), ..header.clone() },
            _ => stored == header,
        };
        let up_to_date = plan.work.samples.is_empty() && plan.inventory.whole_store().is_some_and(serves);
        !(up_to_date || matches!(self.task, Task::Part(_)))
    }

    fn writer(&self, header: &Description) -> Result<Writer> {
        Writer::create(self.out, header, Some(&self.problem.mesh), &provenance(self.world))
    }

    /// Computes `work`, and returns the solves that this rank spent on the report's maps. Collective.
    fn compute(
        &self,
        experiment: &mut Experiment<'_>,
        work: &Work,
        journal: &mut Journal,
        collect: &mut dyn FnMut(usize, &[u8]) -> Result<()>,
    ) -> Result<Solves> {
        let (world, input, linear) = (self.world, &self.problem.input.offline, self.sizes.linear);
        let settings = Settings::new(input, work.prepared);
        let mut operator = Operator::new(experiment, linear.then_some(world));
        let mut for_maps = Solves::default();
        let mut one = |operator: &mut Operator<'_, '_>, index: usize| {
            let analysed =
                linearise(operator.experiment, index).and_then(|()| analyse(operator, &settings, index));
            let (record, solves) = analysed.map_err(|error| error.in_sample(index))?;
            for_maps = for_maps + solves;
            if work.samples.first() == Some(&index)
                && settings.known_rank(operator.rows(), operator.parameters()).is_none()
            {
                forecast::online_memory(self.problem, self.sizes, record.sample.hessian.values.len())
                    .unwrap_or_else(|error| notice::warn(error.to_string()));
            }
            let _stage = Stage::Store.enter();
            let bytes = store::encode(&record);
            journal.append(index, &bytes).map(|()| bytes)
        };
        if !linear {
            let mut piece = |ticket: usize| one(&mut operator, work.samples[ticket]);
            let mut collect = |ticket: usize, bytes: &[u8]| collect(work.samples[ticket], bytes);
            let done =
                world.share("samples", work.samples.len(), input.time_limit, &mut piece, &mut collect)?;
            // The others wait here, so that all ranks end a stopped job together and sync their journals.
            world.broadcast(|| match work.samples.len() - done {
                0 => Ok(Vec::new()),
                left => Err(Error::Stopped(format!(
                    "offline.time_limit, with {left} of {} samples to do",
                    self.samples()
                ))),
            })?;
        } else if world.is_root() {
            work.samples.iter().try_for_each(|&index| collect(index, &one(&mut operator, index)?))?;
            operator.dismiss();
        } else {
            operator.serve(world).map_err(|error| error.in_sample(0))?;
        }
        Ok(for_maps)
    }
}

/// Makes sample `index` the point at which the model's Jacobian is taken.
fn linearise(experiment: &mut Experiment<'_>, index: usize) -> Result<()> {
    if experiment.model.is_linear() {
        return Ok(());
    }
    let _stage = Stage::Forward.enter();
    let sample = experiment.sample(index)?;
    match experiment.problem.input.offline.point {
        LinearisationPoint::PriorSample => experiment.forward(&sample).map(drop),
        LinearisationPoint::Map => inference::linearise_at_map(experiment, sample, index).map(drop),
    }
}

/// The terms that the input's criteria need.
pub(super) fn prepared_for(input: &crate::Input) -> Prepared {
    let wanted =
        |criterion| input.design.criterion == Some(criterion) || input.offline.criteria.contains(&criterion);
    Prepared { variance: wanted(Criterion::Variance), goal: wanted(Criterion::Goal), forecasts: false }
}

/// Refuses, before any solve, a run that could not end in a design. One need not be asked for yet unless it
/// `follows` at once.
pub(crate) fn validate(problem: &Problem, sizes: ModelSizes, follows: bool) -> Result<()> {
    let (input, request) = (&problem.input, &problem.input.design);
    if follows || request.asks_for_sensors() {
        design::validate(request, &problem.candidates).map_err(|error| input.document.locate(error))?;
    }
    if sizes.linear && (input.offline.samples.is_some_and(|samples| samples > 1) || problem.fields.len() > 1)
    {
        notice::note("the model is linear, so one sample is exact and no more are computed");
    }
    forecast::check_memory(problem, sizes, follows)
}

pub(super) fn provenance(world: &World) -> Provenance {
    let texts = vec![
        ("boed_version", env!("CARGO_PKG_VERSION").to_owned()),
        ("petsc_version", solver::version()),
        ("mpi_version", parallel::mpi_version()),
        ("hdf5_version", store::hdf5_version()),
        ("solver_options", solver::options()),
    ];
    Provenance { ranks: world.size(), texts }
}
