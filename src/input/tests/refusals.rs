use super::*;

#[track_caller]
fn assert_refused(result: Result<Input>, place: &str, words: &str) {
    let Err(Error::Input { place: named, problem, .. }) = result else { panic!("accepted: {place}") };
    assert!(named.contains(place) && problem.contains(words), "{named}: {problem}");
}

#[test]
fn errors_name_the_line_and_the_key() {
    for (old, new, place, words) in [
        ("gamma", "gama", "input, line 11: prior.gama", "did you mean `gamma`"),
        ("[noise]", "[noice]", "line 14: noice", "did you mean `noise`"),
        ("delta = 2", "", "line 10: prior.delta", "missing"),
        ("delta = 2", "delta = 2\nstd = 1", "line 13: prior.std", "conflicts with prior.gamma"),
        ("on = 7", "on = 7.5", "line 8: model.boundary[1].on", "name or number"),
        ("x^2", "x^2 + sinn(y)", "line 8: model.boundary[1].flux", "column 7"),
        ("value = 1", "flux = 1", "line 6: model.boundary", "Dirichlet"),
        ("value = 1", "value = 1, flux = 1", "model.boundary[0].flux", "conflicts"),
        ("log-diffusion", "log_diffusion", "line 5: model.kind", "mean \"log-diffusion\""),
        ("0.04", "0,04", "input, line 11", "not valid TOML"),
        ("\"top\"", "“top”", "line 7", "straight quotes"),
        ("gamma = ", "gamma =\u{a0}", "line 11", "no-break space"),
        ("0.04", "'0.04'", "line 11: prior.gamma", "In quotes"),
        ("[mesh]", "[offline]", "input: mesh", "missing"),
    ] {
        assert_refused(parse(&DIFFUSION.replace(old, new), &[]), place, words);
    }
    assert_refused(parse(ADVECTION, &["candidates.grid={x=[1], y=[1]}"]), "noise", "missing");
}

#[test]
fn bad_overrides_name_their_flag() {
    let diffusion = [
        ("prior.gamma=-1", "above 0"),
        ("prior.delta=nan", "finite"),
        ("prior.mean=1/0", "finite"),
        ("noise.sigma=0", "above 0"),
        ("mesh.cells=[100000, 100000]", "limit"),
        ("mesh.cells=[4, 4, 4, 4]", "2 or 3"),
        ("mesh.size=[1, 1, 1]", "list of 2"),
        ("mesh.refine=1.5", "whole number"),
        ("mesh.holes={min=[0, 1], max=[1, 0]}", "below"),
        ("model.degree=3", "from 1 to 2"),
        ("model.steps=3", "The keys of kind = \"log-diffusion\" are"),
        ("model.source={file='f.h5', dataset='/m'}", "expression"),
        ("model.boundary.on=top", "model.boundary[0].on"),
        ("model.boundary[5].on=top", "has 2 entries"),
        ("prior.anisotropy.tensor=[[1, 2], [2, 1]]", "positive definite"),
        ("prior.anisotropy.tensor=[[-1, 0], [0, -1]]", "positive definite"),
        ("prior.anisotropy.tensor=[[1, 0.1], [0, 1]]", "symmetric"),
        ("candidates.grid.z=[1]", "2D"),
        ("candidates.grid.y=[]", "empty"),
        ("candidates.grid.x.count=1e12", "whole number"),
        ("offline.method=randomised", "mean \"randomized\""),
        ("offline.criteria=['goal']", "[[goal]]"),
        ("design.criterion=goal", "[[goal]]"),
        ("design.sensors=0", "from 1"),
        ("design.information_fraction=90", "at most 1"),
        ("design.group_limits.east=[3, 1]", "above the most"),
        ("desing.sensors=3", "mean `design`"),
        ("design.sensors", "KEY=VALUE"),
        ("goal={of='state', weight=1, time=1}", "changes in time"),
    ];
    let advection = [
        ("model.observe_at=[0.25]", "0.2 and 0.3"),
        ("model.observe_at=[4.1]", "past `final_time`"),
        ("model.observe_at=[-0.1]", "0 or more"),
        ("model.observe_at=[1, 2, 1.0]", "twice"),
        ("model.velocity=[1, 0, 0, 0]", "2 or 3"),
        ("goal[0].time=5.05", "not on a time step"),
        ("goal[0].time=1e300", "time steps from the start"),
        ("prior.anisotropy.tensor=[[1, -0.6, -0.6], [-0.6, 1, -0.6], [-0.6, -0.6, 1]]", "positive definite"),
    ];
    for (text, cases) in [(DIFFUSION, &diffusion[..]), (ADVECTION, &advection[..])] {
        for (flag, words) in cases {
            assert_refused(parse(text, &[flag]), &format!("--set {flag}"), words);
        }
    }
    assert_refused(parse(DIFFUSION, &["design.sensors=3", "design.min_gain=1"]), "min_gain", "conflicts");
}

#[test]
fn deep_nesting_is_refused() {
    assert_refused(parse(&format!("a = {}", "[".repeat(100_000)), &[]), "input", "not valid TOML");
    assert_refused(parse(&format!("a{} = 1", ".a".repeat(100_000)), &[]), "input", "not valid TOML");
    assert_refused(parse(DIFFUSION, &[&format!("a{}=1", "[0]".repeat(100_000))]), "--set", "KEY=VALUE");
}
