//! The answer in words, for the head of the report and for the terminal.

use super::DesignView;
use super::table::table;
use super::text::{percent, percent_up, rough};
use crate::base::readable::{about, columns, counted, given, number};
use crate::design::{
    Design, GoalEstimate, HeldOutFigure, Outcome, RandomDesigns, ScenarioValue, Unit, VarianceOf, Wording,
    WorstLoss,
};
use std::fmt::Write as _;

/// The lead names so many goals.
const LEADING_GOALS: usize = 4;
/// The summary lists the sensors of a design up to this size; `sensors.csv` has them all.
const LISTED: usize = 40;

/// How a goal's uncertainty falls, by the most honest figures that there are.
pub(super) struct Fall<'a> {
    pub goal: &'a GoalEstimate,
    /// Its place among the goals.
    pub index: usize,
    /// With all that is there already: existing data, and fixed sensors unless the design has no others.
    pub before: f64,
    pub after: f64,
}

impl Fall<'_> {
    /// A standard deviation with the goal's unit.
    pub fn amount(&self, std: f64) -> String {
        format!("±{} {}", rough(std), self.goal.unit.as_deref().unwrap_or_default()).trim_end().into()
    }

    /// The goal's numerical error, if that is too large for its error bar to be quoted.
    pub fn contradiction(&self) -> Option<f64> {
        self.goal.numerical_std.filter(|_| self.goal.is_contradicted())
    }

    fn is_cut(&self) -> bool {
        self.after < self.before && rough(self.after) != rough(self.before)
    }
}

/// What the `subject` does for the goals. `what` is the name of their figures.
fn about_goals(subject: &str, ending: &str, what: &str, falls: &[Fall]) -> String {
    let (contradicted, named): (Vec<&Fall>, Vec<&Fall>) =
        falls.iter().take(LEADING_GOALS).partition(|fall| fall.contradiction().is_some());
    let clause = |fall: &Fall| {
        format!("in {} from ±{} to {}", fall.goal.name, rough(fall.before), fall.amount(fall.after))
    };
    let mut clauses: Vec<String> = named.iter().copied().filter(|fall| fall.is_cut()).map(clause).collect();
    if let [_, .., last] = &mut clauses[..] {
        last.insert_str(0, "and ");
    }
    let mut text = if named.is_empty() {
        format!("{subject} cannot be given an error bar yet.")
    } else if clauses.is_empty() {
        format!("{subject} bring{ending} no gain.")
    } else {
        format!("{subject} cut{ending} the {what} {}.", clauses.join(", "))
    };
    for fall in named.iter().filter(|fall| !fall.is_cut()) {
        if rough(fall.after) == rough(fall.before) {
            let _ = write!(text, " The {what} in {} stays at {}.", fall.goal.name, fall.amount(fall.after));
        } else {
            let _ = write!(text, " The {what} rises {}.", clause(fall));
        }
    }
    for fall in contradicted {
        let error = fall.amount(fall.contradiction().unwrap_or_default());
        let _ = write!(
            text,
            " The model is too coarse for {}, with a numerical error of about {error}.",
            fall.goal.name
        );
    }
    if LEADING_GOALS < falls.len() {
        let _ = write!(text, " See below for {}.", counted(falls.len() - LEADING_GOALS, "more goal"));
    }
    text
}

/// The share of a `figure`'s held-out variance that is gone once its error is `std`.
fn removed_share(figure: &HeldOutFigure, std: f64) -> Option<f64> {
    Some(1.0 - (std / figure.validated_base_std).powi(2)).filter(|share| share.is_finite())
}

/// The goal's name, and its unit in brackets.
pub(super) fn with_unit(goal: &GoalEstimate) -> String {
    goal.unit.as_ref().map_or(goal.name.clone(), |unit| format!("{} ({unit})", goal.name))
}

impl<'a> DesignView<'a> {
    /// The goals of a `design`, the most important first. For an ensemble the figures are from held-out runs.
    pub(super) fn falls(&self, design: &'a Design) -> Vec<Fall<'a>> {
        let fall = |(index, goal): (usize, &'a GoalEstimate)| {
            let (before, after) = match design.held_out.as_ref().and_then(|held| held.figures.get(index)) {
                Some(held) => {
                    (held.validated_fixed_std.unwrap_or(held.validated_base_std), held.validated_std)
                }
                None => {
                    let prior = goal.spread.filter(|_| goal.too_nonlinear).unwrap_or(goal.prior_std);
                    (goal.fixed_std.or(goal.base_std).unwrap_or(prior), goal.posterior_std)
                }
            };
            Fall { goal, index, before, after }
        };
        let mut falls: Vec<Fall> = design.goals.iter().enumerate().map(fall).collect();
        let importance =
            |fall: &Fall| self.description.about.goals.get(fall.index).map_or(1.0, |goal| goal.importance);
        falls.sort_by(|a, b| importance(b).total_cmp(&importance(a)));
        falls
    }

    pub(super) fn wording(&self) -> Wording {
        self.outcome.criterion.wording(self.variance_of)
    }

    fn is_share(&self) -> bool {
        matches!(self.wording().unit, Unit::GoalShare | Unit::VarianceShare)
    }

    /// A `value` of the criterion, for a reader.
    pub(super) fn figure(&self, value: f64) -> String {
        if self.is_share() { percent(value) } else { number(value) }
    }

    /// The criterion's value for a `design`, and how near it is to the best.
    pub(super) fn headline(&self, design: &Design) -> String {
        /// A larger gap says more about the bound than about the design.
        const LOOSE_GAP: f64 = 0.5;
        let outcome = self.outcome;
        let ending = if design.count == 1 { "s" } else { "" };
        let claim = self.wording().claim.replacen(' ', &format!("{ending} "), 1);
        let mut worth = claim.replace("{}", &self.figure(design.objective));
        if design.held_out.is_some() {
            worth += " on the runs used";
        }
        match outcome.worst_fraction {
            1.0 => {}
            0.0 => worth += " in the worst case",
            share => worth += &format!(" in the worst {} of cases", percent(share)),
        }
        match outcome.failures {
            0 => {}
            1 => worth += " even if any one fails",
            failures => worth += &format!(" even if any {failures} fail"),
        }
        let quality = match design.gap.filter(|gap| gap.is_finite()) {
            // A proof covers the stored matrices, which is worth saying only if truncation left out little.
            _ if design.optimal && outcome.truncation_error <= 0.01 * design.objective => {
                ", which is proven to be the best possible".into()
            }
            Some(gap) if gap > LOOSE_GAP => {
                format!(
                    "; the bound, {}, is too loose to judge it by",
                    self.figure(design.objective * (1.0 + gap))
                )
            }
            // Near 100%, a small gap can hide a large factor in the variance that is left.
            Some(gap) if self.is_share() => match design.objective * (1.0 + gap) {
                most if most < 1.0 => format!("; no design removes more than {}", percent_up(most)),
                _ => String::new(),
            },
            Some(gap) => format!(", within {} of the best possible", percent_up(gap)),
            None => String::new(),
        };
        let sites = counted(self.description.candidates.count, "candidate site");
        let origin = match self.fixed_count(design) {
            0 => format!("chosen from {sites}"),
            fixed if fixed == design.count => "fixed in advance".into(),
            fixed => format!("{fixed} fixed and {} chosen from {sites}", design.count - fixed),
        };
        format!("{}, {origin}, {worth}{quality}.", counted(design.count, "sensor"))
    }

    /// What the loss of one sensor of a `design` can do to the goals, or else to the criterion. A lone sensor has no such
    /// sentence.
    pub(super) fn worst_loss(&self, design: &Design) -> Option<String> {
        let sites = &self.description.candidates;
        let lost = |site: usize| match sites.names.get(site).filter(|name| !name.is_empty()) {
            Some(name) => format!("sensor {name}"),
            None => format!(
                "the sensor of rank {}",
                1 + design.ranking.iter().take_while(|step| step.sensor != site).count()
            ),
        };
        let of_goal = |fall: &Fall| {
            let (std, site) = fall
                .goal
                .worst_loss_std
                .zip(fall.goal.worst_loss_sensor)
                .filter(|_| fall.contradiction().is_none())?;
            Some(format!("{} at {} (without {})", fall.goal.name, fall.amount(std), lost(site)))
        };
        let mut left = Vec::from_iter(self.falls(design).iter().take(LEADING_GOALS).filter_map(of_goal));
        let WorstLoss { sensor, objective } = design.worst_loss.as_ref().filter(|_| design.count > 1)?;
        if left.is_empty() {
            let (label, figure) = (self.wording().label, self.figure(*objective));
            left.push(format!("the {label} at {figure} (without {})", lost(*sensor)));
        }
        let runs = if design.held_out.is_some() { ", on the runs used" } else { "" };
        Some(format!("The worst single loss leaves {}{runs}.", left.join(", and ")))
    }

    /// How many sensors of the `design` are fixed. They lead its ranking.
    fn fixed_count(&self, design: &Design) -> usize {
        design.ranking.iter().take_while(|step| self.fixed.contains(&step.sensor)).count()
    }

    /// What the share of uncertainty removed is a share of, and that share after each sensor of the `design`.
    pub(super) fn removed(&self, design: &Design) -> (String, Vec<f64>) {
        let unknowns =
            Vec::from_iter(self.uncertainty.unknowns.iter().filter(|known| !known.unknown.nuisance));
        let is_criterion = self.wording().unit == Unit::VarianceShare
            && self.outcome.worst_fraction == 1.0
            && self.outcome.failures == 0;
        let subject = match &unknowns[..] {
            [only] => only.name().into(),
            [] if is_criterion && self.description.about.scene.kriging.is_some() => "the targets".into(),
            [] if design.held_out.is_some() || (is_criterion && self.variance_of == VarianceOf::Outputs) => {
                "the candidates' outputs".into()
            }
            [] if is_criterion => "the parameters".into(),
            [] => "all candidates' readings".into(),
            _ if unknowns.len() < self.uncertainty.unknowns.len() => "the unknowns of interest".into(),
            _ => "the unknowns".into(),
        };
        let shares = if is_criterion {
            design.ranking.iter().map(|step| step.objective).collect()
        } else {
            self.uncertainty.removed.clone()
        };
        (subject, shares)
    }

    /// The share of the variance of an ensemble's outputs that the `design` removes on held-out runs.
    pub(super) fn held_out_share(design: &Design) -> Option<f64> {
        Self::held_out_field(design).and_then(|field| removed_share(field, field.validated_std))
    }

    fn held_out_field(design: &Design) -> Option<&HeldOutFigure> {
        design.held_out.as_ref()?.figures.get(design.goals.len())
    }

    /// What the largest design does for its owner, in one sentence.
    pub fn lead(&self) -> String {
        let design = self.design();
        // New sensors get no credit for what the fixed ones do, and bear none of their cost.
        let fixed = self.fixed_count(design);
        let last_fixed = fixed.checked_sub(1).filter(|_| fixed < design.count);
        let (count, noun) = match last_fixed {
            Some(_) => (design.count - fixed, "new sensor"),
            None => (design.count, if fixed > 0 { "fixed sensor" } else { "sensor" }),
        };
        let ending = if count == 1 { "s" } else { "" };
        let paid = last_fixed.and_then(|place| design.ranking[place].cost).unwrap_or(0.0);
        let beside = last_fixed.map(|_| format!("beside the {fixed} fixed"));
        let cost = design.cost.map(|cost| format!("at a cost of {}", given(cost - paid)));
        let asides = Vec::from_iter(beside.into_iter().chain(cost));
        let mut sensors = counted(count, noun);
        if !asides.is_empty() {
            sensors += &format!(", {},", asides.join(" and "));
        }
        if design.held_out.is_some() {
            sensors = format!("On runs that the search did not see, {sensors}");
        }
        let falls = self.falls(design);
        if !falls.is_empty() {
            let what = if design.held_out.is_some() { "error" } else { "uncertainty" };
            return about_goals(&sensors, ending, what, &falls);
        }
        let (subject, shares) = self.removed(design);
        let share = |share: Option<f64>| share.filter(|share| *share > 0.0).map_or("none".into(), percent);
        let after = share(Self::held_out_share(design).or(shares.last().copied()));
        let is_coarse = design.discretisation.both().into_iter().flatten().any(|error| error > 1.0);
        let doubt =
            if is_coarse { ", by a model whose readings are off by more than their noise" } else { "" };
        let Some(place) = last_fixed else {
            return format!("{sensors} remove{ending} {after} of the variance of {subject}{doubt}.");
        };
        let held_out =
            Self::held_out_field(design).and_then(|field| removed_share(field, field.validated_fixed_std?));
        let before = share(held_out.or(shares.get(place).copied()));
        format!(
            "{sensors} take{ending} the variance of {subject} that is removed from {before} to {after}{doubt}."
        )
    }

    /// The lead, and then each design, as plain text.
    pub fn summary(&self) -> String {
        let mut text = self.lead() + "\n";
        for design in &self.outcome.designs {
            let _ = writeln!(text, "\n{}", self.headline(design));
            text += &goal_lines(&design.goals);
            text += &self.sensor_lines(design);
            let mut facts = Vec::new();
            facts.extend(design.cost.map(|cost| format!("cost {}", given(cost))));
            facts.extend(Self::held_out_share(design).map(|share| {
                format!("{} of the outputs' variance removed on held-out runs", percent(share.max(0.0)))
            }));
            facts.extend(design.standard_error.map(|error| format!("standard error {}", number(error))));
            facts.extend(design.cross_validated.map(|score| format!("cross-validated {}", number(score))));
            if let Some(random) = &design.random {
                let [median, best] = [random.median, random.max].map(number);
                facts.push(format!("{} (median {median}, best {best})", against_random(random)));
            }
            if !facts.is_empty() {
                let _ = writeln!(text, "  {}", facts.join("; "));
            }
            if let Some(sentence) = self.worst_loss(design) {
                let _ = writeln!(text, "  {sentence}");
            }
            text += &scenario_lines(&design.scenarios);
        }
        let Outcome { bound_covers, advice, unchecked, .. } = self.outcome;
        for sentence in std::iter::once(bound_covers).chain(advice).chain(unchecked) {
            let _ = write!(text, "\n{sentence}");
        }
        text.trim_end().to_owned() + "\n"
    }

    /// The sensors of a `design`, the most important first.
    fn sensor_lines(&self, design: &Design) -> String {
        let sites = &self.description.candidates;
        let ranked = super::design::ranked(design);
        if self.outcome.designs.len() > 1 || sites.dim == 0 || design.count > LISTED {
            let labels: Vec<String> = ranked.iter().take(LISTED).map(|&site| sites.label(site)).collect();
            let more = if design.count > LISTED { ", ..." } else { "" };
            return format!("  sensors, by rank: {}{more}\n", labels.join(", "));
        }
        columns(&table((1..).zip(ranked), |row, (rank, site): (usize, usize)| {
            row.add("rank", rank.to_string());
            row.add("index", site.to_string());
            row.add("name", sites.names.get(site).cloned());
            for (&name, x) in sites.axes().iter().zip(sites.points[site]) {
                row.add(name, given(x));
            }
        }))
    }
}

/// How a design compares with random ones. A tie is no loss.
pub(super) fn against_random(RandomDesigns { count, beaten, tied, .. }: &RandomDesigns) -> String {
    if beaten == count {
        format!("better than all {count} random designs")
    } else if beaten + tied == *count {
        format!("at least as good as all {count} random designs")
    } else {
        format!("at least as good as {} of {count} random designs", beaten + tied)
    }
}

/// A table of the goals' standard deviations, or nothing. An error measured on held-out runs comes first.
pub fn goal_lines(goals: &[GoalEstimate]) -> String {
    let rows = table(goals, |row, goal| {
        row.add("goal", with_unit(goal));
        row.add("held-out error", goal.validated_std.map(number));
        row.add("value", goal.value.map(number));
        row.add("prior std", number(goal.prior_std));
        row.add("spread over the samples", goal.spread.filter(|_| goal.too_nonlinear).map(number));
        row.add("after existing data", goal.base_std.map(number));
        row.add("with the fixed sensors", goal.fixed_std.map(number));
        row.add("with the design", number(goal.posterior_std));
        row.add("numerical error", goal.numerical_std.map(about));
    });
    if goals.is_empty() { String::new() } else { columns(&rows) + "\n" }
}

/// A line with the value in each scenario, or nothing.
pub fn scenario_lines(scenarios: &[ScenarioValue]) -> String {
    let values: Vec<String> =
        scenarios.iter().map(|scenario| format!("{} {}", scenario.name, number(scenario.value))).collect();
    if values.is_empty() { String::new() } else { format!("  by scenario: {}\n", values.join("; ")) }
}
