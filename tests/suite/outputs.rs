//! The outputs, as the programs that people open them with see them.

use crate::support::{Running, Scratch, tool};

/// Loads `page` at a phone's and a desktop's width. Returns the browser's complaints, and for each width
/// whether the page fits it and how many figures it shows.
fn browse(scratch: &Scratch, browser: &str, page: &str) -> (Vec<String>, String) {
    let frames =
        [375, 1200].map(|width| format!("<iframe width={width} height=800 src='{page}'></iframe>")).concat();
    let script = "onload = () => document.title = [...document.querySelectorAll('iframe')].map(frame => {
        const root = frame.contentDocument.documentElement;
        const shown = [...root.querySelectorAll('figure svg')].filter(svg => svg.getBoundingClientRect().width > 100);
        return `${root.scrollWidth > root.clientWidth ? 'overflows' : 'fits'} ${shown.length}`;
    }).join(', ')";
    scratch.write("frames.html", format!("<!doctype html><title></title>{frames}<script>{script}</script>"));
    let mut command = scratch.command(browser, 1);
    command.args([
        "--headless",
        "--disable-gpu",
        "--no-first-run",
        "--allow-file-access-from-files",
        "--enable-logging=stderr",
    ]);
    // The browser has no business on the network.
    command.args([
        "--disable-quic",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
    ]);
    command.arg("--host-resolver-rules=MAP * ~NOTFOUND");
    // SAFETY: `geteuid` takes nothing and cannot fail.
    if unsafe { libc::geteuid() } == 0 {
        command.arg("--no-sandbox");
    }
    command.arg(format!("--user-data-dir={}", scratch.path("profile").display()));
    let done = Running::start(command.arg("--dump-dom").arg(scratch.path("frames.html"))).wait().ok();
    let complaints = done.stderr.lines().filter(|line| line.contains("CONSOLE")).map(str::to_owned).collect();
    (complaints, done.stdout.split(['<', '>']).skip_while(|part| *part != "title").nth(1).unwrap().to_owned())
}

#[test]
fn a_browser_shows_the_report_without_errors_at_any_width() {
    let Some(browser) = tool(&["chromium", "google-chrome"], &["--version"]) else { return };
    let scratch = Scratch::new();
    scratch.boed("run advection.toml").ok();
    let (complaints, seen) = browse(&scratch, browser, "out/advection/report.html");
    assert_eq!((complaints, &*seen), (vec![], "fits 8, fits 8"));

    // The same check on a bad page.
    scratch.write(
        "bad.html",
        "<!doctype html><div style='width: 600px'>wide</div><svg><path d='M nonsense'/></svg>",
    );
    let (complaints, seen) = browse(&scratch, browser, "bad.html");
    assert!(!complaints.is_empty() && seen == "overflows 0, fits 0", "{seen}");
}

const READ_BACK: &str = r#"
import json, sys, h5py, meshio, numpy as np
folder, kind = sys.argv[1:]
design = json.load(open(f"{folder}/design.json"))["designs"][0]
store = h5py.File(f"{folder}/offline.h5")
q = store.attrs["readings"]
rows = [i * q + j for i in design["sensors"] for j in range(q)]
gains = []
for sample in store["samples"].values():
    u = sample["eigenvectors"][:][rows]
    gains.append(np.linalg.slogdet(np.eye(len(rows)) + u * sample["eigenvalues"][:] @ u.T)[1] / 2)
assert abs(np.mean(gains) - design["eig"]) < 1e-9

fields, sensors = meshio.read(f"{folder}/fields.vtu"), meshio.read(f"{folder}/sensors.vtu")
vertices = store["mesh/vertices"][:]
assert np.array_equal(fields.points[:, : vertices.shape[1]], vertices)
assert np.array_equal(np.sort(fields.cells_dict[kind]), store["mesh/cells"][:])
prior, posterior = (fields.point_data[name].ravel() for name in ["prior_std", "posterior_std"])
assert np.all(posterior > 0) and np.all(posterior <= prior) and posterior.mean() < 0.95 * prior.mean()
assert list(np.flatnonzero(sensors.point_data["chosen"])) == design["sensors"]
assert np.array_equal(sensors.points[:, : vertices.shape[1]], store["candidates/coordinates"][:])
"#;

#[test]
fn h5py_and_meshio_read_the_outputs_in_two_and_three_dimensions() {
    let Some(python) = tool(&["/usr/bin/python3", "python3"], &["-c", "import h5py, meshio"]) else { return };
    let scratch = Scratch::new();
    scratch.boed("run advection.toml --set model.observe_at=[0.2,0.5]").ok();
    scratch.boed("run diffusion.toml --set mesh.cells=[3,3,3] --set candidates.grid={x=[0.2,0.8],y=[0.2,0.8],z=[0.3,0.6]}").ok();
    for arguments in [["out/advection", "triangle"], ["out/diffusion", "tetra"]] {
        Running::start(scratch.command(python, 1).args(["-c", READ_BACK]).args(arguments)).wait().ok();
    }
}
