//! What a PEST control file supplies: existing data, and a prior.

use super::Covariance;
use super::files::Files;
use super::names::{Case, Names};
use crate::base::readable::quoted_list;
use crate::formats::Matrix;
use crate::formats::pest::Control;
use crate::{Error, Result};
use std::path::Path;

/// The noise of the observations that have a weight. A covariance file replaces the weights of those that it is for.
pub(super) fn existing(control: &Control, files: &mut Files) -> Result<Vec<Covariance>> {
    let place = control.path.display().to_string();
    let inequalities = control.observations.iter().filter(|observation| observation.is_inequality);
    let inequalities: Vec<&String> = inequalities.map(|observation| &observation.name).collect();
    if !inequalities.is_empty() {
        files.context.warn(format!(
            "{place}: inequalities only bound an output, and do not count as existing data: {}. \
             If one is a measurement, list it in `model.existing`",
            quoted_list(&inequalities)
        ));
    }
    let mut blocks = Vec::new();
    if let Some(path) = &control.observation_covariance {
        return from_file(control, path, |_| true, files);
    }
    for (group, path) in &control.group_covariances {
        blocks.extend(from_file(control, path, |own| own == group, files)?);
    }
    let has_file = |group: &str| control.group_covariances.iter().any(|(own, _)| own == group);
    let weighted = control.observations.iter().filter(|observation| !has_file(&observation.group));
    let (names, sigma) =
        weighted.filter_map(|observation| Some((observation.name.clone(), observation.sigma?))).unzip();
    blocks.push(Covariance::diagonal(place, names, sigma)?);
    Ok(blocks)
}

/// The case and the iteration of an ensemble that PESTPP-IES named `CASE.N.obs.csv`, or the like.
pub(super) fn iteration_of(file: &str) -> Option<(String, u32)> {
    let stem = Path::new(file).file_stem()?.to_string_lossy().to_lowercase();
    let (case, iteration) = stem.strip_suffix(".obs")?.rsplit_once('.')?;
    Some((case.into(), iteration.parse().ok()?))
}

/// The noise in `path` of the measured observations whose group is `covered`.
fn from_file(
    control: &Control,
    path: &Path,
    covered: impl Fn(&str) -> bool,
    files: &mut Files,
) -> Result<Vec<Covariance>> {
    let members = || control.observations.iter().filter(|observation| covered(&observation.group));
    let measured: Vec<String> = members()
        .filter(|observation| observation.sigma.is_some())
        .map(|observation| observation.name.clone())
        .collect();
    if measured.is_empty() {
        return Ok(Vec::new());
    }
    let mut blocks = files.covariance(path, None)?;
    // A matrix without names follows the control file's order, over all observations or the measured ones.
    for block in blocks.iter_mut().filter(|block| block.names.is_empty()) {
        let all = || members().map(|observation| observation.name.clone()).collect();
        block.names = if block.len() == measured.len() { measured.clone() } else { all() };
        if block.names.len() != block.len() {
            return Err(block.error(format!(
                "the matrix has {} rows, for {} observations",
                block.len(),
                block.names.len()
            )));
        }
    }
    let named: Vec<String> = blocks.iter().flat_map(|block| block.names.clone()).collect();
    let named = Names::new(format!("observations of {}", path.display()), &named, named.len(), Case::Ignored);
    named.find(&measured, &control.path.display().to_string())?;
    let measured = named.like(String::new(), &measured);
    Ok(blocks.iter().map(|block| block.keeping(|name| measured.contains(name))).collect())
}

/// The prior that the control file implies: its `parcov`, or else the one from the bounds.
pub(super) fn prior(control: &Control, files: &mut Files) -> Result<Vec<Covariance>> {
    if let Some(path) = &control.parameter_covariance {
        return files.covariance(path, Some(control));
    }
    let each = control
        .adjustable()
        .map(|parameter| (parameter.name.clone(), parameter.deviation(control.sigma_range)));
    let (names, deviations) = each.unzip();
    Ok(vec![Covariance::diagonal(control.path.display().to_string(), names, deviations)?])
}

/// `prior` without the parameters that are fixed or tied. One without names follows the control file's order.
pub(super) fn adjustable_part(control: &Control, mut prior: Vec<Covariance>) -> Result<Vec<Covariance>> {
    let held = held(control);
    for block in &mut prior {
        let count = block.len();
        name_side(&mut block.names, count, adjustable_names(control), "parameters", &block.place)?;
        *block = block.keeping(|name| !held.contains(name));
    }
    Ok(prior)
}

fn adjustable_names(control: &Control) -> Vec<String> {
    control.adjustable().map(|parameter| parameter.name.clone()).collect()
}

fn held(control: &Control) -> Names {
    let held = control.parameters.iter().filter(|parameter| !parameter.is_adjustable());
    let names: Vec<String> = held.map(|parameter| parameter.name.clone()).collect();
    Names::new(String::new(), &names, names.len(), Case::Ignored)
}

/// Gives a side of a matrix that has no names those of the control file, if it has as many.
pub(super) fn name_side(
    labels: &mut Vec<String>,
    count: usize,
    names: Vec<String>,
    what: &str,
    place: &str,
) -> Result<()> {
    if labels.is_empty() {
        if count != names.len() {
            let problem = format!(
                "the matrix has no names for its {count} {what}, and the control file has {} of those",
                names.len()
            );
            return Err(Error::input(place, problem));
        }
        *labels = names;
    }
    Ok(())
}

/// Requires a column of `jacobian` for each adjustable parameter, and no other.
pub(super) fn match_parameters(control: &Control, jacobian: &mut Matrix, place: &str) -> Result<()> {
    let file = control.path.display().to_string();
    let names = adjustable_names(control);
    let count = jacobian.values().ncols();
    name_side(&mut jacobian.columns, count, names.clone(), "parameters", place)?;
    let columns = Names::new(format!("columns of {place}"), &jacobian.columns, count, Case::Ignored)
        .across(&jacobian.rows);
    columns.find(&names, &file)?;
    let held = held(control);
    let stale: Vec<&String> = jacobian.columns.iter().filter(|name| held.contains(name)).collect();
    if !stale.is_empty() {
        let problem = format!(
            "it has columns for {}, which {file} fixes or ties. PEST's JCO2JCO makes a Jacobian that matches",
            quoted_list(&stale)
        );
        return Err(Error::input(place, problem));
    }
    columns.like(format!("parameters of {file}"), &names).find(&jacobian.columns, place).map(drop)
}
