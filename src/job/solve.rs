//! The model at one parameter, as pictures, ParaView files and tables.

use crate::formats::{csv_bytes, csv_text};
use crate::inference::Sampler;
use crate::model::Snapshot;
use crate::problem::{Experiment, Physics, Problem, Readings};
use crate::readable::{columns, counted, given, headed, number};
use crate::report::{Chart, Map, Page, paraview, shared_range};
use crate::store::write_atomically;
use crate::{Error, Result};
use serde_json::{Value, json};
use std::path::Path;

/// A longer history is thinned to about so many ParaView files, besides those of the readings' times.
const MOST_FILES: usize = 200;
/// The page shows each state at so many times, and so many probes' readings against time.
const MOST_PICTURES: usize = 4;
const MOST_CURVES: usize = 6;

pub(crate) struct Solve<'a> {
    pub title: &'a str,
    /// The draw at which to solve. `None` is the prior's mean.
    pub sample: Option<usize>,
    /// `None` is each in turn.
    pub scenario: Option<usize>,
    pub out: &'a Path,
}

/// What was found in one scenario.
struct ScenarioSolution {
    /// Absent if the input has no scenarios.
    scenario: Option<String>,
    readings: Vec<f64>,
    goals: Vec<f64>,
    /// Each state's name, and its least and greatest value at any vertex and saved time.
    ranges: Vec<(String, [f64; 2])>,
    /// For the page, each with its time unless the model is steady.
    pictures: Vec<(Option<f64>, Snapshot)>,
}

impl Solve<'_> {
    /// Writes all outputs. Returns what `solve.json` holds, and a summary for the terminal.
    pub fn run(&self, experiment: &mut Experiment<'_>) -> Result<(Value, String)> {
        let problem = experiment.problem;
        let (parameter, origin) = match self.sample {
            None => (problem.prior.mean.clone(), "the prior's mean".to_owned()),
            Some(draw) if draw >= problem.fields.len() && !problem.fields.is_empty() => {
                let problem = format!(
                    "offline.fields holds {}, numbered from 0",
                    counted(problem.fields.len(), "sample")
                );
                return Err(Error::input("--sample", problem));
            }
            Some(draw) if draw < problem.fields.len() => {
                (problem.fields[draw].clone(), format!("sample {draw}"))
            }
            Some(draw) => {
                let sampler = Sampler::new(experiment)?;
                (sampler.draw(experiment, draw)?, format!("{} {draw}", sampler.origin()))
            }
        };
        self.clear_states()?;
        let scenarios = self.scenario.map_or(0..problem.scenario_count(), |only| only..only + 1);
        let solutions = scenarios.map(|scenario| self.solve(experiment, &parameter, scenario));
        let solutions: Vec<ScenarioSolution> = solutions.collect::<Result<_>>()?;

        let readings = reading_table(experiment, &solutions, f64::to_string);
        write_table(&self.out.join("readings.csv"), &readings)?;
        write_table(&self.out.join("goals.csv"), &goal_table(problem, &solutions, f64::to_string))?;
        let json = json!({
            "sample": self.sample,
            "times": problem.physics()?.step_times(),
            "solutions": solutions.iter().map(|solution| solution.json(problem)).collect::<Vec<_>>(),
            "warnings": crate::context().warnings(),
        });
        write_atomically(&self.out.join("solve.json"), format!("{json:#}\n"))?;

        let answer = format!("The model at {origin}.");
        let mut page = Page::new(self.title, &answer);
        for warning in crate::context().warnings() {
            page.warning(&warning);
        }
        let mut tables =
            vec![range_table(&solutions), goal_table(problem, &solutions, |value| number(*value))];
        tables.retain(|rows| rows.len() > 1);
        for rows in &tables {
            show_table(&mut page, rows);
        }
        for solution in &solutions {
            solution.show(&mut page, problem, &experiment.readings);
        }
        show_unknowns(page.heading("The unknowns"), problem, &parameter);
        show_table(page.heading("Readings"), &reading_table(experiment, &solutions, |value| number(*value)));
        write_atomically(&self.out.join("solve.html"), page.html())?;
        let tables: Vec<String> = tables.iter().map(|rows| columns(rows)).collect();
        Ok((json, format!("{answer}\n{}", tables.join("\n"))))
    }

    /// Removes the states of an earlier solve, which ParaView would take for part of this one.
    fn clear_states(&self) -> Result<()> {
        let folder = self.out.join("states");
        std::fs::create_dir_all(&folder).map_err(Error::io("create", &folder))?;
        for entry in std::fs::read_dir(&folder).map_err(Error::io("read", &folder))?.flatten() {
            let name = entry.file_name().to_string_lossy().into_owned();
            if name.starts_with("states") && (name.ends_with(".vtu") || name.ends_with(".pvd")) {
                std::fs::remove_file(entry.path()).map_err(Error::io("remove", &entry.path()))?;
            }
        }
        Ok(())
    }

    fn solve(
        &self,
        experiment: &mut Experiment<'_>,
        parameter: &[f64],
        scenario: usize,
    ) -> Result<ScenarioSolution> {
        let problem = experiment.problem;
        experiment.set_scenario(scenario);
        let mut solution = ScenarioSolution {
            scenario: problem.about.scenarios.get(scenario).map(|scenario| scenario.name.clone()),
            readings: experiment.forward(parameter)?,
            goals: experiment.goal_values()?,
            ranges: Vec::new(),
            pictures: Vec::new(),
        };
        let stem = if solution.scenario.is_some() { format!("states-{scenario}") } else { "states".into() };
        let times = problem.physics()?.step_times();
        let saved = saved_steps(problem.physics()?);
        let shown: Vec<usize> = spread(&saved, MOST_PICTURES).collect();
        let mut files = Vec::new();
        for &step in &saved {
            let snapshot = experiment.model.snapshot(step)?;
            solution.ranges.resize(snapshot.states.len(), (String::new(), [f64::NAN; 2]));
            for ((name, values), known) in snapshot.states.iter().zip(&mut solution.ranges) {
                *known = (name.clone(), shared_range(&[values, &known.1]));
            }
            let file = format!("{stem}_{step:06}.vtu");
            write_atomically(&self.out.join("states").join(&file), grid(problem, parameter, &snapshot))?;
            files.push((times[step], file));
            if shown.contains(&step) {
                solution.pictures.push(((times.len() > 1).then_some(times[step]), snapshot));
            }
        }
        write_atomically(&self.out.join("states").join(format!("{stem}.pvd")), paraview::series(&files))?;
        Ok(solution)
    }
}

/// The steps whose states are written.
fn saved_steps(physics: &Physics) -> Vec<usize> {
    let all: Vec<usize> = (0..physics.step_times().len()).collect();
    let mut steps: Vec<usize> = spread(&all, MOST_FILES).collect();
    steps.extend(physics.reading_times().iter().map(|&time| physics.step_at(time)));
    steps.sort_unstable();
    steps.dedup();
    steps
}

/// At most so many of `items`, evenly spaced from the first to the last.
fn spread(items: &[usize], most: usize) -> impl Iterator<Item = usize> {
    let count = items.len().min(most);
    (0..count).map(move |k| items[k * (items.len() - 1) / (count - 1).max(1)])
}

/// The states, their velocities and the unknown fields, for ParaView.
fn grid(problem: &Problem, parameter: &[f64], snapshot: &Snapshot) -> Vec<u8> {
    let velocities: Vec<(String, Vec<f64>)> = snapshot
        .states
        .iter()
        .filter_map(|(name, _)| Some((format!("velocity of {name}"), snapshot.velocity(name)?)))
        .collect();
    let mut fields: Vec<(&str, &[f64])> =
        snapshot.states.iter().chain(&velocities).map(|(name, values)| (&**name, &values[..])).collect();
    fields.extend(problem.prior.fields(parameter).map(|(unknown, values)| (&*unknown.name, values)));
    paraview::fields(problem.mesh(), &fields)
}

impl ScenarioSolution {
    fn json(&self, problem: &Problem) -> Value {
        let state = |(name, [min, max]): &(String, [f64; 2])| json!({ "name": name, "min": min, "max": max });
        let goals = problem.about.goals.iter().zip(&self.goals);
        let goals =
            goals.map(|(goal, value)| json!({ "name": goal.name, "unit": goal.unit, "value": value }));
        json!({
            "scenario": self.scenario,
            "states": self.ranges.iter().map(state).collect::<Vec<_>>(),
            "goals": goals.collect::<Vec<_>>(),
            "readings": self.readings,
        })
    }

    fn show(&self, page: &mut Page, problem: &Problem, rows: &Readings) {
        page.heading(
            &self.scenario.as_ref().map_or("The states".into(), |name| format!("The states: {name}")),
        );
        let time_unit = problem.about.scene.time_unit.as_deref();
        let unit = time_unit.map(|unit| format!(" {unit}")).unwrap_or_default();
        for (index, (name, range)) in self.ranges.iter().enumerate() {
            let values = |picture: usize| &self.pictures[picture].1.states[index].1;
            let is_steady = (1..self.pictures.len()).all(|picture| values(picture) == values(0));
            for (time, snapshot) in self.pictures.iter().take(if is_steady { 1 } else { MOST_PICTURES }) {
                let velocity = snapshot.velocity(name).unwrap_or_default();
                let map = Map::new(Some(problem.mesh()))
                    .scene(&problem.about.scene)
                    .field(name, &snapshot.states[index].1)
                    .range(*range);
                let when = time.filter(|_| !is_steady).map(|time| format!(" at time {}{unit}", given(time)));
                let map = map.arrows(&velocity).sensors(&problem.candidates, &[], &[]);
                page.figure(map.figure(&format!("The state {name}{}.", when.unwrap_or_default())));
            }
        }
        let times = problem.reading_times();
        for (quantity, name) in problem.quantities.iter().enumerate().filter(|_| times.len() > 1) {
            let probes: Vec<usize> = (0..problem.probes.len())
                .filter(|&k| problem.probes[k].quantity == quantity && rows.slots(k).len() > 1)
                .collect();
            let mut chart = Chart::new(&headed("time", time_unit), name);
            for probe in spread(&probes, MOST_CURVES) {
                let mut points: Vec<_> = rows
                    .slots(probe)
                    .zip(rows.of_probe(probe))
                    .map(|(slot, row)| (times[slot], self.readings[row]))
                    .collect();
                points.sort_by(|a, b| a.0.total_cmp(&b.0));
                chart = chart.line(&problem.probe_label(&problem.probes[probe]), points);
            }
            if !probes.is_empty() {
                let shown = probes.len().min(MOST_CURVES);
                page.figure(
                    chart.figure(&format!("The readings of {name} by {shown} of {} sensors.", probes.len())),
                );
            }
        }
    }
}

/// A map of each unknown field of `parameter`, and a table of its scalars.
pub(crate) fn show_unknowns(page: &mut Page, problem: &Problem, parameter: &[f64]) {
    for (unknown, values) in problem.prior.fields(parameter) {
        if let Some(line) = unknown.support.as_ref().filter(|support| support.corners == 2) {
            let chart = along_line(problem, &line.simplices, &unknown.name, values);
            page.figure(chart.figure(&format!("The unknown {} on \"{}\".", unknown.name, line.name)));
            continue;
        }
        let part = unknown.support.as_ref().map(|support| &*support.name);
        let map = Map::new(Some(problem.mesh()))
            .unit(problem.about.scene.unit.as_deref())
            .field(&unknown.name, values)
            .on(part);
        page.figure(map.figure(&format!("The unknown {}.", unknown.name)));
    }
    let scalars = problem.prior.unknowns.iter().filter(|unknown| unknown.field.is_none());
    let rows: Vec<_> =
        scalars.map(|unknown| vec![unknown.name.clone(), number(parameter[unknown.rows.start])]).collect();
    if !rows.is_empty() {
        page.table(&["unknown", "value"], rows);
    }
}

/// A field's values at the `vertices` of a line, against the coordinate that varies most along it.
fn along_line(problem: &Problem, vertices: &[u32], name: &str, values: &[f64]) -> Chart {
    let mesh = problem.mesh();
    let coordinates =
        |axis: usize| vertices.iter().map(move |&vertex| mesh.vertices()[vertex as usize][axis]);
    let [across, up] = [0, 1].map(|axis| shared_range(&[&coordinates(axis).collect::<Vec<_>>()]));
    let axis = usize::from(up[1] - up[0] > across[1] - across[0]);
    let points = coordinates(axis).zip(vertices.iter().map(|&vertex| values[vertex as usize]));
    Chart::new(&headed(mesh.axes()[axis], problem.about.scene.unit.as_deref()), name).points("", points)
}

/// A header and its rows.
type TextTable = Vec<Vec<String>>;

/// The `rows` of each solution, after a column for the scenario if there are any.
fn table(
    header: &[&str],
    solutions: &[ScenarioSolution],
    rows: impl Fn(&ScenarioSolution) -> TextTable,
) -> TextTable {
    let first = solutions[0].scenario.as_ref().map(|_| "scenario");
    let mut table = vec![first.iter().chain(header).map(|&name| name.to_owned()).collect()];
    for solution in solutions {
        table.extend(
            rows(solution).into_iter().map(|row| solution.scenario.iter().cloned().chain(row).collect()),
        );
    }
    table
}

fn range_table(solutions: &[ScenarioSolution]) -> TextTable {
    table(&["state", "least", "greatest"], solutions, |solution| {
        solution
            .ranges
            .iter()
            .map(|(name, [low, high])| vec![name.clone(), number(*low), number(*high)])
            .collect()
    })
}

fn goal_table(problem: &Problem, solutions: &[ScenarioSolution], format: fn(&f64) -> String) -> TextTable {
    table(&["goal", "value", "unit"], solutions, |solution| {
        let goals = problem.about.goals.iter().zip(&solution.goals);
        goals
            .map(|(goal, value)| {
                vec![goal.name.clone(), format(value), goal.unit.clone().unwrap_or_default()]
            })
            .collect()
    })
}

/// In the form that `infer` reads.
fn reading_table(
    experiment: &Experiment<'_>,
    solutions: &[ScenarioSolution],
    format: fn(&f64) -> String,
) -> TextTable {
    let problem = experiment.problem;
    let times = problem.reading_times();
    let mut header = vec!["sensor", "reads", "time", "value", "sigma"];
    header.retain(|&name| name != "time" || !times.is_empty());
    let row = |((index, value), (probe, slot)): ((usize, &f64), (usize, usize))| {
        let probe = &problem.probes[probe];
        let mut row = vec![problem.probe_label(probe), problem.quantities[probe.quantity].clone()];
        row.extend(times.get(slot).map(|&time| given(time)));
        row.extend([value, &experiment.noise.sigma[index]].map(format));
        row
    };
    table(&header, solutions, |solution| {
        solution.readings.iter().enumerate().zip(experiment.readings.each()).map(row).collect()
    })
}

fn show_table(page: &mut Page, table: &TextTable) {
    page.table(&table[0].iter().map(String::as_str).collect::<Vec<_>>(), table[1..].iter().cloned());
}

fn write_table(path: &Path, table: &TextTable) -> Result<()> {
    let cell = |text: &String| if text.parse::<f64>().is_ok() { text.clone() } else { csv_text(text) };
    let header: Vec<&str> = table[0].iter().map(String::as_str).collect();
    write_atomically(path, csv_bytes(&header, table[1..].iter().map(|row| row.iter().map(cell).collect())))
}
