//! The layers of `docs/architecture.md`: a folder uses only those in the rows above its own.

use crate::support::repository;
use std::fs;
use std::path::Path;

/// The folders of `source`, each with its row in the table of the manual that is headed by `source`.
fn rows(source: &str) -> Vec<(String, usize)> {
    let manual = fs::read_to_string(repository("docs/architecture.md")).unwrap();
    let table = manual.lines().skip_while(|line| !line.starts_with(&format!("| in `{source}` |")));
    let cells = table.skip(2).map_while(|line| line.strip_prefix('|')?.split('|').next());
    let names = |cell: &str| Vec::from_iter(cell.split('`').skip(1).step_by(2).map(String::from));
    cells.enumerate().flat_map(|(row, cell)| names(cell).into_iter().map(move |name| (name, row))).collect()
}

/// The code under `path`, without its tests and comments.
fn code(path: &Path) -> String {
    if path.file_stem().is_some_and(|name| name == "tests" || name == "testing") {
        return String::new();
    }
    if path.is_dir() {
        return fs::read_dir(path).unwrap().flatten().map(|entry| code(&entry.path())).collect();
    }
    let text = fs::read_to_string(path).unwrap();
    let lines = text.lines().take_while(|line| *line != "mod tests {");
    lines.filter(|line| !line.trim_start().starts_with("//")).collect()
}

/// The first name of every path from the crate's root: `a` in `crate::a::b`, and both in `crate::{a, b}`.
fn roots(code: &str) -> Vec<&str> {
    let paths = code.split("crate::").skip(1).flat_map(|rest| match rest.strip_prefix('{') {
        Some(list) => list[..list.find(';').unwrap()].split(',').collect(),
        None => vec![rest],
    });
    paths.filter_map(|path| path.trim().split(|c: char| !c.is_alphanumeric() && c != '_').next()).collect()
}

/// What `lib.rs` takes from its folders and so offers at the root, such as `World`, with the folder of each.
fn exports(source: &str) -> Vec<(String, String)> {
    let root = code(&repository(source).join("lib.rs"));
    let uses = root.split(';').filter_map(|statement| statement.split_once("use ")?.1.split_once("::"));
    let names = |items: &str| Vec::from_iter(items.split([',', '{', '}', ' ', ':']).map(String::from));
    uses.flat_map(|(folder, items)| names(items).into_iter().map(move |name| (name, folder.into()))).collect()
}

#[test]
fn no_folder_reaches_upward_or_sideways() {
    let mut faults = Vec::new();
    for source in ["core/src", "src"] {
        let rows = rows(source);
        let exports = exports(source);
        let row = |name: &str| rows.iter().find(|(folder, _)| folder == name).map(|(_, row)| *row);
        let folders =
            fs::read_dir(repository(source)).unwrap().flatten().filter(|entry| entry.path().is_dir());
        for entry in folders {
            let folder = entry.file_name().into_string().unwrap();
            let own = row(&folder).unwrap_or_else(|| panic!("{source}/{folder} is not in the manual"));
            for name in roots(&code(&entry.path())) {
                let used = exports.iter().find(|(item, _)| item == name).map_or(name, |(_, folder)| folder);
                if used != folder && row(used).is_some_and(|row| row >= own) {
                    faults.push(format!("{source}/{folder} uses {name}, of {used}"));
                }
            }
        }
    }
    faults.dedup();
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn the_folders_of_the_equations_use_only_those_before_them() {
    for (folder, allowed) in [("symbolic", &["symbolic"][..]), ("forms", &["symbolic", "forms"])] {
        let code = code(&repository("src/equations").join(folder));
        assert!(!code.contains("super::super"), "{folder} reaches out of itself");
        for path in code.split("crate::equations::").skip(1) {
            assert!(allowed.iter().any(|name| path.starts_with(name)), "{folder} uses {path:.30}");
        }
    }
}
