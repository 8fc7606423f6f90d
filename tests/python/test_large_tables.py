"""Tables so large that their columns are screened or kept sparse, against the conditions for a minimum."""

import numpy as np
import pytest
import scipy.sparse
import scipy.special
import unmix


@pytest.fixture(name="rng")
def seeded():
    return np.random.default_rng(0)


def assert_balanced(fit, force, alpha, size=1, nonnegative=False):
    """The force on each group is alpha along it, or at most alpha where the group is zero."""
    u, force = fit.u.reshape(-1, size), force.reshape(-1, size)
    norms = np.linalg.norm(u, axis=1)
    alpha = np.broadcast_to(alpha, norms.shape)
    held = norms == 0
    slack = 1e-4 * alpha.max()
    assert fit.certificate.verdict == "global_minimum"
    assert 0 < held.sum() < len(u)
    np.testing.assert_allclose(force[~held], (alpha / np.where(held, 1, norms))[~held, None] * u[~held], atol=slack)
    pull = np.maximum(force, 0) if nonnegative else force
    assert np.all(np.linalg.norm(pull[held], axis=1) <= alpha[held] + slack)


def table(form, rng):
    if form in ("csc", "csr"):
        return (scipy.sparse.random_array((2000, 12000), density=0.025, rng=rng, format=form) > 0).astype(float)
    return np.asarray(rng.normal(size=(500, 4200)) + 0.3, order=form)


@pytest.mark.parametrize("form", ["F", "C", "csc", "csr"])
@pytest.mark.parametrize("option", ["plain", "rows", "groups", "nonnegative", "free", "start"])
def test_logistic_regression_finds_every_column_that_should_move(form, option, rng):
    T = table(form, rng)
    m, n = T.shape
    eta = T @ np.where(np.arange(n) % 200 == 0, rng.normal(size=n), 0)
    y = (rng.random(m) < scipy.special.expit(3 * (eta - eta.mean()) / eta.std())).astype(float)
    alpha = 0.3 * 2 * abs(T.T @ (y - y.mean())).max()
    weights = rng.random(m) * (np.arange(m) % 7 > 0) if option == "rows" else np.ones(m)
    free = np.where(np.arange(n) % 1000 == 1, 0, rng.uniform(0.7, 2, n)) if option == "free" else 1
    options = {
        "plain": {},
        "rows": {"data_weights": weights, "covariates": rng.normal(size=(m, 2))},
        "groups": {"groups": np.arange(n) // 3},
        "nonnegative": {"nonnegative": True},
        "free": {"u_weights": free},
        "start": {"start": 0.1 * (np.arange(n) % 300 == 7)},
    }[option]
    fit = unmix.solve(T, y, loss="logistic", p=1, alpha=alpha, v_penalty="none", intercept=True, tol=1e-10, **options)
    eta = T @ fit.u + fit.intercept + (options["covariates"] @ fit.covariates if option == "rows" else 0)
    slopes = 2 * weights * (y - scipy.special.expit(eta))
    assert abs(slopes.sum()) < 1e-4 * alpha
    assert_balanced(fit, T.T @ slopes, alpha * free, 3 if option == "groups" else 1, option == "nonnegative")


def test_a_mean_that_needs_many_columns_is_not_called_impossible(rng):
    n = 8000
    T = scipy.sparse.random_array((1500, n), density=0.045, rng=rng, format="csc")
    T = scipy.sparse.block_diag([T, 0.01 * scipy.sparse.eye_array(n // 10)], format="csc")
    y = np.concatenate([rng.poisson(T[:1500] @ (20.0 * (np.arange(T.shape[1]) % 100 == 0))), np.ones(n // 10)])
    fit = unmix.solve(T, y, loss="counts", p=1, alpha=20, v_penalty="none", nonnegative=True)
    assert fit.certificate.verdict == "global_minimum"
    np.testing.assert_allclose(fit.u[n:], 2 / (20 + 2 * 0.01), rtol=0.02)  # where 2 (0.01 - 1/u) + alpha is zero


def test_the_fbi_of_a_screened_fit_is_that_of_its_columns(rng):
    T = table("F", rng)
    y = (T[:, 0] + T[:, 9] + rng.normal(size=len(T)) > 0.6).astype(float)
    fit = unmix.solve(T, y, loss="logistic", p=1, alpha=60, v_penalty="none", intercept=True)
    columns = (T - T.mean(axis=0))[:, fit.u != 0]
    assert fit.certificate.fbi.sigma_min == pytest.approx(np.linalg.svd(columns, compute_uv=False)[-1], rel=1e-6)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("spread", [0, 0.7])
def test_columns_stay_sparse_beside_an_intercept(is_complex, spread, rng):
    """K is too large to factor. Rows of unequal norms give the method a diagonal to work with."""
    m, n = 3200, 6000
    T = scipy.sparse.random_array((m, n), density=0.004, rng=rng, dtype=complex if is_complex else float)
    T = (scipy.sparse.diags_array(rng.lognormal(0, spread, m)) @ T).tocsc()
    y = T @ (3.0 * (np.arange(n) % 20 == 0)) + 0.1 * rng.normal(size=m) + 5
    weights = rng.uniform(0.5, 1, m) * (np.arange(m) % 9 > 0)
    model = {"p": 1, "q": 2, "alpha": 2, "beta": 300, "epsilon": 0, "intercept": True, "data_weights": weights}
    rough, fit = (unmix.solve(T, y, tol=tol, **model) for tol in (1e-6, 1e-12))
    assert [step.method for step in rough.route] == ["sparse_working_set"]
    assert rough.objective == pytest.approx(fit.objective, rel=1e-6)
    residual = weights * (y - T @ (fit.u + fit.v) - fit.intercept)
    assert abs(residual.sum()) < 1e-8
    np.testing.assert_allclose(T.conj().T @ residual, 300 * fit.v, atol=1e-4)
    assert_balanced(fit, 2 * T.conj().T @ residual, 2)
