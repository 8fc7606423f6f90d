"""Options go together or are refused, conventions get a remark, and limits hold."""

import time

import cvxpy as cp
import numpy as np
import pytest
import unmix

STEPS = np.repeat([0, 3.0, 1], 12) + 0.3 * np.random.default_rng(0).normal(size=36)


class Nuclear:
    separable, convex, symmetric = False, True, False

    def value(self, x):
        return np.linalg.norm(x.reshape(6, 6), "nuc")

    def threshold(self, x, weight):
        U, s, V = np.linalg.svd(x.reshape(6, 6))
        return (U * np.maximum(s - weight / 2, 0) @ V).ravel()


class RowNorms(Nuclear):
    def value(self, x):
        return np.linalg.norm(x.reshape(6, 6), axis=1).sum()

    def threshold(self, x, weight):
        rows = x.reshape(6, 6)
        norms = np.linalg.norm(rows, axis=1, keepdims=True)
        return (rows * np.maximum(norms - weight / 2, 0) / np.maximum(norms, 1e-300)).ravel()


@pytest.mark.parametrize("penalty", ["tv", "tv:shape=6x6", "smooth", "linf", Nuclear()])
def test_refit_needs_a_penalty_that_picks_entries(penalty):
    with pytest.raises(ValueError, match="refit frees the entries"):
        unmix.solve("identity", STEPS, u_penalty=penalty, v_penalty="none", alpha=2, refit=True)


def test_refit_goes_with_a_users_groups_and_with_any_v():
    fit = unmix.solve("identity", STEPS, u_penalty=RowNorms(), v_penalty="none", alpha=8, refit=True, tol=1e-12)
    np.testing.assert_allclose(fit.u, np.where(np.arange(36) // 12 == 1, STEPS, 0), atol=1e-5)
    y = STEPS + 10 * (np.arange(36) == 5)
    for penalty in ("tv", "smooth"):
        fit = unmix.solve("identity", y, p=1, v_penalty=penalty, alpha=4, beta=3, refit=True, tol=1e-9)
        assert (fit.status, np.flatnonzero(fit.u).tolist()) == ("converged", [5])
        assert fit.residual[5] == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("penalty", ["tv", "smooth:order=1"])
def test_joint_columns_beside_a_penalty_on_shape(rng, penalty):
    T, y = rng.normal(size=(20, 10)), rng.normal(size=(20, 3))
    u, v = cp.Variable((10, 3)), cp.Variable((10, 3))
    of_v = cp.sum(cp.norm(cp.diff(v), axis=1)) if penalty == "tv" else cp.sum_squares(cp.diff(v))
    best = cp.Problem(cp.Minimize(cp.sum_squares(T @ (u + v) - y) + 3 * cp.sum(cp.norm(u, axis=1)) + 2 * of_v)).solve()
    fit = unmix.solve(T, y, joint=True, v_penalty=penalty, p=1, alpha=3, beta=2)
    assert (fit.objective, fit.certificate.verdict) == (pytest.approx(best, rel=1e-5), "global_minimum")


def test_a_penalty_of_one_size_can_be_checked():
    assert unmix.check(RowNorms(), shape=(6, 6))
    assert not unmix.check(RowNorms())


def test_derivatives_of_the_wrong_shape(case):
    wrong = type("Wrong", (), {"value": lambda _, t: t, "derivatives": lambda _, t: 1.0})
    with pytest.raises(ValueError, match=r"derivatives\(\) returned 1.0"):
        unmix.solve(*case, u_penalty=wrong, alpha=0.1, beta=10)


BELL = np.exp(-np.add.outer(np.arange(-4, 5) ** 2, np.arange(-4, 5) ** 2) / 4)
LOW = np.hypot(*np.meshgrid(np.fft.fftfreq(64), np.fft.fftfreq(64))) < 0.2


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("spec", "name", "right", "wrong", "remark"),
    [
        ("convolution", "kernel", BELL, np.fft.ifftshift(BELL), "corner"),
        ("convolution", "kernel", np.ones((9, 9)), np.fft.ifftshift(np.pad(BELL, (28, 27))), "corner"),
        ("fourier", "samples", LOW, np.fft.fftshift(LOW), "give centered=true"),
        ("fourier:centered=true", "samples", np.fft.fftshift(LOW), LOW, "leave out centered"),
    ],
)
def test_an_origin_in_the_wrong_place(spec, name, right, wrong, remark):
    unmix.operator(spec, shape=(64, 64), **{name: right})
    with pytest.warns(UserWarning, match=remark):
        unmix.operator(spec, shape=(64, 64), **{name: wrong})


def test_masks(rng):
    for mask in (LOW, LOW.ravel()):
        x = rng.normal(size=mask.shape)
        T = unmix.operator("fourier", shape=mask.shape, samples=255 * mask.astype("u1"))
        np.testing.assert_allclose(T @ x, np.fft.fftn(x, norm="ortho")[mask], atol=1e-12)
        with pytest.raises(ValueError, match=r"y\[mask\]"):
            unmix.solve(T, np.fft.fftn(x) * mask)
    with pytest.warns(UserWarning, match="black and white"):
        unmix.solve("identity", STEPS, data_weights=255 * (STEPS > 0), alpha=1, beta=1)


def test_joint_columns_in_other_units(case):
    with pytest.warns(UserWarning, match="column 2 of y is 1e\\+03 times"):
        unmix.solve(case[0], np.outer(case[1], [1, 1000]), joint=True, alpha=1, beta=1)


class Slow(RowNorms):
    """Its first calls outlast any grace."""

    calls = 0

    def threshold(self, x, weight):
        self.calls += 1
        time.sleep(0.7)
        return super().threshold(x, weight)


@pytest.mark.parametrize("y", [STEPS, np.c_[STEPS, -STEPS]])
def test_a_stop_in_the_setup_keeps_the_start(y):
    penalty = Slow()
    with pytest.warns(unmix.ConvergenceWarning, match="being set up"):
        fit = unmix.solve(2 * np.eye(36), y, u_penalty=penalty, start=y / 4, intercept=True, time_limit=1e-3)
    assert (penalty.calls, fit.status) == (1, "time_limit")
    np.testing.assert_array_equal(fit.u, y / 4)
    np.testing.assert_allclose(fit.residual, (y - y.mean(axis=0)) / 2, atol=1e-12)


def test_work_without_a_partial_result_raises_at_its_limit(case):
    with pytest.raises(TimeoutError):
        unmix.verify(*case, np.zeros(100), alpha=1, beta=1, time_limit=1e-9)
    with pytest.raises(TimeoutError):
        unmix.peaks(STEPS, time_limit=1e-9)


def test_the_folds_that_are_asked_for_run_on_a_picture(rng):
    T = unmix.operator("convolution", shape=(12, 12), kernel=BELL[3:6, 3:6])
    y = T @ np.kron(np.eye(2), np.ones((6, 6))) + 0.1 * rng.normal(size=(12, 12))
    model = {"u_penalty": "tv", "v_penalty": "none"}
    assert "3-fold" in unmix.solve(T, y, select="cv", folds=3, **model).selection.explanation
    assert unmix.sweep(T, y, alpha=[0.1, 1], **model).rule == unmix.solve(T, y, **model).selection.rule


@pytest.mark.parametrize("shape", [(12, 12), (64, 8)])
def test_a_small_picture_is_denoised(rng, shape):
    truth = np.kron(np.eye(2), np.ones(np.array(shape) // 2))
    y = truth + 0.2 * rng.normal(size=shape)
    fit = unmix.solve("identity", y, u_penalty="tv")
    assert np.std(fit.u - truth) < 0.6 * np.std(y - truth)
