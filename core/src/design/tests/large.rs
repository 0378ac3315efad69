//! The paths of large problems against those of small ones: low-rank kernels, shared samples, and stops.

use super::*;
use crate::base::context::Host;
use crate::design::{Outcome, Partition, Ranks, SearchThresholds, choose};
use crate::{Error, Result};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Duration;

#[test]
fn a_whole_search_on_low_rank_kernels_matches_the_dense_one() {
    for (index, &criterion) in CRITERIA.iter().enumerate() {
        let sizes = Sizes { candidates: 16, readings: 1 + index % 2, parameters: 20, samples: 2, ..PLAIN };
        let case = Synthetic::random(sizes, 7).truncated(12, index % 3 != 1);
        let low_rank = DesignProblem {
            thresholds: SearchThresholds { dense_order: 0, ..SearchThresholds::default() },
            ..case.problem()
        };
        for algorithm in [Algorithm::Greedy, Algorithm::Swap, Algorithm::Best, Algorithm::Exhaustive] {
            let request = request(criterion, algorithm, 4);
            let figures = |problem: &DesignProblem| {
                let Outcome { mut designs, gain_curve, worth, .. } = search(problem, &request).unwrap();
                let design = designs.remove(0);
                let mut figures =
                    vec![design.objective, design.cross_validated.unwrap(), design.random.unwrap().median];
                figures.extend(gain_curve.iter().map(|point| point.objective));
                figures.extend(worth.objective.marginal);
                (design.sensors, figures)
            };
            let (sensors, expected) = figures(&case.problem());
            let (low_rank_sensors, got) = figures(&low_rank);
            assert_eq!(low_rank_sensors, sensors);
            for (got, expected) in got.into_iter().zip(expected) {
                assert_near(got, expected, 1e-8);
            }
        }
    }
}

#[test]
fn screening_changes_no_swap() {
    let spans = [(3.0, 4.0), (0.0, 2.0), (9.0, 12.0)];
    for seed in 0..36 {
        let (top, decades) = spans[seed as usize / 12];
        let sizes =
            Sizes { candidates: 70, parameters: 30, samples: 2, top, decades, degenerate: true, ..PLAIN };
        let case = if seed % 4 == 0 { Synthetic::smooth(9, seed) } else { Synthetic::weighted(sizes, seed) };
        let criterion =
            [Criterion::LaplaceKl, Criterion::Variance, Criterion::GoalVariance][seed as usize % 3];
        let request = Request {
            min_distance: (seed % 5 < 2).then_some(0.12),
            ..request(criterion, Algorithm::Swap, 9)
        };
        let design = |screened_pairs| {
            let thresholds = SearchThresholds { screened_pairs, ..SearchThresholds::default() };
            choose(&DesignProblem { thresholds, ..case.problem() }, &request).unwrap()
        };
        assert_eq!(design(0), design(usize::MAX), "{seed}");
    }
}

/// A rank that is a thread.
struct Thread {
    rank: usize,
    to: Vec<Sender<Vec<f64>>>,
    from: Vec<Receiver<Vec<f64>>>,
}

impl Ranks for Thread {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.to.len()
    }

    fn exchange(&self, outgoing: &[(usize, &[f64])], senders: &[usize]) -> Result<Vec<Vec<f64>>> {
        let gone = || Error::Computation("a rank has gone, or is out of step".into());
        for (to, values) in outgoing {
            self.to[*to].send(values.to_vec()).map_err(|_| gone())?;
        }
        let receive = |from: &usize| self.from[*from].recv_timeout(Duration::from_secs(120));
        senders.iter().map(|from| receive(from).map_err(|_| gone())).collect()
    }
}

/// Asks for a stop once it has been asked this many times.
struct Fuse(AtomicUsize);

impl Host for Fuse {
    fn check_stop(&self) -> Result<()> {
        let left = self.0.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |left| left.checked_sub(1));
        left.map(drop).map_err(|_| Error::Stopped("a test".into()))
    }
}

const SHARE_ALL: SearchThresholds = SearchThresholds {
    dense_order: 2048,
    screened_pairs: 0,
    shortlisted: 0,
    survey_work: 0.0,
    piece_gains: 40,
    block_rows: 30,
    rank_rows: 1,
};

/// Every rank's answer. The last one alone is asked to stop, after `checks` checks.
fn on_ranks(case: &Synthetic, request: &Request, size: usize, checks: usize) -> Vec<Result<Outcome>> {
    let mut threads: Vec<Thread> =
        (0..size).map(|rank| Thread { rank, to: Vec::new(), from: Vec::new() }).collect();
    for from in 0..size {
        for to in 0..size {
            let (sender, receiver) = channel();
            threads[from].to.push(sender);
            threads[to].from.push(receiver);
        }
    }
    let partition =
        Partition::with(case.samples.len(), case.candidates.count * case.readings, size, SHARE_ALL);
    assert_eq!(partition.ranks(), size);
    let run = |thread: Thread| {
        let checks = if thread.rank + 1 == size { checks } else { usize::MAX };
        let context = Context::new(Fuse(checks.into()));
        let samples = &case.samples[partition.held(thread.rank)];
        let own = DesignProblem { samples, context: &context, thresholds: SHARE_ALL, ..case.problem() };
        search(&DesignProblem { shared: Some((&thread, case.samples.len())), ..own }, request)
    };
    std::thread::scope(|scope| {
        let handles: Vec<_> = threads.into_iter().map(|thread| scope.spawn(|| run(thread))).collect();
        handles.into_iter().map(|handle| handle.join().unwrap()).collect()
    })
}

#[test]
fn every_number_of_ranks_gives_the_same_bits() {
    let sizes = Sizes { candidates: 15, parameters: 12, samples: 14, ..PLAIN };
    let case = Synthetic::random(sizes, 3).with_scenarios(&[2.0, 1.0]).truncated(8, true);
    let requests = [
        request(Criterion::Eig, Algorithm::Greedy, 7),
        Request { budget: Some(5.0), ..request(Criterion::Variance, Algorithm::Swap, 6) },
        Request { worst_fraction: Some(0.3), ..request(Criterion::LaplaceKl, Algorithm::Swap, 7) },
        request(Criterion::GoalVariance, Algorithm::Exact, 1),
        request(Criterion::Goal, Algorithm::Exhaustive, 2),
        request(Criterion::LaplaceKl, Algorithm::Best, 5),
        Request { budget: Some(7.0), ..request(Criterion::Eig, Algorithm::Exact, 6) },
        Request { failures: 1, ..request(Criterion::GoalVariance, Algorithm::Swap, 5) },
        Request { failures: 2, worst_fraction: Some(0.5), ..request(Criterion::Eig, Algorithm::Greedy, 4) },
        Request {
            budget: Some(6.0),
            group_costs: [("*".into(), 2.2)].into(),
            ..request(Criterion::Eig, Algorithm::Swap, 4)
        },
    ];
    for request in requests {
        let alone = on_ranks(&case, &request, 1, usize::MAX).remove(0).unwrap();
        for size in [2, 3, 5] {
            for outcome in on_ranks(&case, &request, size, usize::MAX) {
                // This spells every number to its last bit.
                assert_eq!(format!("{:?}", outcome.unwrap()), format!("{alone:?}"));
            }
        }
    }
}

#[test]
fn ranks_that_share_one_sample_give_the_same_bits() {
    let case = Synthetic::random(Sizes { candidates: 40, parameters: 12, samples: 1, ..PLAIN }, 5)
        .truncated(8, true);
    for (&criterion, algorithm) in CRITERIA.iter().zip(Algorithm::ALL.into_iter().cycle()) {
        let [alone, shared] =
            [1, 3].map(|size| on_ranks(&case, &request(criterion, algorithm, 3), size, usize::MAX));
        for outcome in shared {
            assert_eq!(format!("{:?}", outcome.unwrap()), format!("{:?}", alone[0].as_ref().unwrap()));
        }
    }
}

#[test]
fn a_stop_at_any_time_keeps_the_best_design_so_far() {
    let case = Synthetic::random(Sizes { candidates: 12, samples: 6, ..PLAIN }, 9);
    for (algorithm, size) in [(Algorithm::Exact, 1), (Algorithm::Swap, 1), (Algorithm::Best, 2)] {
        let request =
            Request { sensors: vec![4, 3], budget: Some(7.0), ..request(Criterion::Eig, algorithm, 0) };
        let first = Request { sensors: vec![4], ..request.clone() };
        let optimum = case.optimum(&first).unwrap();
        let mut best_before = None;
        for checks in (0..24).map(|step| (1.35f64.powi(step) - 1.0) as usize) {
            let outcomes = on_ranks(&case, &request, size, checks);
            assert!(outcomes.iter().all(|outcome| outcome.is_ok() == outcomes[0].is_ok()));
            let Ok(outcome) = &outcomes[0] else {
                assert!(matches!(outcomes[0], Err(Error::Stopped(_))) && best_before.is_none());
                continue;
            };
            let design = &outcome.designs[0];
            assert!(case.is_feasible(&first, &design.sensors));
            assert_near(design.objective, case.objective(&first, &design.sensors), 1e-10);
            assert!(design.upper_bound.unwrap() >= optimum - 1e-9 && Some(design.objective) >= best_before);
            if best_before.is_none() {
                assert!(
                    outcome.stopped_by.is_some() && outcome.advice.last().unwrap().contains("was stopped by")
                );
            }
            best_before = Some(design.objective);
        }
        assert!(best_before.is_some());
    }
}
