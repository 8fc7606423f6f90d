"""Runs clang-tidy on every source file, and remembers which inputs have passed."""

import hashlib
import json
import os
import re
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PASSED = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "unmix-tidy"
TIDY = [
    "clang-tidy",
    "--quiet",
    f"-p={ROOT}/build",
    f"--header-filter=^{re.escape(str(ROOT))}/(framework|plugins|operators|tests|docs)/",
    "--extra-arg=-Wno-unknown-warning-option",
    "--extra-arg=-Wno-ignored-optimization-argument",
]


def output(command: list[str], folder: str | Path = ROOT) -> str:
    return subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout


def inputs(entry: dict[str, str]) -> list[Path]:
    """The project's files that one compilation reads."""
    words = shlex.split(entry["command"])
    del words[words.index("-o") : words.index("-o") + 2]
    rule = output([*words, "-MM"], entry["directory"]).replace("\\\n", " ")
    return [Path(entry["directory"], name).resolve() for name in shlex.split(rule)[1:]]


def check(entry: dict[str, str]) -> tuple[bool, list[Path]]:
    files = inputs(entry)
    text = "".join(
        [output([TIDY[0], "--version"]), entry["command"], *map(Path.read_text, [ROOT / ".clang-tidy", *files])]
    )
    mark = PASSED / hashlib.sha256(text.replace(str(ROOT), "").encode()).hexdigest()
    if not mark.exists():
        result = subprocess.run([*TIDY, entry["file"]], capture_output=True, text=True)
        if result.returncode != 0:
            print(result.stdout, result.stderr, flush=True)
            return False, files
        mark.touch()
    return True, files


def main() -> int:
    PASSED.mkdir(parents=True, exist_ok=True)
    entries = {entry["file"]: entry for entry in json.loads((ROOT / "build/compile_commands.json").read_text())}
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        results = list(pool.map(check, entries.values()))
    sources = {ROOT / name for name in output(["git", "ls-files", "*.cpp", "*.c"]).splitlines()}
    missed = sources.difference(*(files for _, files in results))
    for file in sorted(missed):
        print(f"{file} is in no target, so it was not checked")
    return 0 if not missed and all(passed for passed, _ in results) else 1


if __name__ == "__main__":
    sys.exit(main())
