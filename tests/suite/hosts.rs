//! Jobs across two hosts, with MPI over TCP. Each host is a network namespace with a host name of its own. The test
//! makes both, and joins them by a veth pair; nothing else reaches them. It needs user namespaces and `iproute2`.

use crate::faults::{FAULTS, has_ended, signal, wait_until};
use crate::sharing::LARGE;
use crate::support::{BOED, Finished, Running, Scratch};
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;
use std::time::Duration;

/// Open MPI takes a silent host for dead after this: 2 seconds, and two probes a second apart.
const KEEPALIVE: &str =
    "--mca oob_tcp_keepalive_time 2 --mca oob_tcp_keepalive_intvl 1 --mca oob_tcp_keepalive_probes 2";

struct Hosts {
    /// A process of each host. The second host has a table of processes too, and all of those end with this one.
    anchors: [u32; 2],
    _processes: [Running; 2],
    scratch: Scratch,
}

fn is_asleep(process: u32) -> bool {
    fs::read_to_string(format!("/proc/{process}/comm")).is_ok_and(|name| name == "sleep\n")
}

/// The words of `line` as a command on the host of `anchor`.
fn command(scratch: &Scratch, anchor: u32, line: &str) -> Command {
    let mut command = scratch.command("nsenter", 1);
    command.args(format!("-t {anchor} -U --preserve-credentials -n -u {line}").split_whitespace());
    command.env("PATH", format!("{}:/usr/sbin", std::env::var("PATH").unwrap()));
    command
}

impl Hosts {
    fn start() -> Self {
        let scratch = Scratch::new();
        let line = "--map-root-user --net --uts sleep 900";
        let first = Running::start(scratch.command("unshare", 1).args(line.split(' ')));
        let one = first.child.id();
        let first = first.until(|| is_asleep(one));
        let line = "unshare --net --uts --pid --mount-proc --kill-child sleep 900";
        let second = Running::start(&mut command(&scratch, one, line));
        let children = format!("/proc/{0}/task/{0}/children", second.child.id());
        let child = || fs::read_to_string(&children).ok()?.trim().parse::<u32>().ok();
        let second = second.until(|| child().is_some_and(is_asleep));
        let two = child().unwrap();

        // This stands in for ssh.
        let folder = scratch.path("");
        let agent =
            format!("#!/bin/sh\nshift\nexec nsenter -t {two} -n -u -p -m -W {folder:?} sh -c \"$*\"\n");
        scratch.write("agent", agent);
        fs::set_permissions(scratch.path("agent"), PermissionsExt::from_mode(0o755)).unwrap();

        let hosts = Self { anchors: [one, two], _processes: [first, second], scratch };
        hosts.run(0, &format!("ip link add name cable type veth peer name cable netns {two}"));
        for (host, name) in ["first", "second"].into_iter().enumerate() {
            hosts.run(host, &format!("hostname {name}"));
            hosts.run(host, &format!("ip address add 192.0.2.{}/24 dev cable", host + 1));
            hosts.run(host, "ip link set lo up");
            hosts.run(host, "ip link set cable up");
        }
        hosts
    }

    fn run(&self, host: usize, line: &str) -> Finished {
        Running::start(&mut command(&self.scratch, self.anchors[host], line)).wait().ok()
    }

    /// Starts `line` with one rank on the first host, and two on the second.
    fn launch(&self, line: &str) -> Running {
        let agent = self.scratch.path("agent");
        let line = format!(
            "mpirun -n 3 --host 192.0.2.1:1,192.0.2.2:2 --mca plm_rsh_agent {} --mca pml ob1 --mca btl self,tcp \
             {KEEPALIVE} -x LD_PRELOAD={} {line}",
            agent.display(),
            FAULTS.display()
        );
        Running::start(&mut command(&self.scratch, self.anchors[0], &line))
    }

    /// What the first host has received from the second.
    fn received_bytes(&self) -> u64 {
        let table = fs::read_to_string(format!("/proc/{}/net/dev", self.anchors[0])).unwrap();
        table.split("cable:").nth(1).unwrap().split_whitespace().next().unwrap().parse().unwrap()
    }
}

#[test]
#[ignore = "run by `make test-hosts`"]
fn two_hosts_give_the_bits_of_one() {
    let hosts = Hosts::start();
    let mut names: Vec<_> = hosts.launch("hostname").wait().ok().stdout.lines().map(String::from).collect();
    names.sort();
    assert_eq!(names, ["first", "second", "second"]);

    // The first has eigenvectors that each rank writes into the store itself. The ranks share the second's one sample.
    let large = LARGE.replace("--out o", "--set mesh.cells=[10,10]").replace("rank=10", "rank=60");
    for (input, design_ranks) in [(&*large, 3), ("advection.toml", 1)] {
        let before = hosts.received_bytes();
        let json = hosts.launch(&format!("{BOED} run --json --force --out o {input}")).wait().json();
        assert!(json["ranks"] == 3 && json["design_ranks"] == design_ranks);
        assert!(hosts.received_bytes() > before + 10_000);
        hosts.scratch.results("o").assert_identical(&hosts.scratch.expected(input));
    }
}

#[test]
#[ignore = "run by `make test-hosts`"]
fn a_job_that_loses_its_second_host_ends_and_resumes() {
    const SAMPLES: usize = 60;
    let input = format!("diffusion.toml --set offline.samples={SAMPLES}");
    // A host that loses its power closes no connection.
    for last_words in ["true", "ip link set cable down"] {
        let hosts = Hosts::start();
        let scratch = &hosts.scratch;
        scratch.write("slow-journals", "");
        scratch.write("stuck-rename", "");
        let job = hosts.launch(&format!("{BOED} run --out o {input}"));
        let job = job.until(|| scratch.journals("o").len() == 3 && scratch.journalled("o") >= 9);
        let first_rank = job.ranks()[0];
        hosts.run(1, last_words);
        signal(hosts.anchors[1], libc::SIGKILL);
        assert_ne!(job.wait_at_most(Duration::from_secs(30)).status, Some(0));
        wait_until("the end of rank 0", Duration::from_secs(10), || has_ended(first_rank));

        let saved = scratch.journalled("o");
        assert!((9..SAMPLES).contains(&saved) && !scratch.path("o/offline.h5").exists());
        scratch.assert_resumes(2, &input, SAMPLES - saved, &scratch.expected(&input));
    }
}
