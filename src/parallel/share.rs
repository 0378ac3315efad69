//! Sharing out independent pieces of work.
//!
//! Rank 0 hands out tickets between pieces of its own, and during those that it only waits for. Where pieces keep it
//! busy, each other rank holds a ticket or two in reserve, so it does not wait for rank 0 to look up. Results travel
//! in batches, because a large send blocks until rank 0 answers it.

use super::World;
use super::progress::Progress;
use super::world::Tag;
use crate::Result;
use crate::runtime::stop;
use crate::wire::{Decoder, Encoder};
use boed_core::sources::runs::{POLL, Running, finished, take_finished};

/// A rank sends its results once it holds this many, or this many bytes.
const BATCH: usize = 64;
const BATCH_BYTES: usize = 16 << 20;

/// The ticket that says there are no more.
const NO_MORE: usize = usize::MAX;

/// How a rank does its pieces.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Pace {
    /// Each is over when the call that starts it returns.
    Blocking,
    /// They go on elsewhere. Rank 0 has so many under way, and each other rank one.
    Polled { at_once: usize },
}

impl World {
    /// Runs `work(i)` for each `i` below `count` on whichever rank is free, and hands each result to
    /// `collect` on rank 0, in no fixed order. Collective; only rank 0's `count` is used.
    ///
    /// Past `time_limit`, in seconds since the job began, a rank starts no further piece after its first.
    /// Returns, on rank 0, how many pieces were done.
    pub(crate) fn share(
        &self,
        label: &str,
        count: usize,
        time_limit: Option<f64>,
        work: &mut dyn FnMut(usize) -> Result<Vec<u8>>,
        collect: &mut dyn FnMut(usize, &[u8]) -> Result<()>,
    ) -> Result<usize> {
        self.deal(label, count, time_limit, Pace::Blocking, &mut |ticket| work(ticket).map(finished), collect)
    }

    /// As [`Self::share`], for pieces that may go on after their `start`.
    pub(crate) fn deal<'r>(
        &self,
        label: &str,
        count: usize,
        time_limit: Option<f64>,
        pace: Pace,
        start: &mut dyn FnMut(usize) -> Result<Running<'r>>,
        collect: &mut dyn FnMut(usize, &[u8]) -> Result<()>,
    ) -> Result<usize> {
        let late = || time_limit.is_some_and(|limit| self.elapsed() >= limit);
        if !self.is_root() {
            return self.serve(late, &mut |ticket| self.finish(start(ticket)?)).map(|()| 0);
        }
        let mut dispatcher = Dispatcher {
            world: self,
            next: 0,
            count,
            pace,
            held: vec![Some(0); self.size()],
            busy: self.size() - 1,
            progress: Progress::new(label, count),
        };
        let mut own = dispatcher.ticket();
        // Everyone gets a first ticket before anyone gets a second.
        for rank in 1..self.size() {
            dispatcher.top_up(rank, 1);
        }
        for rank in 1..self.size() {
            dispatcher.top_up(rank, dispatcher.reserve());
        }
        let at_once = if let Pace::Polled { at_once } = pace { at_once } else { 1 };
        let mut running = Vec::new();
        while own.is_some() || !running.is_empty() {
            stop::check()?;
            match own {
                Some(ticket) => running.push((ticket, start(ticket)?)),
                None => std::thread::sleep(POLL),
            }
            for (ticket, result) in take_finished(&mut running)? {
                collect(ticket, &result)?;
                dispatcher.progress.advance(1);
            }
            if late() {
                dispatcher.count = dispatcher.next;
            }
            // Rank 0 takes its ticket first, or the others' reserves could leave it idle.
            own = if running.len() < at_once { dispatcher.ticket() } else { None };
            self.check_others()?;
            while let Some(report) = self.take(None, Tag::Report) {
                dispatcher.take_report(report, collect)?;
            }
        }
        while dispatcher.busy > 0 {
            dispatcher.take_report(self.wait(None, Tag::Report)?, collect)?;
        }
        Ok(dispatcher.progress.done())
    }

    /// The results of `work(i)` for each `i` below `count`, in order, on every rank. Collective.
    pub(crate) fn map(
        &self,
        label: &str,
        count: usize,
        mut work: impl FnMut(usize) -> Result<Vec<f64>>,
    ) -> Result<Vec<Vec<f64>>> {
        let mut results = vec![Vec::new(); count];
        let mut encoded = |index| Ok(Encoder::default().numbers(&work(index)?).finish());
        self.share(label, count, None, &mut encoded, &mut |index, bytes| {
            results[index] = bytes.to_vec();
            Ok(())
        })?;
        let all = self.broadcast(|| Ok(results.concat()))?;
        let mut all = Decoder(&all);
        (0..count).map(|_| all.numbers()).collect()
    }

    /// Waits for a piece, unless another rank fails or a stop signal comes first.
    fn finish(&self, mut running: Running<'_>) -> Result<Vec<u8>> {
        loop {
            if let Some(result) = running()? {
                return Ok(result);
            }
            stop::check().and_then(|()| self.check_others())?;
            std::thread::sleep(POLL);
        }
    }

    fn serve(&self, late: impl Fn() -> bool, work: &mut dyn FnMut(usize) -> Result<Vec<u8>>) -> Result<()> {
        let mut batch = Vec::new();
        let mut bytes = 0;
        let mut started = false;
        loop {
            let ticket = Decoder(&self.wait(Some(0), Tag::Ticket)?.1).count()?;
            let last = ticket == NO_MORE;
            let worked = !(last || started && late());
            if worked {
                started = true;
                let result = work(ticket)?;
                bytes += result.len();
                batch.push((ticket, result));
            }
            let full = last || batch.len() >= BATCH || bytes >= BATCH_BYTES;
            let mut report = Encoder::default();
            report.count(last.into()).count(worked.into());
            for (ticket, _) in batch.iter().filter(|_| full) {
                report.count(*ticket);
            }
            self.post(0, Tag::Report, &report.finish());
            if full {
                for (_, result) in batch.drain(..) {
                    self.send(0, &result);
                }
                bytes = 0;
            }
            if last {
                return Ok(());
            }
        }
    }
}

/// Rank 0's record of which tickets are out, and with whom.
struct Dispatcher<'a> {
    world: &'a World,
    next: usize,
    count: usize,
    pace: Pace,
    /// The tickets that each rank holds; `None` once it has been told that there are no more.
    held: Vec<Option<usize>>,
    /// The ranks that have not yet made their last report.
    busy: usize,
    progress: Progress,
}

impl Dispatcher<'_> {
    fn ticket(&mut self) -> Option<usize> {
        if self.next == self.count {
            return None;
        }
        self.next += 1;
        Some(self.next - 1)
    }

    /// How many tickets a rank should hold: fewer towards the end, so that all finish together.
    fn reserve(&self) -> usize {
        match self.pace {
            Pace::Polled { .. } => 1,
            Pace::Blocking if self.count - self.next > 8 * self.world.size() => 4,
            Pace::Blocking => 2,
        }
    }

    fn top_up(&mut self, rank: usize, wanted: usize) {
        while let Some(held) = self.held[rank].filter(|&held| held < wanted || self.next == self.count) {
            let ticket = self.ticket();
            self.held[rank] = ticket.map(|_| held + 1);
            self.world.post(rank, Tag::Ticket, &Encoder::default().count(ticket.unwrap_or(NO_MORE)).finish());
        }
    }

    fn take_report(
        &mut self,
        (rank, report): (usize, Vec<u8>),
        collect: &mut dyn FnMut(usize, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let mut report = Decoder(&report);
        let last = report.count()? != 0;
        let worked = report.count()? != 0;
        self.busy -= usize::from(last);
        if worked {
            self.progress.advance(1);
        } else if !last {
            self.count = self.next;
        }
        self.held[rank] = self.held[rank].map(|held| held - 1);
        self.top_up(rank, self.reserve());
        while !report.0.is_empty() {
            collect(report.count()?, &self.world.receive(rank)?)?;
        }
        Ok(())
    }
}
