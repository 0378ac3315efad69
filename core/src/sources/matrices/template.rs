//! A first input for a PEST case, with comments on what to fill in.

use crate::base::readable::{brief, counted, quoted_list};
use crate::formats::pest::Control;
use crate::{Context, Result};
use std::collections::BTreeSet;
use std::path::Path;

/// What PEST and PEST++ call their results, after the case's name, and the kind of model that each is.
const RESULTS: [(&str, &str); 5] = [
    ("jcb", "jacobian"),
    ("jco", "jacobian"),
    ("0.obs.csv", "ensemble"),
    ("0.obs.jcb", "ensemble"),
    ("0.obs.bin", "ensemble"),
];

/// The most sensors that the input asks for.
const SENSORS: usize = 5;

/// The text of an input for the control file at `path`. Its paths start as `path` does.
pub fn input_for_control_file(path: &Path, context: &Context) -> Result<String> {
    let control = Control::read(path, context)?;
    let is_forecast = |name: &String| control.forecasts.contains(name);
    let others = || control.observations.iter().filter(|observation| !is_forecast(&observation.name));
    let mut sigma: Vec<f64> = others().filter_map(|observation| observation.sigma).collect();
    sigma.sort_by(f64::total_cmp);
    let unmeasured = || others().filter(|observation| observation.sigma.is_none());
    let groups: BTreeSet<&String> = unmeasured().map(|observation| &observation.group).collect();
    let count = unmeasured().count();

    let mut lines = vec![
        "# Which new measurements are worth most to this PEST case? See to each line marked FILL IN.".into(),
        String::new(),
        "[model]".into(),
    ];
    lines.extend(model(&control));
    lines.push(format!(
        "pest = {} # {} with a weight: measured already",
        quoted(path),
        counted(sigma.len(), "observation")
    ));

    lines.push("\n[candidates]".into());
    lines.push(if count == 0 {
        "# FILL IN: no observation has weight 0. Add one for each possible measurement, and run PEST again."
            .into()
    } else {
        format!("# FILL IN: which can be measured, of the {} with weight 0?", counted(count, "observation"))
    });
    lines
        .extend((count > 0).then(|| format!("# Their groups are {}.", quoted_list(&Vec::from_iter(groups)))));
    lines.push("names = [\"*\"] # patterns, such as \"head_*\"".into());
    lines.push(
        "# file = \"sites.csv\" # instead: a table of name, and any of x, y, sigma, cost, group and bundle"
            .into(),
    );

    lines.push("\n[noise]".into());
    lines.push("# FILL IN: the standard deviation of a new measurement's error. For mixed units, use a sigma column.".into());
    lines.push(match sigma.get(sigma.len() / 2) {
        Some(&median) => format!("sigma = {} # a guess: the median of the existing data's", brief(median)),
        None => "# sigma = 0.01".into(),
    });

    lines.push(if control.forecasts.is_empty() {
        "\n# FILL IN: the control file has no forecasts. Name those that matter, or the design is for all parameters.".into()
    } else {
        format!("\n# The goals are the forecasts: {}. To choose or weigh them, list them:", quoted_list(&control.forecasts))
    });
    let example = control.forecasts.first().unwrap_or(&control.observations[0].name);
    lines.push(format!("# [[goal]]\n# name = {example:?}\n# importance = 1"));
    lines.push(format!("\n[design]\nsensors = {}\n", count.clamp(1, SENSORS)));
    Ok(lines.join("\n"))
}

/// The keys for whichever results lie beside the control file.
fn model(control: &Control) -> Vec<String> {
    let beside = |ending: &str| control.path.with_extension(ending);
    let mut results = RESULTS.into_iter().map(|(ending, kind)| (beside(ending), kind));
    let found = results.find(|(file, _)| file.is_file());
    let mut lines = Vec::new();
    if found.is_none() {
        lines.push("# FILL IN: the Jacobian, which PEST writes when NOPTMAX is -1.".into());
        lines.push(
            "# Or say kind = \"ensemble\", and name the prior's runs from PESTPP-IES: CASE.0.obs.csv.".into(),
        );
    }
    let (file, kind) = found.unwrap_or((beside("jco"), "jacobian"));
    lines.push(format!("kind = \"{kind}\"\nfile = {}", quoted(&file)));
    if kind == "jacobian" {
        let default = if control.parameter_covariance.is_some() { "parcov" } else { "parameter bounds" };
        lines.push(format!(
            "# prior = {} # without this, it is from the control file's {default}",
            quoted(&beside("unc"))
        ));
    }
    lines
}

fn quoted(path: &Path) -> String {
    toml::Value::from(path.display().to_string()).to_string()
}
