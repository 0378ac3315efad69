//! What clusters do differently: PETSc options and installations, launchers, memory limits and file systems.

use crate::faults::{FAULTS, PROMPTLY, in_parallel, signal};
use crate::support::{BOED, Finished, Running, Scratch, assert_close, repository};
use serde_json::Value;

/// Runs `line` with these variables, which are `NAME=VALUE` words.
fn with_variables(scratch: &Scratch, variables: &str, ranks: usize, line: &str) -> Finished {
    let variables = variables.split_whitespace().map(|pair| pair.split_once('=').unwrap());
    Running::start(scratch.command(BOED, ranks).args(line.split_whitespace()).envs(variables)).wait()
}

#[track_caller]
fn assert_prints_its_object(ended: &Finished, status: i32, word: &str) {
    assert_eq!(ended.status, Some(status), "{}", ended.stderr);
    let object: Value = serde_json::from_str(&ended.stdout).unwrap_or_else(|_| panic!("{}", ended.stdout));
    assert_eq!(object["status"], status);
    assert!(object["error"].as_str().unwrap().contains(word), "{object}");
}

#[test]
fn petsc_options_give_the_right_answer_or_none() {
    let harmless = [
        "ksp_matsolve_batch_size 8",
        "KSP_MatSolve_Batch_Size 3",
        "ksp_view_final_residual",
        "ksp_view_solution binary:solution",
        "ksp_reuse_preconditioner",
        "ksp_type richardson",
        "ksp_type gmres -SOLVER_ksp_initial_guess_nonzero",
    ];
    let harmful = [
        "ksp_diagonal_scale",
        "ksp_constant_null_space",
        "ksp_type cg -SOLVER_pc_type jacobi -SOLVER_ksp_max_it 2 -SOLVER_ksp_convergence_test skip",
        "ksp_type cg -SOLVER_pc_type jacobi -SOLVER_ksp_atol 1e3",
    ];
    let run = |options: &str| Scratch::new().boed(&format!("run diffusion.toml --json -- {options}"));
    let wanted = run("").json()["designs"][0]["objective"].as_f64().unwrap();
    in_parallel(&["state", "prior"], |solver| {
        for option in harmless.iter().chain(&harmful) {
            let ended = run(&format!("-{solver}_{}", option.replace("SOLVER", solver)));
            if ended.status == Some(0) || harmless.contains(option) {
                assert_close(&ended.json()["designs"][0]["objective"], wanted, 1e-9);
            } else {
                ended.fails(1, &[&format!("-{solver}_")]);
            }
        }
    });
}

#[test]
fn options_from_petscrc_are_used_and_recorded() {
    let scratch = Scratch::new();
    scratch.write(".petscrc", "-prior_ksp_matsolve_batch_size 8\n");
    let json = scratch.boed_on(2, "offline diffusion.toml --out o --json -- -state_ksp_rtol 1e-11").json();
    assert!(json["warnings"][0].as_str().unwrap().contains("-prior_ksp_matsolve_batch_size"));
    let store = hdf5::File::open(scratch.path("o/offline.h5")).unwrap();
    let options: hdf5::types::VarLenUnicode = store.attr("solver_options").unwrap().read_scalar().unwrap();
    assert!(
        options.contains("-prior_ksp_matsolve_batch_size 8") && options.contains("-state_ksp_rtol 1e-11")
    );
    assert!(!options.contains("signal"), "{options}");
}

#[test]
fn an_error_while_petsc_starts_keeps_its_reason() {
    let ended = Scratch::new().boed("check diffusion.toml --json -- -options_file absent.txt");
    assert_prints_its_object(&ended.fails(2, &["PETSc options"]), 2, "absent.txt");
}

#[test]
fn mistakes_and_failures_print_their_json_object() {
    let scratch = Scratch::new();
    for ranks in [1, 2] {
        assert_prints_its_object(&scratch.boed_on(ranks, "run --json --no-such-flag"), 2, "--no-such-flag");
    }
    let mismatch = with_variables(&scratch, "PMI_SIZE=2 PMI_RANK=0", 1, "run diffusion.toml --json");
    assert_prints_its_object(&mismatch, 2, "launcher mismatch");
    assert!(scratch.boed("run --json --help").json()["help"].as_str().unwrap().contains("Usage"));

    let rank = format!("-n 1 {BOED} run diffusion.toml --json");
    let line = format!("{rank} : {rank} --set mesh.file=absent.msh");
    let ended = Running::start(scratch.command("mpirun", 1).args(line.split(' '))).wait();
    assert_prints_its_object(&ended, 2, "absent.msh");
}

#[test]
fn signals_print_their_json_object() {
    // A job that is stuck in a system call hears no signal, so its alarm ends it.
    let cases = [
        ("slow-journals", libc::SIGTERM, 75, "SIGTERM"),
        ("stuck-rename", libc::SIGUSR1, 75, "SIGUSR1"),
        ("stuck-rename", libc::SIGABRT, 1, "aborted"),
    ];
    in_parallel(&cases, |&(fault, number, status, word)| {
        let scratch = Scratch::new();
        let job =
            scratch.start_with(&[fault], 1, "run diffusion.toml --set offline.samples=40 --json --out o");
        let job = job.until(|| scratch.journalled("o") >= if fault == "stuck-rename" { 40 } else { 1 });
        signal(job.child.id(), number);
        assert_prints_its_object(&job.wait_at_most(PROMPTLY), status, word);
    });
}

#[test]
fn a_quota_that_shows_only_at_the_sync_leaves_the_old_results() {
    let scratch = Scratch::new();
    scratch.boed("run diffusion.toml --out o").ok();
    let before = scratch.read("o/design.json");
    let job = scratch.start_with(&["late-quota"], 1, "design o --set design.sensors=2");
    job.wait().fails(1, &["cannot write", "Make room"]);
    assert_eq!(scratch.read("o/design.json"), before);
}

#[test]
fn where_locks_do_not_reach_other_nodes_a_second_job_spares_the_first_ones_store() {
    let scratch = Scratch::new();
    let start = || scratch.start_with(&["local-locks", "stuck-rename"], 1, "run diffusion.toml --out o");
    let first = start().until(|| scratch.files("o", ".tmp").len() == 1);
    let second = start().until(|| scratch.files("o", ".tmp").len() == 2);
    scratch.mend("stuck-rename");
    first.wait().ok();
    assert!(second.wait().ok().stderr.contains("another job's unfinished store"));
    scratch.assert_resumes(1, "diffusion.toml", 0, &scratch.expected("diffusion.toml"));
}

#[test]
fn ranks_that_pmi1_joins_without_a_variable_are_accepted() {
    let scratch = Scratch::new();
    scratch.write("silent-launcher", "");
    let step = "SLURM_STEP_ID=0 SLURM_STEP_NUM_TASKS=2 I_MPI_PMI_LIBRARY=libpmi.so";
    let variables = format!("{step} LD_PRELOAD={}", FAULTS.display());
    assert_eq!(with_variables(&scratch, &variables, 2, "offline diffusion.toml --json").json()["ranks"], 2);
}

#[test]
fn part_of_an_array_can_be_submitted_again() {
    let scratch = Scratch::new();
    let task = |variables: &str| {
        let variables = variables.split(' ').map(|pair| pair.replace("TASK", "SLURM_ARRAY_TASK"));
        let mut command = scratch.command("env", 1);
        command.args(["SLURM_JOB_ID=9", "SLURM_ARRAY_JOB_ID=8", "LAUNCH=env", "BOED=echo"]).args(variables);
        Running::start(command.arg("bash").arg(repository("jobs/job.sbatch")).args(["offline", "in.toml"]))
            .wait()
    };
    for (variables, part) in [
        ("TASK_ID=2 TASK_MIN=0 TASK_MAX=9 TASK_COUNT=10", "2/10"),
        ("TASK_ID=10 TASK_MIN=1 TASK_MAX=10 TASK_COUNT=10", "9/10"),
        ("TASK_ID=3 TASK_MIN=3 TASK_MAX=3 TASK_COUNT=1", "0/1"),
        ("TASK_ID=7 TASK_MIN=3 TASK_MAX=7 TASK_COUNT=2", "1/2"),
        ("TASK_ID=7 TASK_MIN=2 TASK_MAX=7 TASK_COUNT=3 PARTS=10", "7/10"),
    ] {
        assert_eq!(task(variables).ok().stdout, format!("offline --part {part} in.toml\n"));
    }
    let uneven = task("TASK_ID=7 TASK_MIN=2 TASK_MAX=7 TASK_COUNT=3");
    assert!(uneven.status == Some(2) && uneven.stderr.contains("set PARTS"));
}

/// What the build script tells cargo about an installation of PETSc that has only this library file.
fn build_against(library: &str, hdf5: &str) -> String {
    let scratch = Scratch::new();
    std::fs::create_dir_all(scratch.path("lib/pkgconfig")).unwrap();
    scratch.write(&format!("lib/{library}"), "");
    let folder = scratch.path("lib");
    let libraries = format!("Libs: -L{} -lpetsc\nLibs.private: -llapack\n", folder.display());
    scratch.write(
        "lib/pkgconfig/PETSc.pc",
        format!("Name: PETSc\nDescription: -\nVersion: 3.24.0\n{libraries}"),
    );
    let mut script = scratch.command(env!("BOED_BUILD_SCRIPT"), 1);
    script.env("PETSC_DIR", scratch.path("")).env("PETSC_ARCH", "").env("OUT_DIR", scratch.path(""));
    Running::start(script.env(format!("DEP_HDF5_VERSION_{hdf5}"), "1")).wait().stdout
}

#[test]
fn the_build_links_a_static_petsc_whole_and_refuses_an_old_hdf5() {
    let linked = build_against("libpetsc.a", "1_10_2");
    assert!(linked.contains("link-lib=static=petsc") && linked.contains("link-lib=lapack"), "{linked}");
    let linked = build_against("libpetsc.so", "1_10_2");
    assert!(linked.contains("link-lib=petsc") && !linked.contains("lapack"), "{linked}");
    assert!(build_against("libpetsc.so", "1_10_1").contains("1.10.2 or later"));
}
