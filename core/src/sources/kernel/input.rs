//! Reads an input of kind `kernel`, and the tables that it names.

use super::KernelSource;
use crate::Point;
use crate::data::random_field::{Correlation, Family, RandomField};
use crate::formats::{CandidateTable, Targets, read_candidates, read_targets};
use crate::input::document::Document;
use crate::input::entry::{Entry, Section, Walker};
use crate::sources::Source;
use crate::sources::matrices::{self, Matrices};
use crate::{Context, Result};

const KEYS: [&str; 9] =
    ["kind", "covariance", "smoothness", "length", "rotation", "std", "mean_std", "targets", "existing"];

/// A constant that is more uncertain than this many times the field would leave the field to rounding.
const LARGEST_MEAN: f64 = 1e4;

/// All that an input of kind `kernel` says.
#[derive(Clone, Debug)]
pub struct Survey {
    /// The candidates, the noise, the goals' names and the design. Its model is not used.
    pub settings: Matrices,
    /// The points to predict. Without any, they are the candidates.
    pub targets: Option<Targets>,
    /// The data that exist already.
    pub existing: Option<CandidateTable>,
    pub(super) field: RandomField,
    /// How many lengths were given.
    pub(super) lengths: usize,
    /// Where each goal is taken, as given. `None` is the mean over the targets.
    pub(super) goals: Vec<Option<Vec<f64>>>,
}

/// The source that `document` states.
pub(in crate::sources) fn read<'a>(
    document: &Document,
    context: &'a Context,
) -> Result<Box<dyn Source + 'a>> {
    Ok(Box::new(KernelSource::new(Survey::read(document, context)?, context)?))
}

impl Survey {
    /// The problem that `document` states.
    pub fn read(document: &Document, context: &Context) -> Result<Self> {
        let walker = Walker::new(document);
        let root = walker.root().table(&matrices::TABLES)?;
        let model = root.need("model", "give `kind`, `covariance`, `std` and `length`")?.table(&KEYS)?;
        model.optional("kind", |entry| entry.text("\"kernel\""))?;
        let (correlation, lengths) = correlation(&model)?;
        let std = model.need("std", "give the field's standard deviation")?.positive()?;
        let limit = "from 0 to 10,000 times `std`. With 100 times, it is ordinary kriging to four digits";
        let mean_std =
            model.or("mean_std", 0).number_that(limit, |x| (0.0..=LARGEST_MEAN * std).contains(&x))?;
        let targets = model.optional("targets", Entry::path)?;
        let existing = model.optional("existing", Entry::path)?;

        let mut goals = Vec::new();
        let goal = |entry: &Entry| {
            let table = entry.table(&["name", "unit", "importance", "at"])?;
            let goal =
                matrices::goal(&table, table.need("name", "give the goal a name")?.text("a name in quotes")?);
            goals.push(table.optional("at", |at| at.per_axis(None, Entry::number))?);
            goal
        };
        Ok(Self {
            settings: Matrices::of_settings(&walker, &root, goal, &[], context)?,
            targets: targets.map(|path| read_targets(&path, context)).transpose()?,
            existing: existing.map(|path| read_candidates(&path, None, context)).transpose()?,
            field: RandomField { correlation, std, mean_std },
            lengths,
            goals,
        })
    }
}

/// Reads `covariance`, `smoothness`, `length` and `rotation`, and tells how many lengths there are.
pub(in crate::sources) fn correlation(table: &Section) -> Result<(Correlation, usize)> {
    let families = [
        ("exponential", Some(Family::Exponential)),
        ("gaussian", Some(Family::Gaussian)),
        ("spherical", Some(Family::Spherical)),
        ("matern", None),
    ];
    let advice = "give \"exponential\", \"gaussian\", \"spherical\" or \"matern\"";
    let family = match table.need("covariance", advice)?.choice(&families)? {
        Some(family) => {
            table.forbid("smoothness", "only the covariance \"matern\" has one").map(|()| family)?
        }
        None => match table
            .or("smoothness", 1.5)
            .number_that("0.5, 1.5 or 2.5", |nu| [0.5, 1.5, 2.5].contains(&nu))?
        {
            0.5 => Family::Exponential,
            1.5 => Family::Matern32,
            _ => Family::Matern52,
        },
    };
    let length = table.need("length", "give the correlation length, or one for each axis")?;
    let given = length.one_or_per_axis(None, Entry::positive)?;
    let lengths: Point = std::array::from_fn(|axis| *given.get(axis).unwrap_or(&given[0]));
    let rotation = table.or("rotation", 0).number()?;
    if rotation != 0.0 && given.len() == 1 {
        return Err(table.error("rotation", "it has no effect on one `length`: give one for each axis"));
    }
    Ok((Correlation { family, lengths, rotation }, given.len()))
}

/// Says why so many `lengths` do not suit positions with these `axes`.
pub(in crate::sources) fn misfit(lengths: usize, axes: &[&str]) -> Option<String> {
    match (lengths, axes) {
        (1, _) => None,
        (_, ["lon", "lat"]) => Some(
            "with latitude and longitude there is one length, in km. For more, project to x and y".into(),
        ),
        _ if lengths == axes.len() => None,
        _ => Some(format!("give one length, or one for each of {}", axes.join(", "))),
    }
}
