//! The manual's commands run, its inputs load, and its links and quotations hold.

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
    let (mut blocks, mut file) = (Vec::new(), None);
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

/// The block's lines that run boed or Gmsh here and now, rather than in a batch script.
fn commands(block: &Block) -> Vec<String> {
    let lines = block.text.lines().filter_map(|line| match &*block.language {
        "console" => line.strip_prefix("$ "),
        "" | "sh" | "bash" => Some(line),
        _ => None,
    });
    let runs = |line: &&str| {
        line.starts_with("boed ")
            || line.starts_with("gmsh ")
            || line.starts_with("mpirun ") && line.contains(" boed ")
    };
    lines.filter(runs).filter(|line| !line.contains('$')).map(str::to_owned).collect()
}

#[test]
fn the_commands_of_every_page_run_in_order() {
    let Some(_) = tool(&["gmsh"], &["--version"]) else { return };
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
    let (mut count, mut failures) = (0, String::new());
    for page in pages() {
        let scratch = Scratch::new();
        Running::start(scratch.command("cp", 1).arg("-r").arg(prepared.path(".")).arg(".")).wait().ok();
        for block in blocks(&page) {
            block.file.iter().for_each(|name| scratch.write(name, &block.text));
            for mut line in commands(&block) {
                // A study takes minutes. Its tests run it small; here its arguments are checked.
                if line.contains("boed study ") {
                    line = format!("{} --help", line.split(" #").next().unwrap());
                }
                let done =
                    Running::start(scratch.command("bash", 1).env("PATH", &path).args(["-c", &line])).wait();
                if done.status != Some(0) {
                    failures += &format!("{}: {line}\n{}\n", page.display(), done.stderr);
                }
                count += 1;
            }
        }
    }
    assert!(failures.is_empty(), "{failures}");
    assert!(count > 20, "only {count} commands were found");
}

#[test]
fn every_input_in_the_manual_loads() {
    let whole = fs::read_to_string(repository("input/advection.toml")).unwrap()
        + "[[goal]]\nof = 'parameter'\nweight = 1\n";
    let mut count = 0;
    for page in pages() {
        for block in blocks(&page).iter().filter(|block| block.language == "toml") {
            // A fragment replaces its tables in a whole input.
            let mut input: toml::Table = whole.parse().unwrap();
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
    quotations.iter().for_each(|block| assert!(example.contains(&squeezed(&block.text)), "{}", block.text));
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
