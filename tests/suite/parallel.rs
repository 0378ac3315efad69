//! Several ranks: the same results on any number, and one message whichever of them fails.

use crate::faults::{FAULTS, PROMPTLY, in_parallel, signal};
use crate::support::{BOED, Running, Scratch};
use boed::{Block, Input, Model, Problem, RunOptions};
use std::io::Read;
use std::os::fd::FromRawFd;
use std::process::ExitCode;
use std::ptr::{null, null_mut};

const NO_CONVERGENCE: &str = "-- -state_ksp_type cg -state_pc_type none -state_ksp_max_it 2";

fn assert_same_on(ranks: &[usize], arguments: &str, sketched: bool) {
    let scratch = Scratch::new();
    let expected = scratch.expected(arguments);
    for &ranks in ranks {
        let json = scratch.boed_on(ranks, &format!("run {arguments} --json --out {ranks}")).json();
        assert_eq!((&json["ranks"], &json["truncation_estimated"]), (&ranks.into(), &sketched.into()));
        scratch.results(&ranks.to_string()).assert_identical(&expected);
    }
}

#[test]
fn results_are_identical_on_1_2_3_and_16_ranks() {
    // There are 6 samples or 3 panels, so most of 16 ranks get no work.
    let sketch = "--set offline.method=randomized --set offline.rank=8";
    for input in ["diffusion.toml", "advection.toml --set design.criterion=variance"] {
        assert_same_on(&[2, 3, 16], input, false);
        assert_same_on(&[2, 3, 16], &format!("{input} {sketch}"), true);
    }
}

#[test]
fn results_are_identical_when_ranks_send_several_batches() {
    assert_same_on(
        &[3],
        "diffusion.toml --set offline.samples=500 --set mesh.cells=[4,4] --set design.algorithm=greedy",
        false,
    );
}

#[test]
fn messages_longer_than_one_piece_arrive_whole() {
    // 400 x 400 eigenvectors take 1.2 MiB.
    let sites = "--set candidates.grid.x.count=20 --set candidates.grid.y.count=20 --set mesh.cells=[20,20]";
    let rest = "--set offline.samples=3 --set offline.tolerance=0 --set design.algorithm=greedy";
    assert_same_on(&[2], &format!("diffusion.toml {sites} {rest}"), false);
}

#[test]
fn no_two_stretches_that_ranks_write_share_a_page() {
    let scratch = Scratch::new();
    let sites = "--set candidates.grid.x.count=15 --set candidates.grid.y.count=15 --set mesh.cells=[15,15]";
    let rest = "--set offline.samples=3 --set offline.tolerance=0 --out o";
    scratch.boed_on(2, &format!("offline diffusion.toml {sites} {rest}")).ok();
    let store = hdf5::File::open(scratch.path("o/offline.h5")).unwrap();
    for sample in 0..3 {
        let offset = store.dataset(&format!("samples/{sample:06}/eigenvectors")).unwrap().offset();
        assert_eq!(offset.unwrap() % (64 << 10), 0);
    }
}

#[test]
fn every_exchange_ends_where_mpi_buffers_nothing() {
    let run = |scratch: &Scratch, line: &str| {
        let ended = scratch.start_with(&["synchronous-sends"], 3, line).wait();
        assert!(scratch.path("sent-synchronously").exists());
        ended
    };
    // Tickets with several batches of results, shared panels, an ensemble's runs, and the shared search.
    let inputs = [
        "diffusion.toml --set offline.samples=200 --set mesh.cells=[4,4]",
        "advection.toml",
        "diffusion.toml --set offline.point=ensemble --set offline.samples=20",
        &crate::sharing::LARGE.replace("--out o", ""),
    ];
    in_parallel(&inputs, |input| {
        let scratch = Scratch::new();
        let arguments = format!("{input} --set design.algorithm=greedy");
        run(&scratch, &format!("run --out o {arguments}")).ok();
        scratch.results("o").assert_identical(&scratch.expected(&arguments));
    });
    // A failure amid the tickets, and one while the other ranks are done.
    let failing = format!("run diffusion.toml --set noise.sigma=0.01 {NO_CONVERGENCE}");
    run(&Scratch::new(), &failing).fails(1, &["state solver"]);
    run(&Scratch::new(), "check absent.toml").fails(2, &["absent.toml"]);
}

#[test]
fn a_lone_program_keeps_out_of_the_session_folder_that_others_share() {
    let scratch = Scratch::new();
    // A file in its place would stop Open MPI from making it.
    let host = std::fs::read_to_string("/proc/sys/kernel/hostname").unwrap();
    let user = std::os::unix::fs::MetadataExt::uid(&scratch.path("").metadata().unwrap());
    scratch.write(&format!("ompi.{}.{user}", host.trim().split('.').next().unwrap()), "");
    let before = scratch.files("", "").len();
    scratch.boed("init").ok();
    assert_eq!(scratch.files("", "").len(), before);
}

#[test]
fn a_slow_rank_gets_fewer_samples() {
    for slow in [0, 1] {
        let scratch = Scratch::new();
        scratch.write("slow-journals", "");
        let mut command = scratch.command("mpirun", 1);
        for rank in 0..2 {
            let library = if rank == slow { FAULTS.display().to_string() } else { String::new() };
            command.args((rank > 0).then_some(":")).args([
                "-n",
                "1",
                "env",
                &format!("LD_PRELOAD={library}"),
                BOED,
            ]);
            // A part keeps its journals, one for each rank.
            command.args("offline diffusion.toml --set offline.samples=60 --part 0/1 --out o".split(' '));
        }
        Running::start(&mut command).wait().ok();
        let mut sizes: Vec<u64> =
            scratch.journals("o").iter().map(|path| path.metadata().unwrap().len()).collect();
        sizes.sort_unstable();
        assert!(matches!(sizes[..], [few, many] if 3 * few < 2 * many), "{sizes:?}");
    }
}

#[test]
fn a_solver_that_does_not_converge_is_named_with_its_sample() {
    let scratch = Scratch::new();
    for ranks in [1, 3] {
        let run = |noise| scratch.boed_on(ranks, &format!("run diffusion.toml {noise} {NO_CONVERGENCE}"));
        run("").fails(1, &["reference sample", "state solver"]);
        run("--set noise.sigma=0.01").fails(1, &["error: sample ", "state solver"]);
    }
    assert!(!scratch.path("out/diffusion/offline.h5").exists());
}

#[test]
fn an_error_on_one_rank_alone_ends_all_with_one_message() {
    let cases: [(usize, &str, i32, &[&str]); 4] = [
        (1, NO_CONVERGENCE, 1, &["sample 1", "state solver"]),
        (0, NO_CONVERGENCE, 1, &["sample 0", "state solver"]),
        (2, "--set mesh.file=absent.msh", 2, &["absent.msh"]),
        (1, "--no-such-flag", 2, &["--no-such-flag"]),
    ];
    in_parallel(&cases, |&(failing, arguments, status, words)| {
        let scratch = Scratch::new();
        let line = |rank| {
            let own = if rank == failing { arguments } else { "" };
            format!("-n 1 BOED run diffusion.toml --set noise.sigma=0.01 {own}")
        };
        let line = [0, 1, 2].map(line).join(" : ");
        let words_of_line = line.split_whitespace().map(|word| if word == "BOED" { BOED } else { word });
        Running::start(scratch.command("mpirun", 1).args(words_of_line)).wait().fails(status, words);
    });
}

/// A model whose forward solve panics, or else never returns.
struct Broken {
    panics: bool,
}

impl Model for Broken {
    fn states(&self) -> usize {
        1
    }

    fn forward(&mut self, _: &[f64]) -> boed::Result<Vec<f64>> {
        // A byte for each rank that has come this far.
        let mut marks = std::fs::File::options().create(true).append(true).open("solving").unwrap();
        std::io::Write::write_all(&mut marks, b".").unwrap();
        // Too long a message for MPI to send before its receiver listens.
        assert!(!self.panics, "the model broke{}", ", and so on".repeat(1000));
        loop {
            std::thread::park();
        }
    }

    fn jacobian(&mut self, _: &Block, _: &mut Block) -> boed::Result<()> {
        unreachable!("no forward solve ends")
    }

    fn jacobian_transpose(&mut self, _: &Block, _: &mut Block) -> boed::Result<()> {
        unreachable!("no forward solve ends")
    }
}

/// In a process that [`start_broken`] started, runs the job and never returns.
fn be_a_rank_if_asked() {
    if let Ok(panicking) = std::env::var("BOED_TEST_PANICKING_RANK") {
        let code = boed::launch(|world| {
            let problem = Problem::new(&Input::load("diffusion.toml", &["noise.sigma=1".into()])?)?;
            let model = Broken { panics: world.rank().to_string() == panicking };
            boed::run(world, &problem, model, &RunOptions::new("broken", "o")).map(drop)
        });
        std::process::exit((0..=255).find(|&status| ExitCode::from(status) == code).unwrap().into());
    }
}

/// Starts `test` again as a job, whose [`Broken`] model panics on the rank given.
fn start_broken(test: &str, ranks: usize, panicking: usize) -> (Scratch, Running) {
    let scratch = Scratch::new();
    let mut command = scratch.command(std::env::current_exe().unwrap(), ranks);
    command.args(["--exact", &format!("parallel::{test}"), "--nocapture", "--test-threads=1", "--quiet"]);
    let job = Running::start(command.env("BOED_TEST_PANICKING_RANK", panicking.to_string()));
    let job = job.until(|| scratch.path("solving").exists());
    (scratch, job)
}

#[test]
fn a_panic_on_one_rank_ends_ranks_that_are_deep_in_a_solve() {
    be_a_rank_if_asked();
    in_parallel(&[0, 1], |&rank| {
        let (_scratch, job) =
            start_broken("a_panic_on_one_rank_ends_ranks_that_are_deep_in_a_solve", 2, rank);
        job.wait_at_most(PROMPTLY).fails(1, &[&format!("rank {rank} panicked"), "the model broke"]);
    });
}

#[test]
fn a_signal_stops_ranks_that_are_deep_in_a_solve() {
    be_a_rank_if_asked();
    in_parallel(&[1, 2], |&ranks| {
        let (scratch, job) = start_broken("a_signal_stops_ranks_that_are_deep_in_a_solve", ranks, 9);
        let job = job.until(|| scratch.read("solving").len() == ranks);
        for rank in job.ranks() {
            signal(rank, libc::SIGTERM);
        }
        job.wait_at_most(PROMPTLY).fails(75, &["SIGTERM"]);
    });
}

#[test]
fn tasks_that_mpi_did_not_join_are_refused() {
    let scratch = Scratch::new();
    let run = |variables: &str| {
        let variables = variables.split(' ').map(|pair| pair.split_once('=').unwrap());
        Running::start(scratch.command(BOED, 1).args(["run", "diffusion.toml"]).envs(variables)).wait()
    };
    let job = "SLURM_JOBID=7 SLURM_JOB_ID=7 SLURM_NODELIST=node1 SLURM_NTASKS=4 SLURM_PROCID=0";
    let step = format!("{job} SLURM_STEP_ID=0 SLURM_STEPID=0 SLURM_STEP_NUM_TASKS=4");
    run(&step).fails(2, &["launcher mismatch", "4 tasks", "--mpi=pmix"]);
    let other = run(&format!("{step} SLURM_PROCID=3"));
    assert_eq!((other.status, &*other.stderr), (Some(2), ""));
    // The mpiexec of another MPI.
    run("PMI_SIZE=2 PMI_RANK=0").fails(2, &["launcher mismatch", "2 tasks"]);
    assert!(!scratch.path("out").exists());

    // A batch script, the shell of `salloc`, and that of `srun --pty`, each start one process.
    run(job).ok();
    run(&format!("{job} SLURM_STEP_ID=4294967290")).ok();
    run(&format!("{step} SLURM_PTY_PORT=1")).ok();
    run(&format!("{step} SLURM_PTY_PORT=1 PMI_SIZE=4 PMI_RANK=0 PMIX_RANK=0")).ok();
}

#[test]
fn a_terminal_gets_a_progress_bar_with_or_without_mpirun() {
    for ranks in [1, 2] {
        let scratch = Scratch::new();
        let mut screen = 0;
        let mut line = 0;
        // SAFETY: `openpty` fills in two new descriptors, which the files then own.
        let (mut screen, line) = unsafe {
            assert_eq!(libc::openpty(&mut screen, &mut line, null_mut(), null(), null()), 0);
            (std::fs::File::from_raw_fd(screen), std::fs::File::from_raw_fd(line))
        };
        let mut command = scratch.command(BOED, ranks);
        command.args(["offline", "diffusion.toml"]).env("TERM", "xterm").stderr(line.try_clone().unwrap());
        assert!(command.stdin(std::process::Stdio::null()).output().unwrap().status.success());
        // The mark ends the reading, as other tests' children may have inherited the terminal.
        std::io::Write::write_all(&mut &line, b"\0").unwrap();
        let bytes =
            std::io::BufReader::new(&mut screen).bytes().map(Result::unwrap).take_while(|&byte| byte != 0);
        let shown = String::from_utf8(bytes.collect()).unwrap();
        assert!(shown.contains("samples [=") && shown.contains("1/6"), "{shown:?}");
    }
}

#[test]
fn a_log_gets_plain_lines_of_progress() {
    let scratch = Scratch::new();
    let job = scratch.start_with(&["slow-journals"], 2, "offline diffusion.toml --set offline.samples=56");
    let log = job.wait().ok().stderr;
    assert!(log.contains(" of 56 done, about ") && !log.contains(['\r', '\x1b']), "{log:?}");
}
