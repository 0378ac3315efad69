//! The runs that a source needs before it has any sample. They stay in the output folder, for later problems.

use super::offline::{ArrayPart, Offline, Task};
use crate::parallel::Pace;
use crate::sources::Dealer;
use crate::store::{Claim, Inventory, Panels};
use crate::{Error, Result};
use boed_core::online::driver;
use boed_core::sources::Source;
use boed_core::sources::runs::{Campaign, finished};
use std::path::PathBuf;

/// Makes the job's share of the runs of a source that has a campaign. Unless that is only a part, the source gets
/// them. Rank 0 gets the claim on the folder. Collective.
pub(super) fn conduct(job: &Offline, source: &mut dyn Source) -> Result<Option<Claim>> {
    fn of(source: &mut dyn Source) -> &mut dyn Campaign {
        source.campaign().expect("the caller has seen that it has one")
    }
    let world = job.world;
    let mut claim = None;
    world.broadcast(|| {
        claim = Some(job.claim()?);
        // Another problem's results are refused before any run is spent.
        Inventory::take(job.out, Some(0..0), &source.describe().fingerprint, job.unusable())
            .map(|_| Vec::new())
    })?;
    let time_limit = source.order().time_limit;
    let campaign = of(source);
    let others = if let Task::Merge(others) = &job.task { &others[..] } else { &[] };
    let folders = campaign.work_in(job.out, others)?;
    let mut saved = Panels::open(&folders[0], campaign.fingerprint())?;
    let at_once = if world.size() > 1 { 1 } else { campaign.at_once() };
    let mut dealer =
        Dealer { world, label: "runs", saved: Some(&mut saved), pace: Pace::Polled { at_once }, time_limit };

    let pilot = make(job, &mut dealer, campaign, &folders[1..], &[0])?;
    let pilot = world.broadcast(|| {
        of(source).take_pilot(&pilot[0])?;
        driver::validate(source, &source.order().design, job.task.until(), crate::context())?;
        Ok(pilot.concat())
    })?;
    let campaign = of(source);
    if !world.is_root() {
        campaign.take_pilot(&pilot)?;
    }
    let count = campaign.runs() - 1;
    let runs: Vec<usize> = job.task.range(count).map(|run| run + 1).collect();
    if matches!(job.task, Task::ArrayPart(ArrayPart::Range(_))) && runs.is_empty() {
        return Err(Error::input(
            "--range",
            format!("it holds none of the input's runs, which are 0..{count}"),
        ));
    }
    let results = make(job, &mut dealer, campaign, &folders[1..], &runs)?;
    if world.is_root() && !job.task.is_part() {
        campaign.take_results(results)?;
    }
    Ok(claim)
}

/// The results of these `runs`. A merge starts none, and takes what it lacks from the folders of `others`.
fn make(
    job: &Offline,
    dealer: &mut Dealer,
    campaign: &dyn Campaign,
    others: &[PathBuf],
    runs: &[usize],
) -> Result<Vec<Vec<u8>>> {
    let keys: Vec<u64> = runs.iter().map(|&run| campaign.key(run)).collect();
    if !matches!(job.task, Task::Merge(_)) {
        return dealer.run_all(&keys, |at| campaign.start_run(runs[at]));
    }
    let others = others.iter().map(|folder| Panels::open(folder, campaign.fingerprint()));
    let others = others.collect::<Result<Vec<_>>>()?;
    dealer.time_limit = None;
    dealer.run_all(&keys, |at| {
        let found = others.iter().find_map(|saved| saved.get(keys[at]));
        found.or_else(|| campaign.has_failed(runs[at]).then(Vec::new)).map(finished).ok_or_else(|| {
            let advice = "Run the missing parts again, or let `boed offline` make the runs";
            Error::store(job.out, format!("runs are missing, such as run {}. {advice}", runs[at]))
        })
    })
}
