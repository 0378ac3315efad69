//! The linear algebra of one sample: its route, its solves, and its dense matrices.

use crate::hessian::{DRAWS, Dimensions, Method, Route, Settings, most_sensors, with_room};
use crate::jacobian::{self, maps};
use crate::linalg::PANEL;
use crate::problem::{ModelSizes, Problem};
use crate::sample::Prepared;
use boed_core::design::mapped_samples;

/// Where the tolerance decides the rank, it is taken to be this until a trial shows better.
const ASSUMED_RANK: usize = 200;

/// On its way into the store, a sample is held this many times: as matrices, as bytes, and as a journal's frame or
/// by rows.
const COPIES: f64 = 3.0;

/// What HDF5 and the job's books keep of each sample.
const ENTRY_BYTES: f64 = 30e3;

const WORD: f64 = size_of::<f64>() as f64;

/// What the offline stage is to compute for `problem`.
pub(in crate::sources) fn settings(problem: &Problem, prepared: Prepared) -> Settings {
    let input = &problem.input;
    let asked = most_sensors(&input.design, &problem.candidates);
    Settings {
        sensors: input.offline.truncates_for_design().then(|| with_room(asked, problem.candidates.count)),
        ..input.offline.settings(prepared)
    }
}

pub(super) struct SamplePlan {
    pub settings: Settings,
    pub size: Dimensions,
    pub states: usize,
    pub sketches: bool,
    /// That a sketch has, or would need.
    pub columns: usize,
    pub rank: usize,
    pub rank_is_known: bool,
    /// The columns that are solved for together.
    pub panel: usize,
    /// Its part of the Hessian takes a pass of its own.
    pub has_nuisance_field: bool,
}

impl SamplePlan {
    /// `columns` are those that a trial's sketch needed, or expected to.
    pub fn new(problem: &Problem, sizes: ModelSizes, columns: Option<usize>) -> Self {
        let settings = settings(problem, problem.input.needs());
        let size = jacobian::dimensions(problem, sizes);
        let rows = size.rows;
        let known = settings.known_rank(size);
        // The paper's problem needs four columns for each sensor, and fewer for each of very many.
        let for_design = |sensors: usize| (4 * sensors).min(400 + sensors / 16).next_multiple_of(size.block);
        let assumed = || settings.serves(size).map_or(ASSUMED_RANK, for_design);
        let rank = known.or(columns).unwrap_or_else(assumed).min(rows).min(size.parameters);
        let columns = if settings.serves(size).is_some() { rank } else { rank + settings.oversampling };
        let sketches = settings.route(size) != Route::Exact
            && columns < rows
            && !settings.prefers_exact(size, 0, columns);
        let panel = if sizes.linear { PANEL / 2 } else { PANEL };
        Self {
            settings,
            size,
            states: sizes.states,
            sketches,
            columns: columns.min(rows),
            rank,
            rank_is_known: known.is_some(),
            panel,
            has_nuisance_field: problem
                .prior
                .unknowns
                .iter()
                .any(|unknown| unknown.nuisance && unknown.field.is_some()),
        }
    }

    /// Whether a sample starts with a sketch, even if it gives that up.
    pub fn may_sketch(&self) -> bool {
        self.settings.route(self.size) != Route::Exact
    }

    /// One sample's products with the Jacobian or its transpose, and its solves with `A`. A model that forms its
    /// whole Jacobian from `shifted` adjoints takes just those.
    pub fn applications(&self, goals: usize, shifted: Option<usize>) -> [usize; 2] {
        let Self { settings, size, columns, .. } = self;
        let variance = usize::from(settings.prepared.variance);
        let goals = if settings.prepared.goal { goals } else { 0 };
        let by_actions = |columns: usize| [(2 + variance) * columns, (2 + 2 * variance) * columns];
        let [model, prior] = if !self.sketches && settings.roots_fit(*size, size.rows) {
            [size.rows, (1 + variance) * size.rows]
        } else if !self.sketches {
            by_actions(size.rows)
        } else if settings.method == Method::Randomized {
            let second_pass = if settings.roots_fit(*size, *columns) { *columns } else { 2 * columns };
            by_actions(*columns).map(|count| count + second_pass)
        } else {
            by_actions(*columns)
        };
        let passes = if self.has_nuisance_field { 2 } else { 1 };
        let [model, prior] = [model + self.draws(), prior].map(|count| passes * (count + 2 * size.existing));
        [shifted.unwrap_or(model) + 2 * goals, prior + 2 * goals]
    }

    fn draws(&self) -> usize {
        let tested = matches!(self.settings.route(self.size), Route::Krylov);
        if tested { DRAWS * (1 + usize::from(self.settings.prepared.variance)) } else { 0 }
    }

    pub fn dense_seconds(&self) -> f64 {
        if self.sketches {
            self.settings.sketch_seconds(self.size, self.columns)
        } else {
            self.settings.exact_seconds(self.size, self.columns)
        }
    }

    /// The dense matrices that one sample holds at once.
    pub fn dense_bytes(&self) -> f64 {
        let Self { settings, size, .. } = self;
        let tall =
            |columns: usize| WORD * (4 + 2 * settings.matrices()) as f64 * size.rows as f64 * columns as f64;
        if self.sketches {
            return tall(self.columns + self.draws());
        }
        let formed = WORD * (1 + usize::from(settings.prepared.variance)) as f64 * size.rows as f64;
        let roots = if settings.roots_fit(*size, size.rows) { formed * size.parameters as f64 } else { 0.0 };
        let serves = settings.serves(*size).is_some();
        roots + if serves { formed * size.rows as f64 + tall(self.columns) } else { tall(size.rows) }
    }

    /// The panels of the model, the prior and the operator, and the draws.
    pub fn panel_bytes(&self) -> f64 {
        let Dimensions { rows, parameters, .. } = self.size;
        WORD * (self.panel * (4 * self.states + 6 * parameters + 4 * rows) + self.draws() * parameters) as f64
    }

    pub fn record_bytes(&self) -> f64 {
        WORD * (self.settings.matrices() * self.size.rows * self.rank) as f64
    }

    /// The samples on their way into the store, with the first one's maps.
    pub fn storing_bytes(&self, samples: usize) -> f64 {
        let record = self.record_bytes();
        let maps = WORD
            * (self.size.parameters * self.rank).min(maps::ENTRIES / samples.min(mapped_samples(1))) as f64;
        COPIES * (record + maps) + ENTRY_BYTES * samples as f64
    }
}
