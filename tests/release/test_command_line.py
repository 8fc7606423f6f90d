"""Every command, flag and bundled SPEC of the release."""

import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from problems import LASSO, LIBRARIES, PROBLEMS, SADDLE, STEP_FROM, STEP_TO, I, U, V, Y, flags, near, spikes

MODEL = """-p -q --alpha --beta --epsilon --u-penalty --v-penalty --u-weights --data-weights --nonnegative --intercept
    --standardize --basis"""
INPUTS = "--header --index-column --separator --decimal --blank-lines --plugin --threads --quiet --out"
SOLVER = "--select --folds --seed --method --tol --max-iter --time-limit --inner --step --json --report"
FLAGS = {
    "solve": f"{MODEL} {INPUTS} {SOLVER} --refit --noise --support-size --start",
    "verify": f"{MODEL} {INPUTS} --tol --fbi --trials --seed --json",
    "sweep": f"{MODEL} {INPUTS} {SOLVER} --truth --solutions",
    "apply": f"{INPUTS} --adjoint",
    "plugins": "--plugin --json --quiet",
    "new": "",
    "check": "--seed --time-limit --plugin --json --quiet",
    "study": """--quick --problems --grid --rows --cols --spikes --seed --cases -p -q --method --threads --json --quiet
        --report""",
    "demo": "--seed --json --quiet --report",
}
# Each parameter has its default, unless it is required or an array. `sharded` is left out, as it needs MPI.
BUNDLED = """lp:p=0.5 lq:q=2 linf: mcp:lambda=1,gamma=3 scad:lambda=1,gamma=3.7 log_sum:delta=1 capped_l1:cap=1
    huber:delta=1 bound:eta=1 elastic_net:ratio=0.5 matrix:file sparse:file gaussian:rows,cols,seed=1,stored=true
    fourier:shape,samples,domain=complex,inverse=false,centered=false convolution:shape,kernel,boundary=circular
    dct:shape wavelet:shape,family=db4,levels=0"""


def offered_flags(unmix, command):
    heads = re.findall(r"^ {1,12}(-[-\w]+(?:, *-[-\w]+)*)", unmix(command, "--help").stdout, re.MULTILINE)
    return set(re.findall(r"[-\w]+", " ".join(heads)))


def require_parameters(unmix, specs):
    offered = {
        plugin["name"]: {
            each["name"] + (f"={each['default']}" if each["default"] else "") for each in plugin["parameters"]
        }
        for plugin in unmix.json("plugins")["plugins"]
    }
    for name, parameters in (spec.split(":") for spec in specs.split()):
        assert set(parameters.split(",")) - {""} <= offered[name], name


@pytest.mark.parametrize("command", FLAGS)
def test_every_flag_is_still_offered(unmix, command):
    assert {"-h", "--help", *FLAGS[command].split()} <= offered_flags(unmix, command)


def test_every_bundled_parameter_keeps_its_name_and_default(unmix):
    require_parameters(unmix, BUNDLED)


@pytest.mark.parametrize("case", PROBLEMS.values(), ids=PROBLEMS)
def test_the_model_in_solve_verify_and_sweep(unmix, case):
    problem = case.T, case.y, *flags(case.model), "--threads", 1
    fit = unmix.solve(*problem, "--tol", 1e-12)
    assert (fit["u"], fit["objective"]) == (near(case.u), near(case.objective))
    np.savez("bare.npz", u=fit["u"], v=fit["v"])
    assert unmix.json("verify", *problem[:2], "bare.npz", *problem[2:], "--tol", 1e-5)["objective"] == near(
        case.objective
    )
    assert unmix.json("sweep", *problem, "--tol", 1e-9)["rows"][0]["objective"] == near(case.objective)


def test_the_papers_iteration_and_its_limits(unmix):
    np.savez("start.npz", u=STEP_FROM[0], v=STEP_FROM[1])
    paper = I, Y, *flags(LASSO), "--method", "alternating", "--inner", "1,1", "--step", 0.5
    fit = unmix.solve(*paper, "--start", "start.npz", "--max-iter", 1, status=1)
    assert (fit["u"], fit["v"]) == (near(STEP_TO[0]), near(STEP_TO[1]))
    assert unmix.json("solve", *paper, "--time-limit", 1e-9, status=1)["status"] == "time_limit"
    assert unmix.json("sweep", *paper, "--max-iter", 1, "--time-limit", 600, status=1)["status"] == "iteration_limit"


@pytest.mark.parametrize(
    ("choice", "rule"),
    [
        ({"select": "evidence"}, "evidence"),
        ({"support_size": 2}, "evidence"),
        ({"select": "cv", "folds": 10, "seed": 2}, "cv"),
        ({"select": "cv", "folds": np.arange(20.0) % 10}, "cv"),
        ({"select": "discrepancy", "noise": 0.2}, "discrepancy"),
    ],
)
def test_choosing_a_weight(unmix, choice, rule):
    T, y, u = spikes()
    fit = unmix.solve(T, y, "--v-penalty", "none", *flags(choice))
    assert (fit["selection"]["rule"], fit["u"]) == (rule, near(u, 0.5))


def test_a_sweep_over_a_range(unmix):
    T, y, u = spikes()
    grid = "--alpha", "0.01:100:3", "--v-penalty", "none", "--truth", u, "--select", "cv", "--folds", 10, "--seed", 2
    report = unmix.json("sweep", T, y, *grid, "--out", "rows.npz", "--solutions")
    rows = np.load("rows.npz")
    assert (report["rule"], rows["alpha"]) == ("cv", near([0.01, 1, 100]))
    assert rows["ae"] == near(np.linalg.norm(rows["u"] - u, axis=1))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("7\n3\n0.4\n-2\n", "--header y.csv=yes"),
        ("3\n0.4\n-2\n", "--header no --index-column no --decimal . --blank-lines refuse --separator ,"),
        ("1;3\n2;0,4\n3;-2\n", "--index-column yes --separator ; --decimal , --header no"),
        ("1\t3\n2\t0.4\n3\t-2\n", "--index-column yes --separator tab --header no"),
        ("1 3\n2 0.4\n3 -2\n", "--index-column yes --separator space --header no"),
        ("1|3\n2|0.4\n3|-2\n", "--index-column yes --separator | --header no"),
        ("3\n\n0.4\n-2\n", "--blank-lines skip"),
    ],
)
def test_text_tables(unmix, text, options):
    Path("y.csv").write_text(text)
    assert unmix.apply(I, "y.csv", *options.split()) == near(Y)


def test_apply(unmix):
    T = np.array([[1.0, 0, 2], [0, 3, 4]])
    assert np.loadtxt(unmix("apply", T, Y, "--threads", 1).stdout.splitlines()) == near([-1, -6.8])
    unmix("apply", T, Y, "--out", "y.npz")
    unmix("apply", T, "y.npz:y", "--adjoint", "--out", "x.npz")
    assert np.load("x.npz")["x"] == near([-1, -20.4, -29.2])


def test_images(unmix):
    """T is the identity, and each picture runs from its least value to its greatest."""
    y = np.array([[1.0, 2], [3, 400]])
    T = f"convolution:shape=2x2,kernel={unmix.file(np.ones((1, 1)))}"
    unmix("solve", T, y, *flags(LASSO), "--out", "u.png", "--out", "v.png:v", "--out", "sum.png:sum")
    for name, values in {"u": y - 1, "sum": y - 0.5}.items():
        grey = np.array(Image.open(f"{name}.png"), float)
        assert grey / grey.max() == near((values - values.min()) / np.ptp(values), 1e-3)
    assert Image.open("v.png").size == (2, 2)


def test_verify_writes_the_point_below_a_saddle(unmix):
    np.savez("saddle.npz", u=[1.0], v=[5.0])
    unmix("verify", SADDLE.T, SADDLE.y, "saddle.npz", *flags(SADDLE.model), "--out", "lower.npz", status=1)
    u, v = (np.load("lower.npz")[name].item() for name in "uv")
    assert (0.9 * (u + v) - 511 / 90) ** 2 + abs(u) ** 0.5 + 0.05 * v**2 < SADDLE.objective


def test_verify_samples_sets_of_columns(unmix):
    found = unmix.json("verify", "gaussian:rows=20,cols=100", "--fbi", 10, "--trials", 7, "--seed", 2)
    assert (found["answer"], found["trials"]) == ("no_counterexample", 7)


def test_study(unmix):
    small = "--grid", 2, "-p", 1, "-q", 2, "--method", "auto", "--threads", 1
    tiny = "study", *small, "--rows", 8, "--cols", 12, "--spikes", 1
    first, other = unmix.json(*tiny, "--quick"), unmix.json(*tiny, "--problems", 5, "--seed", 9)
    assert first["problems"] == other["problems"] == 5
    assert first["rows"] != other["rows"]
    np.savez("cases.npz", T=[I, I], y=[Y, Y], u=[U, U], v=[V, V])
    assert unmix.json("study", *small, "--cases", "cases.npz")["problems"] == 2


def test_plugins_are_found_made_and_checked(unmix, monkeypatch):
    library = LIBRARIES / "release_abi.so"
    checked = unmix.json("check", "abi_square", "--plugin", library, "--seed", 7, "--time-limit", 120)
    assert checked["plugins"][0]["seed"] == 7
    assert "abi_square" in unmix.refuses("plugins", "abi_square")
    monkeypatch.setenv("UNMIX_PLUGIN_PATH", str(library))
    assert "twice the square" in unmix("plugins", "abi_square").stdout
    for kind in ("penalty", "operator"):
        unmix("new", kind, f"my_{kind}")
        assert "UNMIX_EXPORT" in Path(f"my_{kind}/my_{kind}.cpp").read_text()


def test_version_and_seed(unmix):
    assert re.fullmatch(r"unmix \d+\.\d+\.\d+\n", unmix("--version").stdout)
    assert unmix.json("demo", "--seed", 1)["objective"] != unmix.json("demo", "--seed", 2)["objective"]


@pytest.mark.parametrize(
    "words",
    [
        ["solve", I, Y, *flags(LASSO)],
        ["sweep", I, Y, *flags(LASSO)],
        ["demo"],
        ["study", "--problems", 1, "--grid", 2, "-p", 1, "-q", 2],
    ],
    ids=lambda words: words[0],
)
def test_a_quiet_run_writes_its_page(unmix, words):
    assert unmix(*words, "--quiet", "--report", "page.html").stdout == ""
    assert "<svg" in Path("page.html").read_text()
