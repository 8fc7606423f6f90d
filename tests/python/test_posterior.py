"""Probabilities against enumeration, alternatives, and covariates."""

import itertools

import numpy as np
import pandas as pd
import pytest
import scipy.special
import unmix


def enumerated(A, B, y, beta=None):
    """The probabilities and the means of u and v, under the prior that docs/probabilities.md gives."""
    m, n = A.shape
    values = np.linalg.eigvalsh(B @ B.T)
    values = values[values > 1e-10 * values.max()]
    least, most = 1 / (100 * values.mean()), 1e3 / min(values[len(values) // 2], values.mean())
    grid = np.geomspace(least, most, 1 + round(np.log(most / least) / np.log(1.4)))
    levels = [(1 / beta, 1)] if beta else [(0, 0.5), *((variance, 0.5 / len(grid)) for variance in grid)]
    strengths = np.r_[2.0 ** np.arange(3, 13), 4.0 ** np.arange(7, 18)]
    logs, outcomes = [], []
    for (variance, prior), members in itertools.product(levels, itertools.product([False, True], repeat=n)):
        K, S, k = np.eye(m) + variance * B @ B.T, np.array(members), sum(members)
        taus = strengths / np.mean(np.sum(A * np.linalg.solve(K, A), axis=0))
        C = K + taus[:, None, None] * (A[:, S] @ A[:, S].T)
        solved = np.linalg.solve(C, y)
        priors = np.log(prior * np.where(strengths > 4096, 0.1, 1)) + scipy.special.betaln(1 + k, n / 4 + n - k)
        logs.append(priors - np.linalg.slogdet(C)[1] / 2 - m / 2 * np.log(solved @ y))
        outcomes.append(np.c_[np.tile(S, (len(taus), 1)), taus[:, None] * S * (solved @ A), variance * solved @ B])
    return np.split(scipy.special.softmax(np.concatenate(logs)) @ np.concatenate(outcomes), [n, 2 * n])


@pytest.mark.parametrize(("rows", "v_columns", "beta"), [(25, 0, 30), (25, 0, None), (14, 40, None), (30, 5, 2)])
def test_the_posterior_is_that_of_enumeration(rows, v_columns, beta, rng):
    A = rng.normal(size=(rows, 6))
    A[:, 1] = A[:, 0] + 0.15 * A[:, 1]
    B = rng.normal(size=(rows, v_columns)) if v_columns else A
    y = 1.2 * A[:, 0] + 0.5 * A[:, 4] + B @ rng.normal(size=B.shape[1]) * 0.1 + rng.normal(size=rows)
    own = {"v_operator": B} if v_columns else {}
    fits = [unmix.solve(A, y, beta=beta, probabilities=True, seed=seed, **own) for seed in range(12)]
    for name, expected in zip(("probability", "mean_u", "mean_v"), enumerated(A, B, y, beta), strict=True):
        np.testing.assert_allclose(np.mean([getattr(fit, name) for fit in fits], axis=0), expected, atol=0.03)


@pytest.fixture
def twins(rng):
    """Columns 3 and 70 are equal, and 20 and 21 nearly so. u, v and the noise explain 0.4, 0.3 and 0.3."""
    T = rng.normal(size=(400, 150))
    T[:, 70], T[:, 21] = -T[:, 3], T[:, 20] + 0.03 * T[:, 21]
    parts = T[:, [3, 20, 100]].sum(axis=1), T @ rng.normal(size=150), rng.normal(size=400)
    return T, 5 + sum(np.sqrt(share) * part / part.std() for share, part in zip((0.4, 0.3, 0.3), parts, strict=True))


def test_sets_shares_and_threads(twins):
    fit = unmix.solve(*twins, intercept=True, probabilities=True)
    assert sorted(sorted(each.members) for each in fit.sets) == [[3, 70], [20, 21], [100]]
    assert fit.probability[3] == pytest.approx(fit.probability[70], abs=0.01)
    for name, share in ("u", 0.4), ("v", 0.3), ("noise", 0.3):
        assert fit.variance_shares[name].low - 0.03 < share < fit.variance_shares[name].high + 0.03
    assert fit.mean_intercept == pytest.approx(5, abs=0.1)
    alone = unmix.solve(*twins, intercept=True, probabilities=True, threads=1)
    np.testing.assert_array_equal(alone.probability, fit.probability)
    estimator = unmix.UnmixRegressor(probabilities=True).fit(*twins)
    np.testing.assert_allclose(estimator.predict(twins[0]), twins[0] @ (fit.mean_u + fit.mean_v) + 5, atol=0.15)


def test_a_minimiser_names_the_columns_that_it_passed_over(twins):
    fit = unmix.solve(*twins, intercept=True)
    assert {frozenset(each[:2]) for each in fit.alternatives} == {frozenset({3, 70}), frozenset({20, 21})}


def test_beta_is_found_between_the_points_of_its_grid(rng):
    T = rng.normal(size=(600, 300))
    for beta in (60, 150, 400, 900):
        y = T @ rng.normal(size=300) / np.sqrt(beta) + rng.normal(size=600)
        assert 0.55 < unmix.solve(T, y).beta / beta < 1.8


@pytest.mark.parametrize(
    ("keywords", "named"),
    [({"q": 4}, "q = 4"), ({"nonnegative": True}, "nonnegative"), ({"groups": np.arange(100) // 2}, "groups")],
)
def test_what_has_no_posterior_is_refused_by_name(case, keywords, named):
    with pytest.raises(ValueError, match=named):
        unmix.solve(*case, probabilities=True, **keywords)
    with pytest.raises(ValueError, match="complex"):
        unmix.solve(case[0], 1j * case[1], probabilities=True)
    with pytest.raises(ValueError, match="written out"):
        unmix.solve("identity", np.ones(10**6), probabilities=True)


def test_covariates_are_least_squares_beside_a_ridge(rng):
    T, y, weights = rng.normal(size=(60, 90)), rng.normal(size=60), rng.uniform(0.5, 2, 60)
    table = pd.DataFrame({"age": 1e3 + rng.normal(size=60), "site": rng.choice(list("abc"), 60)})
    table["twice"] = 2 * table["age"]
    table.loc[7, "age"] = np.nan
    with pytest.warns(UserWarning, match="left out 1 row"):
        fit = unmix.solve(
            T, y, p=1, alpha=1e6, beta=3, covariates=table, intercept=True, data_weights=weights, tol=1e-12
        )
    kept = np.arange(60) != 7
    columns = np.c_[T, table["age"], table["site"] == "b", table["site"] == "c", np.ones(60)][kept]
    stacked = np.r_[np.sqrt(weights[kept, None]) * columns, np.sqrt(3) * np.eye(90, 94)]
    expected = np.linalg.lstsq(stacked, np.r_[np.sqrt(weights[kept]) * y[kept], np.zeros(90)])[0]
    assert fit.covariate_names == ["age", "site=b", "site=c", "twice"]
    np.testing.assert_allclose(np.r_[fit.v, fit.covariates[:3], fit.intercept], expected, rtol=1e-5, atol=1e-6)
    assert fit.covariates[3] == 0
    np.testing.assert_allclose(fit.residual[kept], y[kept] - columns @ expected, atol=1e-5)


def test_missing_rows_of_a_large_matrix_give_the_answer_of_deleted_ones(rng):
    T, y = rng.normal(size=(1500, 3000)), rng.normal(size=1500)
    model = {"p": 1, "alpha": 20, "beta": 500, "intercept": True, "tol": 1e-10}
    weighted = unmix.solve(T, y, data_weights=np.arange(1500) % 5 == 0, **model)
    deleted = unmix.solve(T[::5], y[::5], **model)
    np.testing.assert_allclose(weighted.u + weighted.v, deleted.u + deleted.v, atol=1e-5)


def test_chains_that_cannot_mix_say_so(rng):
    """In each of six blocks, two columns add up to the same as two others, and no single swap leads between them."""
    T = rng.normal(size=(80, 24))
    T[:, 3::4] = T[:, 0::4] + T[:, 1::4] - T[:, 2::4]
    y = (T[:, 0::4] + T[:, 1::4]).sum(axis=1) + 1e-3 * rng.normal(size=80)
    with pytest.warns(unmix.ConvergenceWarning, match="The chains disagree"):
        unmix.solve(T, y, probabilities=True)
