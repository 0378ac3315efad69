//! An input made concrete. A [`Problem`] has read and checked every file and field but solved nothing; an
//! [`Experiment`] adds the solvers.

mod experiment;
mod physics;
mod sites;

pub(crate) use experiment::Experiment;
pub(crate) use physics::{ModelSizes, Physics};

use crate::candidates::Candidates;
use crate::fem::Space;
use crate::fingerprint::Fingerprint;
use crate::input::{Field, FieldSource, GoalInput, GoalOf, Input, MeshInput, MeshSource, NoiseInput};
use crate::linalg::SparseMatrix;
use crate::mesh::{Mesh, Place};
use crate::model::{PriorData, vertex_fields};
use crate::readable::bytes;
use crate::{Error, Result, limits, parallel};
use std::sync::{Arc, OnceLock};
use std::time::Instant;

/// Prior samples, where the input does not say.
const SAMPLES: usize = 100;

/// What the leanest run, with linear elements, holds for each cell.
const LEAST_BYTES_PER_CELL: f64 = 600.0;

/// A mesh, a prior and candidate sites, read and checked. No PDE has been solved.
pub struct Problem {
    pub(crate) input: Input,
    pub(crate) mesh: Arc<Mesh>,
    linear: Space,
    quadratic: OnceLock<Space>,
    /// Their `sigma` is filled only if their file has that column.
    pub(crate) candidates: Candidates,
    places: Vec<Place>,
    pub(crate) prior: PriorData,
    /// Absent when a library user brings the model.
    pub(crate) physics: Option<Physics>,
    /// Where to linearise. Empty for prior samples.
    pub(crate) fields: Vec<Vec<f64>>,
    /// The field at which relative noise is measured.
    pub(crate) reference: Vec<f64>,
    pub(crate) goals: Vec<Goal>,
    pub(crate) fingerprint: Fingerprint,
    /// The time that reading and checking took.
    pub(crate) seconds: f64,
}

/// The integral of `weight` times the state or the parameter.
pub(crate) struct Goal {
    pub weight: Vec<f64>,
    pub of: GoalOf,
    pub time: Option<f64>,
}

impl Problem {
    /// Reads the mesh, the candidates and the fields that `input` names, and checks them against each other.
    pub fn new(input: &Input) -> Result<Self> {
        Self::read(input).map_err(|error| input.document.locate(error))
    }

    fn read(input: &Input) -> Result<Self> {
        let start = Instant::now();
        let mesh = Arc::new(make_mesh(&input.mesh)?);
        let mut fingerprint = input.fingerprint.clone();
        fingerprint.add("mesh", bytemuck::cast_slice(mesh.vertices()));
        fingerprint.add("mesh", bytemuck::cast_slice(mesh.cells()));
        for (name, facets) in mesh.named_facets() {
            fingerprint.add("mesh", name.as_bytes());
            fingerprint.add("mesh", bytemuck::cast_slice(facets));
        }

        let (candidates, places) = sites::place(&input.candidates, &mesh)?;
        fingerprint.add("candidates", bytemuck::cast_slice(&candidates.points));
        fingerprint.add("noise", bytemuck::cast_slice(&candidates.sigma));
        if candidates.sigma.is_empty() && input.noise.is_none() {
            return Err(Error::input(
                "noise",
                "give `sigma` or `relative`, or a sigma column in the candidates' file",
            ));
        }

        let linear = Space::new(&mesh, 1);
        let mut ensemble = |table: &'static str, field: &Field| {
            let members = vertex_fields(field, &linear)?;
            if let FieldSource::File { .. } = field.source {
                members.iter().for_each(|values| fingerprint.add(table, bytemuck::cast_slice(values)));
            }
            Ok::<_, Error>(members)
        };
        let fields = input.offline.fields.iter().map(|field| ensemble("offline", field));
        let fields = fields.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect();
        let mut single = |table, field: &Field| match <[_; 1]>::try_from(ensemble(table, field)?) {
            Ok([values]) => Ok(values),
            Err(all) => Err(Error::input(
                &field.key,
                format!("the dataset holds {} fields, but one is needed", all.len()),
            )),
        };
        let prior = PriorData::new(&input.prior, single("prior", &input.prior.mean)?, mesh.dim())?;
        let reference = match &input.noise {
            Some(NoiseInput::Relative { reference: Some(field), .. }) => single("noise", field)?,
            _ => prior.mean.clone(),
        };
        let goal = |goal: &GoalInput| {
            Ok(Goal { weight: single("goal", &goal.weight)?, of: goal.of, time: goal.time })
        };
        let goals = input.goals.iter().map(goal).collect::<Result<_>>()?;

        let mut problem = Self {
            input: input.clone(),
            mesh,
            linear,
            quadratic: OnceLock::new(),
            candidates,
            places,
            prior,
            physics: None,
            fields,
            reference,
            goals,
            fingerprint,
            seconds: 0.0,
        };
        problem.physics = input.model.as_ref().map(|model| Physics::new(model, &problem)).transpose()?;
        problem.check_fields()?;
        problem.seconds = start.elapsed().as_secs_f64();
        Ok(problem)
    }

    /// Refuses fields that are zero where that makes the run pointless.
    fn check_fields(&self) -> Result<()> {
        let zero = |field: &[f64]| field.iter().all(|&value| value == 0.0);
        if let Some((goal, _)) = self.input.goals.iter().zip(&self.goals).find(|(_, goal)| zero(&goal.weight))
        {
            return Err(Error::input(&goal.weight.key, "the weight is zero at every vertex of the mesh"));
        }
        let relative =
            self.has_relative_noise() && self.physics.as_ref().is_some_and(|physics| physics.sizes().linear);
        if relative && zero(&self.reference) { Err(no_reference()) } else { Ok(()) }
    }

    /// Whether the noise is a share of the largest reading at the reference field.
    pub(crate) fn has_relative_noise(&self) -> bool {
        self.candidates.sigma.is_empty() && matches!(self.input.noise, Some(NoiseInput::Relative { .. }))
    }

    /// The mesh.
    pub fn mesh(&self) -> &Mesh {
        &self.mesh
    }

    /// The piecewise linear functions on the mesh. The parameter is one of them.
    pub fn linear_space(&self) -> &Space {
        &self.linear
    }

    /// The piecewise quadratic functions on the mesh.
    pub fn quadratic_space(&self) -> &Space {
        self.quadratic.get_or_init(|| Space::new(&self.mesh, 2))
    }

    /// The matrix that evaluates a function on `space` at each candidate.
    pub fn observation(&self, space: &Space) -> SparseMatrix {
        space.evaluation(&self.places)
    }

    /// The number of linearisation points, for a model that is `linear` or not.
    pub(crate) fn samples(&self, linear: bool) -> usize {
        match self.fields.len() {
            _ if linear => 1,
            0 => self.input.offline.samples.unwrap_or(SAMPLES),
            fields => fields,
        }
    }

    /// How many draws from the prior an estimate with a standard error takes, unless the user says.
    pub(crate) fn prior_samples(&self) -> usize {
        let asked = self.input.offline.samples.filter(|&samples| samples > 1 && self.fields.is_empty());
        asked.unwrap_or(SAMPLES)
    }

    /// The built-in model's data.
    pub(crate) fn physics(&self) -> Result<&Physics> {
        self.physics.as_ref().ok_or_else(|| {
            Error::input(
                self.input.place("model"),
                "the table is missing; give [model] with kind = \"log-diffusion\" or \"advection-diffusion\"",
            )
        })
    }
}

fn make_mesh(input: &MeshInput) -> Result<Mesh> {
    // A mistyped count would otherwise run for minutes and then be killed without a word.
    let check = |dim: usize, cells: f64| {
        let cells = cells * ((dim * input.refine) as f64).exp2();
        let needed = LEAST_BYTES_PER_CELL * cells;
        match parallel::available_memory() {
            Some(available) if cells <= limits::CELLS as f64 && needed > available as f64 => {
                Err(Error::input(
                    if input.refine > 0 { "mesh.refine" } else { "mesh" },
                    format!(
                        "{cells} cells need over {} of memory on each rank, and there is {}. Use a coarser mesh",
                        bytes(needed as u64),
                        bytes(available)
                    ),
                ))
            }
            _ => Ok(()),
        }
    };
    let mesh = match &input.source {
        MeshSource::Box { cells, size, holes } => {
            let simplices = if cells.len() == 2 { 2.0 } else { 6.0 };
            check(cells.len(), cells.iter().fold(simplices, |all, &count| all * count as f64))?;
            Mesh::boxed(cells, size, holes)?
        }
        MeshSource::File(path) => Mesh::read_gmsh(path, crate::context())?,
    };
    check(mesh.dim(), mesh.cell_count() as f64)?;
    if input.refine > 0 { mesh.refined(input.refine) } else { Ok(mesh) }
}

fn no_reference() -> Error {
    Error::input(
        "noise.relative",
        "every reading is zero at the reference field, so there is nothing to take a share of. Give \
         noise.reference or noise.sigma",
    )
}
