//! What each command does, prints and writes.

use crate::support::{BOED, Running, Scratch, assert_close, repository};
use serde_json::{Value, json};

fn sensors(result: &Value) -> String {
    let sensors = result["designs"][0]["sensors"].as_array().unwrap();
    sensors.iter().map(Value::to_string).collect::<Vec<_>>().join(",")
}

#[test]
fn run_writes_what_it_prints_and_evaluate_agrees() {
    let scratch = Scratch::new();
    let result = scratch.boed("run diffusion.toml --json").json();
    assert_eq!(result, serde_json::from_str::<Value>(&scratch.read("out/diffusion/design.json")).unwrap());
    for (key, wanted) in
        [("candidates", 25), ("parameters", 81), ("states", 289), ("samples", 6), ("ranks", 1)]
    {
        assert_eq!(result[key], wanted, "{key}");
    }
    // Each sample takes a draw, a forward solve, and two solves for each candidate. The noise level takes one.
    assert_eq!(result["solves"], json!({ "state": 6 * 26 + 1, "prior": 6 * 26, "flow": 0 }));
    assert_eq!((&result["criterion"], &result["algorithm"]), (&json!("laplace-kl"), &json!("best")));

    let scores = scratch
        .boed(&format!("evaluate out/diffusion/offline.h5 --json --sensors {}", sensors(&result)))
        .json();
    assert_eq!(
        (&scores["laplace_kl"], &scores["eig"]),
        (&result["designs"][0]["objective"], &result["designs"][0]["eig"])
    );
    let table = scratch.read("out/diffusion/sensors.csv");
    assert!(table.starts_with("count,index,x,y,sigma\n"));
    let listed: Vec<_> = table.lines().skip(1).map(|line| line.split(',').nth(1).unwrap()).collect();
    assert_eq!(listed.join(","), sensors(&result));
    assert!(scratch.read("out/diffusion/report.html").contains("4 sensors"));
}

#[test]
fn the_papers_problems_match_an_independent_finite_element_code() {
    // The values come from FEniCS 2019.2 and NumPy.
    let scratch = Scratch::new();
    let fields = r#"offline.fields=["sin(3*x+1)*cos(5*y)","2*x*y-1.5*exp(-20*((x-0.3)^2+(y-0.6)^2))","cos(7*x-2*y)+x^2"]"#;
    let goal = r#"goal=[{of="state",time=5.0,weight="exp(-60*((x-0.55)^2+(y-0.3)^2))"}]"#;
    let cases = [
        (
            "diffusion",
            fields,
            "variance",
            "21,40,50",
            [8.911245283824178, 7.440232313835909, 2.3454479603253957],
            [23.296118934490323, 23.62496278862268],
        ),
        (
            "advection",
            goal,
            "goal",
            "20,37,46",
            [9.57447376630499, 8.088480403483004, 0.4422850282161903],
            [33.01301006028644, 33.338495781550535],
        ),
    ];
    for (name, setting, criterion, chosen, scores, searches) in cases {
        scratch.boed(&format!("init {name} --force")).ok();
        scratch.boed(&format!("offline {name}.toml --set {setting} --set offline.tolerance=0 --set offline.criteria=['{criterion}']")).ok();
        let got = scratch.boed(&format!("evaluate out/{name} --sensors {chosen} --json")).json();
        for (key, wanted) in ["eig", "laplace_kl", criterion].iter().zip(scores) {
            assert_close(&got[key], wanted, 1e-6);
        }
        for (algorithm, wanted) in ["greedy", "swap"].iter().zip(searches) {
            let got = scratch
                .boed(&format!("design out/{name}/offline.h5 --set design.algorithm={algorithm} --json"))
                .json();
            assert_close(&got["designs"][0]["objective"], wanted, 1e-6);
        }
    }
}

#[test]
fn run_reuses_the_store_when_only_the_design_changes() {
    let scratch = Scratch::new();
    scratch.boed("run advection.toml").ok();
    let store = || std::fs::read(scratch.path("out/advection/offline.h5")).unwrap();
    let before = store();
    scratch.boed("run advection.toml").ok();
    assert!(before == store());
    let again = scratch.boed("run advection.toml --set design.sensors=[2,7] --json").json();
    assert_eq!(again["solves"], json!({ "state": 0, "prior": 0, "flow": 0 }));
    assert_eq!([&again["designs"][0]["count"], &again["designs"][1]["count"]], [2, 7]);
    scratch.boed("design out/advection --set design.criterion=variance").fails(2, &["offline.criteria"]);
    assert_eq!(
        scratch.boed("run advection.toml --set design.criterion=variance --json").json()["computed_samples"],
        1
    );
}

#[test]
fn petsc_options_replace_each_solver_and_keep_the_answer() {
    let scratch = Scratch::new();
    let cases = [
        ("diffusion", "-state_ksp_type cg -state_pc_type hypre"),
        ("diffusion", "-prior_pc_type gamg -state_pc_type cholesky"),
        ("diffusion", "-state_ksp_type cg"),
        ("advection", "-state_pc_type ilu -flow_pc_type svd -flow_ksp_max_it 5"),
    ];
    for (index, (input, options)) in cases.into_iter().enumerate() {
        // A dense solver would take minutes for the flow on a finer mesh.
        let settings = "--set offline.tolerance=0 --set offline.error_estimate=off";
        let line = format!("run {input}.toml --json {settings} --set design.algorithm=swap");
        let wanted = scratch.boed(&line).json();
        let got = scratch.boed(&format!("{line} --out {index} -- {options}")).json();
        assert_eq!((sensors(&got), &got["warnings"]), (sensors(&wanted), &json!([])), "{options}");
        assert_close(
            &got["designs"][0]["objective"],
            wanted["designs"][0]["objective"].as_f64().unwrap(),
            1e-8,
        );
    }
    let viewed = scratch
        .boed("offline diffusion.toml --out view -- -state_pc_type hypre -state_ksp_view -stat_pc_type lu")
        .ok();
    assert!(
        viewed.stdout.contains("BoomerAMG")
            && viewed.stdout.contains("type: cg")
            && viewed.stderr.contains("-stat_pc_type")
    );
    scratch
        .boed("offline diffusion.toml --out bad -- -state_pc_type nonsense")
        .fails(2, &["-state_", "nonsense"]);
}

#[test]
fn multigrid_gives_the_same_bits_on_any_number_of_ranks() {
    let line = "run diffusion.toml --json --set offline.samples=4 --set design.algorithm=swap -- -state_pc_type gamg";
    let [one, three] = [1, 3].map(|ranks| Scratch::new().boed_on(ranks, line).json());
    assert_eq!(one["designs"], three["designs"]);
}

#[test]
fn a_solve_that_does_not_converge_names_its_solver_and_sample() {
    let scratch = Scratch::new();
    for (solver, options) in [
        ("state", "-state_pc_type none -state_ksp_max_it 2"),
        ("prior", "-prior_pc_type jacobi -prior_ksp_type preonly"),
    ] {
        scratch
            .boed(&format!("run diffusion.toml --set noise.sigma=0.01 -- {options}"))
            .fails(1, &["sample 0", solver, "did not converge"]);
        assert!(!scratch.path("out/diffusion/offline.h5").exists());
    }
}

#[test]
fn log_view_shows_our_stages_and_leaves_json_alone() {
    let done = Scratch::new().boed_on(2, "run diffusion.toml --json -- -log_view");
    for word in ["Setup", "Forward", "Hessian", "Eigenpairs", "Store", "Design", "KSPMatSolve"] {
        assert!(done.stderr.contains(word), "{word} is not in: {}", done.stderr);
    }
    assert_eq!(done.json()["ranks"], 2);
}

#[test]
fn bad_input_exits_2_naming_the_key_before_any_work() {
    let scratch = Scratch::new();
    let cases = [
        ("diffusion", "prior.gama=1", &["prior.gama", "gamma"][..]),
        ("diffusion", "model.boundary=[{on='tpo',value=1}]", &["model.boundary[0].on", "top"]),
        ("diffusion", "noise.sigma=-1", &["noise.sigma"]),
        ("diffusion", "prior.anisotropy={tensor=[[1,2],[2,1]]}", &["prior.anisotropy"]),
        ("diffusion", "model.boundary=[{on='top',flux=1}]", &["model.boundary"]),
        ("diffusion", "design.sensors=26", &["design.sensors", "25"]),
        ("diffusion", "prior.mean='log(x)'", &["prior.mean", "finite"]),
        ("diffusion", "model.source='1/(y-0.5)'", &["model.source", "finite"]),
        ("diffusion", "offline.fields=['z']", &["offline.fields[0]", "two-dimensional"]),
        ("diffusion", "goal=[{of='parameter',weight=0}]", &["goal[0].weight", "zero"]),
        ("advection", "noise={relative=0.1,reference=0}", &["noise.relative", "zero"]),
        ("diffusion", "candidates.grid={x=[2],y=[2]}", &["candidates.grid", "spans"]),
        (
            "advection",
            "model.flow.boundary=[{on='left',value=[1,0]}]",
            &["model.flow.boundary", "incompressible"],
        ),
    ];
    for (input, setting, words) in cases {
        for command in ["run", "check"] {
            scratch.boed(&format!("{command} {input}.toml --set {setting}")).fails(2, words);
        }
        assert!(!scratch.path("out").exists(), "{setting}");
    }
    scratch.boed("run missing.toml").fails(2, &["missing.toml"]);
    scratch.boed_on(3, "run diffusion.toml --set design.sensors=26").fails(2, &["design.sensors"]);
    scratch.boed_on(2, "run --nonsense").fails(2, &["--nonsense"]);
}

#[test]
fn a_run_that_cannot_fit_in_memory_is_refused_at_once() {
    let scratch = Scratch::new();
    let many = "--set candidates.grid={x={from=0,to=1,count=400},y={from=0.1,to=0.9,count=400}}";
    scratch
        .boed(&format!("run diffusion.toml {many} --set offline.samples=900000 --set offline.rank=80"))
        .fails(2, &["choosing sensors on 1 rank", "offline.samples"]);
    let limited = ["-c", "ulimit -v 8000000 && exec \"$0\" check diffusion.toml --set mesh.refine=9", BOED];
    Running::start(scratch.command("bash", 1).args(limited)).wait().fails(2, &["mesh.refine", "coarser"]);
    let dense = "--set candidates.grid={x={from=0,to=1,count=900},y={from=0.1,to=0.9,count=900}} --set offline.method=exact";
    scratch.boed(&format!("offline diffusion.toml {dense}")).fails(2, &["offline.method", "auto"]);
}

#[test]
fn listed_candidates_move_onto_the_boundary_or_are_refused() {
    let scratch = Scratch::new();
    scratch.write("near.csv", "name,x,y\n=1+1,0.5,0.5\n<b>edge,1.004,0.3\n");
    let line = "run diffusion.toml --json --set design.sensors=2 --set candidates.file=";
    let result = scratch.boed(&format!("{line}near.csv")).json();
    assert!(result["warnings"][0].as_str().unwrap().contains("<b>edge (line 3)"));
    assert_eq!(result["designs"][0]["names"], json!(["=1+1", "<b>edge"]));
    let table = scratch.read("out/diffusion/sensors.csv");
    assert!(table.contains("<b>edge,1,0.3") && !table.contains(",=1+1"), "{table}");
    assert!(!scratch.read("out/diffusion/report.html").contains("<b>edge"));
    assert_eq!(scratch.boed("evaluate out/diffusion --sensors <b>edge --json").json()["sensors"], json!([1]));

    scratch.write("far.csv", "name,x,y\nA,0.5,0.5\nLost,1.02,0.3\n");
    scratch.boed(&format!("{line}far.csv")).fails(2, &["far.csv, line 3", "Lost", "outside"]);
}

#[test]
fn check_predicts_the_solves_of_a_run() {
    let scratch = Scratch::new();
    let goal = "--set goal=[{of='state',weight=1}] --set offline.criteria=['goal','variance']";
    let cases = [
        ("diffusion", ""),
        ("advection", "--set model.observe_at=[0.2,0.4]"),
        ("diffusion", goal),
        ("diffusion", "--set offline.method=randomized --set offline.rank=5"),
    ];
    for (input, settings) in cases {
        let found = scratch.boed(&format!("check {input}.toml {settings} --json")).json();
        let done = scratch.boed(&format!("offline {input}.toml {settings} --force --json")).json();
        for key in ["state", "prior"] {
            assert_eq!(found["expected"]["solves"][key], done["solves"][key], "{input} {settings}");
        }
        assert_eq!(found["states"], done["states"]);
    }
    assert!(scratch.boed("check diffusion.toml").ok().stdout.contains("\"left\", \"right\""));
}

#[test]
fn imported_hessians_and_jacobians_give_the_same_design() {
    let scratch = Scratch::new();
    scratch.write("g.csv", "3,0\n0,2\n3,0.1\n1,1\n");
    scratch.write("h.csv", "9,0,9,3\n0,4,0.2,2\n9,0.2,9.01,3.1\n3,2,3.1,2\n");
    scratch.write("sites.csv", "name,cost\na,1\nb,1\nc,5\nd,1\n");
    for (flag, name) in [("--hessian", "h"), ("--jacobian", "g")] {
        scratch.boed(&format!("import {flag} {name}.csv --candidates sites.csv")).ok();
        let result =
            scratch.boed(&format!("design out/{name}/offline.h5 --set design.budget=2 --json")).json();
        assert_eq!(result["designs"][0]["names"], json!(["a", "b"]));
        assert_close(&result["designs"][0]["objective"], 0.5 * 50f64.ln(), 1e-12);
    }
    scratch.boed("import --hessian g.csv").fails(2, &["square"]);
    scratch.boed("import --jacobian g.csv h.csv --out both").fails(2, &["one shape"]);
    scratch.boed("import --jacobian g.csv --out out/h").fails(2, &["--force"]);
    scratch.boed("import --hessian h.csv --candidates sites.csv --readings 2 --out q").fails(2, &["4 rows"]);
    assert_eq!(scratch.boed("import --hessian h.csv --readings 2 --out q --json").json()["candidates"], 2);
}

#[test]
fn every_example_is_written_out_and_runs() {
    let scratch = Scratch::new();
    scratch.boed("init diffusion").fails(2, &["diffusion.toml", "--force"]);
    for example in scratch.boed("init --json").json()["examples"].as_array().unwrap() {
        let name = example["name"].as_str().unwrap();
        scratch.boed(&format!("init {name} --out examples")).ok();
        assert_eq!(
            scratch.read(&format!("examples/{name}.toml")),
            std::fs::read_to_string(repository(&format!("input/{name}.toml"))).unwrap()
        );
        let is_pde = scratch.read(&format!("examples/{name}.toml")).contains("[mesh]");
        let fewer = if is_pde { "--set offline.samples=3" } else { "" };
        let result = scratch.boed(&format!("run examples/{name}.toml {fewer} --json")).json();
        assert!(result["designs"][0]["eig"].as_f64().unwrap() > 1.0, "{name}");
    }
}

#[test]
fn help_has_examples_and_completions_know_the_commands() {
    let scratch = Scratch::new();
    let script = scratch.boed("completions bash").ok().stdout;
    for command in [
        "run", "offline", "design", "evaluate", "import", "merge", "infer", "verify", "check", "study",
        "init",
    ] {
        assert!(scratch.boed(&format!("{command} --help")).ok().stdout.contains("Example"), "{command}");
        assert!(script.contains(&format!("boed,{command})")), "{command}");
    }
    assert_eq!(scratch.boed_on(2, "--version").ok().stdout.lines().count(), 1);
}

#[test]
fn the_library_example_gives_one_design_on_any_number_of_ranks() {
    // `cargo test` builds the examples, beside the program.
    let example = std::path::Path::new(BOED).with_file_name("examples/absorption");
    let printed =
        [1, 3].map(|ranks| Running::start(&mut Scratch::new().command(&example, ranks)).wait().ok().stdout);
    assert_eq!(printed[0], printed[1]);
    let line = printed[0].lines().last().unwrap();
    assert!(line.starts_with("sensors [") && line.matches(',').count() == 5, "{line}");
}

#[test]
fn numbered_wells_are_never_taken_for_indices_unseen() {
    let scratch = Scratch::new();
    scratch.write("wells.csv", "Well ID,x,y,group\n1,0.2,0.2,north\n2,0.4,0.5,North\n3,0.8,0.7,\n");
    let input = "diffusion.toml --json --set candidates.file=wells.csv --set design.sensors=1";
    let result = scratch.boed(&format!("run {input} --set design.fixed=['2']")).json();
    assert_eq!(
        (&result["designs"][0]["sensors"], &result["designs"][0]["names"]),
        (&json!([1]), &json!(["2"]))
    );
    assert!(result["warnings"][0].as_str().unwrap().contains("different groups"));
    for (words, sensors, warnings) in [("1", json!([1]), 1), ("name:1,3", json!([0, 2]), 0)] {
        let scores = scratch.boed(&format!("evaluate out/diffusion --json --sensors {words}")).json();
        assert_eq!((&scores["sensors"], scores["warnings"].as_array().unwrap().len()), (&sensors, warnings));
    }
    for (heading, label) in [("Well", "1"), ("index", "2")] {
        scratch.write("data.csv", format!("{heading},value\n1,0.3\n"));
        scratch.boed(&format!("infer {input} --data data.csv")).ok();
        assert!(scratch.read("out/diffusion/fit.csv").contains(&format!("\n{label},0.3,")), "{heading}");
    }
    assert!(scratch.read("out/diffusion/report.html").contains("1 sensor, fixed in advance"));
    scratch.write("data.csv", "sensor,value\n1,0.3\n");
    scratch
        .boed(&format!("infer {input} --data data.csv"))
        .fails(2, &["data.csv, line 2", "`name` or `index`"]);
}

#[test]
fn a_design_that_means_little_says_why() {
    let scratch = Scratch::new();
    scratch.write("priced.csv", "x,y,cost\n0.2,0.2,1\n0.4,0.5,1\n0.8,0.7,1\n");
    let cases = [
        ("--set noise.sigma=1e-10", "double precision"),
        ("--set model.boundary=[{on='top',value=1}]", "No reading depends"),
        ("--set candidates.file=priced.csv --set design.budget=3 --set design.sensors=2", "allows only 2"),
    ];
    for (settings, advice) in cases {
        let result = scratch.boed(&format!("run diffusion.toml --force --json {settings}")).json();
        assert!(result["advice"].to_string().contains(advice), "{}", result["advice"]);
    }
    // Rounding must not pass for information: three readings at one point are worth ln(3) / 2 more than one.
    let copies =
        "--set candidates.grid={x=[0.5,0.5,0.5,0.2],y=[0.5]} --set noise.sigma=1e-9 --set offline.samples=1";
    scratch.boed(&format!("offline diffusion.toml --force {copies}")).ok();
    let eig = |sensors| {
        scratch.boed(&format!("evaluate out/diffusion --json --sensors {sensors}")).json()["eig"].clone()
    };
    assert_close(&eig("0,1,2,3"), eig("0,3").as_f64().unwrap() + 0.5 * 3f64.ln(), 1e-8);
}

#[test]
fn a_replaced_store_leaves_no_old_design_and_a_failure_is_json_too() {
    let scratch = Scratch::new();
    scratch.boed("run diffusion.toml").ok();
    let refused = scratch.boed("offline diffusion.toml --set prior.gamma=1 --json").fails(2, &["--force"]);
    assert_eq!(serde_json::from_str::<Value>(&refused.stdout).unwrap()["status"], 2);
    assert!(scratch.path("out/diffusion/sensors.csv").exists());
    scratch.boed("offline diffusion.toml --set prior.gamma=1 --force").ok();
    assert!(!scratch.path("out/diffusion/sensors.csv").exists());
}
