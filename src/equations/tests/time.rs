//! Schemes, waves, schedules, peaks, and steps that are cut.

use super::derivatives::check;
use super::routes::jacobian_within;
use super::*;
use crate::testing::assert_order;

#[test]
fn sdirk2_is_of_second_order_for_a_nonlinear_problem() {
    // The solution lies in the space, so all the error is that of the steps.
    let errors = [8, 16, 32].map(|steps| {
        let text = format!(
            "mesh.cells = [3]
            model.scheme = 'sdirk2'
            model.final_time = 1
            model.steps = {steps}
            model.let = {{ g = 'exp(-2*t)', exact = '1 + x^2*g' }}
            model.state.u = {{ storage = 'u', conductivity = 'u/10', initial = 'exact', \
              source = 'a - dt(u^3) - 2*x^2*g*(exact + 3*exact^2) - (2*g + 6*x^2*g^2)/10', \
              boundary = [{{ on = 'right', value = 'exact' }}] }}
            goal = [{{ name = 'error', value = '(u - exact)^2' }}]"
        );
        solve(&equations(&text, "a"), &POINTS[..1]).1[0].sqrt()
    });
    assert_order(&errors, 2.0);
}

#[test]
fn a_wave_and_its_acceleration_are_of_the_order_of_the_scheme() {
    for (scheme, order) in [("", 2.0), ("model.scheme = 'euler'", 1.0)] {
        let errors = [40, 80, 160].map(|steps| {
            let text = format!(
                "mesh.cells = [24]
                {scheme}
                model.final_time = 1
                model.steps = {steps}
                model.let = {{ exact = 'cos(pi*x)*cos(pi*t - 1)', rate = '-pi*cos(pi*x)*sin(pi*t - 1)' }}
                model.state.u = {{ inertia = 2, conductivity = 2, source = 'a', initial = 'exact', initial_rate = 'rate' }}
                goal = [
                  {{ name = 'wave', value = '(u - exact)^2' }},
                  {{ name = 'acceleration', value = '(dt(dt(u)) + pi^2*exact)*cos(pi*x)' }},
                  {{ name = 'start', value = '(dt(u) - rate)^2', time = 0 }},
                ]"
            );
            let goals = solve(&equations(&text, "a"), &POINTS[..1]).1;
            assert!(goals[2] < 1e-9, "{goals:?}");
            [goals[0].sqrt(), goals[1].abs()]
        });
        for goal in 0..2 {
            assert_order(&errors.map(|own| own[goal]), order);
        }
    }
}

#[test]
fn a_pulse_leaves_through_an_absorbing_boundary() {
    let text = "mesh.cells = [40]
        model.final_time = 1.2
        model.steps = 120
        model.state.u = { inertia = 1, conductivity = 1, initial = 'exp(a - 80*(x - 0.5)^2)', \
          boundary = [{ on = ['left', 'right'], flux = '-dt(u)' }] }
        goal = [{ name = 'left', value = 'u^2' }, { name = 'passed', value = 'u', at = [0.9], time = 'peak' }]";
    let goals = solve(&equations(text, "a"), &POINTS[..1]).1;
    assert!(goals[0] < 1e-8 && (goals[1] - 0.5).abs() < 2e-3, "{goals:?}");
}

#[test]
fn a_peak_moves_with_the_sample_and_is_not_linear() {
    let text = "mesh.cells = [1]
        model.final_time = 4
        model.steps = 4
        model.state.u = { reaction = 1, source = 'a*t - t^2' }
        goal = [{ name = 'peak', value = 'u', time = 'peak' }, { name = 'later', value = 'u', time = 9 }]";
    let equations = equations(text, "a");
    assert!(!equations.is_linear());
    let mut model = model(&equations, &POINTS[..1]);
    for (a, time) in [(4.2, 2.0), (-1.0, 0.0), (30.0, 4.0)] {
        model.forward(&[a]).unwrap();
        let found = [model.goal_gradients().unwrap()[(0, 0)], model.goal_values().unwrap()[0], 1.0];
        assert_same_vector(&found, &[time, a * time - time * time, 1.0], 1e-12);
    }
}

#[test]
fn ranges_hold_both_ends() {
    let text = "mesh.cells = [1]
        model.times = { from = 0.01, to = 100, count = 9, spacing = 'log' }
        model.observe_at = { from = 0.1, to = 10, count = 3, spacing = 'log' }
        model.state.u = { reaction = 1, source = 'a + t' }";
    assert_same_vector(&solve(&equations(text, "a"), &POINTS[..1]).0, &[0.1, 1.0, 10.0], 1e-13);
}

#[test]
fn a_schedule_from_a_table_is_the_one_that_is_written_out() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("rain.csv");
    let with = |schedule: &str| {
        let text = format!(
            "mesh.cells = [1]
            model.times = {{ from = 0, to = 5, count = 6 }}
            model.observe_at = {{ from = 0, to = 5, count = 6 }}
            model.state.u = {{ reaction = 1, source = 'a + rain' }}
            model.let.rain = {{ {schedule} }}"
        );
        try_equations(&text, "a")
    };
    let table = format!("file = '{}', time = 'Day', value = 'Rain (mm/d)'", path.display());
    std::fs::write(&path, "station,Rain (mm/d),Day\nA,2,1\nA,6,3\nA,-1,4\n").unwrap();
    for (between, wanted) in
        [("", [0.0, 0.0, 2.0, 2.0, 6.0, -1.0]), (", between = 'linear'", [2.0, 2.0, 4.0, 6.0, -1.0, -1.0])]
    {
        for schedule in [&table, "times = [1, 3, 4], values = [2, 6, -1]"] {
            let equations = with(&format!("{schedule}{between}")).unwrap();
            assert_same_vector(&solve(&equations, &POINTS[..1]).0, &wanted, 1e-13);
        }
    }
    std::fs::write(&path, "Day,Rain (mm/d)\n1,2\n1,6\n").unwrap();
    let error = with(&table).err().unwrap().to_string();
    assert!(error.contains("rain.csv, line 3") && error.contains("ascend"), "{error}");
}

/// The first step's equation, `u = 0.9 exp(u)` or the like, has no solution. `w` follows it and `v` leads it.
const RUNAWAY: &str = "mesh.cells = [3]
    model.final_time = 2
    model.steps = 4
    model.observe_at = [0.5, 2]
    model.read = { u = 'u', w = 'dt(w)' }
    model.state.v = { storage = '1 + t', reaction = 1, source = 'm', initial = 0 }
    model.state.u = { degree = 1, storage = 1, conductivity = 1, initial = 'm/9', \
      source = 'exp(u + a/9 + v/9)*1.7*step(0.51 - t) - dt(u^3)/99' }
    model.state.w = { inertia = 1, reaction = 'exp(a)', source = 'u', initial = 0, initial_rate = 'a' }
    goal = [{ name = 'peak', value = 'u - t', time = 'peak' }]";

#[test]
fn the_adjoint_follows_a_step_that_was_cut() {
    for scheme in ["euler", "sdirk2"] {
        let text = format!("model.scheme = '{scheme}'\n{RUNAWAY}");
        let equations = equations(&text, "a m");
        let mut model = model(&equations, &POINTS);
        let readings = model.forward(&some_parameter(&equations, 1)).unwrap();
        assert!(model.extra_stages() > 0, "{scheme}");
        check(&text, "a m");

        let (kept, _) = jacobian_within(&equations, Budget::USUAL);
        let (again, _) =
            jacobian_within(&equations, Budget { history: 0.0, matrices: 0.0, factors: 0.0, jacobian: 0.0 });
        assert_eq!(kept.data(), again.data());

        model.forward(&[-20.0, 0.0, 0.0, 0.0, 0.0]).unwrap();
        assert_eq!(model.extra_stages(), 0);
        assert_eq!(model.forward(&some_parameter(&equations, 1)).unwrap(), readings);
    }
}

#[test]
fn a_cut_in_a_state_that_no_unknown_changes_ends_the_shifting() {
    let text = "mesh.cells = [2]
        model.final_time = 2
        model.steps = 4
        model.observe_at = [1, 2]
        model.read.c = 'c'
        model.state.u = { storage = 1, initial = 0, source = 'exp(u)*step(0.51 - t)' }
        model.state.c = { storage = 1, conductivity = 1, source = 'm*u', initial = 'm' }";
    let equations = equations(text, "m");
    assert!(equations.is_linear() && equations.shifts_adjoints(3, 100));
    let unsolved = transposed_jacobian(&mut model(&equations, &POINTS), 6);
    let (plain, _) = jacobian_within(&equations, Budget { jacobian: 0.0, ..Budget::USUAL });
    assert_same(unsolved.matrix(), plain.matrix(), 1e-13);
    check(text, "m");
}

#[test]
fn water_that_soaks_into_dry_soil_is_all_there() {
    for scheme in ["euler", "sdirk2"] {
        // `tally` gathers what crosses the ends.
        let text = format!(
            "mesh = {{ cells = [20], size = [0.4] }}
            model.scheme = '{scheme}'
            model.final_time = 0.4
            model.steps = 1
            model.let = {{ S = '(1 + (3.6*max(-h, 0))^2)^-0.5', K = '0.25*exp(a)*sqrt(S)*(1 - sqrt(1 - S^2))^2', \
              theta = '0.08 + 0.35*S', soaking = '100*(0.02 - h)' }}
            model.state.h = {{ degree = 1, flux = ['K*(dx(h) - 1)'], source = '-dt(theta)', initial = -10, \
              boundary = [{{ on = 'left', flux = 'soaking' }}, {{ on = 'right', flux = '-K' }}] }}
            model.state.tally = {{ degree = 1, storage = 1, initial = 0, \
              boundary = [{{ on = 'left', flux = 'soaking' }}, {{ on = 'right', flux = '-K' }}] }}
            goal = [{{ name = 'held', value = 'theta - initial(theta)' }}, {{ name = 'entered', value = 'tally' }}]"
        );
        let equations = equations(&text, "a");
        let mut model = model(&equations, &POINTS[..1]);
        let mut extra_stages = 0;
        for a in [-1.0, 0.0, 1.0] {
            model.forward(&[a]).unwrap();
            let goals = model.goal_values().unwrap();
            extra_stages += model.extra_stages();
            assert!(goals[0] > 0.03, "{scheme}: {goals:?}");
            assert_same_vector(&goals[..1], &goals[1..], 1e-9);
        }
        assert!(extra_stages > 0, "{scheme}");
    }
}
