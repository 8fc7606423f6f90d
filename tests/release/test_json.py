"""Every key of every report, with its type. Later releases may add keys."""

from pathlib import Path

import numpy as np
from problems import LASSO, LIBRARIES, PROBLEMS, SADDLE, I, U, V, Y, flags, near, spikes

NUMBER, NULL = (int, float), type(None)
FIGURE = (int, float, NULL)
FBI = {"holds": bool, "sigma_min": NUMBER, "condition": NUMBER, "p_star": NUMBER, "dependent_columns": list}
CERTIFICATE = {
    "verdict": str,
    "explanation": str,
    "duality_gap": FIGURE,
    "fixed_point_residual": NUMBER,
    "stationarity": FIGURE,
    "step": NUMBER,
    "curvature": FIGURE,
    "fbi": FBI,
}
POINT = {
    "objective": NUMBER,
    "residual_norm": NUMBER,
    "support_size": int,
    "alpha": NUMBER,
    "beta": FIGURE,
    "seconds": NUMBER,
    "certificate": CERTIFICATE,
}
SOLVE = {
    **POINT,
    "status": str,
    "message": NULL,
    "iterations": int,
    "support_settled": int,
    "products": int,
    "history": [NUMBER],
    "intercept": NULL,
    "selection": NULL,
    "support_names": NULL,
}
CHOSEN = {**SOLVE, "selection": {"rule": str, "explanation": str, "warnings": list}}


def conforms(value, form, path):
    """A dict gives the form of each key, and a list that of each of one or more items."""
    if isinstance(form, dict):
        for key, inner in form.items():
            assert key in value, f"{path}.{key}"
            conforms(value[key], inner, f"{path}.{key}")
    elif isinstance(form, list):
        assert isinstance(value, list) and value, path
        for item in value:
            conforms(item, form[0], f"{path}[]")
    else:
        assert isinstance(value, form), f"{path} is {value!r}"


def report(unmix, form, *arguments, status=0):
    found = unmix.json(*arguments, status=status)
    conforms(found, {"format_version": int, **form}, arguments[0])
    assert found["format_version"] == 1
    return found


def test_solve(unmix):
    fit = report(unmix, SOLVE, "solve", I, Y, *flags(LASSO), "--tol", 1e-12)
    assert [fit[key] for key in ("objective", "residual_norm", "support_size", "alpha", "beta")] == near(
        [4.08, 0.54**0.5, 2, 1, 1]
    )
    assert (fit["status"], fit["history"][-1]) == ("converged", near(4.08))
    proof = fit["certificate"]
    assert (proof["verdict"], proof["duality_gap"], proof["fbi"]["sigma_min"]) == ("global_minimum", near(0), near(1))


def test_solve_with_names_and_an_intercept(unmix):
    Path("T.csv").write_text("size,dose\n0.5,0\n-0.5,0\n0,1\n")
    case, form = PROBLEMS["intercept"], {**SOLVE, "intercept": NUMBER, "support_names": [str], "beta": NULL}
    fit = report(unmix, form, "solve", "T.csv", case.y, *flags(case.model), "--tol", 1e-12)
    assert (fit["intercept"], fit["support_names"]) == (near(1), ["dose"])
    fit = unmix.json("solve", "T.csv", case.y * (0.6 + 0.8j), *flags(case.model), "--tol", 1e-12)
    assert fit["intercept"] == near([0.6, 0.8])


def test_solve_stopped_short(unmix):
    slow = "--method", "alternating", "--step", 1e-2, "--max-iter", 1
    fit = report(unmix, {**SOLVE, "message": str}, "solve", I, Y, *flags(LASSO), *slow, status=1)
    assert (fit["status"], fit["iterations"]) == ("iteration_limit", 1)


def test_solve_and_demo_with_chosen_weights(unmix):
    assert report(unmix, CHOSEN, "solve", *spikes()[:2])["selection"]["rule"] == "evidence"
    assert report(unmix, CHOSEN, "demo")["status"] == "converged"


def test_verify(unmix):
    np.savez("best.npz", u=U, v=V)
    best = report(unmix, {**POINT, "lower_objective": NULL}, "verify", I, Y, "best.npz", *flags(LASSO))
    assert best["objective"] == near(4.08)
    np.savez("saddle.npz", u=[1.0], v=[5.0])
    arguments = SADDLE.T, SADDLE.y, "saddle.npz", *flags(SADDLE.model)
    saddle = report(unmix, {**POINT, "lower_objective": NUMBER}, "verify", *arguments, status=1)
    proof = saddle["certificate"]
    assert saddle["lower_objective"] < saddle["objective"] == near(SADDLE.objective)
    assert (proof["verdict"], proof["stationarity"]) == ("saddle", near(0))
    assert proof["curvature"] == near(0.81 * 0.05 / 0.86 - 0.125)


def test_verify_fbi(unmix):
    form = {
        "answer": str,
        "explanation": str,
        "size": int,
        "trials": int,
        "coherence": NUMBER,
        "sigma_min": NUMBER,
        "dependent_columns": [int],
    }
    found = report(unmix, form, "verify", np.array([[1.0, 0, 2], [0, 1, 0]]), "--fbi", 2, status=1)
    assert (found["answer"], found["size"], found["dependent_columns"]) == ("refuted", 2, [0, 2])
    assert [found["coherence"], found["sigma_min"]] == near([1, 0])


def test_sweep(unmix):
    row = {
        "alpha": NUMBER,
        "beta": NUMBER,
        "objective": NUMBER,
        "residual_norm": NUMBER,
        "support_size": int,
        "status": str,
        "verdict": str,
        "score": FIGURE,
        "ae": NUMBER,
        "sd": int,
    }
    form = {"status": str, "rule": str, "best": int, "seconds": NUMBER, "rows": [row]}
    found = report(unmix, form, "sweep", I, Y, "-p", 1, "--alpha", "1,2.5", "--beta", 1, "--truth", U)
    assert [row["objective"] for row in found["rows"]] == near([4.08, 6.455])
    assert [row["sd"] for row in found["rows"]] == [0, 1]


def test_study(unmix):
    row = {
        "p": NUMBER,
        "q": (*FIGURE, str),
        "ae": NUMBER,
        "sd": NUMBER,
        "ae_wins": FIGURE,
        "sd_wins": FIGURE,
        "feasible": int,
    }
    small = "--problems", 1, "--grid", 2, "-p", 1, "-q", "2,inf"
    found = report(unmix, {"problems": int, "seconds": NUMBER, "rows": [row]}, "study", *small)
    assert {(row["p"], row["q"]) for row in found["rows"]} == {(1, None), (1, 2), (1, "inf")}


def test_check(unmix):
    check = {"name": str, "passed": bool, "detail": (str, NULL)}
    form = {"passed": bool, "plugins": [{"plugin": str, "seed": int, "passed": bool, "checks": [check]}]}
    found = report(unmix, form, "check", "lp:p=1")
    assert (found["passed"], found["plugins"][0]["plugin"]) == (True, "lp:p=1")


def test_plugins(unmix):
    Path("folder").mkdir()
    Path("folder/bad.so").write_text("no library")
    parameter = {"name": str, "type": str, "required": bool, "default": (str, NULL), "allowed": str, "help": str}
    plugin = {"name": str, "kind": str, "help": str, "library": str, "parameters": [parameter]}
    form = {"plugins": [plugin], "rejected": [{"file": str, "reason": str}]}
    paths = "--plugin", "folder", "--plugin", LIBRARIES / "release_abi.so"
    (found,) = report(unmix, form, "plugins", "abi_diagonal", *paths)["plugins"]
    assert (found["kind"], found["help"]) == ("operator", "a diagonal matrix")
    assert [(each["name"], each["type"], each["required"], each["default"]) for each in found["parameters"]] == [
        ("shape", "shape", True, None),
        ("gains", "array", False, None),
        ("negate", "boolean", False, "false"),
        ("field", "choice", False, "real"),
    ]
