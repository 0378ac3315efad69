//! The messages of a search that several ranks share.

use super::World;
use super::world::{PIECE, Tag, Waiting, poll};
use crate::Result;
use crate::design::Ranks;

/// The first ranks of a job.
pub(crate) struct FirstRanks<'a> {
    pub world: &'a World,
    pub size: usize,
}

impl Ranks for FirstRanks<'_> {
    fn rank(&self) -> usize {
        self.world.rank()
    }

    fn size(&self) -> usize {
        self.size
    }

    fn exchange(&self, outgoing: &[(usize, &[f64])], senders: &[usize]) -> Result<Vec<Vec<f64>>> {
        let receive = |&from: &usize| {
            let bytes = self.world.receive_despite_signals(from)?;
            Ok(bytes.as_chunks().0.iter().map(|bytes| f64::from_ne_bytes(*bytes)).collect())
        };
        let is_long = outgoing.iter().any(|(_, values)| size_of_val(*values) >= PIECE);
        let waiting = if is_long { Waiting::Awake } else { Waiting::Asleep };
        let outgoing = outgoing.iter().map(|&(to, values)| (to, bytemuck::cast_slice(values)));
        self.world.post_during(Tag::Data, outgoing, waiting, || senders.iter().map(receive).collect())
    }
}

impl World {
    /// As [`Self::receive`], but only another rank's failure ends the wait.
    pub(crate) fn receive_despite_signals(&self, from: usize) -> Result<Vec<u8>> {
        poll(|| match self.take(Some(from), Tag::Data) {
            Some((_, bytes)) => Some(Ok(bytes)),
            None => self.check_others().err().map(Err),
        })
    }
}
