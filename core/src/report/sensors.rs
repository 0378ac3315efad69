//! The part of a report that a field crew takes along: where each sensor stands, what it reads, and when.

use super::answer::{Fall, with_unit};
use super::table::{Cells, table};
use super::text::{brief, given, headed, on_scale, percent, rough};
use super::{DesignView, Page};
use crate::Point;
use crate::base::point::Plane;
use crate::design::{Description, Design};

/// So many goals have a column beside the sensors.
const TABLED_GOALS: usize = 4;
/// So many times are listed one by one.
const LISTED_TIMES: usize = 5;

/// `items` in a sentence.
fn and_list(items: &[&str]) -> String {
    match items {
        [others @ .., last] if !others.is_empty() => format!("{} and {last}", others.join(", ")),
        _ => items.concat(),
    }
}

impl DesignView<'_> {
    /// What adds the coordinates of a point to a row.
    fn coordinates(&self) -> impl Fn(&mut Cells, Point) {
        let Description { candidates, about, .. } = self.description;
        let on_earth = candidates.plane == Plane::LonLat;
        let unit = if on_earth { Some("°") } else { about.scene.unit.as_deref() };
        let points = candidates.points.iter().chain(about.scene.spread.iter().flatten());
        let column = |(axis, name): (usize, &&str)| {
            // Degrees have as many decimals as they would in a small region.
            let along =
                points.clone().map(move |point| if on_earth { point[axis].fract() } else { point[axis] });
            (headed(name, unit), on_scale(along))
        };
        let columns = Vec::from_iter(candidates.axes().iter().enumerate().map(column));
        move |row, point| {
            for ((heading, write), at) in columns.iter().zip(point) {
                row.add(heading, write(at));
            }
        }
    }

    /// When a sensor is read unless it has times of its own, to follow "at". `None` for a steady model.
    fn usual_times(&self) -> Option<String> {
        let scene = &self.description.about.scene;
        let mut times = scene.times.clone();
        times.sort_by(f64::total_cmp);
        let times = Vec::from_iter(times.into_iter().map(brief));
        let unit = scene.time_unit.as_ref().map(|unit| format!(" {unit}")).unwrap_or_default();
        let (first, last) = times.first().zip(times.last())?;
        Some(if times.len() > LISTED_TIMES {
            format!("{} times from {first} to {last}{unit}", times.len())
        } else {
            format!("t = {}{unit}", and_list(&Vec::from_iter(times.iter().map(String::as_str))))
        })
    }

    /// What all sensors of a PDE's `design` have in common, and whether that includes what they read.
    fn in_common(&self, design: &Design) -> (Option<String>, bool) {
        let scene = &self.description.about.scene;
        let all = scene.quantities.join(", ");
        let mut reads = design.sensors.iter().map(|&site| scene.reads.get(site).unwrap_or(&all));
        let shared = reads.next().filter(|&first| !all.is_empty() && reads.all(|other| other == first));
        let mut visits = design.sensors.iter().filter_map(|&site| scene.visits.get(site)).flatten();
        let when = self.usual_times().filter(|_| visits.all(|visit| visit.time.is_none()));
        let what = shared.map(|reads| and_list(&Vec::from_iter(reads.split(", "))));
        let sentence = match (what, when) {
            (Some(what), Some(when)) => Some(format!("Each sensor reads {what} at {when}.")),
            (Some(what), None) => Some(format!("Each sensor reads {what}.")),
            (None, when) => when.map(|when| format!("Each sensor is read at {when}.")),
        };
        (sentence, shared.is_some())
    }

    /// The sensors in order of rank, each with what is known once it is in place.
    pub(super) fn add_sensors(&self, page: &mut Page, design: &Design) {
        let sites = &self.description.candidates;
        let text = |column: &[String], site: usize| column.get(site).filter(|text| !text.is_empty()).cloned();
        let sigma_varies = sites.sigma.iter().any(|&sigma| sigma != sites.sigma[0]);
        let pays_for_groups = self.pays_for_groups(design);
        let (_, shares) = self.removed(design);
        let losses = &self.outcome.worth.objective.marginal;
        let intact = design.intact_objective.unwrap_or(design.objective);
        let goals_say_it = self.outcome.criterion.needs().goal && !design.goals.is_empty();

        let (sentence, read_alike) = self.in_common(design);
        if let Some(sentence) = sentence {
            page.paragraph(&sentence);
        }
        let (falls, add_coordinates) = (self.falls(design), self.coordinates());
        page.headed_table(table(design.ranking.iter().enumerate(), |row, (place, step)| {
            let site = step.sensor;
            row.add("rank", format!("{}", place + 1));
            row.add("name", text(&sites.names, site));
            add_coordinates(row, sites.points.get(site).copied().unwrap_or_default());
            row.add("reads", text(&self.description.about.scene.reads, site).filter(|_| !read_alike));
            for Fall { goal, index, .. } in falls.iter().take(TABLED_GOALS) {
                row.add(format!("±\u{a0}{}", with_unit(goal)), rough(step.goal_stds[*index]));
            }
            row.add("variance removed", shares.get(place).filter(|_| falls.is_empty()).copied().map(percent));
            for Fall { goal, index, .. } in falls.iter().take(TABLED_GOALS) {
                row.add(
                    format!("±\u{a0}{} without it", with_unit(goal)),
                    step.goal_stds_without.get(*index).copied().map(rough),
                );
            }
            let left = |loss: &f64| self.figure((intact - loss).max(0.0));
            let heading = format!("{} without it", self.wording().label);
            row.add(heading, losses.get(site).filter(|_| !goals_say_it).map(left));
            row.add("cost", sites.costs.get(site).copied().map(given));
            row.add("cost so far, with groups", step.cost.filter(|_| pays_for_groups).map(given));
            row.add("noise", sites.sigma.get(site).filter(|_| sigma_varies).copied().map(brief));
            row.add("group", text(&sites.groups, site));
            row.add("fixed", self.fixed.contains(&site).then(|| "yes".into()));
            row.add("index", site.to_string());
        }));
        let runs = if design.held_out.is_some() { " These figures are on the runs used." } else { "" };
        let first = if self.fixed.is_empty() { "Each" } else { "Fixed sensors come first. Then each" };
        page.note(&format!(
            "{first} sensor is the one that adds most to those above it, and its row shows what they achieve together. \
             “Without it” is what the whole design achieves if only that sensor fails.{runs}"
        ));
    }

    /// The design's rows in order of time, if any has a time of its own.
    pub(super) fn add_schedule(&self, page: &mut Page, design: &Design) {
        let Description { candidates, about, .. } = self.description;
        let own = |&site: &usize| {
            about.scene.visits.get(site).into_iter().flatten().map(move |visit| (site, visit))
        };
        let mut visits = Vec::from_iter(design.sensors.iter().flat_map(own));
        if visits.iter().all(|(_, visit)| visit.time.is_none()) {
            return;
        }
        visits.sort_by(|(_, a), (_, b)| a.time.unwrap_or(-1.0).total_cmp(&b.time.unwrap_or(-1.0)));
        let times = Vec::from_iter(visits.iter().filter_map(|(_, visit)| visit.time).chain([0.0]));
        let (write, add_coordinates) = (on_scale(times.iter().copied()), self.coordinates());
        let heading = headed("time", about.scene.time_unit.as_deref());
        page.heading("When to read them").headed_table(table(visits, |row, (site, visit)| {
            row.add(
                &heading,
                visit.time.map(&write).or_else(|| self.usual_times()).unwrap_or("each of observe_at".into()),
            );
            row.add(
                "rank",
                design.ranking.iter().position(|step| step.sensor == site).map(|at| format!("{}", at + 1)),
            );
            row.add("name", Some(visit.name.clone()).filter(|name| !name.is_empty()));
            add_coordinates(row, visit.at);
            row.add(
                "reads",
                visit
                    .reads
                    .clone()
                    .or_else(|| Some(about.scene.quantities.join(", ")))
                    .filter(|reads| !reads.is_empty()),
            );
            row.add("bundle", visit.bundle.clone());
            row.add("group", candidates.groups.get(site).filter(|group| !group.is_empty()).cloned());
        }));
    }
}
