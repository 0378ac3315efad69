//! The findings of the sweeps on one number of ranks.

use super::measure::TimedRun;
use super::{ScalingStudy, Sweep, csv};
use crate::readable::number;
use crate::report::{Chart, Page};
use crate::runtime::notice;
use crate::study::Report;
use serde_json::json;

const MEGABYTE: f64 = 1e6;

/// The quantity that a sweep varies.
fn size(point: &TimedRun) -> usize {
    match point.sweep {
        Sweep::Parameters => point.parameters,
        Sweep::Candidates => point.case.candidates,
        _ => point.case.samples,
    }
}

pub(super) fn report(study: &ScalingStudy) -> Report {
    let lines: Vec<&[TimedRun]> = study.points.chunk_by(|a, b| a.sweep == b.sweep).collect();
    let mut answer = lines.iter().filter_map(|line| growth(line)).collect::<Vec<_>>().join(" ");
    if answer.is_empty() {
        let last = study.points.last().map_or(0.0, TimedRun::total_seconds);
        answer = format!("The run took {} s with ranks = {}.", number(last), study.ranks);
    }
    let mut report = Report::new(&format!("Scaling of {}", study.title), &answer, json!(study));
    let page = &mut report.page;
    for text in notice::warnings() {
        page.warning(&text);
    }
    page.facts(&[("Ranks", study.ranks.to_string()), ("Points", study.points.len().to_string())]);
    page.paragraph(
        "Each point is a whole run from an empty folder, without the input's constraints on the design. \
         Memory is the peak of the rank that needed most.",
    );
    for line in &lines {
        let sweep = line[0].sweep;
        report.page.heading(match sweep {
            Sweep::Parameters => "Finer meshes",
            Sweep::Candidates => "More candidates",
            Sweep::Samples => "More samples",
            Sweep::Strong => "The input as it is",
            Sweep::Weak => "The input's samples on each rank",
        });
        if line.len() > 1 {
            draw(&mut report.page, line);
        }
        report.summary += &format!("\nSweep: {}\n", sweep.name());
        table(&mut report, line);
    }

    let eigenvalues = study.points.iter().flat_map(|point| {
        point.spectrum.iter().zip(1..).map(|(eigenvalue, index)| {
            json!({"sweep": point.sweep, "size": size(point), "index": index, "eigenvalue": eigenvalue})
        })
    });
    report.files = vec![
        ("scaling.csv".into(), csv(&study.points)),
        ("spectra.csv".into(), csv(&eigenvalues.collect::<Vec<_>>())),
    ];
    report
}

/// What happens from the first point of a sweep to its last, as a sentence.
fn growth(line: &[TimedRun]) -> Option<String> {
    let [first, .., last] = line else { return None };
    let times = |of: fn(&TimedRun) -> f64| format!("{:.2}", of(last) / of(first));
    let mut levelling = String::new();
    if let [_, .., before, _] = line
        && first.sweep != Sweep::Samples
    {
        let step = |of: fn(&TimedRun) -> f64| of(last) / of(before);
        levelling = format!(
            " Over the last step, from {}, the solves change by {:.2} and the eigenpairs by {:.2}.",
            size(before),
            step(|point| point.solves.total() as f64),
            step(|point| point.eigenpairs.max as f64)
        );
    }
    Some(format!(
        "From {} to {} {}, the solves change by a factor of {}, the eigenpairs by {} and the offline time by {}.{levelling}",
        size(first),
        size(last),
        first.sweep.name(),
        times(|point| point.solves.total() as f64),
        times(|point| point.eigenpairs.max as f64),
        times(|point| point.seconds.offline),
    ))
}

fn table(report: &mut Report, line: &[TimedRun]) {
    let row = |point: &TimedRun| {
        let TimedRun { parameters, case, eigenpairs, solves, seconds, .. } = point;
        let counts = [*parameters, case.candidates, case.samples, eigenpairs.max, solves.total() as usize];
        let costs = [seconds.offline, seconds.design_stage(), point.peak_memory_bytes as f64 / MEGABYTE];
        counts.iter().map(usize::to_string).chain(costs.map(number)).collect()
    };
    let header =
        ["parameters", "candidates", "samples", "eigenpairs", "solves", "offline s", "online s", "memory MB"];
    report.table(&header, line.iter().map(row));
}

fn draw(page: &mut Page, line: &[TimedRun]) {
    let name = line[0].sweep.name();
    let curve = |chart: Chart, label: &str, value: &dyn Fn(&TimedRun) -> f64| {
        let points = || line.iter().map(|point| (size(point) as f64, value(point)));
        chart.line(label, points()).points(label, points())
    };

    let spectra = line.iter().rev().fold(Chart::new("index", "eigenvalue").log_y(), |chart, point| {
        chart.line(
            &format!("{} {name}", size(point)),
            (1..).map(f64::from).zip(point.spectrum.iter().copied()),
        )
    });
    page.figure(
        spectra.figure(
            "Eigenvalues of the data-space Hessian: the median over samples, as far as all keep them.",
        ),
    );

    // From zero, so that a count that hardly changes looks flat.
    let from_zero = |label: &str| Chart::new(name, label).level("", 0.0);
    let solves = curve(from_zero("solves"), "state", &|point| point.solves.state as f64);
    let solves = curve(solves, "prior", &|point| point.solves.prior as f64);
    page.figure(solves.figure("Right-hand sides solved, over all ranks."));

    let kept = curve(from_zero("eigenpairs"), "most", &|point| point.eigenpairs.max as f64);
    let kept = curve(kept, "fewest", &|point| point.eigenpairs.min as f64);
    page.figure(kept.figure("Eigenpairs that a sample keeps."));

    let stages =
        line[0].stage_seconds.keys().fold(Chart::new(name, "seconds").log_x().log_y(), |chart, stage| {
            curve(chart, stage, &|point| point.stage_seconds.get(stage).copied().unwrap_or(0.0))
        });
    let stages = curve(stages, "online", &|point| point.seconds.design_stage());
    page.figure(stages.figure("Seconds in each stage, summed over ranks."));

    let memory = curve(from_zero("MB"), "", &|point| point.peak_memory_bytes as f64 / MEGABYTE);
    page.figure(memory.figure("Peak memory of one rank."));
}
