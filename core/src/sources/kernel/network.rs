//! Where a survey reads its field and where it predicts it, checked against each other.

use super::Survey;
use super::factor::{Functional, spread};
use super::input::misfit;
use crate::base::point::{Plane, minus, norm, padded};
use crate::base::sphere;
use crate::data::candidates::Candidates;
use crate::data::random_field::{Kriging, PointReading};
use crate::data::scene::{Landmark, Scene};
use crate::formats::CandidateTable;
use crate::sources::matrices::{Sites, most_readings, warn_of_crowding, with_noise};
use crate::{Context, Error, Point, Result};

/// The report maps so many targets.
const MAPPED: usize = 4000;

/// Positions that are all this many lengths from every candidate are taken for a mistake.
const REMOTE: f64 = 10.0;
/// So many of them are tried for that.
const TRIED: usize = 100;

/// All positions in it are scaled, but for those of `candidates` and `scene`.
#[derive(Clone)]
pub(super) struct Network {
    pub candidates: Candidates,
    /// The most readings of any candidate.
    pub readings: usize,
    /// The Hessian's rows. Those that pad a candidate have infinite noise.
    pub rows: Vec<PointReading>,
    pub existing: Vec<PointReading>,
    pub targets: Functional,
    /// All targets, even those of no weight.
    pub predicted: Vec<Point>,
    /// Each candidate's rows in its table.
    pub members: Vec<Vec<usize>>,
    pub goals: Vec<Functional>,
    pub scene: Scene,
}

impl Network {
    pub fn new(survey: &Survey, context: &Context) -> Result<Self> {
        let Survey { settings, field, .. } = survey;
        let no_positions = "a field is read at positions: give a table with `x` and `y`, or `lat` and `lon`";
        let table = match &settings.sites {
            Sites::Table(table) if table.rows.dim > 0 => with_noise((**table).clone(), settings.sigma)?,
            _ => return Err(Error::input("candidates.file", no_positions)),
        };
        if !table.reads.is_empty() {
            context
                .warn(format!("{}: the column \"reads\" is not used: there is only one field", table.file));
        }
        let (candidates, members) = table.merged()?;
        if let Some(problem) = misfit(survey.lengths, candidates.axes()) {
            return Err(Error::input("model.length", problem));
        }
        let scaled = |position: Point| field.correlation.scaled(candidates.plane, position);
        let all: Vec<Point> = table.rows.points.iter().copied().map(scaled).collect();
        let agree = |place: &str, sites: &Candidates| {
            if sites.axes() != candidates.axes() {
                let problem = format!(
                    "its positions must be in {}, as the candidates' are",
                    candidates.axes().join(", ")
                );
                return Err(Error::input(place, problem));
            }
            let is_near = |&position: &Point| {
                let point = scaled(position);
                all.iter().any(|&site| norm(minus(site, point)) < REMOTE)
            };
            if !sites.points.iter().step_by(sites.count.div_ceil(TRIED)).any(is_near) {
                context.warn(format!(
                    "{place}: it is over {REMOTE} lengths from every candidate. Are its coordinates swapped, or in \
                     another unit than `length`?"
                ));
            }
            Ok(())
        };

        let mut scene = Scene { unit: settings.unit.clone(), ..Scene::default() };
        let mut existing = Vec::new();
        if let Some(table) = &survey.existing {
            agree("model.existing", &table.rows)?;
            existing = readings_of(&with_noise(table.clone(), settings.sigma)?);
            let name = |row: usize| table.rows.names.get(row).cloned().unwrap_or_else(|| row.to_string());
            let landmark = |(row, &at)| Landmark { name: name(row), at: Some(at), over: None };
            scene.existing = table.rows.points.iter().enumerate().map(landmark).collect();
            if let Some(distance) = settings.design.min_distance.filter(|&distance| distance > 0.0) {
                let advice = "move their rows to the candidates' table";
                warn_of_crowding(distance, &candidates, &scene, &settings.design, advice, context);
            }
        }

        let (positions, weights) = match &survey.targets {
            Some(targets) => agree("model.targets", &targets.sites)
                .map(|()| (&targets.sites.points, &targets.weights[..]))?,
            None => (&table.rows.points, &[][..]),
        };
        let weight = |target: usize| weights.get(target).copied().unwrap_or(1.0);
        let total: f64 = (0..positions.len()).map(weight).sum();
        let weighted = positions.iter().enumerate().map(|(target, &at)| (scaled(at), weight(target) / total));
        let targets: Functional = weighted.filter(|target| target.1 > 0.0).collect();

        let mut goals = Vec::new();
        for (index, (goal, at)) in settings.goals.iter().zip(&survey.goals).enumerate() {
            if settings.goals[..index].iter().any(|earlier| earlier.name == goal.name) {
                return Err(Error::input(format!("goal[{index}].name"), "an earlier goal has this name too"));
            }
            let Some(given) = at else {
                goals.push(targets.clone());
                continue;
            };
            let place = format!("goal[{index}].at");
            if given.len() != candidates.dim {
                return Err(Error::input(place, format!("give [{}]", candidates.axes().join(", "))));
            }
            let at = padded(given);
            if candidates.plane == Plane::LonLat {
                sphere::check(at)
                    .map_err(|problem| Error::input(&place, format!("{problem}. Give [lon, lat]")))?;
            }
            agree(&place, &Candidates { points: vec![at], ..candidates.select(&[0]) })?;
            scene.goals.push(Landmark { name: goal.name.clone(), at: Some(at), over: None });
            goals.push(vec![(scaled(at), 1.0)]);
        }

        let readings = most_readings(&members, "candidates.file")?;
        let each = readings_of(&table);
        let mut bundles: Vec<Vec<_>> =
            members.iter().map(|rows| rows.iter().map(|&row| each[row]).collect()).collect();
        let in_lengths = |reading: &PointReading| PointReading { at: scaled(reading.at), ..*reading };
        let mut rows = Vec::new();
        for bundle in &bundles {
            let padding = std::iter::repeat(PointReading { sigma: f64::INFINITY, ..in_lengths(&bundle[0]) });
            rows.extend(bundle.iter().map(in_lengths).chain(padding).take(readings));
        }
        if readings == 1 {
            bundles.clear();
        }
        scene.spread =
            bundles.iter().map(|bundle| bundle.iter().map(|reading| reading.at).collect()).collect();
        let mapped =
            if positions.len() > MAPPED { spread(positions, &[], MAPPED).0 } else { positions.clone() };
        let predicted = positions.iter().copied().map(scaled).collect();
        let scaled_existing = existing.iter().map(in_lengths).collect();
        scene.kriging = Some(Kriging { field: *field, targets: mapped, existing, bundles });
        Ok(Self {
            candidates,
            readings,
            rows,
            existing: scaled_existing,
            targets,
            predicted,
            members,
            goals,
            scene,
        })
    }
}

fn readings_of(table: &CandidateTable) -> Vec<PointReading> {
    table.rows.points.iter().zip(&table.rows.sigma).map(|(&at, &sigma)| PointReading { at, sigma }).collect()
}
