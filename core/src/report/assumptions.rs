//! The part of a report that says what its answer takes for granted, and which of that was checked.

use super::text::brief;
use super::{DesignView, Page};
use crate::base::readable::{about, counted, listed};
use crate::design::Design;

pub(super) fn add(page: &mut Page, view: &DesignView) {
    page.paragraph(&prior(view)).paragraph(&noise(view)).paragraph(&model(view));
    page.paragraph(&checks(view, view.design()).join(" "));
}

/// The value of a dotted key of the input.
fn setting<'a>(view: &DesignView<'a>, key: &str) -> Option<&'a str> {
    view.settings.iter().find(|(known, _)| known == key).map(|(_, value)| value.as_str())
}

fn prior(view: &DesignView) -> String {
    let stated = |table: &str| {
        let keys = ["mean", "std", "correlation_length", "gamma", "delta"].into_iter();
        let values =
            keys.filter_map(|key| Some(format!("{key} `{}`", setting(view, &format!("{table}.{key}"))?)));
        Vec::from_iter(values).join(", ")
    };
    let named = view.description.about.scene.unknowns.iter().filter_map(|unknown| {
        let values = stated(&format!("unknown.{}", unknown.name));
        (!values.is_empty()).then(|| format!(" The unknown {} has {values}.", unknown.name))
    });
    let lone = Some(stated("prior")).filter(|values| !values.is_empty());
    let details = String::from_iter(named.chain(lone.map(|values| format!(" It has {values}."))));
    format!("The prior is Gaussian, and the truth is taken to be a draw from it.{details}")
}

fn noise(view: &DesignView) -> String {
    let sigma = &view.description.candidates.sigma;
    let own = || view.design().sensors.iter().filter_map(|&site| sigma.get(site).copied());
    let level = match (own().reduce(f64::min).map(brief), own().reduce(f64::max).map(brief)) {
        (Some(low), Some(high)) if low == high => format!(" Its standard deviation is {low}."),
        (Some(low), Some(high)) => format!(" Its standard deviation is from {low} to {high}."),
        _ => String::new(),
    };
    let memory = setting(view, "noise.correlation_time")
        .map(|time| format!(" A sensor's errors stay alike over a time of {time}."));
    let has_offset = view.settings.iter().any(|(key, _)| key.starts_with("noise.offset"));
    let offset = has_offset.then(|| " Each sensor also has an unknown offset.".to_owned());
    let details = String::from_iter(memory.into_iter().chain(offset));
    format!("The noise is Gaussian, and independent from sensor to sensor.{level}{details}")
}

fn model(view: &DesignView) -> String {
    let description = view.description;
    let is_ensemble = view.design().held_out.is_some() || setting(view, "offline.point") == Some("ensemble");
    let treatment = if is_ensemble {
        "The covariance of its runs stands in for it.".into()
    } else if description.linear {
        "It is treated as linear in its unknowns.".into()
    } else {
        format!("It is linearised at {}.", counted(description.samples, "sample"))
    };
    format!("The model is taken to be right: whatever it leaves out adds to every error here. {treatment}")
}

fn checks(view: &DesignView, design: &Design) -> Vec<String> {
    let mut sentences = Vec::new();
    let estimate = view.description.about.discretisation.as_ref();
    let samples = (!view.description.linear).then_some(view.description.samples);
    let causes = estimate.into_iter().flat_map(|estimate| estimate.causes());
    for ((errors, error), cause) in causes.zip(design.discretisation.both()).zip(["time steps", "mesh"]) {
        sentences.extend(errors.zip(error).map(|(errors, error)| {
            format!(
                "The error of the {cause} was checked at {}: it is {} times the noise of these sensors' readings.",
                counted(errors.draws_with(samples).len(), "draw"),
                about(error)
            )
        }));
    }
    sentences.extend(view.outcome.unchecked.iter().cloned());
    let is_pde = view.description.states.is_some();
    if estimate.is_none() {
        sentences.push(if is_pde {
            "The errors of the mesh and of any time steps were not checked. To check them, run the input with \
             `offline.error_estimate = \"full\"`."
                .into()
        } else {
            "The model's own numerical error was not checked.".into()
        });
    }
    for (is_nonlinear, verdict) in [(false, "agrees"), (true, "disagrees")] {
        let own =
            design.goals.iter().filter(|goal| goal.spread.is_some() && goal.too_nonlinear == is_nonlinear);
        let names = Vec::from_iter(own.map(|goal| &goal.name));
        if !names.is_empty() {
            let names = listed(&names);
            sentences.push(format!("The linearised prior {verdict} with the samples' spread of {names}."));
        }
    }
    if design.held_out.is_some() {
        sentences.push("The errors were measured on runs that were held out.".into());
    } else if is_pde && setting(view, "model.kind").is_some() {
        sentences
            .push("The error bars were not tested against made-up truths: `boed verify` does that.".into());
    }
    sentences
}
