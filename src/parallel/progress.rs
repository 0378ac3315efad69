//! Progress on standard error: a bar on a terminal, a line now and then in a log.

use crate::runtime::notice;
use indicatif::{HumanDuration, ProgressBar, ProgressDrawTarget, ProgressStyle};
use std::io::IsTerminal;
use std::time::{Duration, Instant};

/// A log's first line comes after this long. Each gap is then half as long again, up to `LONGEST_GAP`.
const FIRST_GAP: Duration = Duration::from_secs(2);
const LONGEST_GAP: Duration = Duration::from_secs(60);

pub(crate) struct Progress {
    label: String,
    done: usize,
    total: usize,
    started: Instant,
    /// The time since the start at which the next line is due, and the gap before it.
    due: (Duration, Duration),
    bar: Option<ProgressBar>,
}

impl Progress {
    pub fn new(label: &str, total: usize) -> Self {
        let bar = (total > 1 && notice::audible() && on_terminal()).then(|| {
            let target = ProgressDrawTarget::term_like_with_hz(Box::new(console::Term::stderr()), 10);
            let style = ProgressStyle::with_template("{prefix} [{bar:30}] {pos}/{len}, {eta} left");
            let style = style.expect("the template is valid").progress_chars("=> ");
            ProgressBar::with_draw_target(Some(total as u64), target)
                .with_style(style)
                .with_prefix(label.to_owned())
        });
        Self {
            label: label.into(),
            done: 0,
            total,
            started: Instant::now(),
            due: (FIRST_GAP, FIRST_GAP),
            bar,
        }
    }

    pub fn done(&self) -> usize {
        self.done
    }

    pub fn advance(&mut self, count: usize) {
        self.done += count;
        let Self { done, total, .. } = *self;
        let elapsed = self.started.elapsed();
        if let Some(bar) = &self.bar {
            bar.inc(count as u64);
        } else if elapsed >= self.due.0 && done < total {
            let left = HumanDuration(elapsed.mul_f64((total - done) as f64 / done as f64));
            crate::context().note(format!("{}: {done} of {total} done, about {left} left", self.label));
            let gap = LONGEST_GAP.min(self.due.1.mul_f64(1.5));
            self.due = (elapsed + gap, gap);
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let Some(bar) = &self.bar {
            bar.finish_and_clear();
        }
    }
}

/// Whether standard error ends up on a terminal. `mpirun` puts a pipe in between, so there we look at its own.
fn on_terminal() -> bool {
    let launcher = || std::fs::read_link(format!("/proc/{}/fd/2", std::os::unix::process::parent_id()));
    let forwarded = || launcher().is_ok_and(|target| target.starts_with("/dev/pts"));
    let piped =
        || std::fs::read_link("/proc/self/fd/2").is_ok_and(|own| own.to_string_lossy().starts_with("pipe:"));
    std::env::var_os("TERM").is_none_or(|term| term != "dumb")
        && (std::io::stderr().is_terminal()
            || std::env::var_os("OMPI_COMM_WORLD_SIZE").is_some() && piped() && forwarded())
}
