"""Tall tables, which are solved through their small side, against NumPy on the whole table."""

import numpy as np
import pytest
import scipy.sparse
import unmix
from scipy.sparse.linalg import aslinearoperator

SILENT = 1e12  # an alpha that keeps u zero, which leaves ridge regression


def ridge(T, y, beta):
    stacked = np.vstack([T, np.sqrt(beta) * np.eye(T.shape[1])])
    return np.linalg.lstsq(stacked, np.r_[y, np.zeros(T.shape[1])], rcond=1e-30)[0]


def table(rows=3000, cols=300):
    rng = np.random.default_rng(0)
    T = rng.normal(size=(rows, cols))
    return T, T[:, :5] @ [3, -2, 2, 1, 1] + T @ (0.02 * rng.normal(size=cols)) + rng.normal(size=rows)


@pytest.mark.parametrize("form", [np.asfortranarray, np.float32, scipy.sparse.csr_array, aslinearoperator])
def test_every_form_gives_one_answer(form):
    T, y = table()
    T = T.astype("f4").astype(float)
    plain, other = unmix.solve(T, y), unmix.solve(form(T), y)
    assert np.flatnonzero(plain.u).tolist() == [0, 1, 2, 3, 4]
    assert other.u == pytest.approx(plain.u, abs=1e-6)
    assert other.objective == pytest.approx(
        np.sum((T @ (other.u + other.v) - y) ** 2)
        + other.alpha * np.sum(abs(other.u) ** 0.5)
        + other.beta * other.v @ other.v,
        rel=1e-10,
    )


@pytest.mark.parametrize("form", [np.asarray, aslinearoperator])
@pytest.mark.parametrize("condition", [1e2, 1e5, 1e8])
def test_an_ill_conditioned_table_keeps_its_digits(form, condition):
    rng = np.random.default_rng(0)
    left, right = np.linalg.qr(rng.normal(size=(4000, 300)))[0], np.linalg.qr(rng.normal(size=(300, 300)))[0]
    T = left * np.geomspace(1, 1 / condition, 300) @ right
    y, beta = T @ rng.normal(size=300) + rng.normal(size=4000) / condition, 1e-10
    fit, expected = unmix.solve(form(T), y, p=1, alpha=SILENT, beta=beta), ridge(T, y, beta)
    assert fit.objective == pytest.approx(np.sum((T @ expected - y) ** 2) + beta * expected @ expected, rel=1e-6)
    assert fit.certificate.verdict == "global_minimum"


def test_dependent_columns_beside_an_intercept():
    T, y = table(cols=40)
    levels = np.eye(4)[np.arange(3000) % 4]
    T = np.c_[T, levels, T[:, 0], np.full(3000, 7.0), 1e6 + T[:, 1]]
    fit = unmix.solve(T, y, p=1, alpha=SILENT, beta=2, intercept=True)
    assert fit.v == pytest.approx(ridge(T - T.mean(0), y - y.mean(), 2), abs=1e-7)


@pytest.mark.parametrize("order", "CF")
def test_complex_entries(order):
    rng = np.random.default_rng(0)
    T, y = (rng.normal(size=(*shape, 2)) @ [1, 1j] for shape in ((900, 30), (900,)))
    fit = unmix.solve(np.asarray(T, order=order), y + 3j, p=1, alpha=SILENT, beta=2, intercept=True)
    assert fit.v == pytest.approx(ridge(T - T.mean(0), y - y.mean(), 2), abs=1e-9)


@pytest.mark.parametrize("standardize", [False, True])
def test_folds_score_the_rows_that_they_hold_out(standardize):
    T, y = table(cols=40)
    rng, labels = np.random.default_rng(1), np.arange(3000) % 3
    T, Z, weights = T * rng.uniform(0.5, 2, 40) + 1, rng.normal(size=(3000, 2)), rng.uniform(0.5, 2, 3000)
    model = {"p": 1, "alpha": SILENT, "intercept": True, "covariates": Z, "standardize": standardize}
    fit = unmix.solve(T, y, select="cv", folds=labels, data_weights=weights, **model)
    candidate, errors, whole = fit.selection.candidates[0], 0, np.c_[T, Z, np.ones(3000)]
    for label in range(3):
        own = weights * (labels != label)
        spread = np.average((T - np.average(T, 0, own)) ** 2, 0, own) if standardize else np.ones(40)
        penalty = np.diag(np.r_[candidate.beta * own.sum() / weights.sum() * spread, 0, 0, 0])
        x = np.linalg.solve(whole.T * own @ whole + penalty, whole.T @ (own * y))
        errors += (weights - own) @ (y - whole @ x) ** 2
    assert candidate.score == pytest.approx(errors / weights.sum(), rel=1e-6)


@pytest.mark.parametrize("noise", [1e-6, 1e-3])
def test_little_noise_leaves_the_dense_part_to_v(noise):
    sizes = []
    for seed in range(15):
        rng = np.random.default_rng(seed)
        T, u = rng.normal(size=(120, 60)), np.r_[rng.uniform(1, 3, 12), np.zeros(48)]
        fit = unmix.solve(T, T @ (u + 0.05 * rng.normal(size=60)) + noise * rng.normal(size=120))
        assert fit.u[:12].all()
        sizes.append(fit.support_size)
    assert sum(size <= 13 for size in sizes) >= 14  # now and then every path ends with all the columns in u


def test_the_passes_over_the_table_are_few():
    T, y = table(cols=60)
    calls = []
    counted = scipy.sparse.linalg.LinearOperator(
        T.shape, lambda x: calls.append(1) or T @ x, lambda r: calls.append(1) or T.T @ r, dtype=float
    )
    assert np.flatnonzero(unmix.solve(counted, y).u).tolist() == [0, 1, 2, 3, 4]
    assert len(calls) < 2 * 60 + 30
