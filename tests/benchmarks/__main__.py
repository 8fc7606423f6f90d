"""./run bench [PART ...] runs each part in a process of its own, and writes its figures into the manual."""

import importlib
import os
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import report
from parts import MODULES, UNTIMED

WRITING = threading.Lock()


def run_here(part, file):
    warnings.simplefilter("ignore")  # the peers warn at the loose tolerances that are tried first
    lines = []
    try:
        for line in report.lines_of(getattr(importlib.import_module(MODULES[part]), part)()):
            lines.append(line)
            if line:
                print(f"{part}: {line}", flush=True)
    except report.Skipped as reason:
        return print(f"{part} is skipped: {reason}")
    Path(file).write_text("\n".join(lines))


def run_apart(part, source):
    """Returns whether the part failed."""
    start, limits = time.perf_counter(), {"OMP_NUM_THREADS": "1"} if part in UNTIMED else {}
    with tempfile.NamedTemporaryFile("r") as file:
        command = [sys.executable, "-B", Path(__file__).parent, "--into", file.name, part]
        status = subprocess.run(command, env=os.environ | limits).returncode
        if text := file.read():
            with WRITING:
                for page in report.PAGES:
                    report.write(part, text, source, page)
    print(f"{part} took {time.perf_counter() - start:.0f} s", flush=True)
    return status != 0


def main(parts):
    if unknown := set(parts) - set(MODULES):
        sys.exit(f"there is no part {', '.join(unknown)}; there are {', '.join(MODULES)}")
    source = report.origin()
    failed = {part: run_apart(part, source) for part in parts if part not in UNTIMED}
    untimed = [part for part in UNTIMED if part in parts]
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        failed |= zip(untimed, pool.map(lambda part: run_apart(part, source), untimed), strict=True)
    if any(failed.values()):
        sys.exit(f"these parts failed: {', '.join(filter(failed.get, failed))}")


if sys.argv[1:2] == ["--into"]:
    run_here(sys.argv[3], sys.argv[2])
else:
    main(sys.argv[1:] or list(MODULES))
