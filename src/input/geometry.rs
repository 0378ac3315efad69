//! `[mesh]` and `[candidates]`.

use super::entry::{Entry, Section};
use crate::point::padded;
use crate::{Point, Result, limits};
use std::path::PathBuf;

/// The `[mesh]` table.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct MeshInput {
    pub source: MeshSource,
    /// How many times every edge is halved.
    pub refine: usize,
    /// Whether x is the distance from an axis of symmetry.
    pub axisymmetric: bool,
    /// Of the coordinates, for reports.
    pub unit: Option<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum MeshSource {
    /// A box from the origin. Each hole is its lowest and highest corner.
    Box { cells: Vec<usize>, size: Vec<f64>, holes: Vec<(Point, Point)> },
    /// A mesh file. If it is VTU, `groups` may name the array that numbers its regions and boundaries.
    File { path: PathBuf, groups: Option<String> },
}

/// The `[candidates]` table.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum CandidatesInput {
    /// The name of each axis, and the coordinates along it.
    Grid(Vec<(&'static str, Vec<f64>)>),
    /// A table of sites.
    File(PathBuf),
}

impl MeshInput {
    /// The number of axes, unless only the mesh file knows it.
    pub(super) fn dim(&self) -> Option<usize> {
        match &self.source {
            MeshSource::Box { cells, .. } => Some(cells.len()),
            MeshSource::File { .. } => None,
        }
    }
}

pub(super) fn mesh(entry: &Entry) -> Result<MeshInput> {
    let table =
        entry.table(&["cells", "size", "holes", "file", "groups", "refine", "axisymmetric", "unit"])?;
    table.exclusive(&[&["file", "groups"], &["cells", "size", "holes"]])?;
    let source = match table.optional("file", Entry::path)? {
        Some(path) => MeshSource::File {
            path,
            groups: table.optional("groups", |name| name.text("an array's name in quotes"))?,
        },
        None => box_source(&table)?,
    };
    let refine = table.or("refine", 0).count(0..=limits::REFINE)?;
    let axisymmetric = table.or("axisymmetric", false).flag()?;
    Ok(MeshInput {
        source,
        refine,
        axisymmetric,
        unit: table.optional("unit", |unit| unit.text("a unit in quotes"))?,
    })
}

fn box_source(table: &Section) -> Result<MeshSource> {
    let entry =
        table.need("cells", "give 1, 2 or 3 counts for a box, as in [32, 32], or else a mesh `file`")?;
    let cells = entry.per_axis(None, |count| count.count(1..=limits::CELLS))?;
    check_product(&entry, cells.iter().copied(), limits::CELLS, "cells")?;
    let size = table.or("size", vec![1.0; cells.len()]).per_axis(Some(cells.len()), Entry::positive)?;
    let holes = table.list("holes", |entry| hole(entry, cells.len()))?;
    Ok(MeshSource::Box { cells, size, holes })
}

fn hole(entry: &Entry, dim: usize) -> Result<(Point, Point)> {
    let table = entry.table(&["min", "max"])?;
    let corner =
        |name| table.need(name, "a hole has corners `min` and `max`")?.per_axis(Some(dim), Entry::number);
    let min = padded(&corner("min")?);
    let max = padded(&corner("max")?);
    if (0..dim).any(|axis| min[axis] >= max[axis]) {
        return Err(entry.error("`min` must be below `max` on every axis"));
    }
    Ok((min, max))
}

fn check_product(
    entry: &Entry,
    counts: impl Iterator<Item = usize>,
    most: usize,
    things: &str,
) -> Result<()> {
    let total: f64 = counts.map(|count| count as f64).product();
    if total > most as f64 {
        return Err(entry.error(format!("this makes {total:.3e} {things}, and the limit is {most}")));
    }
    Ok(())
}

/// The sites, and their coordinate reference system.
pub(super) fn candidates(entry: &Entry, dim: Option<usize>) -> Result<(CandidatesInput, Option<String>)> {
    let table = entry.table(&["grid", "file", "crs"])?;
    let sites = sites(&table, dim)?;
    let crs = table.optional("crs", |crs| crs.text("a name in quotes, such as \"EPSG:25832\""))?;
    Ok((sites, crs.map(|crs| crate::formats::crs_for_gis(&crs, crate::context()))))
}

fn sites(table: &Section, dim: Option<usize>) -> Result<CandidatesInput> {
    table.exclusive(&[&["grid"], &["file"]])?;
    if let Some(path) = table.optional("file", Entry::path)? {
        return Ok(CandidatesInput::File(path));
    }
    let entry = table.need("grid", "give a `grid` with `x` and `y`, or a `file` of sites")?;
    let grid = entry.table(&["x", "y", "z"])?;
    let axes_at_most = dim.unwrap_or(3);
    for name in &["x", "y", "z"][axes_at_most..] {
        grid.forbid(name, format!("the mesh is {axes_at_most}D: remove `{name}`"))?;
    }
    // A mesh from a file may be a vertical section.
    let names: &[&str] = match (dim, ["x", "y", "z"].map(|name| grid.has(name))) {
        (Some(1), _) | (None, [true, false, false]) => &["x"],
        (None, [true, false, true]) => &["x", "z"],
        (None, [false, true, true]) => &["y", "z"],
        (Some(3), _) | (None, [_, _, true]) => &["x", "y", "z"],
        _ => &["x", "y"],
    };
    let mut axes = Vec::new();
    for &name in names {
        axes.push((name, axis(&grid.need(name, "give a list of coordinates, or { from, to, count }")?)?));
        check_product(&entry, axes.iter().map(|axis| axis.1.len()), limits::CANDIDATES, "candidates")?;
    }
    Ok(CandidatesInput::Grid(axes))
}

fn axis(entry: &Entry) -> Result<Vec<f64>> {
    if !entry.value.is_table() {
        return entry.one_or_more(Entry::number);
    }
    let range = entry.table(&["from", "to", "count"])?;
    let need = |name| range.need(name, "a range has `from`, `to` and `count`");
    let from = need("from")?.number()?;
    let to = need("to")?.number()?;
    let count = need("count")?.count(1..=limits::CANDIDATES)?;
    if count == 1 {
        return Ok(vec![from]);
    }
    let step = (to - from) / (count - 1) as f64;
    if step == 0.0 || !step.is_finite() {
        return Err(entry.error("`from` and `to` must differ by a finite amount when `count` is above 1"));
    }
    Ok((0..count - 1).map(|i| from + i as f64 * step).chain([to]).collect())
}
