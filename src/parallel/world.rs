//! The ranks of a job, and the messages between them.
//!
//! All traffic is point to point, and every wait for a message polls. A waiting rank therefore hears of another's
//! failure instead of hanging in a collective call, and sleeps instead of taking a core. Nothing relies on MPI to
//! buffer a message.

use crate::runtime::stop;
use crate::wire::{Decoder, Encoder};
use crate::{Error, Result};
use mpi::point_to_point::Status;
use mpi::request::StaticScope;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, Destination, Source};
use std::cell::{Cell, RefCell};
use std::marker::PhantomData;
use std::time::{Duration, Instant};

/// A message is sent in pieces of this size, far below the 2 GiB that an MPI count can express.
pub(super) const PIECE: usize = 1 << 20;

#[derive(Clone, Copy)]
pub(super) enum Tag {
    Data = 1,
    Ticket,
    Report,
    /// Sent once by a failing rank: its exit status, then its message.
    Failure,
    /// To rank 0, from a rank that has finished its job.
    Done,
    /// From rank 0, once all ranks are done or know of a failure: the exit status.
    Release,
}

/// How a sender waits for its receiver. A long message moves only while its sender is inside MPI.
#[derive(Clone, Copy)]
pub(super) enum Waiting {
    Awake,
    /// This leaves the core to a receiver that shares it.
    Asleep,
}

struct Message {
    from: usize,
    tag: i32,
    bytes: Vec<u8>,
}

/// The MPI ranks that run a job together. [`launch`](crate::launch) provides it.
pub struct World {
    /// Absent when there is one rank, which needs no messages.
    comm: Option<SimpleCommunicator>,
    rank: usize,
    size: usize,
    started: Instant,
    /// How many failure notices this rank has received.
    pub(super) notices: Cell<usize>,
    /// What arrived while this rank was sending, oldest first.
    inbox: RefCell<Vec<Message>>,
    /// MPI calls must stay on the thread that started it.
    _thread: PhantomData<*const ()>,
}

impl World {
    pub(super) fn new(comm: Option<SimpleCommunicator>, started: Instant) -> Self {
        let (rank, size) = comm.as_ref().map_or((0, 1), |comm| (comm.rank() as usize, comm.size() as usize));
        Self {
            comm,
            rank,
            size,
            started,
            notices: Cell::new(0),
            inbox: RefCell::default(),
            _thread: PhantomData,
        }
    }

    /// A job of one rank.
    pub(crate) fn alone() -> Self {
        Self::new(None, Instant::now())
    }

    /// This process's rank, from 0.
    pub fn rank(&self) -> usize {
        self.rank
    }

    /// The number of ranks.
    pub fn size(&self) -> usize {
        self.size
    }

    pub(crate) fn is_root(&self) -> bool {
        self.rank == 0
    }

    /// Seconds since the process began its job.
    pub(crate) fn elapsed(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }

    pub(super) fn comm(&self) -> &SimpleCommunicator {
        self.comm.as_ref().expect("a job of one rank sends no messages")
    }

    /// Returns once MPI has taken `bytes`, which may be only when they are received. Meanwhile it takes in what the
    /// receiver sends, so two ranks that send to each other both get on.
    pub(super) fn post(&self, to: usize, tag: Tag, bytes: &[u8]) {
        self.post_during(tag, [(to, bytes)], Waiting::Awake, || ());
    }

    /// As [`Self::post`], for several `messages`, which are under way during the `work`.
    pub(super) fn post_during<'m, T>(
        &self,
        tag: Tag,
        messages: impl IntoIterator<Item = (usize, &'m [u8])>,
        waiting: Waiting,
        work: impl FnOnce() -> T,
    ) -> T {
        mpi::request::scope(|scope| {
            let mut requests = Vec::new();
            for (to, bytes) in messages {
                // A piece shorter than the rest, if need be empty, marks the end.
                for start in (0..=bytes.len()).step_by(PIECE) {
                    let receiver = self.comm().process_at_rank(to as i32);
                    let piece = &bytes[start..bytes.len().min(start + PIECE)];
                    requests.push((receiver.immediate_send_with_tag(scope, piece, tag as i32), receiver));
                }
            }
            let result = work();
            for (request, receiver) in requests {
                let mut pending = Some(request);
                let mut attempt = || {
                    pending = pending.take().and_then(|request| request.test().err());
                    if pending.is_some() {
                        self.inbox
                            .borrow_mut()
                            .extend(receiver.immediate_probe().map(|found| self.fetch(found)));
                    }
                    pending.is_none().then_some(())
                };
                match waiting {
                    Waiting::Awake => while attempt().is_none() {},
                    Waiting::Asleep => poll(attempt),
                }
            }
            result
        })
    }

    /// Tells another rank of a failure, and does not wait for it to listen. On shared memory, Open MPI's plain send
    /// of over 256 bytes would.
    pub(super) fn post_failure(&self, to: usize, status: u8, message: &str) {
        let mut notice = [&[status], message.as_bytes()].concat();
        notice.truncate(PIECE - 1);
        // The job is ending, so the notice and its request are never freed.
        let notice: &'static [u8] = notice.leak();
        let receiver = self.comm().process_at_rank(to as i32);
        std::mem::forget(receiver.immediate_send_with_tag(StaticScope, notice, Tag::Failure as i32));
    }

    /// A message that has arrived from `from`, or from any rank, and its sender.
    pub(super) fn take(&self, from: Option<usize>, tag: Tag) -> Option<(usize, Vec<u8>)> {
        let comm = self.comm.as_ref()?;
        let probe = || match from {
            Some(rank) => comm.process_at_rank(rank as i32).immediate_probe_with_tag(tag as i32),
            None => comm.any_process().immediate_probe_with_tag(tag as i32),
        };
        let is_wanted = |held: &Message| held.tag == tag as i32 && from.is_none_or(|rank| rank == held.from);
        let mut inbox = self.inbox.borrow_mut();
        let message = match inbox.iter().position(is_wanted) {
            Some(position) => inbox.remove(position),
            // A probe that finds nothing then drains the network, so a second one may find what had arrived.
            None => self.fetch(probe().or_else(probe)?),
        };
        Some((message.from, message.bytes))
    }

    /// Receives all pieces of the message that a probe has `found`.
    fn fetch(&self, found: Status) -> Message {
        let sender = self.comm().process_at_rank(found.source_rank());
        let (mut bytes, _) = sender.receive_vec_with_tag::<u8>(found.tag());
        let mut last = bytes.len();
        while last == PIECE {
            let (piece, _) = sender.receive_vec_with_tag::<u8>(found.tag());
            last = piece.len();
            bytes.extend(piece);
        }
        Message { from: found.source_rank() as usize, tag: found.tag(), bytes }
    }

    /// Fails if another rank has.
    pub(super) fn check_others(&self) -> Result<()> {
        let Some((_, notice)) = self.take(None, Tag::Failure) else { return Ok(()) };
        self.notices.set(self.notices.get() + 1);
        let (&status, message) = notice.split_first().unwrap_or((&1, &[]));
        Err(Error::remote(status, String::from_utf8_lossy(message)))
    }

    /// Waits for a message, unless another rank fails or a stop signal comes first.
    pub(super) fn wait(&self, from: Option<usize>, tag: Tag) -> Result<(usize, Vec<u8>)> {
        poll(|| match stop::check().and_then(|()| self.check_others()) {
            Ok(()) => self.take(from, tag).map(Ok),
            Err(error) => Some(Err(error)),
        })
    }

    pub(crate) fn send(&self, to: usize, bytes: &[u8]) {
        self.post(to, Tag::Data, bytes);
    }

    pub(crate) fn receive(&self, from: usize) -> Result<Vec<u8>> {
        Ok(self.wait(Some(from), Tag::Data)?.1)
    }

    /// Sends a small `value`, as JSON.
    pub(crate) fn send_value(&self, to: usize, value: &impl serde::Serialize) {
        self.send(to, serde_json::json!(value).to_string().as_bytes());
    }

    pub(crate) fn receive_value<T: serde::de::DeserializeOwned>(&self, from: usize) -> Result<T> {
        serde_json::from_slice(&self.receive(from)?)
            .map_err(|error| Error::Computation(format!("rank {from} runs another build of boed: {error}")))
    }

    /// Runs `make` on rank 0 and gives its result to every rank. Collective.
    pub(crate) fn broadcast(&self, make: impl FnOnce() -> Result<Vec<u8>>) -> Result<Vec<u8>> {
        if !self.is_root() {
            return self.receive(0);
        }
        let bytes = make()?;
        self.check_others()?;
        for rank in 1..self.size {
            self.send(rank, &bytes);
        }
        Ok(bytes)
    }

    /// As [`Self::broadcast`], for numbers.
    pub(crate) fn broadcast_numbers(&self, make: impl FnOnce() -> Result<Vec<f64>>) -> Result<Vec<f64>> {
        Decoder(&self.broadcast(|| Ok(Encoder::default().numbers(&make()?).finish()))?).numbers()
    }

    /// On rank 0, every rank's `values` in rank order. Elsewhere, nothing. Collective.
    pub(crate) fn gather(&self, values: Vec<f64>) -> Result<Vec<Vec<f64>>> {
        if !self.is_root() {
            self.send(0, &Encoder::default().numbers(&values).finish());
            return Ok(Vec::new());
        }
        let others = (1..self.size).map(|rank| Decoder(&self.receive(rank)?).numbers());
        std::iter::once(Ok(values)).chain(others).collect()
    }
}

/// Calls `attempt` until it gives a result, with pauses that grow to a millisecond.
pub(super) fn poll<T>(mut attempt: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(result) = attempt() {
            return result;
        }
        match start.elapsed() / 8 {
            pause if pause < Duration::from_micros(10) => std::thread::yield_now(),
            pause => std::thread::sleep(pause.min(Duration::from_millis(1))),
        }
    }
}
