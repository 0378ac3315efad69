//! Control files, of version 1 and of version 2. Names are kept in lower case.

use super::words::{lines, read_names};
use crate::formats::text::{self, Line};
use crate::formats::{Wanted, excerpt, parse_number, read_columns};
use crate::{Context, Error, Result};
use std::collections::HashSet;
use std::path::{Path, PathBuf};

/// The sections of PEST and PEST++. Most say nothing that bears on a design.
const SECTIONS: [&str; 26] = [
    "control data",
    "control data keyword",
    "automatic user intervention",
    "singular value decomposition",
    "lsqr",
    "svd assist",
    "sensitivity reuse",
    "parameter groups",
    "parameter data",
    "observation groups",
    "observation data",
    "derivatives command line",
    "model command line",
    "model input/output",
    "model inputoutput",
    "model input",
    "model output",
    "prior information",
    "predictive analysis",
    "regularisation",
    "regularization",
    "pareto",
    "distribution files",
    "randomized jacobian",
    "simultaneous parameter increments",
    "rsi",
];

/// PEST++ takes the observations of a group whose name starts like this for inequalities.
const ONE_SIDED: [&str; 4] = ["l_", "less", "g_", "greater"];

/// What a control file says of parameters, observations and forecasts.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Control {
    /// The file.
    pub path: PathBuf,
    /// All of them, in the file's order.
    pub parameters: Vec<Parameter>,
    /// All of them, in the file's order. Prior-information equations are not among them.
    pub observations: Vec<Observation>,
    /// The observations that are predictions.
    pub forecasts: Vec<String>,
    /// The file of the prior's covariance, if an option names one.
    pub parameter_covariance: Option<PathBuf>,
    /// The file of the noise covariance of all observations, if an option names one.
    pub observation_covariance: Option<PathBuf>,
    /// The groups of observations that name a file of their noise covariance.
    pub group_covariances: Vec<(String, PathBuf)>,
    /// How many standard deviations lie between a parameter's bounds.
    pub sigma_range: f64,
    /// Whether each group of parameters is adjusted as one.
    ties_groups: bool,
    /// The parameters that others are tied to.
    parents: HashSet<String>,
}

/// One line of `* parameter data`.
#[derive(Clone, Debug, PartialEq)]
pub struct Parameter {
    /// In lower case.
    pub name: String,
    group: String,
    /// How PEST adjusts it.
    pub transform: Transform,
    /// The lower and the upper one, untransformed.
    pub bounds: [f64; 2],
    /// Replaces the one from the bounds. For a `log` parameter it is in log10.
    pub standard_deviation: Option<f64>,
}

/// How PEST adjusts a parameter.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Transform {
    /// As it is.
    None,
    /// By its log10.
    Log,
    /// Not at all, or only along with another. A Jacobian has no column for it.
    FixedOrTied,
}

/// One line of `* observation data`.
#[derive(Clone, Debug, PartialEq)]
pub struct Observation {
    /// In lower case.
    pub name: String,
    /// In lower case.
    pub group: String,
    /// The standard deviation of its noise. `None` if it is not measured.
    pub sigma: Option<f64>,
    /// Whether it has a weight, but only bounds its output. That is no measurement.
    pub is_inequality: bool,
}

impl Parameter {
    fn new(name: &str, group: &str, transform: &str, bounds: [f64; 2]) -> Result<Self, String> {
        let transform = match &*transform.to_lowercase() {
            "none" => Transform::None,
            "log" => Transform::Log,
            "fixed" | "tied" => Transform::FixedOrTied,
            _ => {
                return Err(format!("the transform is {}, not none, log, fixed or tied", excerpt(transform)));
            }
        };
        let [lower, upper] = bounds;
        if transform != Transform::FixedOrTied && lower > upper {
            return Err(format!("the lower bound, {lower}, is above the upper one, {upper}"));
        }
        if transform == Transform::Log && lower <= 0.0 {
            return Err(format!(
                "the lower bound is {lower}, but that of a `log` parameter must be positive"
            ));
        }
        let [name, group] = [name, group].map(str::to_lowercase);
        Ok(Self { name, group, transform, bounds, standard_deviation: None })
    }

    /// Whether a Jacobian has a column for it.
    pub fn is_adjustable(&self) -> bool {
        self.transform != Transform::FixedOrTied
    }

    /// The prior's standard deviation, in the unit of the derivatives. As in PEST++, scale and offset play no part.
    pub fn deviation(&self, sigma_range: f64) -> f64 {
        let [lower, upper] =
            if self.transform == Transform::Log { self.bounds.map(f64::log10) } else { self.bounds };
        self.standard_deviation.unwrap_or((upper - lower) / sigma_range)
    }
}

impl Observation {
    fn new(name: &str, group: &str, weight: f64, limit: Option<f64>) -> Result<Self, String> {
        if weight < 0.0 {
            return Err(format!("the weight is {weight}, but it cannot be negative"));
        }
        let group = group.to_lowercase();
        let is_inequality =
            weight > 0.0 && (limit.is_some() || ONE_SIDED.iter().any(|start| group.starts_with(start)));
        let sigma = (weight > 0.0 && !is_inequality).then(|| weight.recip());
        Ok(Self { name: name.to_lowercase(), group, sigma, is_inequality })
    }
}

impl Control {
    /// Reads a control file, and the tables that it lists.
    pub fn read(path: &Path, context: &Context) -> Result<Self> {
        let text = text::read(path, context)?;
        let fail = |problem: &str| Error::in_file(path, problem);
        let mut lines = lines(&text, path);
        if !lines.next().is_some_and(|first| first.text.to_lowercase().starts_with("pcf")) {
            return Err(fail("this is no PEST control file: those start with `pcf`"));
        }
        let mut control = Self { path: path.to_owned(), sigma_range: 4.0, ..Self::default() };
        let mut section = String::new();
        let mut control_data = Vec::new();
        for line in lines {
            if let Some(options) = line.text.strip_prefix("++") {
                control.read_options(&line, options, context)?;
                continue;
            }
            if let Some(heading) = line.text.strip_prefix('*') {
                section =
                    heading.trim_matches('*').split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase();
                if !SECTIONS.contains(&section.trim_end_matches(" external")) {
                    context.warn(format!(
                        "{}: the section {} is unknown, and left out",
                        line.place(),
                        excerpt(&section)
                    ));
                }
                continue;
            }
            match &*section {
                "control data" => control_data.push(line),
                "control data keyword" => {
                    let (key, value) = line.text.split_once(char::is_whitespace).unwrap_or((line.text, ""));
                    control.set_option(&line, key, value, context)?;
                }
                "parameter data" => control.read_parameter(&line)?,
                "parameter data external" => control.read_parameter_table(&line, context)?,
                "observation groups" => control.read_group(&line),
                "observation data" => control.read_observation(&line)?,
                "observation data external" => control.read_observation_table(&line, context)?,
                _ => {}
            }
        }
        if let Some(counts) = control_data.get(1) {
            control.check_counts(counts)?;
        }
        if control.observations.is_empty() {
            return Err(fail("the control file has no `* observation data`. Is it cut off?"));
        }
        if control.ties_groups {
            let mut groups = HashSet::new();
            for parameter in control.parameters.iter_mut().filter(|parameter| parameter.is_adjustable()) {
                if !control.parents.contains(&parameter.name) && !groups.insert(&parameter.group) {
                    parameter.transform = Transform::FixedOrTied;
                }
            }
        }
        Ok(control)
    }

    /// The parameters that a Jacobian has columns for.
    pub fn adjustable(&self) -> impl Iterator<Item = &Parameter> {
        self.parameters.iter().filter(|parameter| parameter.is_adjustable())
    }

    /// Version 1 states how many parameters and observations follow. PEST++ reads further observations too.
    fn check_counts(&self, line: &Line) -> Result<()> {
        let found = [(self.parameters.len(), "parameters"), (self.observations.len(), "observations")];
        for (word, (found, what)) in line.words().into_iter().zip(found) {
            let claimed = line.number(word, &format!("the number of {what}"))?;
            if claimed > found as f64 || (claimed < found as f64 && what == "parameters") {
                return Err(
                    line.error(format!("the header claims {claimed} {what}, but the file holds {found}"))
                );
            }
        }
        Ok(())
    }

    /// Any number of `key(value)`.
    fn read_options(&mut self, line: &Line, mut rest: &str, context: &Context) -> Result<()> {
        while let Some((key, after)) = rest.split_once('(') {
            let (value, after) =
                after.split_once(')').ok_or_else(|| line.error("an option's bracket is not closed"))?;
            let key = key.trim_matches(|c: char| c == '+' || c == ',' || c.is_whitespace());
            self.set_option(line, key, value, context)?;
            rest = after;
        }
        Ok(())
    }

    fn set_option(&mut self, line: &Line, key: &str, value: &str, context: &Context) -> Result<()> {
        let value = value.trim().trim_matches(['"', '\'']);
        let file = (!value.is_empty()).then(|| line.path(value));
        match &*key.to_lowercase() {
            "tie_by_group" => self.ties_groups = value == "1" || value.eq_ignore_ascii_case("true"),
            "forecasts" | "predictions" => {
                if let Some(file) = file.filter(|file| file.is_file()) {
                    self.forecasts.extend(read_names(&file, context)?.iter().map(|name| name.to_lowercase()));
                    return Ok(());
                }
                let names = value.split([',', ' ', '\t', '"', '\'']).filter(|name| !name.is_empty());
                self.forecasts.extend(names.map(str::to_lowercase));
            }
            "parcov" | "parameter_covariance" | "parcov_filename" => self.parameter_covariance = file,
            "obscov" | "observation_covariance" | "obscov_filename" => self.observation_covariance = file,
            "par_sigma_range" => {
                self.sigma_range = line.number(value, key)?;
                if self.sigma_range <= 0.0 {
                    return Err(line.error("par_sigma_range must be above 0"));
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn read_parameter(&mut self, line: &Line) -> Result<()> {
        match line.words()[..] {
            [name, transform, _limit, _value, lower, upper, ref rest @ ..] => {
                let bounds = [line.number(lower, "the lower bound")?, line.number(upper, "the upper bound")?];
                let parameter = Parameter::new(name, rest.first().unwrap_or(&""), transform, bounds);
                self.parameters.push(parameter.map_err(|why| line.error(why))?);
            }
            [_tied, parent] => drop(self.parents.insert(parent.to_lowercase())),
            _ => {
                return Err(
                    line.error("a parameter has a name, a transform, a limit, a value and two bounds")
                );
            }
        }
        Ok(())
    }

    fn read_observation(&mut self, line: &Line) -> Result<()> {
        let [name, _value, weight, group, ..] = line.words()[..] else {
            return Err(line.error("an observation has a name, a value, a weight and a group"));
        };
        let weight = line.number(weight, "the weight")?;
        self.observations.push(Observation::new(name, group, weight, None).map_err(|why| line.error(why))?);
        Ok(())
    }

    /// A group's name may be followed by a target, which is a number, and by a file.
    fn read_group(&mut self, line: &Line) {
        if let [group, .., file] = line.words()[..]
            && line.number(file, "").is_err()
        {
            self.group_covariances.push((group.to_lowercase(), line.path(file)));
        }
    }

    fn read_parameter_table(&mut self, line: &Line, context: &Context) -> Result<()> {
        let wanted = [
            Wanted::text(&["parnme", "name"]),
            Wanted::text(&["partrans", "transform"]),
            Wanted::number(&["parlbnd", "lower_bound"]),
            Wanted::number(&["parubnd", "upper_bound"]),
            Wanted::text(&["pargp", "group"]).optional(),
            Wanted::text(&["partied"]).optional(),
            Wanted::number(&["standard_deviation"]).optional().with_gaps(),
        ];
        let table = read_columns(&external(line), &wanted, context)?;
        for (row, (name, transform)) in table.texts("parnme").iter().zip(table.texts("partrans")).enumerate()
        {
            let group = table.texts("pargp").get(row).map_or("", String::as_str);
            let bounds = ["parlbnd", "parubnd"].map(|bound| table.numbers(bound)[row]);
            let parameter =
                Parameter::new(name, group, transform, bounds).map_err(|why| table.error(row, why))?;
            let standard_deviation =
                given(line, table.numbers("standard_deviation"), row).filter(|&it| it > 0.0);
            self.parameters.push(Parameter { standard_deviation, ..parameter });
            self.parents.extend(table.texts("partied").get(row).map(|parent| parent.to_lowercase()));
        }
        Ok(())
    }

    fn read_observation_table(&mut self, line: &Line, context: &Context) -> Result<()> {
        let wanted = [
            Wanted::text(&["obsnme", "name"]),
            Wanted::text(&["obgnme", "group"]).optional(),
            Wanted::number(&["weight"]),
            Wanted::number(&["less_than"]).optional().with_gaps(),
            Wanted::number(&["greater_than"]).optional().with_gaps(),
            Wanted::number(&["standard_deviation"]).optional().with_gaps(),
        ];
        let table = read_columns(&external(line), &wanted, context)?;
        for (row, (name, &weight)) in table.texts("obsnme").iter().zip(table.numbers("weight")).enumerate() {
            let given = |heading| given(line, table.numbers(heading), row);
            let group = table.texts("obgnme").get(row).map_or("", String::as_str);
            let limit = given("less_than").or(given("greater_than"));
            let mut observation =
                Observation::new(name, group, weight, limit).map_err(|why| table.error(row, why))?;
            let stated = given("standard_deviation").filter(|&it| it > 0.0);
            observation.sigma = observation.sigma.map(|from_weight| stated.unwrap_or(from_weight));
            self.observations.push(observation);
        }
        Ok(())
    }
}

/// The table that a line of an `external` section names. Its separator is found from its content.
fn external(line: &Line) -> PathBuf {
    line.path(line.words().first().unwrap_or(&""))
}

/// The entry of an optional column, unless it is blank or the `missing_value` that the table's `line` states.
fn given(line: &Line, column: &[f64], row: usize) -> Option<f64> {
    let value = *column.get(row).filter(|value| !value.is_nan())?;
    let is_missing = |pair: &[&str]| {
        pair[0].to_lowercase().starts_with("missing_value") && parse_number(pair[1]) == Some(value)
    };
    (!line.words().windows(2).any(is_missing)).then_some(value)
}
