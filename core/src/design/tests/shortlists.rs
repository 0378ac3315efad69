//! Surveys and the search on shortlists, against values in parameter space.

use super::*;
use crate::design::answer::with_objective;
use crate::design::{SearchThresholds, choose};
use proptest::proptest;

proptest! {
    #![proptest_config(config(30))]

    #[test]
    fn a_survey_has_every_gain_in_every_slot(seed: u64, readings in 1..4usize, kind in 0..CRITERIA.len(), degenerate: bool) {
        let case = Synthetic::weighted(Sizes { readings, samples: 2, degenerate, ..PLAIN }, seed);
        let design = [4, 9, 2, 7];
        let request = request(CRITERIA[kind], Algorithm::Greedy, 1);
        let gains = with_objective(&case.problem(), &request, |objective, _| objective.survey(&design, 1)).unwrap();
        for (gains, without) in gains.chunks(gains.len() / 4).zip([None, Some(9), Some(2), Some(7)]) {
            let rest = Vec::from_iter(design.into_iter().filter(|v| Some(*v) != without));
            let base = case.objective(&request, &rest);
            for v in (0..12).filter(|v| !rest.contains(v)) {
                assert_near(1.0 + base + gains[v], 1.0 + case.objective(&request, &[&rest[..], &[v]].concat()), 1e-9);
            }
        }
    }
}

#[test]
fn no_swap_among_all_candidates_improves_a_design_from_shortlists() {
    let sizes = Sizes { candidates: 420, parameters: 8, samples: 2, ..PLAIN };
    for seed in 0..10 {
        let case = Synthetic::weighted(Sizes { readings: 1 + seed as usize / 8, ..sizes }, seed);
        let criterion = CRITERIA[seed as usize % CRITERIA.len()];
        let request = Request { worst_fraction: None, ..constrained(criterion, 5, seed) };
        let request = Request { sensors: vec![5], ..request };
        let thresholds = SearchThresholds { shortlisted: 0, survey_work: 0.0, ..SearchThresholds::default() };
        let problem = DesignProblem { thresholds, ..case.problem() };
        let Ok(swapped) = choose(&problem, &Request { algorithm: Algorithm::Swap, ..request.clone() }) else {
            continue;
        };
        let design = search(&problem, &request).unwrap().designs.remove(0);
        assert!(case.is_feasible(&request, &design.sensors), "{seed}");
        assert_near(design.objective, case.objective(&request, &design.sensors), 1e-10);
        assert!(design.objective >= case.objective(&request, &swapped[0]) - 1e-10, "{seed}");
        for slot in 0..design.sensors.len() {
            for v in 0..sizes.candidates {
                let mut other = design.sensors.clone();
                other[slot] = v;
                other.sort_unstable();
                let is_better = || case.objective(&request, &other) > design.objective * (1.0 + 1e-9);
                assert!(!(case.is_feasible(&request, &other) && is_better()), "{seed}: {other:?}");
            }
        }
    }
}
