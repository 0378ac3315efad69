//! The scripts in `jobs/`, under a private SLURM of one node. It needs the packages `slurm-wlm` and `munge`.

use crate::faults::{FAULTS, wait_until};
use crate::support::{BOED, Finished, Running, Scratch, repository};
use serde_json::Value;
use std::ffi::OsStr;
use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::time::Duration;

/// The daemons are this test's children, and end with it.
struct Cluster {
    daemons: Vec<Running>,
    scratch: Scratch,
}

impl Cluster {
    fn start() -> Self {
        let mut cluster = Self { daemons: Vec::new(), scratch: Scratch::new() };
        let root = cluster.scratch.path("slurm");
        std::fs::create_dir(&root).unwrap();
        std::fs::set_permissions(cluster.scratch.path(""), PermissionsExt::from_mode(0o755)).unwrap();
        let root = root.display();
        let listeners = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
        let [control_port, node_port] = listeners.map(|listener| listener.local_addr().unwrap().port());
        let [user, host] =
            ["id -un", "hostname -s"].map(|line| cluster.run(line).ok().stdout.trim().to_owned());
        let settings = format!(
            "ClusterName=boed\nSlurmctldHost={host}(127.0.0.1)\nSlurmctldPort={control_port}\nSlurmdPort={node_port}\n\
             CommunicationParameters=NoCtldInAddrAny,NoInAddrAny\nSlurmUser={user}\nSlurmdUser={user}\n\
             AuthType=auth/munge\nAuthInfo=socket={root}/munge.socket,cred_expire=10\n\
             StateSaveLocation={root}/state\nSlurmdSpoolDir={root}/spool\nTmpFS={root}\n\
             SlurmctldPidFile={root}/slurmctld.pid\nSlurmdPidFile={root}/slurmd.pid\n\
             SlurmctldLogFile={root}/slurmctld.log\nSlurmdLogFile={root}/slurmd.log\n\
             ProctrackType=proctrack/linuxproc\nTaskPlugin=task/none\nMpiDefault=none\nMailProg=/bin/true\n\
             SelectType=select/cons_tres\nSelectTypeParameters=CR_CPU\nSlurmdParameters=config_overrides\n\
             SchedulerParameters=batch_sched_delay=0,sched_interval=1\nReturnToService=2\n\
             NodeName={host} NodeAddr=127.0.0.1 CPUs=4\nPartitionName=all Nodes=ALL Default=YES State=UP\n"
        );
        cluster.scratch.write("slurm/slurm.conf", settings);
        cluster.run("mungekey --create --keyfile=slurm/munge.key").ok();
        let files = ["key", "log", "pid", "seed"].map(|kind| format!("--{kind}-file={root}/munge.{kind}"));
        let mut munged = cluster.daemon("munged");
        munged.args(["--foreground", &format!("--socket={root}/munge.socket")]).args(files);
        let munged =
            Running::start(&mut munged).until(|| cluster.scratch.path("slurm/munge.socket").exists());
        cluster.daemons.push(munged);
        for daemon in ["slurmctld", "slurmd"] {
            cluster.daemons.push(Running::start(cluster.daemon(daemon).arg("-D")));
        }
        cluster.poll("sinfo --noheader --format=%T", |state| state == "idle");
        cluster
    }

    /// Nothing of a real cluster's settings reaches the command.
    fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = self.scratch.command(program, 1);
        let foreign = |name: &String| {
            ["SLURM", "SBATCH", "SQUEUE", "SCANCEL"].iter().any(|start| name.starts_with(start))
        };
        for name in std::env::vars().map(|(name, _)| name).filter(foreign) {
            _ = command.env_remove(name);
        }
        command.env("SLURM_CONF", self.scratch.path("slurm/slurm.conf"));
        command.env("PATH", format!("{}:/usr/sbin", std::env::var("PATH").unwrap()));
        command
    }

    /// A program that ends with this test, even if the test is interrupted.
    fn daemon(&self, program: &str) -> Command {
        let mut command = self.command(program);
        // SAFETY: the closure makes one system call.
        unsafe {
            command.pre_exec(|| {
                libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGTERM as libc::c_ulong);
                Ok(())
            })
        };
        command
    }

    fn run(&self, line: &str) -> Finished {
        let mut words = line.split(' ').map(|word| if word == "boed" { BOED } else { word });
        Running::start(self.command(words.next().unwrap()).args(words)).wait()
    }

    fn poll(&self, line: &str, done: impl Fn(&str) -> bool) {
        wait_until(line, Duration::from_secs(240), || {
            std::thread::sleep(Duration::from_millis(300));
            let answer = self.run(line);
            answer.status == Some(0) && done(answer.stdout.trim())
        });
    }

    /// Runs a script of `jobs/`, and returns the last job that it submitted.
    fn submit(&self, script: &str, minutes: usize, arguments: &str) -> String {
        let mut command = self.command(repository("jobs").join(script));
        let site = [
            ("RANKS", "2"),
            ("PARTS", "3"),
            ("RANK_COUNTS", "1 2"),
            ("WALL_TIME", &minutes.to_string()),
            ("WARNING_SECONDS", "90"),
        ];
        command.args(arguments.split(' ')).envs(site).env("BOED", BOED).env("LD_PRELOAD", &*FAULTS);
        Running::start(&mut command).wait().ok().stdout.trim().to_owned()
    }

    fn logs(&self) -> String {
        self.scratch.files("", ".out").iter().map(|path| std::fs::read_to_string(path).unwrap()).collect()
    }

    /// Waits until the queue is empty, and asserts how `job` ended.
    #[track_caller]
    fn assert_ends(&self, job: &str, state: &str) {
        self.poll("squeue --noheader", str::is_empty);
        let record = self.run(&format!("scontrol show job {job}")).ok().stdout;
        assert!(record.contains(&format!("JobState={state}")), "{record}{}", self.logs());
    }

    fn json(&self, name: &str) -> Value {
        serde_json::from_str(&self.scratch.read(name)).unwrap()
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        // Jobs leave their daemon's process group, so SLURM must end them first.
        if self.daemons.len() == 3 && self.run("scancel --partition=all").status == Some(0) {
            for _ in (0..100).take_while(|_| !self.run("squeue --noheader").stdout.is_empty()) {
                std::thread::sleep(Duration::from_millis(400));
            }
        }
    }
}

#[test]
#[ignore = "starts SLURM's daemons: run it with `make test-slurm`"]
fn the_shells_of_salloc_and_srun_run_boed_alone_or_through_a_launcher() {
    let cluster = Cluster::start();
    let run = format!("{BOED} run diffusion.toml --json");
    let lines = format!(
        "set -e\n{run} >alone.json\n{run} >again.json\nsrun --overlap --mpi=pmix -n 2 {run} >srun.json\n\
         mpirun -n 2 {run} >mpirun.json\n"
    );
    cluster.scratch.write("typed.sh", lines);
    // `script` gives SLURM the terminal that it wants, and the last command keeps bash from replacing itself.
    for shell in [
        "salloc -n 2 srun --interactive --preserve-env --pty",
        "srun -n 2 --pty",
        "srun -n 2 --mpi=pmix --pty",
    ] {
        // Only task 0 has the terminal. The other tasks of a real shell read nothing, and end.
        let line = format!("{shell} bash -c '[ -t 0 ] || exit 0; bash typed.sh && touch done'");
        let done = Running::start(cluster.command("script").args(["-qec", &line, "/dev/null"])).wait();
        assert!(cluster.scratch.path("done").exists(), "{shell}: {}{}", done.stdout, done.stderr);
        cluster.scratch.mend("done");
        for (name, ranks) in [("alone", 1), ("again", 1), ("srun", 2), ("mpirun", 2)] {
            assert_eq!(cluster.json(&format!("{name}.json"))["ranks"], ranks, "{shell}: {name}");
        }
    }
}

#[test]
#[ignore = "starts SLURM's daemons: run it with `make test-slurm`"]
fn the_job_scripts_run_under_slurm() {
    let cluster = Cluster::start();
    let scratch = &cluster.scratch;

    cluster.run("srun --mpi=none -n 2 boed run diffusion.toml").fails(2, &["launcher mismatch"]);
    assert_eq!(cluster.run("srun --mpi=pmix -n 3 boed run diffusion.toml --json").json()["ranks"], 3);

    // On a slow disk, this run is still going when SLURM warns it of its time limit.
    let long =
        "diffusion.toml --set offline.samples=1200 --set mesh.cells=[4,4] --set design.algorithm=greedy";
    scratch.write("slow-journals", "");
    let job = cluster.submit("run.sh", 2, &format!("{long} --out o"));
    cluster.poll(&format!("scontrol show job {job}"), |record| record.contains("Restarts=1"));
    cluster.run(&format!("scontrol update JobId={job} TimeLimit=30")).ok();
    scratch.mend("slow-journals");
    cluster.assert_ends(&job, "COMPLETED");
    assert!(cluster.logs().contains("stopped by SIGUSR1"), "{}", cluster.logs());
    assert!((1..1200).contains(&cluster.json("o/design.json")["computed_samples"].as_u64().unwrap()));
    scratch.results("o").assert_identical(&scratch.expected(long));

    // Neither a cancelled job nor a failed one comes back.
    scratch.write("slow-journals", "");
    let job = cluster.submit("run.sh", 30, &format!("{long} --out cancelled"));
    cluster.poll("true", |_| scratch.journalled("cancelled") > 0);
    cluster.run(&format!("scancel {job}")).ok();
    cluster.assert_ends(&job, "CANCELLED");
    scratch.mend("slow-journals");
    cluster.assert_ends(&cluster.submit("run.sh", 30, "diffusion.toml --set mesh.cells=0"), "FAILED");

    // Each part has three samples for two ranks, so the time limit requeues it once.
    let short = "diffusion.toml --set offline.samples=9";
    let job = cluster.submit("array.sh", 30, &format!("{short} --set offline.time_limit=0 --out parts"));
    cluster.assert_ends(&job, "COMPLETED");
    assert_eq!(cluster.logs().matches("Requeueing").count(), 4, "{}", cluster.logs());
    assert_eq!(cluster.json("parts/design.json")["computed_samples"], 0);
    scratch.results("parts").assert_identical(&scratch.expected(short));

    for (kind, samples) in [("strong", 6), ("weak", 12)] {
        cluster.assert_ends(
            &cluster.submit("scaling.sh", 30, &format!("{kind} diffusion.toml {kind}")),
            "COMPLETED",
        );
        let second = &cluster.json(&format!("{kind}/study.json"))[kind][1];
        assert_eq!((&second["ranks"], &second["samples"]), (&2.into(), &samples.into()));
    }
}
