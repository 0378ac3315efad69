//! The unknowns of an input, checked against the mesh.

use super::Coefficients;
use crate::fem::{Domain, Geometry, facet_measure};
use crate::input::{Field, PriorInput, UnknownInput, UnknownsInput};
use crate::mesh::Mesh;
use crate::readable::{nearest, number};
use crate::{Error, Result};
use boed_core::data::scene;
use std::ops::Range;
use std::sync::Arc;

/// All unknowns. The parameter vector holds their values one after another.
#[derive(Clone, Debug)]
pub(crate) struct PriorData {
    pub unknowns: Vec<Unknown>,
    pub mean: Vec<f64>,
}

/// A Gaussian field, with a value at each vertex, or a Gaussian number.
#[derive(Clone, Debug)]
pub(crate) struct Unknown {
    pub name: String,
    /// Its table in the input.
    pub key: String,
    /// Its place in the parameter vector.
    pub rows: Range<usize>,
    /// Absent for a scalar.
    pub field: Option<Coefficients>,
    /// The standard deviation of each value. Absent for `[prior]`, whose coefficients alone decide it.
    pub std: Option<Vec<f64>>,
    /// Where it matters, if not everywhere.
    pub support: Option<Support>,
    /// Whether it is uncertain, but of no interest.
    pub nuisance: bool,
}

/// A region or a boundary.
#[derive(Clone, Debug)]
pub(crate) struct Support {
    pub name: String,
    /// The vertices of its cells or facets, `corners` for each.
    pub simplices: Vec<u32>,
    pub corners: usize,
    measures: Vec<f64>,
    pub(super) domain: Arc<Domain>,
}

/// How many values an unknown has.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Valued {
    Scalar,
    AtVertices,
}

/// Gives the values of a field.
pub(crate) type Interpolate<'a> = dyn FnMut(&Field, Valued) -> Result<Vec<f64>> + 'a;

impl PriorData {
    pub fn new(input: &UnknownsInput, mesh: &Mesh, interpolate: &mut Interpolate<'_>) -> Result<Self> {
        let mut data = Self { unknowns: Vec::new(), mean: Vec::new() };
        match input {
            UnknownsInput::Prior(input) => data.add_prior(input, mesh, interpolate)?,
            UnknownsInput::Named(inputs) => {
                for input in inputs {
                    data.add_named(input, mesh, interpolate)?;
                }
            }
        }
        Ok(data)
    }

    fn add_prior(
        &mut self,
        input: &PriorInput,
        mesh: &Mesh,
        interpolate: &mut Interpolate<'_>,
    ) -> Result<()> {
        self.mean = interpolate(&input.mean, Valued::AtVertices)?;
        self.unknowns.push(Unknown {
            name: PriorInput::NAME.into(),
            key: "prior".into(),
            rows: 0..self.mean.len(),
            field: Some(Coefficients::of_prior(input, mesh.dim())?),
            std: None,
            nuisance: false,
            support: None,
        });
        Ok(())
    }

    fn add_named(
        &mut self,
        input: &UnknownInput,
        mesh: &Mesh,
        interpolate: &mut Interpolate<'_>,
    ) -> Result<()> {
        let key = format!("unknown.{}", input.name);
        let variation = if input.field.is_some() { Valued::AtVertices } else { Valued::Scalar };
        let mut values = |field: &Field| interpolate(field, variation);
        let first = self.mean.len();
        self.mean.extend(values(&input.mean)?);
        let std = values(&input.std)?;
        if let Some(vertex) = std.iter().position(|&std| std <= 0.0 || !(std * std).is_normal()) {
            let place =
                input.field.as_ref().map(|_| format!(" at {:?}", &mesh.vertices()[vertex][..mesh.dim()]));
            let problem = format!(
                "it is {}{}, but a standard deviation must be above 0 and within the range of numbers",
                number(std[vertex]),
                place.unwrap_or_default()
            );
            return Err(Error::input(&input.std.key, problem));
        }
        let mut unknown = Unknown {
            name: input.name.clone(),
            key: key.clone(),
            rows: first..self.mean.len(),
            field: None,
            std: Some(std),
            nuisance: input.nuisance,
            support: None,
        };
        if let Some(field) = &input.field {
            let dim = mesh.dim();
            let lengths = match field.lengths[..] {
                [length] => vec![length; dim],
                _ if field.lengths.len() == dim => field.lengths.clone(),
                _ => {
                    let problem = format!("the mesh is {dim}D, so give one length or {dim}");
                    return Err(Error::input(format!("{key}.correlation_length"), problem));
                }
            };
            if !lengths.iter().all(|length| length.powi(4).is_normal()) {
                return Err(Error::input(
                    format!("{key}.correlation_length"),
                    "it is out of range; check the units",
                ));
            }
            if dim == 1 && field.rotation != 0.0 {
                return Err(Error::input(
                    format!("{key}.rotation"),
                    "an interval has only one direction: remove this",
                ));
            }
            unknown.field = Some(Coefficients::of_lengths(&lengths, field.rotation));
            unknown.support =
                field.on.as_ref().map(|on| Support::new(mesh, on, &format!("{key}.on"))).transpose()?;
        }
        self.unknowns.push(unknown);
        Ok(())
    }

    pub fn has_nuisance(&self) -> bool {
        self.unknowns.iter().any(|unknown| unknown.nuisance)
    }

    /// For each value of the parameter, what `number` makes of its unknown's index.
    pub fn by_unknown(&self, number: impl Fn(usize) -> f64) -> Vec<f64> {
        let own =
            |(index, unknown): (usize, &Unknown)| std::iter::repeat_n(number(index), unknown.rows.len());
        self.unknowns.iter().enumerate().flat_map(own).collect()
    }

    /// For each value of the parameter, 1 if it belongs to a nuisance, and otherwise 0.
    pub fn nuisance_mask(&self) -> Vec<f64> {
        self.by_unknown(|index| self.unknowns[index].nuisance.into())
    }

    /// Each unknown that is a field, with its part of a `parameter` vector.
    pub fn fields<'a>(&'a self, parameter: &'a [f64]) -> impl Iterator<Item = (&'a Unknown, &'a [f64])> {
        let fields = self.unknowns.iter().filter(|unknown| unknown.field.is_some());
        fields.map(|unknown| (unknown, &parameter[unknown.rows.clone()]))
    }

    /// The unknowns, for the report. `[prior]` leaves its one field unnamed.
    pub fn described(&self) -> Vec<scene::Unknown> {
        let describe = |unknown: &Unknown| scene::Unknown {
            name: unknown.name.clone(),
            scalar: unknown.field.is_none(),
            nuisance: unknown.nuisance,
            on: unknown.support.as_ref().map(|support| support.name.clone()),
        };
        self.unknowns.iter().filter(|unknown| unknown.std.is_some()).map(describe).collect()
    }

    /// The one unknown of a model or a goal that takes a single field. `who` names that, for the error.
    pub fn only_field(&self, who: &str) -> Result<&Unknown> {
        match &self.unknowns[..] {
            [unknown] if unknown.field.is_some() => Ok(unknown),
            _ => Err(Error::input(
                "unknown",
                format!(
                    "{who} takes one unknown, which is a field. For scalars or several, use kind = \"equations\""
                ),
            )),
        }
    }
}

impl Support {
    fn new(mesh: &Mesh, name: &str, key: &str) -> Result<Self> {
        match (mesh.has_region(name), mesh.has_boundary(name)) {
            (true, true) => {
                let problem =
                    format!("\"{name}\" is both a region and a boundary. Give one of them a name of its own");
                Err(Error::input(key, problem))
            }
            (true, false) => {
                let cells = mesh.region(name, key)?;
                Ok(Self {
                    name: name.into(),
                    simplices: cells.iter().flat_map(|&cell| mesh.cell(cell as usize)).copied().collect(),
                    corners: mesh.dim() + 1,
                    measures: cells.iter().map(|&cell| Geometry::of(mesh, cell as usize).volume).collect(),
                    domain: Arc::new(Domain::cells(mesh, cells)),
                })
            }
            (false, true) => {
                let facets = mesh.boundary(name, key)?;
                if mesh.is_on_axis(facets) {
                    return Err(Error::input(
                        key,
                        format!("\"{name}\" is the axis, which has no area; choose another part"),
                    ));
                }
                Ok(Self {
                    name: name.into(),
                    simplices: facets.to_vec(),
                    corners: mesh.dim(),
                    measures: facets
                        .chunks_exact(mesh.dim())
                        .map(|facet| facet_measure(mesh, facet))
                        .collect(),
                    domain: Domain::boundary(mesh, facets),
                })
            }
            (false, false) => {
                let known: Vec<String> =
                    mesh.regions().chain(mesh.named_facets()).map(|(label, _)| label).collect();
                let known: Vec<&str> = known.iter().map(String::as_str).collect();
                let advice = match nearest(name, &known) {
                    Some(near) => format!("did you mean \"{near}\"?"),
                    None if known.is_empty() => {
                        "it names none. Add a physical group in Gmsh, or a set in Abaqus".into()
                    }
                    None => format!("it has \"{}\"", known.join("\", \"")),
                };
                Err(Error::input(key, format!("the mesh has no region or boundary \"{name}\"; {advice}")))
            }
        }
    }

    /// The length, area or volume of each simplex.
    pub fn measures(&self) -> &[f64] {
        &self.measures
    }
}
