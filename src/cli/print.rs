//! Standard output: a summary for people, or one JSON object.

use crate::job::{Answer, Summary};
use crate::readable::{counted, number, printable};
use crate::runtime::notice;
use crate::{Error, Result};
use serde::Serialize;
use std::io::Write;
use std::path::Path;

pub(super) struct Printer {
    pub json: bool,
}

impl Printer {
    /// Prints `value`, with the warnings so far, under `--json`, and otherwise `text`.
    pub fn result(&self, value: &impl Serialize, text: impl FnOnce() -> String) -> Result<()> {
        if !self.json {
            return self.text(&text());
        }
        if !notice::audible() || !crate::runtime::ending::claim_json() {
            return Ok(());
        }
        let mut value = serde_json::json!(value);
        if let Some(object) = value.as_object_mut() {
            object.entry("warnings").or_insert_with(|| notice::warnings().into());
        }
        self.text(&format!("{value}\n"))
    }

    pub fn text(&self, text: &str) -> Result<()> {
        let mut out = std::io::stdout().lock();
        match notice::audible().then(|| out.write_all(printable(text).as_bytes()).and_then(|()| out.flush()))
        {
            // A reader that has seen enough, such as `head`, is no failure.
            Some(Err(error)) if error.kind() != std::io::ErrorKind::BrokenPipe => {
                Err(Error::io("write to", Path::new("standard output"))(error))
            }
            _ => Ok(()),
        }
    }

    pub fn answer(&self, answer: &Answer, out: &Path) -> Result<()> {
        self.result(&answer.json, || {
            format!(
                "{}\n{}Online: criterion {}, search {}, in {:.2} s\nResults: {}\n",
                answer.text,
                sizes(&answer.summary),
                answer.outcome.criterion.name(),
                answer.outcome.algorithm.name(),
                answer.summary.seconds.online,
                out.join("report.html").display()
            )
        })
    }

    pub fn store(&self, summary: &Summary) -> Result<()> {
        self.result(summary, || format!("{}Store: {}\n", sizes(summary), summary.store.display()))
    }
}

/// What was computed, and what it cost.
pub(super) fn sizes(summary: &Summary) -> String {
    let Summary { sizes, seconds, .. } = summary;
    let mut parts = vec![counted(sizes.candidates, "candidate")];
    parts.extend((sizes.readings > 1).then(|| format!("{} readings each", sizes.readings)));
    parts.extend(sizes.parameters.map(|count| counted(count, "parameter")));
    parts.extend(sizes.states.map(|count| counted(count, "state")));
    parts.push(counted(sizes.samples, "sample"));
    let mut text = format!("Problem: {}\n", parts.join(", "));
    let solves = summary.usage.solves.total();
    if solves > 0 {
        let samples = counted(summary.computed_samples, "sample");
        let ranks = counted(summary.ranks, "rank");
        text += &format!("Offline: {samples} and {solves} solves on {ranks} in {:.2} s\n", seconds.offline);
    }
    let [least, most] = sizes.eigenpairs;
    let kept = if least == most { most.to_string() } else { format!("{least} to {most}") };
    let share = 100.0 * crate::hessian::SHARE;
    let caveat = if sizes.truncation_estimated { " (the tail is a randomized estimate)" } else { "" };
    let loss = match (summary.serves, sizes.truncation_bound) {
        (Some(sensors), _) => format!("; designs of up to {sensors} sensors lose about {share}% at most"),
        (None, 0.0) if !sizes.truncation_estimated => ", with nothing lost to truncation".into(),
        (None, bound) => format!("; truncation loses at most {} nats{caveat}", number(bound)),
    };
    format!("{text}Eigenpairs: {kept} per sample{loss}\n")
}
