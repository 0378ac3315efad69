//! Which outputs are candidates, which are measured already, and which are goals.

use super::names::{Names, fits};
use super::{Covariance, Matrices, Sites};
use crate::base::limits;
use crate::base::point::{minus, norm};
use crate::base::readable::{listed, quoted_list};
use crate::data::candidates::{Candidates, Site};
use crate::data::sample::Sample;
use crate::data::scene::{Landmark, Scene};
use crate::design::Request;
use crate::formats::CandidateTable;
use crate::input::fingerprint::Fingerprint;
use crate::linalg::dense;
use crate::linalg::rows::divide_rows;
use crate::sources::Reading;
use crate::{Context, Error, Result};
use faer::Mat;
use std::collections::{HashMap, HashSet};

/// The outputs that a problem uses, and their noise.
#[derive(Clone)]
pub(in crate::sources) struct Layout {
    /// How many outputs there are, used or not.
    pub count: usize,
    pub candidates: Candidates,
    /// The most readings of any candidate.
    pub readings: usize,
    /// The output of each of the Hessian's rows. `None` pads a candidate that has fewer readings.
    pub rows: Vec<Option<usize>>,
    /// What each candidate reads.
    pub reads: Vec<Vec<Reading>>,
    /// The noise of each of the Hessian's rows.
    pub sigma: Vec<f64>,
    /// The outputs that are measured already. These and the goals are never `None`.
    pub existing: Vec<Option<usize>>,
    /// The noise of the existing data, block by block, with the root of each block's correlation.
    noise: Vec<(Covariance, Option<Mat<f64>>)>,
    pub goals: Vec<Option<usize>>,
    /// Where the candidates' table puts goals, existing data and the rows of bundles.
    pub scene: Scene,
}

/// Why an output cannot be a candidate.
#[derive(Clone, Copy, PartialEq)]
enum Taken {
    Goal,
    Existing,
    Absent,
}

impl Layout {
    /// `absent` lists the outputs that have no value in any run.
    pub fn new(problem: &Matrices, outputs: &Names, absent: &[usize], context: &Context) -> Result<Self> {
        let mut taken = vec![None; outputs.len()];
        let names: Vec<String> = problem.goals.iter().map(|goal| goal.name.clone()).collect();
        outputs.like("goals".into(), &names).require_distinct("goal")?;
        let goals = outputs.find(&names, "goal")?;
        let goal_names = outputs.like(String::new(), &names);
        for &goal in &goals {
            taken[goal] = Some(Taken::Goal);
        }

        let (mut table, place) = match &problem.sites {
            Sites::Patterns(patterns) => {
                (by_patterns(patterns, &problem.outputs, outputs)?, "candidates.names")
            }
            Sites::Table(table) => (named(table, outputs)?, "candidates.file"),
        };
        let reads = outputs.find(&table.rows.names, place)?;
        if table.rows.dim == 0 {
            let Candidates { dim, plane, points, .. } = problem.places.select(&reads);
            table.rows = Candidates { dim, plane, points, ..table.rows };
        }
        if !table.reads.is_empty() {
            context.warn(format!(
                "{}: the column \"reads\" is not used: a row's `name` is the output that it reads",
                table.file
            ));
        }
        let fixed = fixed_rows(&problem.design.fixed, &table, outputs);

        let mut existing = Vec::new();
        let mut noise = Vec::new();
        let mut old_noise = Vec::new();
        for block in &problem.existing {
            if block.names.len() != block.len() {
                return Err(block.error("say by their names which outputs are measured already"));
            }
            let both: Vec<&String> = block.names.iter().filter(|name| goal_names.contains(name)).collect();
            if !both.is_empty() {
                context.warn(format!(
                    "{}: a goal is never also a datum: {} is not used as one",
                    block.place,
                    quoted_list(&both)
                ));
            }
            let block = block.keeping(|name| !goal_names.contains(name));
            // An old sensor that is a fixed candidate is read as a candidate, so that its worth can be told.
            for (name, &sigma) in block.names.iter().zip(&block.deviations) {
                let Some(&row) = fixed.get(&outputs.key(name)) else { continue };
                if block.is_correlated() {
                    let problem = format!(
                        "{name:?} is measured already, with correlated noise, and cannot be a candidate too"
                    );
                    return Err(Error::input("design.fixed", problem));
                }
                old_noise.push((reads[row], sigma));
            }
            let block = block.keeping(|name| !fixed.contains_key(&outputs.key(name)));
            for output in outputs.find(&block.names, &block.place)? {
                if taken[output].replace(Taken::Existing).is_some() {
                    return Err(block.error(format!("{:?} is listed twice", outputs.labels[output])));
                }
                existing.push(Some(output));
            }
            let root = block.noise_root()?;
            noise.push((block, root));
        }
        for &output in absent {
            if taken[output].replace(Taken::Absent).is_some() {
                let problem =
                    format!("{:?} is a goal or a datum, but has no value in any run", outputs.labels[output]);
                return Err(Error::input("model.file", problem));
            }
        }

        let reasons = [
            (Taken::Goal, "goals"),
            (Taken::Existing, "measured already"),
            (Taken::Absent, "without a value in any run"),
        ];
        for (reason, why) in reasons {
            let names: Vec<&String> = reads
                .iter()
                .filter(|&&output| taken[output] == Some(reason))
                .map(|&output| &outputs.labels[output])
                .collect();
            let is_surprise = if reason == Taken::Absent {
                !problem.is_grid
            } else {
                matches!(problem.sites, Sites::Table(_))
            };
            if is_surprise && !names.is_empty() {
                context.warn(format!(
                    "{place}: outputs that are {why} are no candidates: {}",
                    quoted_list(&names)
                ));
            }
        }
        let kept: Vec<usize> = (0..reads.len()).filter(|&row| taken[reads[row]].is_none()).collect();
        if kept.is_empty() {
            return Err(Error::input(place, "no candidate is left: each is a goal, or is measured already"));
        }
        let landmarks = |reason: Taken| {
            let placed =
                reads.iter().zip(&table.rows.points).filter(|(output, _)| taken[**output] == Some(reason));
            placed
                .map(|(&output, &at)| Landmark {
                    name: outputs.labels[output].clone(),
                    at: Some(at),
                    over: None,
                })
                .collect()
        };
        let mut scene =
            Scene { goals: landmarks(Taken::Goal), existing: landmarks(Taken::Existing), ..Scene::default() };
        let mut table = table.select(&kept);
        if let Some(noise) = &problem.noise {
            let read: Vec<usize> = kept.iter().map(|&row| reads[row]).collect();
            table.rows.sigma = noise_of(noise, &table, &read, outputs)?;
        }
        for (output, sigma) in old_noise {
            table.rows.sigma.resize(kept.len(), f64::NAN);
            for row in (0..kept.len()).filter(|&row| reads[kept[row]] == output) {
                table.rows.sigma[row] = sigma;
            }
        }
        let table = with_noise(table, problem.sigma)?;
        let (candidates, bundles) = table.merged()?;
        let positions =
            |rows: &Vec<usize>| rows.iter().filter_map(|&row| table.rows.points.get(row).copied()).collect();
        scene.spread = bundles.iter().map(positions).collect();
        if scene.spread.iter().all(|points| points.iter().all(|point| *point == points[0])) {
            scene.spread.clear();
        }
        scene.unit.clone_from(&problem.unit);
        let in_words = |rows: &Vec<usize>| match &Vec::from_iter(
            rows.iter().map(|&row| &*outputs.labels[reads[kept[row]]]),
        )[..]
        {
            [first, _, _, .., last] => format!("{first} to {last} ({} outputs)", rows.len()),
            few => few.join(", "),
        };
        if bundles.iter().any(|rows| rows.len() > 1) {
            scene.reads = bundles.iter().map(in_words).collect();
        }

        if let Some(distance) =
            problem.design.min_distance.filter(|&distance| distance > 0.0 && !existing.is_empty())
        {
            warn_of_crowding(
                distance,
                &candidates,
                &scene,
                &problem.design,
                "count them in `design.sensors`",
                context,
            );
        }

        let readings = most_readings(&bundles, place)?;
        let padded = || bundles.iter().flat_map(|rows| (0..readings).map(|j| rows.get(j).copied()));
        let rows = padded().map(|row| row.map(|row| reads[kept[row]])).collect();
        let sigma = padded().map(|row| row.map_or(1.0, |row| table.rows.sigma[row])).collect();
        let reading = |&row: &usize| Reading { output: reads[kept[row]], row: kept[row] };
        Ok(Self {
            reads: bundles.iter().map(|rows| rows.iter().map(reading).collect()).collect(),
            count: outputs.len(),
            candidates,
            readings,
            rows,
            sigma,
            existing,
            noise,
            goals: goals.into_iter().map(Some).collect(),
            scene,
        })
    }

    /// Every output that is used.
    pub fn outputs(&self) -> impl Iterator<Item = usize> {
        self.rows.iter().chain(&self.existing).chain(&self.goals).flatten().copied()
    }

    /// Refuses a goal that is certain: no share of its variance can be removed.
    pub fn require_varying_goals(&self, outputs: &Names, varies: impl Fn(usize) -> bool) -> Result<()> {
        let Some(&goal) = self.goals.iter().flatten().find(|&&goal| !varies(goal)) else { return Ok(()) };
        let problem = format!(
            "{:?} does not vary with the parameters or between runs, so no sensor can tell about it. List the goals without it",
            outputs.labels[goal]
        );
        Err(Error::input("goal", problem))
    }

    /// Gives the goals of a `sample` their values, if the outputs at its `point` are known.
    pub fn value_goals(&self, sample: &mut Sample, point: Option<&Vec<f64>>) {
        if let Some((forecasts, point)) =
            sample.goal.as_mut().and_then(|goal| goal.forecasts.as_mut()).zip(point)
        {
            forecasts.values = self.goals.iter().flatten().map(|&goal| point[goal]).collect();
        }
    }

    pub fn existing_names(&self) -> Vec<String> {
        self.noise.iter().flat_map(|(block, _)| block.names.clone()).collect()
    }

    /// Makes the noise of the existing data white. They are the first of the `rows`.
    pub fn whiten_existing(&self, rows: &mut Mat<f64>) {
        let sigma: Vec<f64> = self.noise.iter().flat_map(|(block, _)| block.deviations.clone()).collect();
        divide_rows(rows, &sigma);
        let mut start = 0;
        for (block, root) in &self.noise {
            if let Some(root) = root {
                dense::solve_lower(root.as_ref(), rows.subrows_mut(start, block.len()));
            }
            start += block.len();
        }
    }

    /// The transpose of [`Self::whiten_existing`].
    pub fn whiten_existing_transposed(&self, rows: &mut Mat<f64>) {
        let mut start = 0;
        for (block, root) in &self.noise {
            if let Some(root) = root {
                // Reversed, an upper triangle is a lower one.
                let reversed = rows.subrows_mut(start, block.len()).reverse_rows_mut();
                dense::solve_lower(root.transpose().reverse_rows_and_cols(), reversed);
            }
            start += block.len();
        }
        divide_rows(rows, &Vec::from_iter(self.noise.iter().flat_map(|(block, _)| block.deviations.clone())));
    }

    pub fn digest(&self, fingerprint: &mut Fingerprint) {
        fingerprint.add("candidates", format!("{} {:?}", self.readings, self.rows).as_bytes());
        fingerprint.add("noise", bytemuck::cast_slice(&self.sigma));
        fingerprint.add("goal", format!("{:?}", self.goals).as_bytes());
        fingerprint.add("model", format!("{:?}", self.existing).as_bytes());
        for (block, _) in &self.noise {
            block.digest("model", fingerprint);
        }
    }
}

/// The rows of the largest of these `bundles`, to which all are padded.
pub(in crate::sources) fn most_readings(bundles: &[Vec<usize>], place: &str) -> Result<usize> {
    let readings = bundles.iter().map(Vec::len).max().unwrap_or(1);
    if bundles.len().saturating_mul(readings) > limits::CANDIDATES {
        let problem = format!(
            "each of the {} candidates takes the room of the largest bundle, which has {readings} readings. That is \
                 past the limit of {} in all: thin out the largest bundles",
            bundles.len(),
            limits::CANDIDATES
        );
        return Err(Error::input(place, problem));
    }
    Ok(readings)
}

/// `min_distance` holds among candidates. It cannot simply extend to existing data, since reading an old well
/// again is often a candidate.
pub(in crate::sources) fn warn_of_crowding(
    distance: f64,
    candidates: &Candidates,
    scene: &Scene,
    request: &Request,
    remedy: &str,
    context: &Context,
) {
    let ruled =
        [&request.fixed, &request.forbidden].map(|sites| candidates.resolve(sites, "", &Context::silent()));
    let ruled: HashSet<usize> = ruled.into_iter().flatten().flatten().collect();
    let too_near = |site: usize| {
        let here = candidates.plane.in_space(candidates.points[site]);
        let is_near = |old: &&Landmark| {
            old.at.is_some_and(|at| norm(minus(candidates.plane.in_space(at), here)) < distance)
        };
        let old = scene.existing.iter().find(is_near)?;
        Some(format!("{:?} near {:?}", candidates.label(site), old.name))
    };
    let pairs: Vec<String> =
        (0..candidates.points.len()).filter(|site| !ruled.contains(site)).filter_map(too_near).collect();
    let advice = if scene.existing.is_empty() {
        "the candidates' table does not place them. To keep clear of them, add their rows, and list them in `design.fixed`".into()
    } else if pairs.is_empty() {
        return;
    } else {
        format!(
            "it allows {}. To keep clear of the old sensors, list them in `design.fixed` and {remedy}",
            listed(&pairs)
        )
    };
    context.warn(format!("design.min_distance does not hold against existing data: {advice}"));
}

/// The rows of `table` that belong to the `fixed` candidates, by the keys of their outputs.
fn fixed_rows(fixed: &[Site], table: &CandidateTable, outputs: &Names) -> HashMap<String, usize> {
    let names = fixed.iter().filter_map(|site| match site {
        Site::Name(name) | Site::Either(name) => Some(name.clone()),
        Site::Index(_) => None,
    });
    let fixed = outputs.like(String::new(), &Vec::from_iter(names));
    let rows = table.rows.names.iter().zip(0..);
    rows.filter(|&(name, row)| fixed.contains(table.bundle(row).unwrap_or(name)))
        .map(|(name, row)| (outputs.key(name), row))
        .collect()
}

/// The outputs that fit any of the `patterns`, in the given `order` or else their own.
fn by_patterns(patterns: &[String], order: &[String], outputs: &Names) -> Result<CandidateTable> {
    let order = if order.is_empty() { &outputs.labels } else { order };
    let keys: Vec<String> = order.iter().map(|name| outputs.key(name)).collect();
    let patterns: Vec<String> = patterns.iter().map(|pattern| outputs.key(pattern)).collect();
    if let Some(pattern) = patterns.iter().find(|pattern| !keys.iter().any(|name| fits(pattern, name))) {
        let problem = format!("no output fits {pattern:?}. They are {}", quoted_list(order));
        return Err(Error::input("candidates.names", problem));
    }
    let names: Vec<String> =
        keys.into_iter().filter(|name| patterns.iter().any(|pattern| fits(pattern, name))).collect();
    let rows = Candidates { count: names.len(), names, ..Candidates::default() };
    Ok(CandidateTable { file: "candidates.names".into(), rows, ..CandidateTable::default() })
}

/// `table`, with the outputs' names if it has none and is as long as they are.
fn named(table: &CandidateTable, outputs: &Names) -> Result<CandidateTable> {
    let mut table = table.clone();
    if table.rows.names.is_empty() {
        if table.rows.count != outputs.len() {
            let problem = format!(
                "the table has {} rows for {} outputs. Add a column `name` that says which output each row reads",
                table.rows.count,
                outputs.len()
            );
            return Err(Error::input("candidates.file", problem));
        }
        table.rows.names.clone_from(&outputs.labels);
    }
    Ok(table)
}

/// The `noise` of each row of `table`, which reads the output of that place in `read`.
fn noise_of(noise: &Covariance, table: &CandidateTable, read: &[usize], outputs: &Names) -> Result<Vec<f64>> {
    if !table.rows.sigma.is_empty() {
        return Err(noise.error("the candidates have a `sigma` column too. Give only one of the two"));
    }
    if !noise.names.is_empty() {
        let named = outputs.like(format!("names of {}", noise.place), &noise.names);
        named.require_distinct(&noise.place)?;
        return Ok(noise.select(&named.find(&table.rows.names, &noise.place)?).deviations);
    }
    if noise.len() != outputs.len() {
        return Err(noise.error(format!(
            "it has {} values, but there are {} outputs",
            noise.len(),
            outputs.len()
        )));
    }
    Ok(noise.select(read).deviations)
}

/// `table`, with `sigma` in each row that has none.
pub(in crate::sources) fn with_noise(
    mut table: CandidateTable,
    sigma: Option<f64>,
) -> Result<CandidateTable> {
    let Candidates { count, names, sigma: own, .. } = &mut table.rows;
    own.resize(*count, f64::NAN);
    for (row, own) in own.iter_mut().enumerate() {
        let name = || names.get(row).cloned().unwrap_or_else(|| row.to_string());
        if own.is_nan() {
            let problem = || {
                format!(
                    "the reading {:?} has no noise. Give it here, or in a `sigma` column of its table",
                    name()
                )
            };
            *own = sigma.ok_or_else(|| Error::input("noise.sigma", problem()))?;
        }
        if !(own.is_finite() && *own > 0.0) {
            return Err(Error::input(
                "noise.sigma",
                format!("the noise of {:?} is {own}, but it must be positive", name()),
            ));
        }
    }
    Ok(table)
}
