//! Jobs that are killed, stopped, repeated or split, and end in the same design.

use crate::faults::{PROMPTLY, has_ended, in_parallel, signal, wait_until};
use crate::support::{BOED, Running, Scratch, repository};
use libc::{SIGINT, SIGKILL, SIGTERM, SIGUSR1};
use rand::{RngExt, SeedableRng};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::time::Instant;

const SAMPLES: usize = 40;
const INPUT: &str = "diffusion.toml --set offline.samples=40 --set mesh.cells=[16,16]";

#[derive(Clone, Copy, Debug)]
enum Moment {
    Claimed,
    Journalled(usize),
    /// The unfinished store has so many bytes.
    Written(u64),
    /// Every sample is done, and the store does not have its name yet.
    FinalWrite,
    /// The store has its name, and the journals are still there.
    Tidying,
}

#[derive(Clone, Copy, Debug)]
enum Victim {
    Job,
    Launcher,
    Rank(usize),
}

impl Moment {
    fn has_come(self, scratch: &Scratch) -> bool {
        let size = |path: &std::path::PathBuf| path.metadata().map_or(0, |file| file.len());
        let written = || scratch.files("o", ".tmp").iter().map(size).sum::<u64>();
        match self {
            Self::Claimed => scratch.path("o/.offline.lock").exists(),
            Self::Journalled(count) => scratch.journalled("o") >= count,
            Self::Written(bytes) => written() >= bytes,
            Self::FinalWrite => scratch.journalled("o") == SAMPLES && written() > 0,
            Self::Tidying => scratch.path("o/offline.h5").exists(),
        }
    }

    /// Starts a job and waits for this moment. The job cannot end before it is seen.
    fn reach(self, scratch: &Scratch, ranks: usize) -> Running {
        let fault = if matches!(self, Self::Tidying) { "stuck-unlink" } else { "stuck-rename" };
        scratch.start_with(&[fault], ranks, &format!("run {INPUT} --out o")).until(|| self.has_come(scratch))
    }
}

#[test]
fn a_job_killed_at_20_moments_resumes_to_the_identical_design() {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(6);
    let mut cases = vec![
        (Moment::Claimed, 2, Victim::Rank(0)),
        (Moment::FinalWrite, 1, Victim::Job),
        (Moment::FinalWrite, 2, Victim::Rank(0)),
        (Moment::FinalWrite, 3, Victim::Rank(2)),
        (Moment::Tidying, 2, Victim::Job),
    ];
    for step in 0..15 {
        let moment = match step {
            0..12 => Moment::Journalled(3 * step + random.random_range(1..=3)),
            _ => Moment::Written(50_000 * (step as u64 - 12) + random.random_range(1..50_000)),
        };
        let ranks = 1 + step % 3;
        let rank = Victim::Rank(random.random_range(0..ranks));
        cases.push((moment, ranks, [Victim::Job, rank, Victim::Launcher, rank][step % 4]));
    }
    let expected = Scratch::new().expected(INPUT);
    in_parallel(&cases, |&(moment, ranks, victim)| {
        let scratch = Scratch::new();
        let job = moment.reach(&scratch, ranks);
        let seen = scratch.journalled("o");
        let processes = job.ranks();
        let launcher = job.child.id();
        assert_eq!(processes.len(), ranks);
        let victims = match victim {
            Victim::Job => [&processes[..], &[launcher]].concat(),
            Victim::Launcher => vec![launcher],
            Victim::Rank(rank) => vec![processes[rank]],
        };
        for process in victims {
            signal(process, SIGKILL);
        }
        let killed = Instant::now();
        assert_ne!(job.wait_at_most(PROMPTLY).status, Some(0));
        let left = PROMPTLY.saturating_sub(killed.elapsed());
        wait_until("the end of every rank", left, || processes.iter().all(|&rank| has_ended(rank)));

        let done = scratch.journalled("o");
        println!("{victim:?} of {ranks} ranks killed at {moment:?}, with {done} samples done");
        assert!(done >= seen);
        scratch.assert_resumes(ranks % 3 + 1, INPUT, SAMPLES - done, &expected);
    });
}

#[test]
fn a_kill_while_a_store_grows_leaves_the_old_one() {
    let scratch = Scratch::new();
    let before = scratch.boed("run diffusion.toml --set mesh.cells=[16,16] --out o --json").json();
    drop(Moment::Journalled(SAMPLES - 6).reach(&scratch, 1));
    assert_eq!(scratch.boed("design o --json").json()["designs"], before["designs"]);
    scratch.assert_resumes(2, INPUT, 0, &scratch.expected(INPUT));
}

#[test]
fn signals_stop_a_job_with_status_75() {
    let cases = [
        (SIGTERM, "SIGTERM", 1, Victim::Rank(0)),
        (SIGUSR1, "SIGUSR1", 1, Victim::Rank(0)),
        (SIGINT, "SIGINT", 1, Victim::Rank(0)),
        (SIGTERM, "SIGTERM", 3, Victim::Job),
        (SIGTERM, "SIGTERM", 3, Victim::Rank(2)),
        (SIGUSR1, "SIGUSR1", 2, Victim::Rank(0)),
        (SIGUSR1, "SIGUSR1", 2, Victim::Launcher),
        (SIGTERM, "SIGTERM", 2, Victim::Launcher),
    ];
    let expected = Scratch::new().expected(INPUT);
    in_parallel(&cases, |&(number, name, ranks, victim)| {
        let scratch = Scratch::new();
        scratch.write("slow-journals", "");
        let job = Moment::Journalled(2).reach(&scratch, ranks);
        match victim {
            Victim::Job => job.ranks().into_iter().for_each(|rank| signal(rank, number)),
            Victim::Launcher => signal(job.child.id(), number),
            Victim::Rank(rank) => signal(job.ranks()[rank], number),
        }
        let ended = job.wait_at_most(PROMPTLY);
        if let (SIGTERM, Victim::Launcher) = (number, victim) {
            // mpirun takes this signal for itself: it ends the ranks, and chooses its own status.
            assert_ne!(ended.status, Some(0));
        } else {
            ended.fails(75, &[name, "same command"]);
        }
        let done = scratch.journalled("o");
        assert!(done >= 2);
        scratch.assert_resumes(1, INPUT, SAMPLES - done, &expected);
    });
}

#[test]
fn every_job_with_a_time_limit_gets_further() {
    let scratch = Scratch::new();
    let line = "diffusion.toml --set offline.time_limit=0";
    // Past the limit, each rank still does one sample.
    for (ranks, done) in [(1, 1), (3, 4)] {
        let left = format!("{} of 6 samples to do", 6 - done);
        scratch.boed_on(ranks, &format!("run {line} --out o")).fails(75, &["offline.time_limit", &left]);
        assert_eq!(scratch.journalled("o"), done);
    }
    scratch.assert_resumes(2, line, 2, &scratch.expected("diffusion.toml"));
}

#[test]
fn only_new_samples_are_computed_as_their_number_changes() {
    let scratch = Scratch::new();
    for (ranks, samples, computed) in [(1, 6, 6), (2, 9, 3), (1, 4, 0), (1, 4, 0), (2, 11, 2)] {
        let line = format!("diffusion.toml --set offline.samples={samples}");
        scratch.assert_resumes(ranks, &line, computed, &scratch.expected(&line));
    }
}

#[test]
fn a_changed_problem_is_refused_until_it_is_forced() {
    let scratch = Scratch::new();
    for name in ["site.toml", "site.msh", "wells.csv"] {
        scratch.write(name, std::fs::read(repository("input").join(name)).unwrap());
    }
    let line = "site.toml --set offline.samples=2 --set design.sensors=2";
    let run = |more: &str| scratch.boed(&format!("run {line} --out o {more}"));
    // Journals are checked as a store is.
    run("--set offline.time_limit=0").fails(75, &[]);
    run("--set offline.seed=1").fails(2, &["different problem", "[offline]", "--force"]);
    let original = scratch.expected(line);
    scratch.assert_resumes(1, line, 1, &original);
    run("--set prior.std=0.8").fails(2, &["different problem", "[prior]"]);

    // Moves the first point that has this northing by a centimetre.
    for (name, old, new, table) in [
        ("site.msh", "5630587.186", "5630587.196", "[mesh]"),
        ("wells.csv", "5630216.1", "5630216.11", "[candidates]"),
    ] {
        let text = scratch.read(name);
        scratch.write(name, text.replacen(old, new, 1));
        run("").fails(2, &["different problem", table]);
        scratch.write(name, text);
    }
    scratch.assert_resumes(1, line, 0, &original);
    let other = format!("{line} --set prior.std=0.8");
    scratch.assert_resumes(1, &format!("{other} --force"), 2, &scratch.expected(&other));
}

#[test]
fn a_failed_write_keeps_the_finished_samples() {
    let expected = Scratch::new().expected(INPUT);
    // From the store's first bytes to its last. The limit is the ranks' alone, as mpirun needs larger files.
    let cases = [(1, 1), (1, 30), (1, 100), (1, 200), (2, 150)];
    in_parallel(&cases, |&(ranks, kilobytes)| {
        let scratch = Scratch::new();
        let mut command = scratch.command("bash", ranks);
        command.args(["-c", &format!("ulimit -f {kilobytes}; exec \"$@\""), "-", BOED, "run", "--out", "o"]);
        // Shared memory is a file too.
        command
            .args(INPUT.split(' '))
            .env("OMPI_MCA_btl", "self,tcp")
            .env("OMPI_MCA_btl_tcp_if_include", "lo");
        Running::start(&mut command).wait().fails(1, &["cannot write o/", "Make room"]);
        assert!(scratch.files("o", ".tmp").is_empty() && !scratch.path("o/offline.h5").exists());
        let done = scratch.journalled("o");
        assert!(done > 0 || kilobytes < 100);
        scratch.assert_resumes(1, INPUT, SAMPLES - done, &expected);
    });
}

#[test]
fn a_read_only_folder_is_named_and_left_as_it_was() {
    const OVERRIDE_PERMISSIONS: libc::c_ulong = 1;
    let scratch = Scratch::new();
    let expected = scratch.expected("diffusion.toml");
    scratch.assert_resumes(1, "diffusion.toml", 6, &expected);
    let run = |line: &str| {
        let mut command = scratch.command(BOED, 1);
        // SAFETY: the closure makes one system call. It takes from root its leave to write anywhere.
        unsafe {
            command.pre_exec(|| {
                libc::prctl(libc::PR_CAPBSET_DROP, OVERRIDE_PERMISSIONS);
                Ok(())
            })
        };
        Running::start(command.args(line.split(' '))).wait()
    };
    let set_mode =
        |mode| std::fs::set_permissions(scratch.path("o"), PermissionsExt::from_mode(mode)).unwrap();
    set_mode(0o555);
    for line in
        ["run diffusion.toml --out o/new", "run diffusion.toml --out o --set offline.samples=8", "design o"]
    {
        run(line).fails(1, &["cannot", "o/", "--out"]);
    }
    run("design o --out elsewhere").ok();
    set_mode(0o755);
    scratch.assert_resumes(1, "diffusion.toml", 0, &expected);
}

#[test]
fn a_second_job_on_a_folder_is_refused_and_the_first_goes_on() {
    let scratch = Scratch::new();
    let first = Moment::Journalled(1).reach(&scratch, 2);
    in_parallel(&["run", "run --force --set prior.gamma=1", "offline --part 0/2", "merge"], |command| {
        scratch.boed(&format!("{command} {INPUT} --out o")).fails(1, &["another boed job"]);
    });
    scratch.mend("stuck-rename");
    first.wait().ok();
    scratch.assert_resumes(1, INPUT, 0, &scratch.expected(INPUT));
}

#[test]
fn without_locks_even_two_jobs_at_once_get_the_design() {
    let scratch = Scratch::new();
    scratch.write("no-locks", "");
    let first = Moment::Journalled(1).reach(&scratch, 2);
    let second = scratch.start_with(&[], 1, &format!("run {INPUT} --out o"));
    let second = second.until(|| scratch.files("o", ".tmp").len() == 2);
    scratch.mend("stuck-rename");
    for job in [first, second] {
        assert!(job.wait().ok().stderr.contains("cannot be locked"));
    }
    scratch.assert_resumes(1, INPUT, 0, &scratch.expected(INPUT));
}

#[test]
fn parts_that_run_at_once_merge_into_the_same_store() {
    let scratch = Scratch::new();
    let part = |ranks, part: &str| {
        scratch.start_with(&["slow-journals"], ranks, &format!("offline {INPUT} {part} --json"))
    };
    let parts =
        [part(1, "--part 0/4 --out o"), part(2, "--part 1/4 --out o"), part(1, "--range 30..99 --out far")];
    for job in parts {
        assert_eq!(job.wait().json()["computed_samples"], 10);
    }
    let merge = || scratch.boed(&format!("merge {INPUT} --out o --from far --json"));
    merge().fails(1, &["10 of 40 samples are missing", "sample 20"]);
    assert_eq!(part(1, "--range 15..30 --out o").wait().json()["computed_samples"], 10);
    assert_eq!(merge().json()["computed_samples"], 0);
    assert_eq!(scratch.journalled("far"), 10);
    scratch.assert_resumes(1, INPUT, 0, &scratch.expected(INPUT));
    scratch.boed(&format!("merge {INPUT} --set offline.seed=1 --from far")).fails(2, &["different problem"]);
}

#[test]
fn a_part_prepares_the_criteria_that_earlier_samples_have() {
    let scratch = Scratch::new();
    let variance = "diffusion.toml --set offline.criteria=[\"variance\"]";
    scratch.boed(&format!("offline {variance} --part 0/2 --out o")).ok();
    scratch.boed("offline diffusion.toml --part 1/2 --out o").ok();
    scratch.assert_resumes(1, "diffusion.toml", 0, &scratch.expected(variance));
}

#[test]
fn design_starts_from_the_last_request_that_was_run() {
    let scratch = Scratch::new();
    let first = scratch.boed("run diffusion.toml --out o --json").json();
    let site = &first["designs"][0]["sensors"][0];
    let line =
        format!("run diffusion.toml --out o --json --set design.forbidden=[{site}] --set design.sensors=3");
    let second = scratch.boed(&line).json();
    assert_eq!(second["computed_samples"], 0);
    assert!(!second["designs"][0]["sensors"].as_array().unwrap().contains(site));
    assert_eq!(scratch.boed("design o --json").json()["designs"], second["designs"]);
}

#[test]
fn an_import_is_shared_among_ranks_and_reused_only_as_the_same_kind_of_matrix() {
    let scratch = Scratch::new();
    for (name, entry) in [("a.csv", 3), ("b.csv", 4), ("c.csv", 5)] {
        scratch.write(name, format!("{entry},1.5\n1.5,2\n"));
    }
    let line = "import --hessian a.csv b.csv c.csv --out o --json";
    assert_eq!(scratch.boed_on(3, line).json()["computed_samples"], 3);
    assert_eq!(scratch.boed(line).json()["computed_samples"], 0);
    let gain = [4.0f64, 5.0, 6.0].iter().map(|variance| 0.5 * variance.ln()).sum::<f64>() / 3.0;
    crate::support::assert_close(&scratch.boed("evaluate o --sensors 0 --json").json()["eig"], gain, 1e-12);
    assert_eq!(scratch.boed(&line.replace("--hessian", "--jacobian")).json()["computed_samples"], 3);
}
