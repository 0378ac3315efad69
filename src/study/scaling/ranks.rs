//! Studies on several numbers of ranks, combined: speed-up, efficiency, and a projection to more ranks.

use super::cost::{BANDWIDTH, CostModel, LATENCY, Projection};
use super::measure::TimedRun;
use super::{ScalingStudy, Sweep, csv};
use crate::readable::number;
use crate::report::Chart;
use crate::study::Report;
use crate::{Error, Result};
use serde::Serialize;
use serde_json::json;
use std::path::{Path, PathBuf};

const PROJECTED_RANKS: [usize; 7] = [1, 3, 10, 30, 100, 300, 1000];

/// One run against the one on the fewest ranks. A weak speed-up is that of the samples done in a second.
#[derive(Debug, Serialize)]
pub(super) struct Speedup {
    sweep: Sweep,
    pub ranks: usize,
    samples: usize,
    pub offline: Gain,
    pub total: Gain,
}

#[derive(Debug, Serialize)]
pub(super) struct Gain {
    seconds: f64,
    pub speedup: f64,
    pub efficiency: f64,
}

/// Combines the studies at `paths`, each a `study.json` or its folder, and projects a run of so many `samples`.
pub(crate) fn combine(paths: &[PathBuf], samples: usize) -> Result<Report> {
    let studies = paths.iter().map(|path| read(path)).collect::<Result<Vec<_>>>()?;
    let first =
        studies.first().ok_or_else(|| Error::input("--combine", "name the folders of the studies"))?;
    if let Some(other) = studies.iter().position(|study| study.problem != first.problem) {
        let problem =
            format!("this study has another problem, design or solver options than {}", paths[0].display());
        return Err(Error::input(paths[other].display().to_string(), problem));
    }
    let points: Vec<&TimedRun> = studies.iter().flat_map(|study| &study.points).collect();
    let lines = [compare(&points, Sweep::Strong)?, compare(&points, Sweep::Weak)?];
    let mut fitted: Vec<&TimedRun> = Vec::new();
    for point in points.iter().filter(|point| point.sweep >= Sweep::Samples && !first.linear) {
        // Where two sweeps cross, they share one measurement.
        if !fitted.iter().any(|known| known.seconds == point.seconds) {
            fitted.push(point);
        }
    }
    let rehearsal = studies.iter().find_map(|study| study.rehearsal);
    let model = (!fitted.is_empty()).then(|| CostModel::fit(&fitted, rehearsal));
    if model.is_none() && lines.iter().all(Vec::is_empty) {
        return Err(Error::input("--combine", "none of these studies has a strong, weak or samples sweep"));
    }

    let measured = lines.iter().filter_map(|line| line.last().filter(|_| line.len() > 1)).map(|last| {
        let sweep = last.sweep.name();
        let share = percent(last.offline.efficiency);
        format!("On {} ranks, the offline stage's {sweep} efficiency is {share}.", last.ranks)
    });
    let limits = model.as_ref().map(|model| model.limits(samples)).unwrap_or_default();
    let projected = limits.first().map(|limit| {
        format!(
            "By projection, {samples} samples are limited first by {}, which takes as long as the solves at a rank count of {}.",
            limit.cause, limit.ranks
        )
    });
    let mut answer = measured.chain(projected).collect::<Vec<_>>().join(" ");
    if answer.is_empty() {
        answer = "A speed-up needs studies on at least two numbers of ranks.".into();
    }
    let projection: Vec<Projection> =
        model.iter().flat_map(|model| PROJECTED_RANKS.map(|ranks| model.project(ranks, samples))).collect();
    let json = json!({
        "study": "scaling-combined", "title": first.title, "strong": lines[0], "weak": lines[1],
        "model": model, "projection": projection, "limits": limits,
    });
    let mut report = Report::new(&format!("Parallel scaling of {}", first.title), &answer, json);
    for line in lines.iter().filter(|line| !line.is_empty()) {
        show_line(&mut report, line);
    }
    report.files.push(("scaling.csv".into(), csv(&points)));
    let compared: Vec<&Speedup> = lines.iter().flatten().collect();
    report.files.extend((!compared.is_empty()).then(|| ("speedup.csv".into(), csv(&compared))));
    if let Some(model) = &model {
        show_projection(&mut report, model, &projection, &fitted);
        let rows = limits.iter().map(|limit| vec![limit.cause.to_owned(), limit.ranks.to_string()]);
        report.summary += "\n";
        report.table(&["limit", "ranks at which it equals the solves"], rows);
        report.files.push(("projection.csv".into(), csv(&projection)));
    }
    Ok(report)
}

fn read(path: &Path) -> Result<ScalingStudy> {
    let path = if path.is_dir() { path.join("study.json") } else { path.to_owned() };
    let refuse = |cause: String| {
        let problem = format!("this is not what `boed study scaling INPUT` writes ({cause})");
        Error::input(path.display().to_string(), problem)
    };
    let study: ScalingStudy = serde_json::from_str(&crate::formats::text::read(&path, crate::context())?)
        .map_err(|error| refuse(error.to_string()))?;
    let sound = |point: &TimedRun| {
        let seconds = point.seconds;
        point.ranks > 0
            && point.case.samples > 0
            && seconds.offline > 0.0
            && seconds.design_stage().min(seconds.store) >= 0.0
            && point.stage_seconds.keys().eq(study.points[0].stage_seconds.keys())
    };
    if study.rehearsal.is_some_and(|part| part.samples == 0 || part.ranks < 2) {
        return Err(refuse("its rehearsal has impossible counts".into()));
    }
    match study.points.iter().position(|point| !sound(point)) {
        Some(index) => Err(refuse(format!("point {index} has impossible counts or times"))),
        None => Ok(study),
    }
}

/// The fastest point of `sweep` on each number of ranks, against the first of them.
pub(super) fn compare(points: &[&TimedRun], sweep: Sweep) -> Result<Vec<Speedup>> {
    let mut line: Vec<&TimedRun> = points.iter().copied().filter(|point| point.sweep == sweep).collect();
    let load = |point: &TimedRun| {
        point.case.samples as f64 / if sweep == Sweep::Weak { point.ranks as f64 } else { 1.0 }
    };
    if line.iter().any(|point| load(point) != load(line[0])) {
        let problem =
            format!("the {} sweeps differ in offline.samples. Run all from one input", sweep.name());
        return Err(Error::input("--combine", problem));
    }
    line.sort_by(|a, b| a.ranks.cmp(&b.ranks).then(a.total_seconds().total_cmp(&b.total_seconds())));
    line.dedup_by_key(|point| point.ranks);
    let against_first = |point: &&TimedRun| {
        let base = line[0];
        let gain = |seconds: fn(&TimedRun) -> f64| {
            let speedup =
                seconds(base) / seconds(point) * point.case.samples as f64 / base.case.samples as f64;
            Gain {
                seconds: seconds(point),
                speedup,
                efficiency: speedup * base.ranks as f64 / point.ranks as f64,
            }
        };
        let offline = gain(|point| point.seconds.offline);
        let total = gain(TimedRun::total_seconds);
        Speedup { sweep, ranks: point.ranks, samples: point.case.samples, offline, total }
    };
    Ok(line.iter().map(against_first).collect())
}

fn percent(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}

fn show_line(report: &mut Report, line: &[Speedup]) {
    report.heading(match line[0].sweep {
        Sweep::Weak => "Weak scaling: the same samples on each rank",
        _ => "Strong scaling: the same samples in all",
    });
    let chart = |label: &str, value: fn(&Gain) -> f64| {
        let offline = || line.iter().map(|run| (run.ranks as f64, value(&run.offline)));
        let total = || line.iter().map(|run| (run.ranks as f64, value(&run.total)));
        let chart = Chart::new("ranks", label).level("", 0.0);
        chart
            .line("offline", offline())
            .points("offline", offline())
            .line("whole run", total())
            .points("whole run", total())
    };
    if line.len() > 1 {
        let ideal = line.iter().map(|run| (run.ranks as f64, run.ranks as f64 / line[0].ranks as f64));
        let speedup = chart("speed-up", |gain| gain.speedup).dashed("ideal", ideal);
        report.page.figure(speedup.figure("Samples done in a second, against the run on the fewest ranks."));
        let efficiency = chart("efficiency, %", |gain| 100.0 * gain.efficiency).level("ideal", 100.0);
        report.page.figure(efficiency.figure("The speed-up as a share of the ideal one."));
    }
    let row = |run: &Speedup| {
        let gain =
            |gain: &Gain| [number(gain.seconds), format!("{:.2}", gain.speedup), percent(gain.efficiency)];
        [&[run.ranks.to_string(), run.samples.to_string()][..], &gain(&run.offline), &gain(&run.total)]
            .concat()
    };
    let headers =
        &["ranks", "samples", "offline s", "speed-up", "efficiency", "whole run s", "speed-up", "efficiency"];
    report.table(headers, line.iter().map(row));
}

fn show_projection(report: &mut Report, model: &CostModel, runs: &[Projection], fitted: &[&TimedRun]) {
    let most = |of: fn(&&TimedRun) -> usize| fitted.iter().map(of).max().unwrap_or(0);
    let rest = match &model.rehearsal {
        Some(part) => format!(
            "In a rehearsal of {} samples, rank 0 took {} seconds to link them into the store, {} for the search's \
             undivided part and {} for the report. Each sample takes its own rank {} to store and {} in the search. A \
             message is taken to need {} microseconds, at {} GB/s.",
            part.samples,
            number(part.links),
            number(part.undivided),
            number(part.report),
            number(part.shard),
            number(part.each_sample),
            number(1e6 * LATENCY),
            number(1e-9 * BANDWIDTH),
        ),
        None => format!(
            "They take {} + {} N to store, and {} + {} N to choose sensors on one rank; the ranks divide {} of that \
             last term. A study with --rehearse measures these far better.",
            number(model.store.fixed),
            number(model.store.per_sample),
            number(model.online.fixed),
            number(model.online.per_sample),
            percent(1.0 - model.online_serial_share),
        ),
    };
    let text = format!(
        "This is a projection, not a measurement. On P ranks, N samples take {} + {} ceil(N/P) seconds to set up and \
         solve. {rest} Points fitted: {}, up to P = {} and N = {}; the largest error on them is {}. The model knows \
         nothing of a shared file system under load, or of the time that MPI takes to start.",
        number(model.fixed),
        number(model.sample),
        model.points,
        most(|point| point.ranks),
        most(|point| point.case.samples),
        percent(model.largest_error),
    );
    report.heading(&format!("Projection for {} samples", runs[0].samples));
    report.say(&text);
    let term = |seconds: fn(&Projection) -> f64| runs.iter().map(move |run| (run.ranks as f64, seconds(run)));
    let chart = Chart::new("ranks", "seconds")
        .log_x()
        .log_y()
        .line("whole run", term(|run| run.total_seconds))
        .dashed("solves", term(|run| run.solve_seconds))
        .dashed("store", term(|run| run.store_seconds))
        .dashed("online", term(|run| run.online_seconds));
    report.page.figure(chart.figure("Projected seconds. The store is the writing that follows the solves."));
    let row = |run: &Projection| {
        let seconds =
            [run.solve_seconds, run.store_seconds, run.online_seconds, run.total_seconds].map(number);
        [&[run.ranks.to_string()][..], &seconds, &[run.offline_efficiency, run.efficiency].map(percent)]
            .concat()
    };
    let headers =
        &["ranks", "solves s", "store s", "online s", "whole run s", "offline efficiency", "efficiency"];
    report.table(headers, runs.iter().map(row));
}
