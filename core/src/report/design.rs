//! The report on a design: what it achieves, where its sensors go, and why there.

use super::answer::{Fall, with_unit};
use super::table::table;
use super::text::{given, headed, percent, rough, within};
use super::{Chart, Figure, Map, Page, Uncertainty, assumptions, search, shared_range, uncertainty};
use crate::data::scene::Picture;
use crate::design::{Description, Design, Outcome, ScenarioValue, VarianceOf};
use crate::mesh::Mesh;

/// So many goals have a card and a chart. The table has them all.
const SHOWN_GOALS: usize = 4;
/// A longer name would not fit beside a chart. The caption has it.
const LONGEST_LABEL: usize = 38;
/// So many states have a map.
const SHOWN_STATES: usize = 4;

/// All that the report on a design can show. What is missing or empty is left out.
#[derive(Clone, Copy, Debug)]
pub struct DesignView<'a> {
    /// The heading of the page.
    pub title: &'a str,
    /// The problem.
    pub description: &'a Description,
    /// What the criterion `variance` is about, for this kind of model.
    pub variance_of: VarianceOf,
    /// Its designs. The largest is mapped and listed.
    pub outcome: &'a Outcome,
    /// The sensors that were given.
    pub fixed: &'a [usize],
    /// The mesh, if there is one.
    pub mesh: Option<&'a Mesh>,
    /// What the largest design leaves uncertain, with its sensors in order of rank.
    pub uncertainty: &'a Uncertainty,
    /// Some samples' eigenvalues, descending.
    pub spectra: &'a [&'a [f64]],
    /// The input's dotted keys and their values.
    pub settings: &'a [(String, String)],
    /// What the run warned of.
    pub warnings: &'a [String],
}

/// The sensors of a design, the most important first.
pub fn ranked(design: &Design) -> Vec<usize> {
    design.ranking.iter().map(|step| step.sensor).collect()
}

impl<'a> DesignView<'a> {
    pub(super) fn design(&self) -> &'a Design {
        self.outcome.largest()
    }

    /// The report of `run` and `design`.
    pub fn page(&self) -> Page {
        let mut page = Page::new(self.title, &self.lead());
        let design = self.design();
        let sensors = ranked(design);
        let map = self.map(&sensors);
        page.paragraph(&self.headline(design));
        if let Some(sentence) = self.worst_loss(design) {
            page.paragraph(&sentence);
        }
        self.add_facts(&mut page, design);
        if let Some(cause) = &self.outcome.stopped_by {
            page.warning(&format!(
                "the search was stopped by {cause}. This is the best design that it had found"
            ));
        }
        let advice = self.outcome.advice.iter().filter(|advice| !self.warnings.contains(advice));
        for warning in self.warnings.iter().chain(advice) {
            page.warning(warning);
        }
        self.add_falls(page.heading("What the sensors will tell"), design);
        page.heading("Where to put them");
        if let Some(figure) = self.site(map) {
            page.figure(figure.large());
        }
        self.add_sensors(&mut page, design);
        self.add_schedule(&mut page, design);
        self.add_worth(&mut page, design, map);
        self.add_model(&mut page, design, map.sensors_only());
        if let Some(mesh) = self.mesh.filter(|_| !self.uncertainty.unknowns.is_empty()) {
            page.heading("The uncertainty that remains");
            uncertainty::add(&mut page, self.uncertainty, mesh, map.sensors_only(), self.description.linear);
        }
        if let Some((kriging, deviations)) =
            self.description.about.scene.kriging.as_ref().zip(self.uncertainty.at_targets.as_ref())
        {
            uncertainty::add_kriging(page.heading("The uncertainty that remains"), kriging, deviations, map);
        }
        search::add(page.heading("How good the design is"), self);
        assumptions::add(page.heading("What the answer assumes"), self);
        if !self.settings.is_empty() {
            page.folded("Settings", |page| page.settings(self.settings));
        }
        page
    }

    /// The design on the map of its site, as an SVG file. `None` without positions.
    pub fn picture(&self) -> Option<String> {
        let sensors = ranked(self.design());
        Some(self.site(self.map(&sensors))?.described(&self.lead()).svg())
    }

    fn map(&self, sensors: &'a [usize]) -> Map<'a> {
        let Description { candidates, about, .. } = self.description;
        Map::new(self.mesh).scene(&about.scene).sensors(candidates, sensors, self.fixed)
    }

    /// The states that vary, and the flow, in the scenario of this `sample`.
    fn pictures(&self, sample: usize) -> (Vec<&'a Picture>, &'a [f64]) {
        let vertices = self.mesh.map_or(0, |mesh| mesh.vertices().len());
        let all =
            self.uncertainty.pictures.iter().filter(|picture| picture.0 == sample).map(|picture| &picture.1);
        let (mut states, flows): (Vec<&Picture>, Vec<&Picture>) =
            all.partition(|picture| picture.values.len() == vertices);
        states.retain(|state| {
            let [low, high] = shared_range(&[&state.values]);
            high - low > 1e-6 * high.abs().max(low.abs())
        });
        (states, flows.first().map_or(&[], |flow| &flow.values))
    }

    /// A picture's name is stored with its sample, and so ends in a time that has no unit.
    fn name_of(&self, picture: &Picture) -> String {
        let unit =
            self.description.about.scene.time_unit.as_ref().filter(|_| picture.name.contains(" at t = "));
        unit.map_or(picture.name.clone(), |unit| format!("{} {unit}", picture.name))
    }

    fn site(&self, map: Map) -> Option<Figure> {
        let Description { candidates, about, .. } = self.description;
        let is_interval = self.mesh.is_some_and(|mesh| mesh.dim() == 1);
        let flow = if about.scenarios.len() > 1 || is_interval { &[] } else { self.pictures(0).1 };
        let arrows = if flow.iter().any(|&part| part != 0.0) { " Arrows show the flow." } else { "" };
        let caption = format!("The design among the {} candidate sites.{arrows}", candidates.count);
        (!candidates.points.is_empty()).then(|| map.arrows(flow).figure(&caption))
    }

    fn add_facts(&self, page: &mut Page, design: &Design) {
        let mut facts = Vec::new();
        let held_out = if design.held_out.is_some() { ", on held-out runs" } else { "" };
        for fall in self.falls(design).iter().take(SHOWN_GOALS) {
            let fixed = if fall.goal.fixed_std.is_some() { " with the fixed sensors" } else { "" };
            if let Some(error) = fall.contradiction() {
                facts.push((format!("numerical error in {}", fall.goal.name), fall.amount(error)));
                continue;
            }
            facts.push((
                format!("{}, from ±{}{fixed}{held_out}", fall.goal.name, rough(fall.before)),
                fall.amount(fall.after),
            ));
        }
        let (subject, shares) = self.removed(design);
        let share =
            if design.held_out.is_some() { Self::held_out_share(design) } else { shares.last().copied() };
        if let Some(share) = share.filter(|_| facts.len() < SHOWN_GOALS) {
            facts.push((format!("of the variance of {subject} removed{held_out}"), percent(share.max(0.0))));
        }
        let all = self.outcome.all_candidates;
        if all > 0.0 && design.goals.is_empty() && held_out.is_empty() {
            facts.push((
                "of what a sensor at every candidate gives".into(),
                percent(design.intact_objective.unwrap_or(design.objective) / all),
            ));
        }
        facts.extend(design.cost.map(|cost| ("total cost".into(), given(cost))));
        page.facts(&facts.iter().map(|(label, value)| (label.as_str(), value.clone())).collect::<Vec<_>>());
    }

    /// Whether the `design` costs more than its sensors do.
    pub(super) fn pays_for_groups(&self, design: &Design) -> bool {
        let costs = &self.description.candidates.costs;
        design.cost > Some(design.sensors.iter().filter_map(|&site| costs.get(site)).sum())
    }

    /// The goals, and how they fall with each sensor. Without goals, the share of the variance removed.
    fn add_falls(&self, page: &mut Page, design: &Design) {
        let costs = &self.description.candidates.costs;
        let by_cost = self.pays_for_groups(design) || costs.iter().any(|&cost| cost != costs[0]);
        let spent = design
            .ranking
            .iter()
            .zip(1..)
            .map(|(step, count)| step.cost.filter(|_| by_cost).unwrap_or(f64::from(count)));
        let spent: Vec<f64> = std::iter::once(0.0).chain(spent).collect();
        let chart = |label: &str, values: Vec<f64>, held_out: Option<[f64; 2]>| {
            let points = || spent.iter().copied().zip(values.iter().copied());
            let name = if held_out.is_some() { "on the runs used" } else { "" };
            let ends = held_out
                .into_iter()
                .flat_map(|[before, after]| [(0.0, before), (spent[spent.len() - 1], after)]);
            Chart::new(if by_cost { "cost" } else { "number of sensors" }, label)
                .down_to_zero()
                .line(name, points())
                .points(name, points().filter(|_| values.len() <= 40))
                .points("on held-out runs", ends)
        };
        let falls = self.falls(design);
        if !falls.is_empty() {
            add_goals(page, design, &falls);
        }
        for Fall { goal, index, after, .. } in falls.iter().take(SHOWN_GOALS) {
            let stds = design.ranking.iter().filter_map(|step| step.goal_stds.get(*index).copied());
            let stds = std::iter::once(goal.base_std.unwrap_or(goal.prior_std)).chain(stds).collect();
            let caption = format!("The uncertainty in {}, sensor by sensor.", goal.name);
            let mut label = format!("± {}", with_unit(goal));
            if label.chars().count() > LONGEST_LABEL {
                label = headed("standard deviation", goal.unit.as_deref());
            }
            let held_out =
                design.held_out.as_ref().map(|held| [held.figures[*index].validated_base_std, *after]);
            page.figure(chart(&label, stds, held_out).figure(&caption));
        }
        if falls.is_empty() || (falls.len() == 1 && design.held_out.is_none()) {
            let (subject, shares) = self.removed(design);
            let percents = std::iter::once(0.0).chain(shares.iter().map(|share| 100.0 * share)).collect();
            let held_out = Self::held_out_share(design).map(|share| [f64::NAN, 100.0 * share]);
            let caption = format!("The variance of {subject} that is removed, sensor by sensor.");
            page.figure(chart("variance removed (%)", percents, held_out).figure(&caption));
        }
    }

    fn add_worth(&self, page: &mut Page, design: &Design, map: Map) {
        let worth = &self.outcome.worth.objective;
        if self.description.candidates.points.is_empty() || worth.alone.is_empty() {
            return;
        }
        let label = self.wording().label;
        let mut gains = worth.marginal.clone();
        for &sensor in &design.sensors {
            gains[sensor] = f64::NAN;
        }
        page.heading("Why these sites");
        page.figure(
            map.worth(label, &worth.alone).figure("What each candidate is worth as the only sensor."),
        );
        if design.count < gains.len() {
            page.figure(map.worth(label, &gains).figure("What each would add to the design."));
        }
        let mut spots = std::collections::HashSet::new();
        let are_apart = self
            .description
            .candidates
            .points
            .iter()
            .all(|[x, y, _]| spots.insert([x.to_bits(), y.to_bits()]));
        let shared = if are_apart { "" } else { " Of candidates on one spot, the best is shown." };
        page.note(&format!(
            "Sites that are best alone often tell the same thing, so a design need not take them all.{shared} \
             `worth.csv` has these figures for every candidate."
        ));
    }

    /// The design's value in each scenario, and what the model does.
    fn add_model(&self, page: &mut Page, design: &Design, map: Map) {
        if design.scenarios.len() < 2 {
            let (states, flow) = self.pictures(0);
            if !states.is_empty() {
                page.heading("What the model does");
            }
            for state in states.iter().take(SHOWN_STATES) {
                let name = self.name_of(state);
                let caption = format!("The state {name}, with every unknown at its mean.");
                let figure = map.field(&name, &state.values).arrows(flow).figure(&caption);
                page.figure(if states.len() == 1 { figure.large() } else { figure });
            }
            return;
        }
        page.heading("In each scenario");
        let label = |one: &ScenarioValue| format!("{} ({})", one.name, percent(one.weight));
        page.bars(&Vec::from_iter(
            design.scenarios.iter().map(|one| (label(one), one.value, self.figure(one.value))),
        ));
        page.note(&format!(
            "The design's {} in each scenario, whose weight is in brackets.",
            self.wording().label
        ));
        let pictures: Vec<_> = (0..design.scenarios.len()).map(|sample| self.pictures(sample)).collect();
        let firsts: Vec<&[f64]> =
            pictures.iter().filter_map(|(states, _)| Some(&states.first()?.values[..])).collect();
        for (scenario, (states, flow)) in design.scenarios.iter().zip(&pictures) {
            let map = map.arrows(flow).range(shared_range(&firsts));
            if let Some(state) = states.first() {
                let name = self.name_of(state);
                let caption = format!("{}: the state {name}, with every unknown at its mean.", scenario.name);
                page.figure(map.field(&name, &state.values).figure(&caption));
            } else if !flow.is_empty() {
                page.figure(map.figure(&format!("{}: the flow.", scenario.name)));
            }
        }
    }
}

fn add_goals(page: &mut Page, design: &Design, falls: &[Fall]) {
    let is_held_out = design.held_out.is_some();
    let held_out = |figure: f64| is_held_out.then(|| rough(figure));
    page.headed_table(table(falls, |row, &Fall { goal, before, after, .. }| {
        row.add("goal", with_unit(goal));
        let start = if goal.fixed_std.is_some() { "with the fixed sensors" } else { "before" };
        row.add(format!("held-out error {start}"), held_out(before));
        row.add("held-out error after", held_out(after));
        let prior = if goal.base_std.or(goal.fixed_std).is_some() {
            "±\u{a0}with no data"
        } else {
            "±\u{a0}before"
        };
        row.add(prior, rough(goal.prior_std));
        row.add("spread over the samples", goal.spread.filter(|_| goal.too_nonlinear).map(rough));
        row.add("±\u{a0}with existing data", goal.base_std.map(rough));
        row.add("±\u{a0}with the fixed sensors", goal.fixed_std.map(rough));
        row.add("±\u{a0}with the sensors", rough(goal.posterior_std));
        row.add("numerical error", goal.numerical_std.map(rough));
        row.add("±\u{a0}after the worst single loss", goal.worst_loss_std.map(rough));
        let whose = if goal.fixed_std.is_some() { " by the new sensors" } else { "" };
        row.add(
            format!("variance removed{whose}"),
            (before > 0.0).then(|| percent((1.0 - (after / before).powi(2)).max(0.0))),
        );
        row.add(
            "expected value",
            goal.value.map(|value| within(value, goal.base_std.unwrap_or(goal.prior_std))),
        );
    }));
    let mut note =
        String::from("± is one standard deviation: about two times in three, the error is smaller.");
    if let Some(held_out) = &design.held_out {
        note += &format!(
            " A search fits the {} runs that it is given too well, so the ± figures flatter it. Trust the held-out errors: \
             for those, both the search and the prediction were redone without the runs that they are tested on.",
            held_out.runs
        );
    }
    page.note(&note);
}
