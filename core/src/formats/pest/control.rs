//! Control files, of version 1 and of version 2. Names are kept in lower case.

use super::words::{Line, lines};
use crate::formats::{Wanted, excerpt, read_columns, text};
use crate::{Context, Error, Result};
use std::path::{Path, PathBuf};

/// The sections of PEST and PEST++. Most say nothing that bears on a design.
const SECTIONS: [&str; 25] = [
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
}

/// One line of `* parameter data`.
#[derive(Clone, Debug, PartialEq)]
pub struct Parameter {
    /// In lower case.
    pub name: String,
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
}

type Checked<T> = std::result::Result<T, String>;

impl Parameter {
    fn new(name: &str, transform: &str, bounds: [f64; 2], standard_deviation: Option<f64>) -> Checked<Self> {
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
        Ok(Self { name: name.to_lowercase(), transform, bounds, standard_deviation })
    }

    /// The prior's standard deviation, in the unit of the derivatives. As in PEST++, scale and offset play no part.
    pub fn deviation(&self, sigma_range: f64) -> f64 {
        let [lower, upper] =
            if self.transform == Transform::Log { self.bounds.map(f64::log10) } else { self.bounds };
        self.standard_deviation.unwrap_or((upper - lower) / sigma_range)
    }
}

impl Observation {
    fn new(name: &str, group: &str, weight: f64, standard_deviation: Option<f64>) -> Checked<Self> {
        if weight < 0.0 {
            return Err(format!("the weight is {weight}, but it cannot be negative"));
        }
        let sigma = (weight > 0.0).then(|| standard_deviation.unwrap_or(weight.recip()));
        Ok(Self { name: name.to_lowercase(), group: group.to_lowercase(), sigma })
    }
}

impl Control {
    /// Reads a control file, and the tables that it lists.
    pub fn read(path: &Path, context: &Context) -> Result<Self> {
        let text = text::read(path, context)?;
        let fail = |problem: &str| Error::input(path.display().to_string(), problem);
        let mut lines = lines(&text, path);
        if !lines.next().is_some_and(|first| first.text.to_lowercase().starts_with("pcf")) {
            return Err(fail("this is no PEST control file: those start with `pcf`"));
        }
        let mut control = Self { path: path.to_owned(), sigma_range: 4.0, ..Self::default() };
        let mut section = String::new();
        let mut control_data = Vec::new();
        for line in lines {
            if let Some(options) = line.text.strip_prefix("++") {
                control.read_options(&line, options)?;
                continue;
            }
            if let Some(heading) = line.text.strip_prefix('*') {
                section = heading.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase();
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
                    control.set_option(&line, key, value)?;
                }
                "parameter data" => control.read_parameter(&line)?,
                "parameter data external" => control.read_parameter_table(&external(&line), context)?,
                "observation groups" => control.read_group(&line),
                "observation data" => control.read_observation(&line)?,
                "observation data external" => control.read_observation_table(&external(&line), context)?,
                _ => {}
            }
        }
        if let Some(counts) = control_data.get(1) {
            control.check_counts(counts)?;
        }
        if control.observations.is_empty() {
            return Err(fail("the control file has no `* observation data`. Is it cut off?"));
        }
        Ok(control)
    }

    /// The parameters that a Jacobian has columns for.
    pub fn adjustable(&self) -> impl Iterator<Item = &Parameter> {
        self.parameters.iter().filter(|parameter| parameter.transform != Transform::FixedOrTied)
    }

    /// Version 1 states how many parameters and observations follow.
    fn check_counts(&self, line: &Line) -> Result<()> {
        let found = [(self.parameters.len(), "parameters"), (self.observations.len(), "observations")];
        for (word, (found, what)) in line.words().into_iter().zip(found) {
            let claimed = line.number(word, &format!("the number of {what}"))?;
            if claimed != found as f64 {
                return Err(
                    line.error(format!("the header claims {claimed} {what}, but the file holds {found}"))
                );
            }
        }
        Ok(())
    }

    /// Any number of `key(value)`.
    fn read_options(&mut self, line: &Line, mut rest: &str) -> Result<()> {
        while let Some((key, after)) = rest.split_once('(') {
            let (value, after) =
                after.split_once(')').ok_or_else(|| line.error("an option's bracket is not closed"))?;
            self.set_option(
                line,
                key.trim_matches(|c: char| c == '+' || c == ',' || c.is_whitespace()),
                value,
            )?;
            rest = after;
        }
        Ok(())
    }

    fn set_option(&mut self, line: &Line, key: &str, value: &str) -> Result<()> {
        match &*key.to_lowercase() {
            "forecasts" | "predictions" => {
                let names = value.split([',', ' ', '\t', '"', '\'']).filter(|name| !name.is_empty());
                self.forecasts.extend(names.map(str::to_lowercase));
            }
            "parcov" | "parameter_covariance" | "parcov_filename" => {
                self.parameter_covariance = Some(line.path(value))
            }
            "obscov" | "observation_covariance" | "obscov_filename" => {
                self.observation_covariance = Some(line.path(value))
            }
            "par_sigma_range" => {
                self.sigma_range = line.number(value.trim(), key)?;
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
            [name, transform, _limit, _value, lower, upper, ..] => {
                let bounds = [line.number(lower, "the lower bound")?, line.number(upper, "the upper bound")?];
                self.parameters
                    .push(Parameter::new(name, transform, bounds, None).map_err(|why| line.error(why))?);
                Ok(())
            }
            [_tied, _parent] => Ok(()),
            _ => Err(line.error("a parameter has a name, a transform, a limit, a value and two bounds")),
        }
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

    fn read_parameter_table(&mut self, path: &Path, context: &Context) -> Result<()> {
        let wanted = [
            Wanted::text(&["parnme", "name"]),
            Wanted::text(&["partrans", "transform"]),
            Wanted::number(&["parlbnd"]),
            Wanted::number(&["parubnd"]),
            Wanted::number(&["standard_deviation"]).optional().with_gaps(),
        ];
        let table = read_columns(path, &wanted, context)?;
        for row in 0..table.len() {
            let parameter = Parameter::new(
                &table.texts("parnme")[row],
                &table.texts("partrans")[row],
                [table.numbers("parlbnd")[row], table.numbers("parubnd")[row]],
                given(table.numbers("standard_deviation"), row),
            );
            self.parameters.push(parameter.map_err(|why| table.error(row, why))?);
        }
        Ok(())
    }

    fn read_observation_table(&mut self, path: &Path, context: &Context) -> Result<()> {
        let wanted = [
            Wanted::text(&["obsnme", "name"]),
            Wanted::text(&["obgnme", "group"]).optional(),
            Wanted::number(&["weight"]),
            Wanted::number(&["standard_deviation"]).optional().with_gaps(),
        ];
        let table = read_columns(path, &wanted, context)?;
        for row in 0..table.len() {
            let observation = Observation::new(
                &table.texts("obsnme")[row],
                table.texts("obgnme").get(row).map_or("", String::as_str),
                table.numbers("weight")[row],
                given(table.numbers("standard_deviation"), row),
            );
            self.observations.push(observation.map_err(|why| table.error(row, why))?);
        }
        Ok(())
    }
}

/// The table that a line of an `external` section names. Its separator is found from its content.
fn external(line: &Line) -> PathBuf {
    line.path(line.words().first().unwrap_or(&""))
}

/// The entry of an optional column that may have gaps.
fn given(column: &[f64], row: usize) -> Option<f64> {
    column.get(row).copied().filter(|value| !value.is_nan())
}
