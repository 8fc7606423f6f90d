"""Data terms at given weights, against CVXPY, SciPy and formulas that are written out here."""

import math
import pickle

import cvxpy as cp
import numpy as np
import pytest
import scipy.optimize
import scipy.sparse.linalg
import scipy.special
import unmix

M, N = 60, 40


class Absolute:
    def value(self, y, eta):
        return abs(y - eta)


class Pinball:
    def value(self, y, eta):
        return 0.8 * (y - eta) if y > eta else 0.2 * (eta - y)

    def derivatives(self, y, eta):
        return (-0.8 if y > eta else 0.2), 0

    def conjugate(self, y, slope):
        return slope * y if -0.8 <= slope <= 0.2 else math.inf


class Hinge:
    classes = True

    def value(self, y, eta):
        return np.maximum(1 - (2 * y - 1) * eta, 0)

    def conjugate(self, y, slope):
        return np.where(abs((2 * y - 1) * slope + 0.5) <= 0.5, (2 * y - 1) * slope, np.inf)


class Likelihood:
    """Poisson's, without the constant that would make it a deviance."""

    def value(self, y, eta):
        return math.exp(eta) - y * eta


class Cauchy:
    convex = False

    def value(self, y, eta):
        return np.log1p((y - eta) ** 2)

    def derivatives(self, y, eta):
        r = eta - y
        return 2 * r / (1 + r * r), 2 * (1 - r * r) / (1 + r * r) ** 2


def counts(y, mu):
    return 2 * (mu - y + scipy.special.xlogy(y, y) - cp.multiply(y, cp.log(mu + (y == 0))))


DEVIANCES = {
    "logistic": lambda y, eta: 2 * cp.logistic(eta) - 2 * cp.multiply(y, eta),
    "poisson": lambda y, eta: 2 * (cp.exp(eta) - y + scipy.special.xlogy(y, y) - cp.multiply(y, eta)),
    "counts": counts,
    "counts:background=0.7": lambda y, eta: counts(y, eta + 0.7),
    "huber:delta=0.3": lambda y, eta: cp.huber(y - eta, 0.3),
    Absolute: lambda y, eta: cp.abs(y - eta),
    Pinball: lambda y, eta: cp.maximum(0.8 * (y - eta), 0.2 * (eta - y)),
    Hinge: lambda y, eta: cp.pos(1 - cp.multiply(2 * y - 1, eta)),
    Likelihood: lambda y, eta: cp.exp(eta) - cp.multiply(y, eta),
}
BUNDLED = [loss for loss in DEVIANCES if isinstance(loss, str)]


def draw(rng, loss, rows=M, cols=N):
    T, u = rng.normal(size=(rows, cols)), np.zeros(cols)
    u[[3, 11, 20]] = 1.2, 0.8, 1
    if str(loss).startswith("counts"):
        T = abs(T) ** 3 * (rng.random(T.shape) < 0.5)
        return T, rng.poisson(3 * T @ u).astype(float)
    if loss in ("logistic", Hinge):
        return T, (rng.random(rows) < scipy.special.expit(1.5 * T @ u + 0.5)).astype(float)
    if loss in ("poisson", Likelihood):
        return T, rng.poisson(np.exp(0.7 * T @ u + 1)).astype(float)
    return T, 2 * T @ u + 0.2 * rng.standard_cauchy(rows)


def least_by_cvxpy(loss, T, y, alpha, beta, model):
    B = model.get("v_operator", T)
    u, v, kept = cp.Variable(T.shape[1]), cp.Variable(B.shape[1]), ~np.isnan(y)
    weights = model.get("data_weights", np.ones(len(y)))
    eta = T @ u + B @ v + (cp.Variable() if model.get("intercept") else 0)
    eta += model["covariates"] @ cp.Variable(2) if "covariates" in model else 0
    units = np.sqrt(np.cov(T.T, aweights=weights, bias=True).diagonal()) if model.get("standardize") else 1
    if "groups" in model:
        of_u = sum(cp.norm(u[model["groups"] == g]) for g in np.unique(model["groups"]))
    else:
        of_u = cp.norm1(cp.diff(u) if model.get("u_penalty") == "tv" else cp.multiply(units, u))
    on_v = {"lp:p=1": cp.norm1, "linf": cp.norm_inf, "smooth:order=1": lambda x: cp.sum_squares(cp.diff(x))}
    of_v = on_v.get(model.get("v_penalty"), cp.sum_squares)(cp.multiply(units, v))
    rules = [v == 0] * (model.get("v_penalty") == "none") + [u >= 0] * model.get("nonnegative", False)
    rules += [u >= model["bounds"][0], u <= model["bounds"][1]] if "bounds" in model else []
    rules += [eta[kept] >= -0.7 * (":" in loss)] if str(loss).startswith("counts") else []
    J = weights[kept] @ DEVIANCES[loss](y[kept], eta[kept]) + alpha * of_u + beta * of_v
    return cp.Problem(cp.Minimize(J), rules).solve(cp.CLARABEL, max_step_fraction=0.9)


MODELS = {
    "plain": lambda rng: {},
    "one penalty": lambda rng: {"v_penalty": "none", "intercept": True},
    "all on the rows": lambda rng: {
        "intercept": True,
        "covariates": rng.normal(size=(M, 2)),
        "data_weights": rng.uniform(0.2, 3, M),
    },
    "standardised": lambda rng: {"standardize": True, "intercept": True},
    "nonnegative": lambda rng: {"nonnegative": True, "v_penalty": "none"},
    "bounds": lambda rng: {"bounds": (-0.1, 0.7)},
    "groups": lambda rng: {"groups": np.arange(N) // 4},
    "tv": lambda rng: {"u_penalty": "tv", "nonnegative": True},
    "two operators": lambda rng: {"v_operator": np.eye(M), "v_penalty": "lp:p=1"},
    "linf": lambda rng: {"v_penalty": "linf"},
    "smooth": lambda rng: {"v_operator": np.eye(M), "v_penalty": "smooth:order=1"},
}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("loss", DEVIANCES)
def test_convex_cases_match_cvxpy(rng, loss, name):
    (T, y), model = draw(rng, loss), MODELS[name](rng)
    if name == "all on the rows":
        y[[5, 17]] = np.nan
    model |= {"alpha": 3, "p": 1, "loss": loss} | (
        {} if model.get("v_penalty") == "none" else {"beta": 1.5 + 8 * (name != "two operators")}
    )
    fit = unmix.solve(T, y, **model)
    verdict = "stationary" if loss in (Absolute, Likelihood) else "global_minimum"
    assert (fit.status, fit.certificate.verdict) == ("converged", verdict)
    assert fit.objective == pytest.approx(least_by_cvxpy(loss, T, y, 3, model.get("beta", 0), model), rel=1e-6)
    assert unmix.verify(T, y, fit.u, fit.v, **model, tol=1e-5).certificate.verdict == verdict
    off = unmix.verify(T, y, 0.9 * fit.u + 0.01, fit.v, **model)
    assert off.certificate.verdict == "not_stationary"
    assert off.certificate.duality_gap is None or off.certificate.duality_gap >= off.objective - fit.objective


@pytest.mark.parametrize("shape", [(25, 300), (1500, 25)])
@pytest.mark.parametrize("loss", BUNDLED)
def test_wide_and_tall_in_every_form(rng, loss, shape):
    (T, y), model = draw(rng, loss, *shape), {"intercept": True}
    least = least_by_cvxpy(loss, T, y, 3, 20, model)
    for form in (T, scipy.sparse.csr_array(T), scipy.sparse.linalg.aslinearoperator(T)):
        fit = unmix.solve(form, y, p=1, alpha=3, beta=20, loss=loss, **model)
        assert fit.certificate.verdict == "global_minimum"
        assert fit.objective == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("p", [0, 0.5])
@pytest.mark.parametrize("loss", BUNDLED)
def test_a_local_minimum_is_one(rng, loss, p):
    T, y = draw(rng, loss, 150)
    model = {"p": p, "alpha": 6, "beta": 100, "loss": loss, "intercept": True}
    fit = unmix.solve(T, y, **model)
    assert (fit.status, fit.certificate.verdict) == ("converged", "local_minimum")
    assert set(np.flatnonzero(fit.u)) >= {3, 11, 20}
    assert (
        unmix.verify(T, y, fit.u, fit.v, **model, tol=1e-3 if "counts" in loss else 1e-5).certificate.verdict
        == "local_minimum"
    )
    assert unmix.verify(T, y, 1.02 * fit.u, fit.v, **model).certificate.verdict == "not_stationary"

    def J(u, v, intercept):
        deviance = DEVIANCES[loss](y, cp.Constant(eta := T @ (u + v) + intercept)).value.sum()
        is_possible = not loss.startswith("counts") or eta.min() >= -0.7 * (":" in loss)
        return deviance + 6 * np.sum(abs(u[u != 0]) ** p) + 100 * v @ v if is_possible else np.inf

    assert J(fit.u, fit.v, fit.intercept) == pytest.approx(fit.objective, rel=1e-9)
    for du, dv, constant in 1e-3 * rng.normal(size=(50, 3, N)):
        assert J(fit.u * (1 + du), fit.v + 0.1 * dv, fit.intercept + constant[0]) > fit.objective * (1 - 1e-6)


def test_a_loss_that_is_not_convex_ends_stationary_at_best(rng):
    T, y = draw(rng, Cauchy, 150)
    fit = unmix.solve(T, y, p=1, alpha=0, v_penalty="none", loss=Cauchy)
    assert (fit.status, fit.certificate.verdict) == ("converged", "stationary")
    nearby = scipy.optimize.minimize(lambda u: Cauchy().value(y, T @ u).sum(), fit.u)
    assert fit.objective == pytest.approx(nearby.fun, rel=1e-6)


class Honest:
    def value(self, y, eta):
        return 2 * np.hypot(1, y - eta) - 2

    def derivatives(self, y, eta):
        return 2 * (eta - y) / np.hypot(1, y - eta), 2 / np.hypot(1, y - eta) ** 3

    def conjugate(self, y, slope):
        return np.where(abs(slope) <= 2, slope * y + 2 - np.sqrt(abs(4 - slope**2)), np.inf)


class SteepSlopes(Honest):
    def derivatives(self, y, eta):
        return np.multiply(1.01, super().derivatives(y, eta))


class LowConjugate(Honest):
    def conjugate(self, y, slope):
        return super().conjugate(y, slope) - 0.001


class OfAnotherLoss(Honest):
    """Its slopes and its conjugate agree with each other, and not with its value."""

    def value(self, y, eta):
        return super().value(y + 0.05, eta)


class HiddenWell(Honest):
    def value(self, y, eta):
        return super().value(y, eta) * np.clip(40 - abs(y - eta), 0, 1)


@pytest.mark.parametrize("loss", [SteepSlopes, LowConjugate, OfAnotherLoss, HiddenWell])
def test_no_verdict_rests_on_a_losss_word(rng, loss):
    T, y = draw(rng, "huber")
    y = np.clip(y, -10, 10)
    assert unmix.solve(T, y, p=1, alpha=3, beta=9, loss=Honest).certificate.verdict == "global_minimum"
    with pytest.warns(unmix.ConvergenceWarning, match=f"of '{loss.__name__}' is suspect"):
        assert unmix.solve(T, y, p=1, alpha=3, beta=9, loss=loss).certificate.verdict == "not_stationary"
    assert not unmix.check(loss)


@pytest.mark.parametrize("loss", [Absolute, Pinball, Hinge, Likelihood, Cauchy, Honest, *BUNDLED, "squares"])
def test_the_harness_passes_a_correct_loss(loss):
    assert (report := unmix.check(unmix.loss(loss))), report


def test_squares_by_name_are_the_default(rng):
    T, y = draw(rng, "huber")
    plain, named = (unmix.solve(T, y, **model) for model in ({}, {"loss": "squares"}))
    assert (named.objective, named.route) == (plain.objective, plain.route)
    wide = unmix.solve(T, y, p=1, alpha=3, beta=9, loss="huber:delta=1e9")
    assert wide.objective == pytest.approx(unmix.solve(T, y, p=1, alpha=3, beta=9).objective, rel=1e-6)


@pytest.mark.parametrize("labels", [(1, 2), (-1, 1), (False, True), ("healthy", "ill")])
def test_any_two_labels(rng, labels):
    (T, y), model = draw(rng, "logistic"), {"p": 1, "alpha": 3, "beta": 9, "loss": "logistic", "intercept": True}
    fit = unmix.solve(T, np.array(labels)[y.astype(int)], **model)
    assert fit.classes == labels
    np.testing.assert_array_equal(fit.u, unmix.solve(T, y, **model).u)
    np.testing.assert_allclose(fit.residual, y - scipy.special.expit(T @ (fit.u + fit.v) + fit.intercept), atol=1e-12)


@pytest.mark.parametrize("model", [{"alpha": 0}, {"alpha": 1e-3}, {"alpha": 5, "refit": True}, {}])
def test_separable_classes(rng, model):
    T = rng.normal(size=(40, 3))
    fit = unmix.solve(T, T[:, 0] > 0.2, p=1, v_penalty="none", intercept=True, loss="logistic", **model)
    assert fit.status == "converged"
    assert np.isfinite([*fit.u, fit.intercept, fit.objective]).all()
    assert "separable" in fit.warnings[0]


def test_a_covariate_that_separates_some_rows(rng):
    T, y = draw(rng, "logistic", 150)
    model = {"p": 1, "alpha": 6, "beta": 50, "loss": "logistic", "intercept": True}
    assert unmix.solve(T, y, covariates=rng.normal(size=150), **model).warnings == []
    fit = unmix.solve(T, y, covariates=y * (np.arange(150) < 12), **model)
    assert (fit.status, np.isfinite(fit.covariates).all()) == ("converged", True)
    assert "separable" in fit.warnings[0]


def test_refit_is_the_maximum_likelihood_on_the_support(rng):
    T, y = draw(rng, "poisson")
    fit = unmix.solve(T, y, p=1, alpha=60, v_penalty="none", loss="poisson", intercept=True, refit=True)
    columns = np.c_[T[:, fit.u != 0], np.ones(M)]
    assert abs(columns.T @ (y - np.exp(T @ fit.u + fit.intercept))).max() < 1e-4 * y.sum()


def test_columns_and_sweeps(rng):
    (T, y), model = draw(rng, "poisson"), {"p": 1, "loss": "poisson", "intercept": True, "beta": 20}
    alone = [unmix.solve(T, each, alpha=a, **model).objective for each, a in ((y, 5), (y[::-1], 5), (y, 30))]
    both = unmix.solve(T, np.c_[y, y[::-1]], alpha=5, **model)
    assert [each.objective for each in both.columns] == pytest.approx(alone[:2], rel=1e-6)
    rows = unmix.sweep(T, y, alpha=[5, 30], **model).rows
    assert [row.objective for row in rows] == pytest.approx(alone[::2], rel=1e-6)
    assert {row.certificate.verdict for row in rows} == {"global_minimum"}


@pytest.mark.parametrize(
    ("y", "model", "words"),
    [
        ([0, 1, 2, 1], {"loss": "logistic"}, "a third class: 0, 1, 2"),
        (["a", "b", "c", "a"], {"loss": "logistic"}, "a third class: a, b, c"),
        ([1, 1, 1, 1], {"loss": "logistic"}, "only one class"),
        ([3, -2, 0, 1], {"loss": "poisson"}, r"-2 at index \[1\].*counts"),
        ([3, -2, 0, 1], {"loss": Likelihood}, "cannot take y = -2"),
        ([3, 2, 0, 1], {"loss": "counts"}, r"index \[3\] has an impossible mean"),
        ([3, 2, 0, 0], {"loss": "counts", "bounds": (-2, -1), "v_penalty": "none"}, "impossible mean"),
        ([1j, 1, 0, 1], {"loss": "huber"}, "real measurements"),
        ([0, 1, 0, 1], {"loss": "logistic", "probabilities": True}, "--probabilities cannot go with the loss logistic"),
        ([0, 1, 0, 1], {"loss": "huber", "method": "alternating"}, "alternating cannot go"),
        ([0, 1, 0, 1], {"loss": "huber", "noise": 1}, "--noise"),
        (np.eye(4)[:, :2], {"loss": "huber", "joint": True}, "joint columns cannot go"),
        ([0, 1, 0, 1], {"loss": "mcp"}, "no loss named 'mcp'; there are .*logistic"),
    ],
)
def test_what_is_refused(y, model, words):
    with pytest.raises(ValueError, match=words):
        unmix.solve(np.eye(4, 3), y, **model)


def test_squares_on_two_values_get_a_remark(rng):
    T, y = draw(rng, "logistic")
    with pytest.warns(UserWarning, match="--loss logistic"):
        unmix.solve(T, y, alpha=1, beta=1)


def test_a_callback_sees_each_step_and_can_stop(rng):
    (T, y), seen = draw(rng, "logistic"), []
    with pytest.warns(unmix.ConvergenceWarning, match="interrupted"):
        fit = unmix.solve(
            T, y, p=1, alpha=3, beta=9, loss="logistic", callback=lambda now: seen.append(now.u) or now.iteration < 2
        )
    assert len(seen) == fit.iterations == 2
    np.testing.assert_array_equal(seen[-1], fit.u)


def test_a_loss_by_itself():
    loss = pickle.loads(pickle.dumps(unmix.loss("counts", background=1)))
    np.testing.assert_allclose(loss.value([0, 4], 1), [4, 8 * math.log(2) - 4])
    np.testing.assert_array_equal(loss.mean([2, -3]), [3, np.nan])
