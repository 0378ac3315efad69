"""Print the licence notices of the crates that are compiled into the wheel. `make notices` keeps them in NOTICES."""

import json
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

TARGETS = ["x86_64-unknown-linux-gnu", "aarch64-apple-darwin", "x86_64-pc-windows-msvc"]
NOTICE = re.compile(r"licen[sc]e|copying|copyright|notice|unlicense", re.IGNORECASE)


def cargo(command: str, target_flag: str) -> str:
    words = ["cargo", *command.split(), "--locked", *(f"{target_flag}={target}" for target in TARGETS)]
    return subprocess.run(words, stdout=subprocess.PIPE, encoding="utf-8", check=True).stdout


def notices_in(folder: Path, licence: str) -> list[str]:
    found = [path for path in folder.iterdir() if NOTICE.match(path.name)]
    # Of a choice between the two, the short one is taken.
    if " AND " not in licence and any("MIT" in path.name for path in found):
        found = [path for path in found if "APACHE" not in path.name.upper()]
    files = [file for path in found for file in (path.iterdir() if path.is_dir() else [path])]
    return [file.read_text(encoding="utf-8", errors="replace").strip() for file in sorted(files)]


def main() -> None:
    tree = cargo("tree -p boed-python --edges normal,no-proc-macro --prefix none", "--target")
    compiled = {tuple(line.split()[:2]) for line in tree.splitlines()}
    packages = json.loads(cargo("metadata --format-version 1", "--filter-platform"))["packages"]
    crates: set[str] = set()
    # Texts that differ only in their spacing are given once.
    texts: dict[str, str] = {}
    holders: dict[str, set[str]] = defaultdict(set)
    for package in sorted(packages, key=lambda package: (package["name"], package["version"])):
        name = package["name"]
        if package["source"] is None or (name, f"v{package['version']}") not in compiled:
            continue
        crates.add(f"{name}: {package['license']}; {package['repository'] or ', '.join(package['authors'])}")
        for text in notices_in(Path(package["manifest_path"]).parent, package["license"]):
            words = " ".join(text.split())
            texts.setdefault(words, text)
            holders[words].add(name)
    parts = [
        "The wheel contains these Rust crates. The notices that they come with follow.\n",
        *sorted(crates),
    ]
    parts += [f"\n===== {', '.join(sorted(holders[words]))} =====\n\n{text}" for words, text in texts.items()]
    sys.stdout.buffer.write("\n".join([*parts, ""]).encode())


if __name__ == "__main__":
    main()
