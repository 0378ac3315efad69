//! Problems that are stated as equations, against the kinds that have a name.

use crate::support::{Scratch, assert_close};

/// The kinds differ in their default criterion.
const EXACT: &str =
    "--set offline.method=exact --set offline.tolerance=0 --set design.criterion=laplace-kl --json";

#[test]
fn the_named_kinds_give_what_their_equations_do() {
    let diffusion = "--set model={kind='equations',state.u={conductivity='exp(m)',\
                     boundary=[{on='top',value=1},{on='bottom',value=0}]}}";
    let times = "--set model.observe_at=[0.5,0.2]";
    let advection = format!(
        "--set model={{kind='equations',final_time=0.5,steps=5,flow={{reynolds=20,boundary=[{{on='left',value=[0,1]}}]}},\
         state.c={{degree=1,storage=1,conductivity=0.1,velocity='flow',initial='m',stabilization='supg'}}}} {times}"
    );
    let supg = format!("--set model.stabilization=supg {times}");
    let scratch = Scratch::new();
    for (input, named, stated) in [("diffusion", "", diffusion), ("advection", &supg, &advection)] {
        let named = scratch.boed(&format!("run {input}.toml --out {input}-named {named} {EXACT}")).json();
        let stated =
            scratch.boed_on(2, &format!("run {input}.toml --out {input}-stated {stated} {EXACT}")).json();
        assert_eq!(stated["designs"][0]["sensors"], named["designs"][0]["sensors"]);
        assert_close(
            &stated["designs"][0]["objective"],
            named["designs"][0]["objective"].as_f64().unwrap(),
            1e-10,
        );
    }
}

#[test]
fn a_failure_of_newtons_method_names_the_sample_and_the_time() {
    let model = "--set model={kind='equations',final_time=1,steps=4,\
                 state.u={storage=1,conductivity=1,initial=0,source='t*exp(m+u)'}}";
    let line = format!("offline diffusion.toml {model} --set offline.fields=[-1,0.7] --set noise.sigma=0.1");
    Scratch::new().boed(&line).fails(1, &["sample 1", "Newton", "t = 0.8", "shorter time steps"]);
}
