//! The manual's commands run and print what it says, its inputs load, and its links and quotations hold.

use crate::support::{BOED, Running, Scratch, repository, tool};
use std::fs;
use std::path::{Path, PathBuf};

fn pages() -> Vec<PathBuf> {
    let docs = fs::read_dir(repository("docs")).unwrap().map(|entry| entry.unwrap().path());
    docs.filter(|path| path.extension().is_some_and(|ending| ending == "md"))
        .chain([repository("README.md")])
        .collect()
}

/// A stretch of code in a page.
struct Block {
    /// Empty for an indented line.
    language: String,
    text: String,
    /// The name under which the prose before it says to save it.
    file: Option<String>,
}

fn blocks(page: &Path) -> Vec<Block> {
    let text = fs::read_to_string(page).unwrap().replace("\\\n", " ");
    let mut blocks = Vec::new();
    let mut file = None;
    for (index, part) in text.split("```").enumerate() {
        if index % 2 == 1 {
            let (language, text) = part.split_once('\n').unwrap();
            blocks.push(Block { language: language.into(), text: text.into(), file: file.take() });
            continue;
        }
        file = part
            .rsplit_once("Save this as `")
            .and_then(|(_, rest)| rest.split('`').next())
            .map(str::to_owned);
        let indented = part.lines().filter_map(|line| line.strip_prefix("    "));
        blocks.extend(indented.map(|line| Block { language: String::new(), text: line.into(), file: None }));
    }
    blocks
}

/// The block's lines that run boed or Gmsh here and now, rather than in a batch script. Each comes with the
/// lines that the page shows as its output.
fn commands(block: &Block) -> Vec<(String, Vec<String>)> {
    let mut commands: Vec<(String, Vec<String>)> = Vec::new();
    for line in block.text.lines() {
        match (&*block.language, line.strip_prefix("$ ")) {
            ("console", Some(command)) => commands.push((command.into(), Vec::new())),
            ("console", None) => commands.last_mut().unwrap().1.push(line.into()),
            ("" | "sh" | "bash", _) => commands.push((line.into(), Vec::new())),
            _ => {}
        }
    }
    let runs = |line: &str| {
        line.starts_with("boed ")
            || line.starts_with("gmsh ")
            || line.starts_with("mpirun ") && line.contains(" boed ")
    };
    commands.retain(|(line, _)| runs(line) && !line.contains('$'));
    commands
}

/// Whether `printed` has the words of `shown`, where `...` stands for any words.
fn shows(shown: &[&str], printed: &[&str]) -> bool {
    match shown {
        [] => printed.is_empty(),
        ["...", rest @ ..] => (0..=printed.len()).any(|skipped| shows(rest, &printed[skipped..])),
        [word, rest @ ..] => printed.first() == Some(word) && shows(rest, &printed[1..]),
    }
}

/// The first of the `shown` lines that `printed` does not have, in their order.
fn missing_line<'a>(shown: &'a [String], printed: &str) -> Option<&'a String> {
    fn words(line: &str) -> Vec<&str> {
        line.split_whitespace().collect()
    }
    let mut lines = printed.lines();
    let mut shown = shown.iter().filter(|line| !["", "..."].contains(&line.trim()));
    shown.find(|line| !lines.any(|printed| shows(&words(line), &words(printed))))
}

#[test]
fn a_changed_figure_does_not_pass_for_the_one_shown() {
    let shown = ["gain 7.527 nats in ... s".to_owned(), "...".into(), "Mill".into()];
    assert_eq!(missing_line(&shown, "title\ngain  7.527 nats in 0.1 s\nBarn\nMill"), None);
    assert_eq!(missing_line(&shown, "gain 7.528 nats in 0.1 s\nMill"), Some(&shown[0]));
    assert_eq!(missing_line(&shown, "Mill\ngain 7.527 nats in 0.1 s"), Some(&shown[2]));
}

#[test]
fn the_commands_of_every_page_run_in_order() {
    let Some(_) = tool(&["gmsh"], &["--version"]) else { return };
    let version = std::process::Command::new("gmsh").arg("--version").output().unwrap();
    // Other versions make other meshes than those behind the manual's figures.
    let same_gmsh = [version.stdout, version.stderr].concat().starts_with(b"4.8.");
    // Each page may assume that the examples are at hand, and their stores.
    let prepared = Scratch::new();
    for name in ["diffusion", "advection", "site", "block"] {
        prepared.boed(&format!("init {name} --force")).ok();
        prepared.boed(&format!("init {name} --out input")).ok();
    }
    for name in ["diffusion", "advection", "site"] {
        prepared.boed(&format!("offline {name}.toml")).ok();
    }
    let path = format!("{}:{}", Path::new(BOED).parent().unwrap().display(), std::env::var("PATH").unwrap());
    let mut count = 0;
    let mut compared = 0;
    let mut failures = String::new();
    for page in pages() {
        let mut comparable = true;
        let scratch = Scratch::new();
        Running::start(scratch.command("cp", 1).arg("-r").arg(prepared.path(".")).arg(".")).wait().ok();
        for block in blocks(&page) {
            for name in block.file.iter() {
                scratch.write(name, &block.text);
            }
            for (mut line, shown) in commands(&block) {
                comparable &= same_gmsh || !line.starts_with("gmsh ");
                // A study takes minutes. Its tests run it small; here its arguments are checked.
                if line.contains("boed study ") {
                    line = format!("{} --help", line.split(" #").next().unwrap());
                }
                let done =
                    Running::start(scratch.command("bash", 1).env("PATH", &path).args(["-c", &line])).wait();
                if done.status != Some(0) {
                    failures += &format!("{}: {line}\n{}\n", page.display(), done.stderr);
                } else if comparable && !shown.is_empty() {
                    compared += 1;
                    let printed = done.stderr + &done.stdout;
                    if let Some(missing) = missing_line(&shown, &printed) {
                        failures += &format!(
                            "{}: {line}\ndoes not print\n{missing}\nbut\n{printed}\n",
                            page.display()
                        );
                    }
                }
                count += 1;
            }
        }
    }
    assert!(failures.is_empty(), "{failures}");
    assert!(count > 20, "only {count} commands were found");
    assert!(compared > 0, "no output was compared");
}

#[test]
fn every_input_in_the_manual_loads() {
    let whole = fs::read_to_string(repository("input/advection.toml")).unwrap()
        + "[[goal]]\nof = 'parameter'\nweight = 1\n";
    let mut count = 0;
    for page in pages() {
        for block in blocks(&page).iter().filter(|block| block.language == "toml") {
            // An input of matrices or equations is a whole one, which its page's commands run.
            if block.file.is_some()
                && ["jacobian", "equations", "kernel", "command"]
                    .iter()
                    .any(|kind| block.text.contains(&format!("kind = \"{kind}\"")))
            {
                continue;
            }
            // A fragment replaces its tables in a whole input.
            let mut input: toml::Table = whole.parse().unwrap();
            if block.text.contains("[unknown") {
                input.remove("prior");
            }
            input.extend(block.text.parse::<toml::Table>().unwrap());
            let loaded = boed::Input::parse(&input.to_string(), Path::new(""), &[]);
            assert!(loaded.is_ok(), "{}: {}", page.display(), loaded.unwrap_err());
            count += 1;
        }
    }
    assert!(count > 5);
}

#[test]
fn the_walk_through_quotes_the_example() {
    let squeezed = |text: &str| text.split_whitespace().collect::<String>();
    let example = squeezed(&fs::read_to_string(repository("examples/absorption.rs")).unwrap());
    let quotations: Vec<Block> =
        blocks(&repository("docs/models.md")).into_iter().filter(|block| block.language == "rust").collect();
    assert!(quotations.len() >= 5);
    for block in quotations.iter() {
        assert!(example.contains(&squeezed(&block.text)), "{}", block.text);
    }
}

#[test]
fn links_lead_somewhere() {
    let anchor = |heading: &str| {
        let kept = heading.trim_start_matches('#').trim().to_lowercase();
        kept.chars()
            .filter(|c| c.is_alphanumeric() || " -_".contains(*c))
            .collect::<String>()
            .replace(' ', "-")
    };
    for page in pages() {
        let text = fs::read_to_string(&page).unwrap();
        for link in text
            .split("](")
            .skip(1)
            .map(|rest| rest.split(')').next().unwrap())
            .filter(|link| !link.starts_with("http"))
        {
            let (file, fragment) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            assert!(target.exists(), "{}: {link}", page.display());
            let has = || {
                fs::read_to_string(&target)
                    .unwrap()
                    .lines()
                    .any(|line| line.starts_with('#') && anchor(line) == fragment)
            };
            assert!(fragment.is_empty() || has(), "{}: {link}", page.display());
        }
    }
}
