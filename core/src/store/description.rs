//! The part of a store that describes its problem.

use super::group::{Checked, Members, indices};
use crate::base::limits;
use crate::base::point::{Plane, Point, padded};
use crate::data::candidates::Candidates;
use crate::data::discretisation::Discretisation;
use crate::design::input::recorded_settings;
use crate::design::{About, Description};
use crate::input::fingerprint::Fingerprint;
use crate::mesh::{Group, Mesh};
use serde::{Deserialize, Serialize};

/// The dataset that holds [`Texts`] as JSON.
pub const CHECKED_TEXT: &str = "checked_text";

/// No store has more samples, or more readings for one sensor.
const MOST_CLAIMED: usize = 1 << 24;

/// A description's strings, which a store keeps twice.
///
/// Other programs expect strings of variable length. HDF5 holds those in a heap that has no checksum, and
/// damage to that heap can change an answer unseen, or crash the library. So boed reads a checksummed copy.
#[derive(Serialize, Deserialize)]
pub struct Texts {
    input: String,
    fingerprint: String,
    names: Vec<String>,
    groups: Vec<String>,
    #[serde(default)]
    about: About,
}

impl Texts {
    /// The strings of `description`.
    pub fn of(description: &Description) -> Self {
        Self {
            input: description.input.clone(),
            fingerprint: description.fingerprint.to_string(),
            names: description.candidates.names.clone(),
            groups: description.candidates.groups.clone(),
            about: description.about.clone(),
        }
    }

    /// A store that another program wrote need not have the copy.
    fn read(root: &Members, sites: &Members) -> Checked<Self> {
        if root.has(CHECKED_TEXT) {
            return root.json(CHECKED_TEXT);
        }
        let column = |name| if sites.has(name) { sites.group.texts(name) } else { Ok(Vec::new()) };
        Ok(Self {
            input: root.text("input")?.unwrap_or_default(),
            fingerprint: root.text("fingerprint")?.unwrap_or_default(),
            names: column("name")?,
            groups: column("group")?,
            about: match root.text("about")? {
                Some(json) => serde_json::from_str(&json).map_err(|error| format!("about: {error}"))?,
                None => About::default(),
            },
        })
    }
}

pub(super) fn read(root: &Members) -> Checked<Description> {
    let sites = root.child("candidates")?;
    let (points, [count, dim]) = read_points(&sites, "coordinates")?;
    let Texts { input, fingerprint, names, groups, mut about } = Texts::read(root, &sites)?;
    let axes = sites.text("axes")?.unwrap_or_default();
    let plane = Plane::of(&axes.split(' ').collect::<Vec<_>>());
    let sigma = sites.list("sigma")?;
    let costs = sites.list("cost")?;
    let occupied = if sites.has("occupied") { read_points(&sites, "occupied")?.0 } else { Vec::new() };
    let lengths = [names.len(), sigma.len(), costs.len(), groups.len()];
    if !(1..=limits::CANDIDATES).contains(&count)
        || lengths.iter().any(|&length| length != 0 && length != count)
    {
        return Err("the columns of /candidates differ in length, or are empty".into());
    }
    let samples = match root.count("samples")? {
        Some(samples) => samples,
        None => root.child("samples")?.members.len(),
    };
    let readings = root.count("readings")?.unwrap_or(1);
    if samples == 0 || readings == 0 || samples.max(readings) > MOST_CLAIMED {
        return Err(format!("it claims {samples} samples and {readings} readings for each sensor").into());
    }
    let settings = recorded_settings(&input, &[]).unwrap_or_default();
    about.at_map_points = settings.iter().any(|(key, value)| key == "offline.point" && value == "map");
    read_errors(root, &mut about, count * readings)?;
    Ok(Description {
        input,
        fingerprint: Fingerprint::parse(&fingerprint),
        candidates: Candidates { count, dim, plane, points, names, sigma, costs, groups, occupied },
        readings,
        samples,
        linear: root.count("linear")?.map_or(samples == 1, |linear| linear != 0),
        parameters: root.count("parameters")?,
        states: root.count("states")?,
        about,
    })
}

/// Gives the estimate of the discretisation's error its matrices, for so many `readings`.
fn read_errors(root: &Members, about: &mut About, readings: usize) -> Checked<()> {
    let outputs = readings + about.goals.len();
    let causes = about.discretisation.iter_mut().flat_map(Discretisation::causes_mut);
    for (name, errors) in Discretisation::CAUSES.into_iter().zip(causes) {
        let Some(errors) = errors else { continue };
        errors.values = root.child("discretisation")?.matrix(name)?;
        let (rows, columns) = errors.values.shape();
        if ![outputs, outputs + readings].contains(&rows) || columns != errors.draws.len() {
            return Err(format!("/discretisation/{name} has {rows} rows and {columns} columns").into());
        }
    }
    Ok(())
}

pub(super) fn read_mesh(mesh: &Members, plane: Plane) -> Checked<Mesh> {
    let (vertices, [_, dim]) = read_points(mesh, "vertices")?;
    let cells = indices(mesh.array::<2>("cells")?.0);
    let parts = |kind: &str| -> Checked<Vec<Group<u32>>> {
        let lists = mesh.named_lists(kind)?.into_iter();
        Ok(lists.map(|((name, number), members)| Group { name, number, members: indices(members) }).collect())
    };
    let section = Mesh::from_parts(dim, vertices, cells)?;
    let section = section.with_groups(plane, parts("boundaries")?, parts("regions")?)?;
    Ok(if mesh.count("axisymmetric")? == Some(1) { section.revolved()? } else { section })
}

fn read_points(group: &Members, name: &str) -> Checked<(Vec<Point>, [usize; 2])> {
    let (values, [count, dim]) = group.array(name)?;
    if dim > 3 {
        return Err(format!("{name} has {dim} columns").into());
    }
    Ok((values.chunks_exact(dim.max(1)).map(padded).collect(), [count, dim]))
}
