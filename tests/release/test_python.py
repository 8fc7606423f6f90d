"""Every function, class, field and keyword of the released Python package."""

import pickle
import re

import matplotlib
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import scipy.sparse.linalg
import unmix
from problems import LASSO, LIBRARIES, PROBLEMS, SADDLE, STEP_FROM, STEP_TO, I, U, V, Y, near, spikes


def test_the_names():
    names = """CheckReport ConvergenceWarning Fit Operator Penalty Progress Sweep Verification check load_plugin
        operator penalty solve sweep verify"""
    assert set(re.findall(r"\w+", names)) <= set(unmix.__all__)
    assert re.fullmatch(r"\d+\.\d+\.\d+", unmix.__version__)
    assert issubclass(unmix.ConvergenceWarning, UserWarning)


@pytest.mark.parametrize("case", PROBLEMS.values(), ids=PROBLEMS)
def test_the_model_in_solve_verify_and_sweep(case):
    fit = unmix.solve(T=case.T, y=case.y, **case.model, tol=1e-12, threads=1)
    assert (fit.u, fit.objective) == (near(case.u), near(case.objective))
    checked = unmix.verify(T=case.T, y=case.y, u=fit.u, v=fit.v, **case.model, tol=1e-5, threads=1)
    assert checked.objective == near(case.objective)
    assert unmix.sweep(T=case.T, y=case.y, **case.model, tol=1e-12, threads=1).rows[0].u == near(case.u)


def test_the_fields_of_a_fit():
    fit = pickle.loads(pickle.dumps(unmix.solve(I, Y, **LASSO, method="auto", tol=1e-12)))
    assert isinstance(fit, unmix.Fit)
    assert (fit.u, fit.v, fit.status) == (near(U), near(V), "converged")
    assert [fit.objective, fit.residual_norm, fit.support_size, fit.alpha, fit.beta] == near([4.08, 0.54**0.5, 2, 1, 1])
    assert 0 <= fit.support_settled <= fit.iterations == len(fit.history) - 1
    assert fit.products > 0 and fit.seconds > 0 and not fit.message
    absent = fit.selection, fit.intercept, fit.u_signal, fit.u_penalized, fit.support_names, fit.score, fit.ae, fit.sd
    assert absent == (None,) * 8
    proof, fbi = fit.certificate, fit.certificate.fbi
    assert proof.verdict == "global_minimum" and proof.explanation in repr(fit)
    assert [proof.duality_gap, proof.fixed_point_residual] == near([0, 0])
    assert (fbi.holds, fbi.dependent_columns) == (True, [])
    assert [fbi.sigma_min, fbi.condition, fbi.p_star] == near([1, 1, min(1, proof.step)])
    matplotlib.use("agg")
    assert fit.plot().axes[-1].lines[0].get_ydata()[-1] == near(4.08)


def test_a_refit_in_a_basis():
    fit = unmix.solve(I, Y, **LASSO, basis=I[::-1], refit=True, tol=1e-12)
    assert (fit.u, fit.u_signal, fit.v_signal) == (near([-2, 0, 3]), near([3, 0, -2]), near([0, 0.2, 0]))
    assert (fit.u_penalized, fit.v_penalized) == (near(U[::-1]), near(V[::-1]))


def test_a_data_frame_names_the_support():
    case = PROBLEMS["intercept"]
    fit = unmix.solve(pd.DataFrame({"size": [0.5, -0.5, 0], "dose": [0, 0, 1]}), case.y, **case.model, tol=1e-12)
    assert (fit.support_names, fit.intercept) == (["dose"], near(1))


@pytest.mark.parametrize(
    "T",
    [
        I.tolist(),
        I.astype(int),
        scipy.sparse.csr_array(I),
        scipy.sparse.coo_matrix(I),
        scipy.sparse.linalg.aslinearoperator(I),
        "dct:shape=3",
    ],
)
def test_every_kind_of_operator(T):
    y = unmix.operator(T) @ Y if isinstance(T, str) else Y.tolist()
    assert unmix.solve(T, y, **LASSO, tol=1e-12).u == near(U)


def test_the_papers_iteration_and_its_limits():
    paper, seen = {**LASSO, "method": "alternating", "inner": (1, 1), "step": 0.5}, []
    with pytest.warns(unmix.ConvergenceWarning):
        fit = unmix.solve(I, Y, **paper, start=STEP_FROM, max_iter=1, callback=seen.append)
        late = unmix.solve(I, Y, **paper, time_limit=1e-9)
        stopped = unmix.solve(I, Y, **paper, callback=lambda now: False)
        short = unmix.sweep(I, Y, **paper, max_iter=1, time_limit=600)
    assert (fit.u, fit.v) == (near(STEP_TO[0]), near(STEP_TO[1]))
    assert [each.status for each in (fit, late, stopped, short)] == [
        "iteration_limit",
        "time_limit",
        "interrupted",
        "iteration_limit",
    ]
    (now,) = seen
    assert isinstance(now, unmix.Progress)
    assert tuple(now) == (now.iteration, now.objective, now.error, now.support_size, now.seconds)
    assert (now.iteration, now.objective, now.support_size) == (1, near(fit.objective), 2)
    assert unmix.solve(I, Y, **paper, start=fit).history[0] == near(fit.objective)
    assert unmix.solve(I, Y, **paper, start=U).history[0] == near(5.16)


@pytest.mark.parametrize(
    ("choice", "rule"),
    [
        ({}, "evidence"),
        ({"select": "evidence", "support_size": 2}, "evidence"),
        ({"select": "cv", "folds": 10, "seed": 2}, "cv"),
        ({"select": "cv", "folds": np.arange(20) % 10}, "cv"),
        ({"select": "discrepancy", "noise": 0.2}, "discrepancy"),
    ],
)
def test_choosing_a_weight(choice, rule):
    T, y, u = spikes()
    fit = unmix.solve(T, y, v_penalty="none", **choice)
    chosen = fit.selection
    assert (chosen.rule, fit.u, fit.beta) == (rule, near(u, 0.5), None)
    assert chosen.explanation and isinstance(chosen.warnings, list)
    first = chosen.candidates[0]
    assert tuple(first) == (first.alpha, first.beta, first.support_size, first.score)


def test_a_sweep():
    T, y, u = spikes()
    seen = []
    cv = {"select": "cv", "folds": 10, "seed": 2, "v_penalty": "none"}
    sweep = unmix.sweep(T, y, alpha=[0.1, 1000], truth=u, callback=lambda *counts: seen.append(counts), **cv)
    assert isinstance(sweep, unmix.Sweep)
    assert (sweep.status, sweep.rule, seen[-1]) == ("converged", "cv", (2, 2)) and sweep.seconds > 0
    good, empty = sweep.rows
    assert sweep.best is good and good.score < empty.score
    assert (good.sd, empty.sd, empty.ae) == (0, 2, near(50**0.5))


def test_a_saddle():
    saddle = unmix.verify(SADDLE.T, SADDLE.y, [1], [5], **SADDLE.model)
    assert isinstance(saddle, unmix.Verification)
    proof, (u,), (v,) = saddle.certificate, saddle.lower_u, saddle.lower_v
    assert (proof.verdict, proof.stationarity, proof.curvature) == ("saddle", near(0), near(0.81 * 0.05 / 0.86 - 0.125))
    assert (
        saddle.objective > saddle.lower_objective == near((0.9 * (u + v) - 511 / 90) ** 2 + abs(u) ** 0.5 + v**2 / 20)
    )
    assert unmix.verify(I, Y, U, **LASSO).objective == near(5.16)


def test_operators_and_penalties():
    T = pickle.loads(pickle.dumps(unmix.operator("fourier", shape=(4,), samples=[0, 1])))
    assert isinstance(T, unmix.Operator) and T.shape == (2, 4)
    assert (T @ [1, 2, 3, 4], T.adjoint(y=[2, 0])) == (near([5, -1 + 1j]), near([1, 1, 1, 1]))
    assert unmix.Operator("dct:shape=4") @ [2, 0, 0, 0] == near([1, 1, 1, 1])
    R = pickle.loads(pickle.dumps(unmix.penalty("lp", p=1)))
    assert isinstance(R, unmix.Penalty)
    assert (R.value(x=[3, -1]), R.threshold(x=[3, -1], weight=1)) == (4, near([2.5, -0.5]))
    assert unmix.solve(I, Y, alpha=1, beta=1, u_penalty=R, v_penalty=unmix.Penalty("lq", q=2)).objective == near(4.08)


def test_a_loaded_plugin_is_used_and_checked():
    unmix.load_plugin(path=LIBRARIES / "release_abi.so")
    assert unmix.solve(I, Y, p=1, alpha=1, beta=0.5, v_penalty="abi_square").objective == near(4.08)
    for target in (
        "abi_square",
        unmix.penalty("abi_square"),
        unmix.operator("abi_diagonal", shape=3),
        LIBRARIES / "release_abi.so",
    ):
        report = unmix.check(target=target, seed=2, time_limit=120)
        assert isinstance(report, unmix.CheckReport) and report and report.passed and "abi_" in report.text
    first = report.checks[0]
    assert tuple(first) == (first.plugin, first.name, first.passed, first.detail)


class Magnitude:
    def value(self, t):
        return t


class Ramp:
    convex, symmetric, piecewise_quadratic = True, False, True

    def value(self, t):
        return t if t >= 0 else np.inf

    def threshold(self, x, weight):
        return max(x - weight / 2, 0)

    def conjugate(self, z):
        return 0 if z <= 1 else np.inf


class Count:
    def value(self, t):
        return float(t != 0)

    def threshold(self, x, weight):
        return x if x > weight**0.5 else 0

    def derivatives(self, t):
        return 0, (0 if t else np.inf), 0


class Whole:
    separable = False

    def value(self, x):
        return np.abs(x).sum()

    def threshold(self, x, weight):
        return np.sign(x) * np.maximum(np.abs(x) - weight / 2, 0)


@pytest.mark.parametrize(
    ("penalty", "objective", "verdict"),
    [
        (Magnitude, 4.08, None),
        (Ramp(), 4.58, "global_minimum"),
        (Count(), 2.08, "local_minimum"),
        (Whole(), 4.08, None),
    ],
)
def test_penalties_in_python(penalty, objective, verdict):
    fit = unmix.solve(I, Y, alpha=1, beta=1, u_penalty=penalty)
    assert fit.objective == near(objective)
    assert verdict in (None, fit.certificate.verdict)


def test_errors():
    with pytest.raises(ValueError, match="-1"):
        unmix.solve(I, Y, alpha=-1)
    with pytest.raises(TypeError, match="no_such_keyword"):
        unmix.solve(I, Y, no_such_keyword=1)


def test_the_estimator():
    defaults = {
        "alpha": None,
        "beta": None,
        "p": 1,
        "q": 2,
        "epsilon": 0,
        "u_penalty": None,
        "v_penalty": None,
        "fit_intercept": True,
        "standardize": False,
        "nonnegative": False,
        "refit": False,
        "select": "cv",
        "folds": 5,
        "seed": 1,
        "tol": 1e-6,
        "threads": None,
    }
    assert defaults.items() <= unmix.UnmixRegressor().get_params().items()
    model = unmix.UnmixRegressor(1, 1, fit_intercept=False, tol=1e-12).fit(X=I, y=Y)
    assert (model.u_, model.v_, model.coef_, model.predict(X=2 * I)) == (
        near(U),
        near(V),
        near(U + V),
        near(2 * (U + V)),
    )
    assert (model.alpha_, model.beta_, model.intercept_, model.result_.objective) == (1, 1, 0, near(4.08))
    case = PROBLEMS["intercept"]
    assert unmix.UnmixRegressor(4, v_penalty="none", tol=1e-12).fit(case.T, case.y).intercept_ == near(1)
