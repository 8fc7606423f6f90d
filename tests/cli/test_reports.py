"""What a newcomer reads: the help, the text report and the page."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest


@pytest.mark.parametrize(
    "command", ["solve", "peaks", "verify", "sweep", "apply", "plugins", "new", "check", "study", "demo"]
)
def test_help_opens_with_an_example_and_the_common_options_fit_a_screen(unmix, command):
    lines = unmix(command, "--help").stdout.splitlines()
    assert lines[1].startswith(f"  unmix {command}")
    common = "\n".join(lines).partition("Options:")
    first_screen = (common[0] + common[2].partition("\n\n")[0]).splitlines()
    assert len(first_screen) <= 24 and max(map(len, first_screen)) <= 100


def test_a_run_that_falls_short_says_what_to_do(unmix, case):
    model = "-p", 1, "--alpha", 0.01, "--beta", 0.1
    assert "What to do next" not in unmix("solve", *case, *model).stdout
    assert "--start" in unmix("solve", *case, *model, "--max-iter", 0, status=1).stdout.partition("What to do next")[2]
    report = unmix("verify", *case, np.ones(100), *model, status=1).stdout
    assert "--start" in report.partition("What to do next")[2]


def test_the_page_opens_with_the_answer_and_names_the_columns(unmix, rng):
    T = rng.normal(size=(60, 4))
    table = np.column_stack([T, 5 * T[:, 2] + 0.01 * rng.normal(size=60)])
    np.savetxt("t.csv", table, delimiter=",", header="rain,sun,soil,wind,yield", comments="")
    unmix("solve", "t.csv", "t.csv:yield", "--intercept", "--report", "r.html")
    sections = Path("r.html").read_text().split("<h2>")[1:]
    assert re.match(r"The answer.*soil = (4\.99|5\.00).*The data and the fit.*The residual", sections[0], re.DOTALL)
    assert "<td>soil</td>" in sections[1]
    assert "t.csv:yield --intercept" in next(each for each in sections if each.startswith("The options"))


def test_a_colour_scale_that_stops_short_says_so(unmix, case):
    rows = unmix.json("sweep", *case, "--report", "r.html")["rows"]
    largest = max(row["residual_norm"] for row in rows)
    assert f"yellow points reach {largest:.3g}" in Path("r.html").read_text()


def test_a_long_run_logs_its_progress_off_a_terminal(unmix, case):
    endless = "-p", 1, "--alpha", 1e-9, "--beta", 1e-9, "--method", "alternating", "--max-iter", 10**9, "--tol", 1e-300
    with subprocess.Popen(unmix.command("solve", *case, *endless, "--time-limit", 30), stderr=subprocess.PIPE) as run:
        first_line = run.stderr.readline()
        run.kill()
    assert re.match(rb"iteration \d+: J = .*, \d+ s\n", first_line)


def test_the_page_claims_no_proof_of_a_refit_and_lists_the_intercept(unmix, case):
    unmix("solve", case[0], case[1] + 100, "-p", 1, "--refit", "--intercept", "--report", "r.html")
    page = Path("r.html").read_text()
    assert "The answer before that refit is proved" in page and "This answer is proved" not in page
    assert float(re.search("<td>intercept</td><td>(.*?)<", page)[1]) == pytest.approx(100, abs=0.1)


def test_going_on_from_an_unfinished_search_chooses_the_weights_anew(unmix, case):
    unmix("solve", *case, "--intercept", "--time-limit", 1e-9, "--out", "cut.npz", status=1)
    resumed, whole = unmix.solve(*case, "--start", "cut.npz"), unmix.solve(*case, "--intercept")
    assert resumed["alpha"] == whole["alpha"] and np.array_equal(resumed["u"], whole["u"])
