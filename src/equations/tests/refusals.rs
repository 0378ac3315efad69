//! Mistakes are named, with their key.

use super::*;

#[test]
fn mistakes_are_refused_before_any_solve() {
    const HELD: &str = "boundary = [{ on = 'left', value = 'm' }]";
    const TIMED: &str = "model.final_time = 1\nmodel.steps = 4";
    for (state, rest, words) in [
        ("conductivity = '1 + exp(mm)', HELD", "", &["u.conductivity", "column 9", "`mm`"][..]),
        ("conductivity = 'ln(2)', HELD", "", &["unknown function", "mean `log`"]),
        (
            "conductivity = 'p', HELD",
            "model.let = { p = '1 + q', q = '2*p' }",
            &["let.q", "column 3", "`p` needs `q` needs `p`"],
        ),
        ("conductivity = 1, HELD", "model.let.u = 1", &["let.u", "model.state.u is called `u` too"]),
        ("conductivity = 1, HELD", "model.let.t = 1", &["let.t", "meaning of its own"]),
        ("conductivity = 'z', HELD", "", &["column 1", "two-dimensional"]),
        ("conductivity = { sand = 1 }, HELD", "", &["conductivity.sand", "no region"]),
        ("conductivity = 1, reaction = 1", "", &["unknown.m", "no equation, reading or goal uses"]),
        ("conductivity = 1, HELD", "model.read.r = 'x'", &["model.read", "tell nothing"]),
        (
            "conductivity = 1, HELD",
            "goal = [{ name = 'g', value = 'x' }]",
            &["goal[0].value", "known already"],
        ),
        (
            "conductivity = 1, HELD",
            "goal = [{ name = 'g', value = 'u', over = 'lft' }]",
            &["goal[0].over", "\"left\""],
        ),
        (
            "conductivity = 1, HELD",
            "goal = [{ name = 'g', value = 'u', time = 1 }]",
            &["goal[0].time", "steady"],
        ),
        ("conductivity = '1 + u^2', source = 'm'", "", &["model.state.u", "no condition fixes `u`"]),
        ("conductivity = 1, storage = 1, source = 'm'", TIMED, &["fixes `u` at t = 0", "`initial`"]),
        ("conductivity = 1, initial = 'm'", TIMED, &["fixes `u` at t = 0.25", "`storage`"]),
        ("storage = 1, source = 'm'", TIMED, &["does not hold `u` at t = 0"]),
        ("conductivity = 'm', HELD", "", &["u.conductivity", "must be positive", "is 0 at [", "mean"]),
        ("conductivity = [1, 'x - 0.5'], HELD", "", &["must be positive", "is -0."]),
        ("conductivity = '0.6 - t', HELD", TIMED, &["must be positive", "t = 0.75"]),
        ("conductivity = [[1, 2], [1, 1]], HELD", "", &["positive definite"]),
        ("conductivity = 'u', HELD", "", &["must be positive", "`guess`"]),
        (
            "conductivity = 'k', HELD",
            "model.let.k = 1\nscenario = [{ name = 'dry', let.k = -1 }]",
            &["scenario \"dry\""],
        ),
        (
            "conductivity = 1, HELD",
            "scenario = [{ name = 'a' }, { name = 'b', let.k = 1 }]",
            &["scenario[1].let.k", "none of them"],
        ),
        ("conductivity = 1, source = 'log(x - 0.5)', HELD", "", &["u.source", "finite", "NaN"]),
        ("conductivity = 1, source = 'nx', HELD", "", &["u.source", "normal"]),
        ("conductivity = 1, source = 'dx(dx(u))', HELD", "", &["column 1", "jumps"]),
        ("conductivity = 1, source = '2*dt(m)', HELD", TIMED, &["column 3", "takes a state"]),
        (
            "conductivity = 1, boundary = [{ on = 'left', value = 'm + u' }]",
            "",
            &["boundary[0].value", "not on states"],
        ),
        (
            "conductivity = 1, HELD, points = [{ at = [2, 0], rate = 1 }]",
            "",
            &["points[0].at", "[2, 0] lies outside"],
        ),
        ("conductivity = 1, HELD, initial = 0", "", &["u.initial", "steady"]),
        ("conductivity = 1, HELD, velocity = 'flow'", "", &["model.flow", "missing"]),
        ("conductivity = 1, HELD, source = { times = [2, 1], values = [1, 2] }", "", &["times[1]", "ascend"]),
        ("conductivity = 1, HELD", "model.times = [1, 3]\nmodel.observe_at = [2]", &["nearest are 1 and 3"]),
        ("conductivity = 1, HELD", "model.scheme = 'sdirk2'", &["model.scheme", "steady"]),
        (
            "conductivity = 1, HELD",
            "model.times = [1]\nmodel.scheme = 'sdirk'",
            &["model.scheme", "\"sdirk2\""],
        ),
        ("conductivity = 1, HELD, inertia = -1, initial = 0", TIMED, &["u.inertia", "negative"]),
        ("conductivity = 1, HELD, storage = 1, initial_rate = 1", TIMED, &["u.initial_rate", "`inertia`"]),
        ("conductivity = 1, HELD, source = 'dt(dt(u))'", TIMED, &["`u` has no `inertia`"]),
        ("conductivity = 1, HELD, inertia = 1, source = 'dt(dt(dt(u)))'", TIMED, &["twice at most"]),
        ("conductivity = 1, HELD, inertia = 1, source = 'dt(dt(u^2))'", TIMED, &["linear in the states"]),
        ("conductivity = 1, HELD", "model.times = { from = 2, to = 1, count = 3 }", &["times.to", "ascend"]),
        (
            "conductivity = 1, HELD",
            "model.times = { from = 1, to = 2, count = 1 }",
            &["times.count", "both ends"],
        ),
        (
            "conductivity = 1, HELD",
            "model.times = { from = 0, to = 1, count = 3, spacing = 'log' }",
            &["times.from", "above 0"],
        ),
        (
            "conductivity = 1, HELD",
            "model.times = [1, 3]\nmodel.observe_at = { from = 1, to = 3, count = 3 }",
            &["observe_at", "2 is not on a time step"],
        ),
        (
            "conductivity = 1, HELD",
            "model.times = [1]\ngoal = [{ name = 'g', value = 'u', time = 'max' }]",
            &["goal[0].time", "\"peak\""],
        ),
        (
            "conductivity = 1, HELD",
            "goal = [{ name = 'g', value = 'u', time = 'peak' }]",
            &["goal[0].time", "steady"],
        ),
        ("conductivity = 1, HELD", "model.source = 1", &["model.source", "[model.state.u]"]),
    ] {
        let text =
            format!("mesh.cells = [2, 2]\nmodel.state.u = {{ {} }}\n{rest}", state.replace("HELD", HELD));
        let Err(error) = try_equations(&text, "m") else { panic!("accepted: {text}") };
        let message = error.to_string();
        assert!(error.status() == 2 && words.iter().all(|word| message.contains(word)), "{text}\n{message}");
    }
}

#[test]
fn a_sample_that_fails_says_when_and_what_to_try() {
    for (state, words) in [
        (
            "conductivity = '1 - a*t', source = 1",
            &["u.conductivity", "must be positive", "t = 0.5", "exp"][..],
        ),
        (
            "conductivity = 1, source = 'a*t*exp(u)'",
            &["Newton", "`u` at t = 0.8", "shorter time steps", "blow up"],
        ),
    ] {
        let text = format!(
            "mesh.cells = [2, 2]\nmodel.final_time = 1\nmodel.steps = 4\nmodel.state.u = {{ storage = 1, initial = 0, {state} }}"
        );
        let equations = equations(&text, "a");
        let error = model(&equations, &POINTS).forward(&[2.0]).unwrap_err();
        let message = error.to_string();
        assert!(error.status() == 1 && words.iter().all(|word| message.contains(word)), "{message}");
    }
}

#[test]
fn a_body_that_is_free_to_turn_has_no_solution() {
    for cells in 2..8 {
        let text = format!(
            "mesh.cells = [{cells}, 3]
            model.let.shear = 'exp(a)*(dy(u) + dx(v))'
            model.state.u = {{ flux = ['2*dx(u)', 'shear'], boundary = [{{ on = 'bottom', value = 0 }}] }}
            model.state.v = {{ flux = ['shear', '2*dy(v)'], source = -1, boundary = [{{ on = 'left', value = 0 }}] }}"
        );
        let equations = equations(&text, "a");
        let error = model(&equations, &POINTS).forward(&[0.0]).unwrap_err().to_string();
        assert!(error.contains("neither slide nor turn") || error.contains("singular"), "{error}");
    }
}
