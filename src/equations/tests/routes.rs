//! The fast routes give what the plain ones do, with the solves that they promise.

use super::*;
use crate::solver::Solves;

const FLOW_AND_TRANSPORT: &str = "mesh.cells = [4, 3]
    model.final_time = 1
    model.steps = 10
    model.observe_at = [0.7, 0, 1, 0.1]
    model.read = { c = 'c', change = 'dt(c) + initial(c) + a*t', h = 'h' }
    model.state.c = { storage = 'exp(a)', conductivity = 0.5, velocity = ['-dx(h)', '-dy(h)'], source = 'm*t', \
      boundary = [{ on = 'left', value = '1 + a*t' }] }
    model.state.h = { conductivity = 'exp(m)', boundary = [{ on = 'left', value = 1 }, { on = 'top', value = 0 }] }";

const NONLINEAR: &str = "mesh.cells = [3, 3]
    model.final_time = 1
    model.steps = 11
    model.observe_at = [1, 0.454545454]
    model.state.u = { storage = 1, conductivity = 'exp(m + u)', source = 'a', initial = 'x + m' }";

/// The transposed Jacobian, and the solves that it took.
pub fn jacobian_within(equations: &Equations, budget: Budget) -> (Block, u64) {
    let mut model = equations.model_within(&probes(equations, &POINTS), Vec::new(), 100, budget);
    let readings = model.forward(&some_parameter(equations, 1)).unwrap().len();
    let before = Solves::so_far();
    let transpose = transposed_jacobian(&mut model, readings);
    let solves = (Solves::so_far() - before).state;
    let mut jacobian = Block::default();
    model.jacobian(&identity(equations.mean.len()), &mut jacobian).unwrap();
    assert_same(jacobian.matrix().transpose(), transpose.matrix(), 1e-11);
    (transpose, solves)
}

#[test]
fn shifted_adjoints_take_one_sweep_for_all_times() {
    let equations = equations(FLOW_AND_TRANSPORT, "a m");
    let (plain, plain_solves) = jacobian_within(&equations, Budget { jacobian: 0.0, ..Budget::USUAL });
    let (shifted, solves) = jacobian_within(&equations, Budget::USUAL);
    assert_same(shifted.matrix(), plain.matrix(), 1e-12);
    // The head is solved for only at t = 0.
    assert_eq!([plain_solves, solves], [9 * 4 * (10 + 2), 9 * (10 + 4 * 2)]);
}

#[test]
fn two_stages_and_inertia_keep_the_shifted_adjoints_and_one_factorisation() {
    let wave =
        FLOW_AND_TRANSPORT.replace("storage =", "inertia = 'exp(m)', initial_rate = 'a + m', storage =");
    let held = FLOW_AND_TRANSPORT.replace("'m*t'", "'m*t - dt(c*h)'").replace("dt(c) +", "dt(c*h) +");
    for text in [FLOW_AND_TRANSPORT, &wave.replace("dt(c)", "dt(c) + dt(dt(c))"), &held] {
        let equations = equations(&format!("model.scheme = 'sdirk2'\n{text}"), "a m");
        let (plain, plain_solves) = jacobian_within(&equations, Budget { jacobian: 0.0, ..Budget::USUAL });
        let (shifted, solves) = jacobian_within(&equations, Budget::USUAL);
        assert_same(shifted.matrix(), plain.matrix(), 1e-11);
        assert_eq!([plain_solves, solves], [9 * 4 * (20 + 2), 9 * (20 + 4 * 2)]);
        assert!(equations.systems().iter().all(|system| system.factorisations == 1));
        super::derivatives::check(&format!("model.scheme = 'sdirk2'\n{text}"), "a m");
    }
}

#[test]
fn kept_matrices_give_the_states_that_the_residual_does() {
    // A factor that holds the time makes every stage's matrices its own.
    let [kept, assembled] = ["1", "(1 + step(t - 9))"].map(|factor| {
        let text = format!("model.scheme = 'sdirk2'\n{FLOW_AND_TRANSPORT}")
            .replace("storage = 'exp(a)'", &format!("inertia = 0.1, storage = 'exp(a)*{factor}'"));
        let equations = equations(&text, "a m");
        model(&equations, &POINTS).forward(&some_parameter(&equations, 1)).unwrap()
    });
    assert_same_vector(&kept, &assembled, 1e-12);
    assert_ne!(kept, assembled);
}

#[test]
fn only_upwinding_of_other_terms_has_a_recipe() {
    for (terms, wanted) in [
        ("conductivity = 'exp(m + u)', velocity = ['-x*m', 'u'], stabilization = 'supg'", false),
        ("conductivity = 1, source = 'm', stabilization = 'supg'", false),
        ("conductivity = 1, source = 'm - dx(u)'", false),
        ("conductivity = 1, source = 'm - dx(u)', stabilization = 'supg'", true),
        ("flux = ['dx(u) - m*u', 'dy(u)'], velocity = [0, 1], stabilization = 'supg'", true),
    ] {
        let text = format!("mesh.cells = [2, 2]\nmodel.state.u = {{ reaction = 1, {terms} }}");
        assert_eq!(equations(&text, "m").upwinds_other_terms(), wanted, "{terms}");
    }
}

#[test]
fn checkpoints_and_fresh_factors_change_no_bit() {
    let equations = equations(NONLINEAR, "a m");
    let (kept, solves) = jacobian_within(&equations, Budget::USUAL);
    let (again, more_solves) =
        jacobian_within(&equations, Budget { history: 0.0, matrices: 0.0, factors: 0.0, jacobian: 0.0 });
    assert_eq!(kept.data(), again.data());
    assert!(solves == 6 * 11 && more_solves > solves, "{solves} and {more_solves}");
}

#[test]
fn a_sample_does_not_depend_on_those_before_it() {
    let text = format!(
        "{NONLINEAR}\nmodel.let.k = 1\nmodel.read.u = 'k*u'\nscenario = [{{ name = 'a' }}, {{ name = 'b', let.k = 2 }}]"
    );
    let equations = equations(&text, "a m");
    let run = |samples: &[(usize, u64)]| {
        let mut model = model(&equations, &POINTS);
        let mut last = Vec::new();
        for &(scenario, seed) in samples {
            model.set_scenario(scenario);
            last = model.forward(&some_parameter(&equations, seed)).unwrap();
            last.extend(transposed_jacobian(&mut model, 6).data());
        }
        last
    };
    assert_eq!(run(&[(1, 5)]), run(&[(1, 4), (0, 5), (1, 5)]));
    assert_same_vector(
        &run(&[(1, 5)]),
        &run(&[(0, 5)]).iter().map(|value| 2.0 * value).collect::<Vec<_>>(),
        1e-14,
    );
}

#[test]
fn one_factorisation_serves_each_length_of_step() {
    let text = "mesh.cells = [2, 2]
        model.times = [0.1, 0.2, 0.3, 0.8, 0.9, 1.4]
        model.state.u = { storage = 1, conductivity = 'exp(m)', source = 'x*t', initial = 0 }";
    assert_eq!(
        equations(text, "m").systems().iter().map(|system| system.factorisations).collect::<Vec<_>>(),
        [2]
    );
}

#[test]
fn linearity_is_read_from_the_expressions() {
    for (state, rest, linear, in_states) in [
        ("conductivity = '1 + x', source = '2*m - u/3'", "", true, true),
        ("conductivity = 'exp(m)', source = 1", "", false, true),
        ("conductivity = 1, source = 'step(m)'", "", false, true),
        ("conductivity = 1, source = 'm - u^3'", "", false, false),
        ("conductivity = 1, source = 'm'", "model.read.square = 'u^2'", false, true),
        ("conductivity = 1, source = 'm'", "goal = [{ name = 'g', value = 'u*m' }]", false, true),
        (
            "conductivity = 'h', source = 'm*h'",
            "model.state.h = { reaction = 'h', source = 2, guess = 1 }",
            true,
            false,
        ),
    ] {
        let text = format!("mesh.cells = [2, 2]\nmodel.state.u = {{ reaction = 1, {state} }}\n{rest}");
        let equations = equations(&text, "m");
        assert_eq!((equations.is_linear(), equations.is_linear_in_states()), (linear, in_states), "{text}");
        if linear {
            let mut model = model(&equations, &POINTS);
            let unsolved = transposed_jacobian(&mut model, 3);
            model.forward(&some_parameter(&equations, 1)).unwrap();
            assert_same(unsolved.matrix(), transposed_jacobian(&mut model, 3).matrix(), 1e-13);
        }
    }
}
