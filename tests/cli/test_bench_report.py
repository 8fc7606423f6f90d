"""./run bench has a place in the manual for each of its parts, and writes only there."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "benchmarks"))
import parts
import report


def test_each_part_has_one_place():
    places = [name for page in report.PAGES for name, _ in report.BLOCK.findall(page.read_text())]
    assert sorted(places) == sorted({*parts.MODULES, "origin"})
    assert set(parts.UNTIMED) <= set(parts.MODULES)


def test_a_page_says_where_its_figures_are_from(tmp_path, monkeypatch):
    monkeypatch.setattr(report, "PEERS", "pytest")
    page = tmp_path / "page.md"
    page.write_text("".join(f"Of {name}:\n\n<!-- part {name} -->\n<!-- end -->\n\n" for name in ("origin", *"abc")))
    text = "\n".join(report.lines_of([report.Heading("T", "Time"), ("Tall", report.duration(0.01234)), r"Under \1."]))
    for name in "abc":
        report.write(name, text, "commit 1", page)
    assert "All the figures are from commit 1.\n" in page.read_text()

    report.write("b", "Later.", "commit 2", page)
    found = page.read_text()
    assert "Most figures are from commit 1. Those of `b` are from commit 2.\n" in found
    assert "Of b:\n\n<!-- part b: commit 2 -->\n\nLater.\n\n<!-- end -->\n\nOf c:" in found
    assert found.count("| T | Time |\n|---|---|\n| Tall | 12.3 ms |\n\nUnder \\1.\n") == 2
