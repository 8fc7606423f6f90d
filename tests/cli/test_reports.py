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


def stated_shares(unmix, *arguments):
    fit = unmix.solve(*arguments, "--report", "r.html")
    opening = Path("r.html").read_text().split("<h2>")[1].partition("</p>")[0]
    return fit, [float(share) / 100 for share in re.findall(r"(-?\d+\.\d)%", opening)]


@pytest.mark.parametrize("unit", [1, 1e-60, 1j])
def test_the_page_gives_shares_of_the_variance_that_add_up(unmix, rng, unit):
    T, age = 30 + rng.normal(size=(80, 20)), rng.normal(size=(80, 1))
    y = unit * (3 * T[:, 2] + T @ rng.normal(size=20) / 4 + 2 * age[:, 0] + rng.normal(size=80))
    y[5] = np.nan
    covariates = () if unit == 1j else ("--covariates", age)
    fit, shares = stated_shares(unmix, T, y, "-p", 1, "--intercept", *covariates)
    kept = ~np.isnan(y)
    parts = (
        fit["u_fit"],
        fit["v_fit"],
        *(age * each for each in (fit.get("covariates") or {}).values()),
        fit["residual"],
    )
    expected = [np.cov(np.ravel(part)[kept], y[kept], bias=True)[0, 1].real / np.var(y[kept]) for part in parts]
    assert shares == pytest.approx(expected, abs=6e-4)
    assert sum(shares) == pytest.approx(1, abs=2e-3)


def test_with_another_loss_the_parts_share_the_linear_predictor(unmix, rng):
    T = rng.normal(size=(200, 20))
    y = (rng.logistic(size=200) < 3 * T[:, 2]).astype(float)
    fit, shares = stated_shares(unmix, T, y, "-p", 1, "--alpha", 5, "--beta", 20, "--loss", "logistic")
    eta = fit["u_fit"] + fit["v_fit"]
    of_u = np.cov(fit["u_fit"], eta, bias=True)[0, 1] / np.var(eta)
    assert shares == pytest.approx([1 - np.var(y - 1 / (1 + np.exp(-eta))) / np.var(y), of_u, 1 - of_u], abs=6e-4)


def test_rows_with_no_order_are_drawn_against_the_fit(unmix, case):
    unmix("solve", *case, "--report", "r.html")
    assert "Each dot is a measurement" in Path("r.html").read_text()
    blur = np.exp(-(np.subtract.outer(np.arange(90), np.arange(100)) ** 2) / 20)
    unmix("solve", blur, blur[:, 20] + blur[:, 60], "--alpha", 0.01, "--beta", 10, "--report", "r.html")
    assert "Each dot is a measurement" not in Path("r.html").read_text()


@pytest.mark.parametrize(("shape", "shown"), [((12, 14, 9), "[:, :, 4]"), ((3, 12, 14), "[1, :, :]")])
def test_a_stack_of_pictures_is_drawn_as_one_of_them(unmix, rng, shape, shown):
    y = rng.normal(size=shape)
    unmix("solve", "identity", y, "-p", 1, "--alpha", 0.1, "--beta", 1, "--report", "stack.html")
    unmix("solve", "identity", eval(f"y{shown}"), "-p", 1, "--alpha", 0.1, "--beta", 1, "--report", "one.html")
    stack, one = (Path(name).read_text() for name in ("stack.html", "one.html"))
    assert f"This is the slice {shown}" in stack and "What was found" not in stack
    assert re.search('base64,[^"]+', stack)[0] == re.search('base64,[^"]+', one)[0]


def test_each_verdict_is_said_to_be_about_J(unmix, case):
    assert "The verdict is about J" in unmix("solve", *case, "--report", "r.html", "--out", "fit.npz").stdout
    assert "The verdict is about J" in unmix("verify", *case, "fit.npz").stdout
    sections = Path("r.html").read_text().split("<h2>")
    assert all("The verdict is about J" in each for each in sections if each.startswith(("The answer", "Verdict")))


def test_the_demo_alone_prints_what_the_program_does(unmix):
    alone = subprocess.run(unmix.build / "lib/unmix_demo", capture_output=True, text=True, check=True).stdout
    steady = [re.sub(r".*(Converged|fixed point).*", "", text) for text in (alone, unmix("demo").stdout)]
    assert steady[0] == steady[1] and "local minimum" in alone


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
