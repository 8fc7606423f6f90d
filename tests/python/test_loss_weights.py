"""Weights that are chosen beside a loss other than squares, and the estimators that use one."""

import numpy as np
import pandas as pd
import pytest
import scipy.special
import sklearn.linear_model
import sklearn.utils.estimator_checks
import unmix


class PseudoHuber:
    def value(self, y, eta):
        return np.hypot(500, y - eta)


DRAWS = {
    "logistic": lambda rng, eta: (rng.random(eta.size) < scipy.special.expit(2 * eta)).astype(float),
    "poisson": lambda rng, eta: rng.poisson(np.exp(0.6 * eta + 1)).astype(float),
    "counts": lambda rng, eta: rng.poisson(10 * eta + 80).astype(float),
    "huber": lambda rng, eta: eta + 0.3 * rng.standard_cauchy(eta.size),
    PseudoHuber: lambda rng, eta: 1e3 * (eta + 0.3 * rng.standard_cauchy(eta.size)),
}


@pytest.mark.parametrize("loss", DRAWS)
def test_the_evidence_finds_the_support(rng, loss):
    wrong = 0
    for T in rng.normal(size=(5, 150, 60)):
        fit = unmix.solve(T, DRAWS[loss](rng, T[:, 4] - T[:, 9] + T[:, 30]), loss=loss, intercept=True)
        assert (fit.selection.rule, fit.status) == ("evidence", "converged")
        wrong += len(set(np.flatnonzero(fit.u)) ^ {4, 9, 30})
    assert wrong <= 1  # about one problem in twenty has a false entry by chance


def test_held_out_rows_score_the_deviance(rng):
    T, folds = rng.normal(size=(60, 8)), np.arange(60) % 3
    y = DRAWS["poisson"](rng, T[:, 0])
    model = {"p": 1, "v_penalty": "none", "loss": "poisson", "intercept": True}
    deviance = 0
    for out in folds == np.c_[:3]:
        fit = unmix.solve(T[~out], y[~out], alpha=4, **model)
        mean = np.exp(T[out] @ fit.u + fit.intercept)
        deviance += 2 * scipy.special.kl_div(y[out], mean).sum()
    assert unmix.sweep(T, y, alpha=6, select="cv", folds=folds, **model).best.score == pytest.approx(
        deviance / 60, 1e-2
    )


def test_gcv_with_a_wide_huber_is_that_of_squares(rng):
    T = rng.normal(size=(400, 500))  # a tall table would give squares other probes
    model = {"alpha": 150, "p": 1, "v_penalty": "none", "select": "gcv"}
    y = T[:, :20].sum(1) + rng.uniform(-2, 2, 400)
    wide, squares = (unmix.sweep(T, y, loss=loss, **model).best.score for loss in ("huber:delta=1e3", "squares"))
    assert wide == pytest.approx(squares, rel=1e-4)


@pytest.mark.parametrize(
    ("loss", "rule", "words"),
    [("counts", "cv", "thinning"), ("poisson", "cv", "thinning"), ("huber", "gcv", "deviance")],
)
def test_a_signal_with_steps_is_near_its_best(rng, loss, rule, words):
    truth = np.repeat(rng.uniform(1, 20, 20), 60)
    y = truth + rng.standard_t(1.5, truth.size) if loss == "huber" else rng.poisson(truth).astype(float)
    model = {"u_penalty": "tv", "v_penalty": "none", "loss": loss, "tol": 1e-4}

    def error(fit):
        return np.linalg.norm(y - fit.residual - truth)

    fit = unmix.solve("identity", y, **model)
    assert (fit.selection.rule, words in fit.selection.explanation) == (rule, True)
    assert error(fit) < 1.15 * min(
        error(unmix.solve("identity", y, alpha=k * fit.alpha, **model)) for k in (0.25, 0.5, 2, 4)
    )


def test_the_classifier_is_logistic_regression(rng):
    X = pd.DataFrame(rng.normal(size=(200, 5)), columns=list("abcde"))
    y = pd.Series(np.where(DRAWS["logistic"](rng, X["b"].to_numpy() + 0.3), "sick", "fit"))
    ours = unmix.UnmixClassifier(alpha=1e6, beta=2, tol=1e-10).fit(X, y)
    theirs = sklearn.linear_model.LogisticRegression(C=0.5, tol=1e-10).fit(X, y)
    np.testing.assert_array_equal(ours.predict(X), theirs.predict(X))
    np.testing.assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-5)
    assert ours.score(X, y) == theirs.score(X, y)
    assert unmix.UnmixClassifier().fit(X, y).coef_.argmax() == 1


def test_the_regressor_predicts_the_mean_of_its_loss(rng):
    X = rng.normal(size=(100, 4))
    y = DRAWS["poisson"](rng, X[:, 0])
    ours = unmix.UnmixRegressor(alpha=1e6, beta=10, loss="poisson", tol=1e-10).fit(X, y)
    theirs = sklearn.linear_model.PoissonRegressor(alpha=0.1, tol=1e-10).fit(X, y)
    np.testing.assert_allclose(ours.predict(X), theirs.predict(X), rtol=1e-4)


@pytest.mark.filterwarnings("ignore")
@sklearn.utils.estimator_checks.parametrize_with_checks([unmix.UnmixClassifier()])
def test_scikit_learns_checks(estimator, check):
    check(estimator)
