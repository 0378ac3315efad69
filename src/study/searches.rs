//! The searches against all designs or random ones: for each number of sensors, and as the samples and the
//! candidates grow in number.

use super::contest::{self, Arena, Contest, Judging};
use super::{Report, Subject, grids};
use crate::Result;
use crate::design::Algorithm::{Best, Greedy, Swap};
use crate::readable::counted;
use crate::report::Chart;
use serde_json::json;

/// The contests, and a sentence on how they were scored or on why there are none.
type Scored = (Vec<Contest>, String);

impl Subject<'_> {
    /// At each of these numbers of `sensors`, or else the input's.
    pub fn searches(&self, sensors: &[usize], judging: Judging) -> Result<Report> {
        let counts = contest::counts(self.problem, sensors)?;
        let mut arena = Arena::new(self.world, self.problem, contest::request(self.problem))?;
        let enter =
            |&count| arena.contest(count, &arena.samples, count, &[Swap, Greedy, Best], judging.designs);
        let mut contests = counts.iter().map(enter).collect::<Result<Vec<_>>>()?;
        let scoring = arena.judge(&mut contests, judging.samples)?;

        let candidates = self.problem.candidates.count;
        let json = json!({ "candidates": candidates, "scoring": scoring, "by_sensors": contests });
        let mut report = self.report(&contest::verdict(&contests), json);
        report.page.paragraph(&format!("There are {candidates} candidates. {scoring}"));
        contest::show(&mut report, "sensors", |linear| linear, &contests);
        Ok(report)
    }

    /// For designs of so many `sensors`, or else the input's.
    pub fn stability(&self, sensors: Option<usize>, judging: Judging) -> Result<Report> {
        let count = contest::count(self.problem, sensors)?;
        let by_samples = self.by_samples(count, judging)?;
        let by_candidates = self.by_candidates(count, judging)?;
        let answer = match &[&by_samples.0[..], &by_candidates.0].concat()[..] {
            [] => "Neither sweep applies to this input.".into(),
            all => format!("Each design has {}. {}", counted(count, "sensor"), contest::verdict(all)),
        };
        let json = json!({ "sensors": count, "by_samples": by_samples.0, "by_candidates": by_candidates.0 });
        let mut report = self.report(&answer, json);
        for (swept, (contests, note)) in [("samples", by_samples), ("candidates", by_candidates)] {
            report.page.heading(&format!("Against the number of {swept}"));
            if contests.is_empty() {
                report.say(&note);
            } else {
                report.page.paragraph(&note);
                contest::show(&mut report, swept, Chart::log_x, &contests);
            }
        }
        Ok(report)
    }

    fn by_samples(&self, count: usize, judging: Judging) -> Result<Scored> {
        if self.problem.physics()?.sizes().linear {
            let note = "The model is linear, so one sample is exact and their number is not varied.";
            return Ok((Vec::new(), note.into()));
        }
        let mut arena = Arena::new(self.world, self.problem, contest::request(self.problem))?;
        let scenarios = self.problem.scenario_count();
        let draws = arena.samples.len() / scenarios;
        let fewer = (0..6).flat_map(|power| [1, 3].map(|digit| digit * 10usize.pow(power)));
        let enter =
            |at| arena.contest(at, &arena.samples[..at * scenarios], count, &[Swap, Greedy], judging.designs);
        let mut contests =
            fewer.filter(|&at| at < draws).chain([draws]).map(enter).collect::<Result<Vec<_>>>()?;
        let scoring = arena.judge(&mut contests, judging.samples)?;
        Ok((contests, scoring))
    }

    fn by_candidates(&self, count: usize, judging: Judging) -> Result<Scored> {
        let own = contest::request(self.problem);
        let mut contests = Vec::new();
        let mut note = grids::NO_GRID.to_owned();
        for variant in
            grids::variants(self.problem)?.iter().filter(|variant| variant.candidates.count >= count)
        {
            // Constraints name candidates by their index on one grid.
            let mut arena = Arena::new(self.world, variant, contest::unconstrained(&own))?;
            let at = variant.candidates.count;
            let mut contest = [arena.contest(at, &arena.samples, count, &[Swap, Greedy], judging.designs)?];
            note = arena.judge(&mut contest, judging.samples)?;
            if arena.request != own {
                note += " The input's constraints do not carry over to other grids, and are left out.";
            }
            contests.extend(contest);
        }
        Ok((contests, note))
    }
}
