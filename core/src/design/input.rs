//! `[design]`.

use crate::Result;
use crate::base::limits;
use crate::data::candidates::Site;
use crate::design::{Algorithm, Criterion, GroupLimit, Request};
use crate::input::document::{self, Document};
use crate::input::entry::{Entry, Walker};
use std::collections::BTreeMap;
use std::path::Path;
use toml::Value;

const KEYS: [&str; 15] = [
    "sensors",
    "algorithm",
    "criterion",
    "worst_fraction",
    "seed",
    "time_limit",
    "information_fraction",
    "min_gain",
    "fixed",
    "forbidden",
    "min_distance",
    "budget",
    "group_limits",
    "group_costs",
    "failures",
];

/// The outages that a design must be tried against grow with this power of its size.
const MOST_FAILURES: usize = 2;

/// Reads the table.
pub fn read(entry: &Entry) -> Result<Request> {
    let table = entry.table(&KEYS)?;
    table.exclusive(&[&["sensors"], &["information_fraction"], &["min_gain"]])?;
    let counts = |entry: &Entry| entry.one_or_more(|count| count.count(1..=limits::CANDIDATES));
    let share = |entry: &Entry| entry.number_that("a share above 0 and at most 1", |x| x > 0.0 && x <= 1.0);
    let fraction = |entry: &Entry| entry.number_that("a share from 0 to 1", |x| (0.0..=1.0).contains(&x));
    Ok(Request {
        sensors: table.optional("sensors", counts)?.unwrap_or_default(),
        algorithm: table
            .or("algorithm", "best")
            .choice(&Algorithm::ALL.map(|known| (known.name(), known)))?,
        criterion: table.optional("criterion", criterion)?,
        worst_fraction: table.optional("worst_fraction", fraction)?,
        seed: table.or("seed", 0).seed()?,
        time_limit: table.optional("time_limit", Entry::non_negative)?,
        information_fraction: table.optional("information_fraction", share)?,
        min_gain: table.optional("min_gain", Entry::non_negative)?,
        fixed: table.list("fixed", site)?,
        forbidden: table.list("forbidden", site)?,
        min_distance: table.optional("min_distance", Entry::non_negative)?,
        budget: table.optional("budget", Entry::non_negative)?,
        group_limits: table
            .optional("group_limits", |entry| by_group(entry, group_limit))?
            .unwrap_or_default(),
        group_costs: table
            .optional("group_costs", |entry| by_group(entry, |cost| cost.non_negative()))?
            .unwrap_or_default(),
        failures: table.optional("failures", |entry| entry.count(0..=MOST_FAILURES))?.unwrap_or(0),
    })
}

/// Reads a criterion's name.
pub fn criterion(entry: &Entry) -> Result<Criterion> {
    entry.choice(&Vec::from_iter(Criterion::ALL.iter().map(|known| (known.name(), *known))))
}

fn site(entry: &Entry) -> Result<Site> {
    match entry.value {
        Value::Integer(_) => entry.count(0..=limits::CANDIDATES).map(Site::Index),
        _ => entry.text("a candidate's index, or its name in quotes").map(Site::Name),
    }
}

fn by_group<T>(entry: &Entry, read: fn(&Entry) -> Result<T>) -> Result<BTreeMap<String, T>> {
    let groups = entry.open()?;
    groups.names().map(|name| Ok((crate::base::readable::typed(name), read(&groups.entry(name))?))).collect()
}

fn group_limit(entry: &Entry) -> Result<GroupLimit> {
    let count = |entry: &Entry| entry.count(0..=limits::CANDIDATES);
    let limit = match &entry.value {
        Value::Integer(_) => GroupLimit { min: 0, max: Some(count(entry)?) },
        Value::Array(pair) if pair.len() == 2 => {
            let pair = entry.each(count)?;
            GroupLimit { min: pair[0], max: Some(pair[1]) }
        }
        Value::Table(_) => {
            let table = entry.table(&["min", "max"])?;
            GroupLimit { min: count(&table.or("min", 0))?, max: table.optional("max", count)? }
        }
        _ => return Err(entry.expected("{ min = 1, max = 3 }, [1, 3], or the most sensors allowed")),
    };
    match limit.max {
        Some(max) if max < limit.min => {
            Err(entry.error(format!("the least, {}, is above the most, {max}", limit.min)))
        }
        _ => Ok(limit),
    }
}

/// The `[design]` table of a store's recorded input, which may be empty, with `overrides` applied.
pub fn design_request(recorded_input: &str, overrides: &[String]) -> Result<Request> {
    let document = recorded(recorded_input)?.with(overrides)?;
    document.allow_overrides(
        &["design"],
        "only keys of [design] can change once the store is made. To change another, use `boed run INPUT --set`",
    )?;
    let walker = Walker::new(&document);
    read(&walker.root().open()?.or("design", toml::Table::new()))
}

/// Every dotted key of a store's recorded input with its value, with `overrides` applied, for display.
pub fn recorded_settings(recorded_input: &str, overrides: &[String]) -> Result<Vec<(String, String)>> {
    Ok(document::flatten(&recorded(recorded_input)?.with(overrides)?.root))
}

/// The keys of its `[design]` table, with `overrides` applied.
pub fn design_keys(recorded_input: &str, overrides: &[String]) -> Result<serde_json::Value> {
    let document = recorded(recorded_input)?.with(overrides)?;
    Ok(serde_json::json!(document.root.get("design").unwrap_or(&toml::Table::new().into())))
}

fn recorded(text: &str) -> Result<Document> {
    Document::parse("the store's recorded input", text, Path::new(""))
}
