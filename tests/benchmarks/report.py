"""What a part reports, and its place in the manual.

A part is a generator. It yields a Heading to begin a table, any other tuple or list as a row, and a string as a
paragraph. The manual holds its text between a comment that names the part and `<!-- end -->`.
"""

import importlib.metadata
import os
import platform
import re
import subprocess
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).parent.parent.parent
PAGES = ROOT / "docs/performance.md", ROOT / "docs/certificates.md"
BLOCK = re.compile(r"<!-- part (\w+)(?:: (.*?))? -->\n.*?<!-- end -->", re.DOTALL)
PEERS = (
    "abess adelie astra-toolbox celer clarabel cvxpy finufft lmfit numpy photutils pybaselines pyfftw pylops pyproximal"
    " scikit-learn scipy sep sigpy skglm"
)


class Skipped(Exception):
    """A part lacks something, and leaves its figures as they are."""


class Heading(tuple):
    def __new__(cls, *cells):
        return super().__new__(cls, cells)


def lines_of(part):
    """As Markdown."""
    for item in part:
        if isinstance(item, str):
            yield from ("", item)
            continue
        line = f"| {' | '.join(map(str, item))} |"
        yield from ("", line, "|---" * len(item) + "|") if isinstance(item, Heading) else (line,)


def figure(value):
    """To three digits, and never with an exponent."""
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"


def duration(seconds):
    return f"{figure(1e3 * seconds)} ms" if seconds < 0.1 else f"{figure(seconds)} s"


def times(ratio):
    return f"{ratio:.0f}×" if ratio >= 10 else f"{ratio:.1f}×" if ratio >= 2 else f"{ratio:.2f}×"


def origin():
    """The last commit that changed what is measured, and the machine."""

    def git(*words):
        measured = "framework", "plugins", "operators", "CMakeLists.txt"
        return subprocess.run(["git", *words, "--", *measured], cwd=ROOT, capture_output=True, text=True).stdout.strip()

    commit = git("log", "-1", "--format=%h") + " with changes" * bool(git("status", "--porcelain"))
    about = dict(re.findall(r"^(.+?)\s*: (.*)$", Path("/proc/cpuinfo").read_text(), re.MULTILINE))
    processor = about.get("model name", platform.machine())
    if "cpu family" in about:
        vectors = "AVX-512" if "avx512dq" in about["flags"] else "AVX2" if "avx2" in about["flags"] else "SSE"
        processor += f" (family {about['cpu family']}, model {about['model']}, {vectors})"
    return f"commit {commit}, on {len(os.sched_getaffinity(0))} cores of {processor}"


def about(origins):
    """Where the figures are from, given that of each part."""
    parts = defaultdict(list)
    for part, source in origins.items():
        parts[source].append(f"`{part}`")
    usual, *others = sorted(parts, key=lambda source: -len(parts[source]))
    exceptions = "".join(f" Those of {', '.join(parts[source])} are from {source}." for source in others)
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in PEERS.split())
    return f"{'Most' if others else 'All the'} figures are from {usual}.{exceptions}\n\nThe packages were {versions}."


def write(part, text, source, page):
    """Puts a part's text in its place, if the page has one."""

    def replaced(whole, name, title, body):
        block = f"<!-- part {title} -->\n\n{body.strip()}\n\n<!-- end -->"
        return BLOCK.sub(lambda found: block if found[1] == name else found[0], whole)

    whole = replaced(page.read_text(), part, f"{part}: {source}", text)
    origins = {name: source for name, source in BLOCK.findall(whole) if source}
    page.write_text(replaced(whole, "origin", "origin", about(origins)) if origins else whole)
