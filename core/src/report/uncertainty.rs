//! The part of a report that shows how well each unknown will be known.

use super::outline::chains;
use super::table::table;
use super::text::{percent, rough};
use super::{Chart, Figure, Map, Page, shared_range};
use crate::base::point::{minus, norm};
use crate::data::random_field::Kriging;
use crate::data::scene::{Picture, Unknown};
use crate::mesh::Mesh;

/// What a design leaves uncertain.
#[derive(Clone, Debug, Default)]
pub struct Uncertainty {
    /// Empty if the samples have no maps.
    pub unknowns: Vec<UnknownStd>,
    /// The share of the variance that the first sensor removes, the first two, and so on. It is the mean over the
    /// unknowns of interest; or, without any, that of all candidates' readings in units of their noise.
    pub removed: Vec<f64>,
    /// How many samples went into these.
    pub samples: usize,
    /// Whether the fields were computed at some vertices only.
    pub is_interpolated: bool,
    /// What the model does, each with the number of its sample.
    pub pictures: Vec<(usize, Picture)>,
    /// The kriging deviation at a random field's targets: before the design, and with it.
    pub at_targets: Option<[Vec<f64>; 2]>,
}

/// The standard deviation of one unknown: at each vertex, or one value for a scalar.
#[derive(Clone, Debug)]
pub struct UnknownStd {
    /// Which one it is.
    pub unknown: Unknown,
    /// Before any measurement.
    pub prior: Vec<f64>,
    /// With the existing data, if there are any.
    pub base: Option<Vec<f64>>,
    /// With the sensors: the root of the mean variance over the samples.
    pub posterior: Vec<f64>,
    /// The share that they remove of the variance that it had without them, where it matters.
    pub removed: f64,
}

impl UnknownStd {
    /// Its name in a sentence.
    pub fn name(&self) -> &str {
        if self.unknown.name.is_empty() { "the parameter" } else { &self.unknown.name }
    }
}

/// Adds the maps of each field and a table of the scalars. `map` has the sensors.
pub(super) fn add(page: &mut Page, uncertainty: &Uncertainty, mesh: &Mesh, map: Map, is_linear: bool) {
    let (scalars, fields): (Vec<_>, Vec<_>) =
        uncertainty.unknowns.iter().partition(|known| known.unknown.scalar);
    for field in fields {
        let on = field.unknown.on.as_deref();
        let place = on.map(|on| format!(" on {on}")).unwrap_or_default();
        if uncertainty.unknowns.len() > 1 {
            page.paragraph(&format!(
                "The sensors remove {} of the variance of {}{place}.",
                percent(field.removed),
                field.name()
            ));
        }
        match on
            .filter(|on| mesh.dim() == 2 && !mesh.has_region(on))
            .and_then(|on| mesh.boundary(on, "").ok())
        {
            Some(facets) => page.figure(profile(field, mesh, facets, map)),
            None => add_maps(page, field, mesh, map.on(on)),
        };
    }
    page.headed_table(table(scalars, |row, known| {
        row.add("unknown", known.name().to_owned());
        row.add(
            if known.base.is_some() { "±\u{a0}with no data" } else { "±\u{a0}before" },
            rough(known.prior[0]),
        );
        row.add("±\u{a0}with existing data", known.base.as_ref().map(|base| rough(base[0])));
        row.add("±\u{a0}with the sensors", rough(known.posterior[0]));
        row.add("variance removed", percent(known.removed));
        row.add("nuisance", known.unknown.nuisance.then(|| "yes".into()));
    }));
    let mut note = match uncertainty.samples {
        1 if is_linear => "The model is linear, so this holds whatever the sensors read.".into(),
        1 => "The model is linearised at one sample; real readings will change the details.".into(),
        _ if is_linear => {
            "Variances are averaged over the scenarios, and hold whatever the sensors read.".into()
        }
        count => {
            format!("Variances are averaged over {count} samples; real readings will change the details.")
        }
    };
    if uncertainty.is_interpolated {
        note += " The mesh is large, so they are computed at some of its vertices and smoothed in between.";
    }
    page.note(&note);
}

fn add_maps<'p>(page: &'p mut Page, field: &UnknownStd, mesh: &Mesh, map: Map) -> &'p mut Page {
    let measures = mesh.vertex_measures(field.unknown.on.as_deref());
    let shown = |values: &[f64]| -> Vec<f64> {
        values.iter().zip(&measures).filter(|(_, measure)| **measure > 0.0).map(|(value, _)| *value).collect()
    };
    let prior = shown(&field.prior);
    let [least, most] = shared_range(&[&prior]);
    let map = map.range(shared_range(&[&prior, &shown(&field.posterior)]));
    let label = format!("standard deviation of {}", field.name());
    let after = map.field(&label, &field.posterior);
    if let Some(base) = &field.base {
        let caption = format!("With the existing sensors. With no data, it is up to {}.", rough(most));
        return page
            .figure(map.field(&label, base).unmarked().figure(&caption))
            .figure(after.figure("With the new sensors too."));
    }
    // A map of one colour says no more than a number does.
    if most - least <= 0.01 * most {
        return page.figure(
            after.figure(&format!("With the sensors. Before, it is {} everywhere.", rough(most))).large(),
        );
    }
    page.figure(map.field(&label, &field.prior).unmarked().figure("Before any measurement."))
        .figure(after.figure("With the sensors."))
}

/// Adds the maps of the kriging deviation. `map` has the sensors.
pub(super) fn add_kriging(page: &mut Page, kriging: &Kriging, [before, after]: &[Vec<f64>; 2], map: Map) {
    let map = map.range(shared_range(&[before, after]));
    let of = |values| map.dots("kriging deviation", &kriging.targets, values);
    if kriging.existing.is_empty() {
        let everywhere = rough(shared_range(&[before])[1]);
        let caption = format!("With the sensors. Before, it is {everywhere} everywhere.");
        page.figure(of(after).figure(&caption).large());
    } else {
        page.figure(of(before).unmarked().figure("With the existing data."))
            .figure(of(after).figure("With the sensors too."));
    }
    page.note(
        "This is the standard deviation of the error in the field at each target, whatever the sensors read.",
    );
}

/// A field along the `facets` of a 2D boundary.
fn profile(field: &UnknownStd, mesh: &Mesh, facets: &[u32], map: Map) -> Figure {
    let position = |vertex: u32| mesh.vertices()[vertex as usize];
    let is_level =
        |axis: usize| facets.iter().all(|&vertex| position(vertex)[axis] == position(facets[0])[axis]);
    let axis = (0..2).find(|axis| is_level(1 - axis));
    // A gap parts the pieces of the boundary.
    let mut stations: Vec<(f64, Option<u32>)> = Vec::new();
    let mut distance = 0.0;
    for chain in chains(facets.as_chunks().0) {
        let mut last = chain[0];
        for vertex in chain {
            distance += norm(minus(position(vertex), position(last)));
            stations.push((axis.map_or(distance, |axis| position(vertex)[axis]), Some(vertex)));
            last = vertex;
        }
        stations.push((distance, None));
    }
    let line = |values: &[f64]| -> Vec<(f64, f64)> {
        stations
            .iter()
            .map(|&(along, vertex)| (along, vertex.map_or(f64::NAN, |vertex| values[vertex as usize])))
            .collect()
    };
    let on = field.unknown.on.as_deref().unwrap_or_default();
    let along = axis.map_or(format!("distance along {on}"), |axis| mesh.axes()[axis].into());
    let chart = Chart::new(&map.length(&along), &format!("standard deviation of {}", field.name()))
        .down_to_zero()
        .line("with the sensors", line(&field.posterior));
    match &field.base {
        Some(base) => {
            chart.dashed("with existing data", line(base)).dashed("with no data", line(&field.prior))
        }
        None => chart.dashed("before", line(&field.prior)),
    }
    .figure(&format!("Along the boundary {on}."))
}
