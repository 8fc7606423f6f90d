import os
import pickle
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import cvxpy
import matplotlib
import numpy as np
import pandas as pd
import pylops
import pytest
import scipy.sparse
import scipy.sparse.linalg
import unmix

CONVEX = {"p": 1, "alpha": 0.02, "beta": 0.02}
ENDLESS = {"p": 1, "alpha": 1e-9, "beta": 1e-9, "method": "alternating", "max_iter": 10**9, "time_limit": 60}


@pytest.mark.parametrize("q", [2, 3, 4, 10, np.inf])
@pytest.mark.parametrize(("p", "is_complex"), [(1, False), (1, True), (1.5, False)])
def test_convex_answers_agree_with_cvxpy(rng, p, q, is_complex):
    T, y = (rng.normal(size=size) + (1j * rng.normal(size=size) if is_complex else 0) for size in ((15, 25), 15))
    T, beta = T / 8, 4 if q == np.inf else 0.7
    u, v = cvxpy.Variable(25, complex=is_complex), cvxpy.Variable(25, complex=is_complex)
    on_v = cvxpy.max(cvxpy.abs(v)) if q == np.inf else cvxpy.sum(cvxpy.abs(v) ** q)
    J = cvxpy.sum_squares(T @ (u + v) - y) + 0.3 * cvxpy.sum(cvxpy.abs(u) ** p) + beta * on_v
    least = cvxpy.Problem(cvxpy.Minimize(J)).solve(cvxpy.CLARABEL)
    assert unmix.solve(T, y, p=p, q=q, alpha=0.3, beta=beta, tol=1e-9).objective == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize(
    "form",
    [
        np.asfortranarray,
        np.longdouble,
        pd.DataFrame,
        np.ndarray.tolist,
        lambda T: np.repeat(T, 2, 1)[:, ::2],
        lambda T: T.astype(">f8"),
        scipy.sparse.csr_array,
        scipy.sparse.coo_matrix,
        scipy.sparse.linalg.aslinearoperator,
        pylops.MatrixMult,
        lambda T: unmix.operator("matrix", file=T),
    ],
)
def test_every_form_of_operator(case, form):
    assert unmix.solve(form(case[0]), case[1], **CONVEX).objective == pytest.approx(0.12266177402801201, rel=1e-6)


@pytest.mark.parametrize("q", [2, 4, np.inf])
@pytest.mark.parametrize("complex_parts", ["", "v", "uv"])
def test_two_operators_agree_with_cvxpy(rng, q, complex_parts):
    def draw(shape, is_complex):
        return rng.normal(size=shape) + (1j * rng.normal(size=shape) if is_complex else 0)

    A, B, y = draw((15, 25), "u" in complex_parts) / 8, 30 * draw((15, 7), complex_parts), draw(15, complex_parts)
    u, v = (cvxpy.Variable(size, complex=bool(complex_parts)) for size in (25, 7))
    on_v = cvxpy.max(cvxpy.abs(v)) if q == np.inf else cvxpy.sum(cvxpy.abs(v) ** q)
    J = cvxpy.sum_squares(A @ u + B / 30 @ v - y) + 0.3 * cvxpy.norm1(u) + 4 * on_v
    fit = unmix.solve(A, y, v_operator=B, p=1, q=q, alpha=0.3, beta=4 * 30 ** (1 if q == np.inf else q), tol=1e-9)
    assert fit.certificate.verdict == "global_minimum"
    assert fit.objective == pytest.approx(cvxpy.Problem(cvxpy.Minimize(J)).solve(cvxpy.CLARABEL), rel=1e-6)
    assert np.allclose([fit.u_fit, fit.v_fit, fit.residual], [A @ fit.u, B @ fit.v, y - A @ fit.u - B @ fit.v])


@pytest.mark.parametrize("model", [{}, {"p": 1, "alpha": 1, "beta": 0}])
def test_outliers_beside_a_frame_in_any_order_and_any_units(rng, model, capsys):
    B, u = rng.normal(size=(300, 6)) * np.logspace(-3, 4, 6), np.zeros(300)
    u[::30] = 20
    y = pd.Series(B @ np.logspace(3, -4, 6) + u + 0.1 * rng.normal(size=300), index=[f"s{k}" for k in range(300)])
    frame = pd.DataFrame(B, index=y.index).sample(frac=1, random_state=1)
    fit = unmix.solve("identity", y, v_operator=frame, verbose=True, **model)
    assert (fit.status, list(np.flatnonzero(fit.u))) == ("converged", list(range(0, 300, 30)))
    assert fit.support_names[:2] == ["s0", "s30"]
    assert fit.v == pytest.approx(np.logspace(3, -4, 6), rel=0.03)
    assert f"{fit.route[0].method} at alpha" in capsys.readouterr().err


def test_one_feature_in_large_units_does_not_hide_the_others(rng):
    B = np.c_[np.eye(4)[rng.integers(0, 4, 400)], 1e4 * rng.normal(size=400)]
    y = B @ [1, 2, 3, 4, 1e-4] + 0.1 * rng.normal(size=400) + 5 * (np.arange(400) % 40 == 0)
    fit = unmix.solve("identity", y, v_operator=np.c_[B, B[:, -1]], intercept=True)
    assert list(np.flatnonzero(fit.u)) == list(range(0, 400, 40))
    assert np.diff(fit.v[:4]) == pytest.approx([1, 1, 1], abs=0.05)


def test_plugin_operators_keep_shapes_and_pickle(rng):
    T = pickle.loads(pickle.dumps(unmix.operator("fourier", shape=(16, 12), samples=rng.random((16, 12)) < 0.5)))
    u = np.zeros((16, 12))
    u[3, 4] = 5
    fit = unmix.solve(T, T @ (u + 0.01 * rng.normal(size=u.shape)))
    assert np.array_equal(fit.u != 0, u != 0)
    assert "local_minimum" in repr(fit) and "multiple of I" in repr(fit)
    assert np.array_equal(pickle.loads(pickle.dumps(fit)).v, fit.v)
    matplotlib.use("agg")
    assert fit.plot().axes[0].images


class Root:
    def value(self, t):
        return t**0.5


class Soft:
    convex = True

    def value(self, t):
        return t

    def threshold(self, x, weight):
        return max(x - weight / 2, 0)

    def conjugate(self, z):
        return 0 if z <= 1 else np.inf


class WholeSoft:
    separable, convex = False, True

    def value(self, x):
        return abs(x).sum()

    def threshold(self, x, weight):
        return x - np.clip(x, -weight / 2, weight / 2)


@pytest.mark.parametrize(("mine", "p"), [(Root, 0.5), (Soft, 1), (WholeSoft, 1)])
def test_python_penalties_pass_the_harness_and_solve(case, mine, p):
    assert unmix.check(mine(), time_limit=60)
    found, bundled = (unmix.solve(*case, alpha=0.02, beta=0.02, **model) for model in ({"u_penalty": mine()}, {"p": p}))
    assert found.objective == pytest.approx(bundled.objective, rel=1e-6)


def test_the_harness_catches_a_python_mistake():
    class Doubled(Soft):
        def threshold(self, x, weight):
            return max(x - weight, 0)

    assert "minimiser" in [check.name for check in unmix.check(Doubled()).checks if not check.passed]


def test_a_loaded_plugin_solves(case):
    unmix.load_plugin(os.path.join(os.environ["UNMIX_BUILD"], "tests/libraries/half.so"))
    assert unmix.check("half")
    assert unmix.solve(*case, u_penalty="half").support_size == unmix.solve(*case).support_size


def test_exceptions_come_back_as_themselves(case):
    class Mine(Exception):
        pass

    def fail(*_):
        raise Mine

    broken = type("Broken", (Soft,), {"threshold": fail})
    with pytest.raises(Mine):
        unmix.solve(*case, callback=fail)
    with pytest.raises(Mine):
        unmix.solve(*case, u_penalty=broken(), threads=2, nonnegative=True)
    with pytest.raises(Mine):
        unmix.solve(scipy.sparse.linalg.LinearOperator((40, 100), fail, fail, dtype=float), case[1], intercept=True)
    with pytest.raises(Mine):
        unmix.sweep(*case, callback=fail)


def test_bad_input_and_falling_short(case):
    with pytest.raises(ValueError, match="p is 2, but must be at least 0 and below 2"):
        unmix.solve(*case, p=2)
    with pytest.raises(ValueError, match="y holds NaN"):
        unmix.solve(case[0], case[1] * np.nan)
    with pytest.raises(TypeError, match="no keyword 'lam'"):
        unmix.solve(*case, lam=1)
    with pytest.warns(unmix.ConvergenceWarning, match="interrupted"):
        assert unmix.solve(*case, **ENDLESS, callback=lambda now: now.iteration < 3).iterations == 3


def test_ctrl_c_stops_a_solve_that_has_released_the_gil(case):
    before = os.times().user
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        unmix.solve(*case, **ENDLESS)
    assert os.times().user - before < 20  # it did not run to its own limit


def test_sweep_verify_and_start(case):
    grid = unmix.sweep(*case, alpha=[0.002, 0.02], beta=0.05, truth=np.zeros(100))
    assert [row.sd for row in grid.rows] == [np.count_nonzero(row.u) for row in grid.rows]
    best = grid.best
    assert unmix.verify(*case, best.u, best.v, alpha=best.alpha, beta=0.05).certificate.verdict == "local_minimum"
    assert unmix.solve(*case, alpha=best.alpha, beta=0.05, start=best).history[0] == pytest.approx(best.objective)
    assert unmix.verify([[0.9]], [511 / 90], [1], [5], alpha=1, beta=0.05).lower_objective < 2.327


def test_beside_other_threads(rng):
    T = rng.normal(size=(200, 2000))
    shared = unmix.operator("matrix", file=T)

    def work(k):
        form = scipy.sparse.linalg.aslinearoperator(T) if k % 2 else shared
        return unmix.solve(form, T @ T[0] / 2000, p=1, alpha=50, beta=1000).objective

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, range(8))) == pytest.approx([work(0)] * 8, rel=1e-5)


@pytest.mark.parametrize("truth", [1, np.True_, lambda self: True])
def test_a_flag_is_read_as_python_would(truth):
    members = {"convex": truth, "value": lambda self, t: t, "conjugate": lambda self, z: 0 if z <= 1 else np.inf}
    fit = unmix.solve(np.eye(2), [1, -3], alpha=1, v_penalty="none", u_penalty=type("Absolute", (), members))
    assert fit.certificate.verdict == "global_minimum"


@pytest.mark.parametrize("kind", ["real", "complex", "uneven rows", "weighted", "one penalty", "centred"])
def test_a_large_sparse_matrix_gives_the_answer_of_its_dense_copy(rng, kind):
    T = scipy.sparse.random_array((300, 1500), density=0.01, rng=rng, data_sampler=rng.standard_normal, format="csc")
    T = T * (1 + 2j) if kind == "complex" else T * np.logspace(-2, 2, 300)[:, None] if kind == "uneven rows" else T
    y = T @ (rng.normal(size=1500) * np.where(rng.random(1500) < 0.02, 1, 0.01))
    model = {"p": 1, "alpha": 0.003, "beta": 0.05, "tol": 1e-9} | {
        "weighted": {"u_weights": rng.integers(0, 200, 1500) / 100, "nonnegative": True},
        "one penalty": {"v_penalty": "none", "alpha": 0.1},
        "centred": {"intercept": True},
    }.get(kind, {})
    sparse, dense = (unmix.solve(each, y, **model) for each in (T, T.toarray()))
    assert sparse.certificate.verdict == "global_minimum"
    assert sparse.objective == pytest.approx(dense.objective, rel=1e-8)


def test_a_basis_may_be_a_spec_without_a_shape(tmp_path):
    np.save(tmp_path / "B.npy", np.eye(2)[::-1])
    fit = unmix.solve(np.eye(2), [1, -3], p=1, alpha=1, v_penalty="none", basis=f"matrix:file={tmp_path}/B.npy")
    np.testing.assert_allclose(fit.u, [-2.5, 0.5])
