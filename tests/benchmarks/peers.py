"""The peers, each at its best settings. A solver here takes a tolerance and returns u, or u + v where it says so."""

import os
import time

os.environ["OMP_PROC_BIND"] = "FALSE"  # or importing adelie pins the whole process to one core

import adelie
import celer
import cvxpy
import numpy as np
import pylops
import pyproximal
import scipy.linalg
import scipy.sparse
import skglm
import sklearn.linear_model


def whitened(T, y, beta):
    """A and z with |Au - z|^2 equal to the data term once v is eliminated."""
    K = scipy.linalg.blas.dsyrk(1 / beta, T, lower=True)
    K[np.diag_indices_from(K)] += 1
    root = scipy.linalg.cholesky(K, lower=True, overwrite_a=True, check_finite=False)
    inverse = scipy.linalg.lapack.dtrtri(root, lower=True, overwrite_c=True)[0]  # a product is quicker than a solve
    return scipy.linalg.blas.dtrmm(1, inverse, T, lower=True), inverse @ y


def by_adelie(A, z, weights, tol):
    options = {"intercept": False, "early_exit": False, "progress_bar": False, "n_threads": 1}
    path = adelie.grpnet(
        A, adelie.glm.gaussian(z), lmda_path=np.asarray(weights), tol=tol**2, max_iters=10**7, **options
    )
    return path.betas.toarray().T


def by_skglm(A, z, weights, tol):
    model = skglm.Lasso(fit_intercept=False, tol=tol * weights[-1], warm_start=True, max_iter=200)
    return np.column_stack([model.set_params(alpha=weight).fit(A, z).coef_.copy() for weight in weights])


def by_celer(A, z, weights, tol):
    return celer.celer_path(A, z, "lasso", alphas=np.asarray(weights), tol=tol, prune=True, max_iter=200)[1]


def by_scikit_learn(A, z, weights, tol):
    return sklearn.linear_model.lasso_path(
        A, z, alphas=weights, tol=tol, max_iter=10**5, precompute=False, copy_X=False
    )[1]


# Each takes falling weights alpha/(2m), and returns a column for each.
LASSO = {"adelie": by_adelie, "celer": by_celer, "scikit-learn": by_scikit_learn, "skglm": by_skglm}


def half_by_skglm(A, z, alpha, tol):
    solver = skglm.solvers.AndersonCD(tol=tol, fit_intercept=False, ws_strategy="fixpoint")
    return (
        skglm.GeneralizedLinearEstimator(skglm.datafits.Quadratic(), skglm.penalties.L0_5(alpha / (2 * len(z))), solver)
        .fit(A, z)
        .coef_
    )


def stacked_by_skglm(T, y, alpha, beta):
    """Coordinate descent on [T T], with v's penalty as more rows. Yields the time so far, u and v after each round."""
    n = T.shape[1]
    A = scipy.sparse.block_array([[T, T], [None, np.sqrt(beta) * scipy.sparse.eye_array(n)]], format="csc")
    z, weights = np.r_[y, np.zeros(n)], np.repeat([1.0, 0.0], n)
    options = {"max_iter": 1, "max_epochs": 100, "p0": 5000, "tol": 1e-16, "fit_intercept": False, "warm_start": True}
    skglm.WeightedLasso(1, weights[:2], **options).fit(A[:, :2], z)  # to compile it
    model, seconds = skglm.WeightedLasso(alpha / (2 * len(z)), weights, **options), 0
    while True:
        start = time.perf_counter()
        model.fit(A, z)
        seconds += time.perf_counter() - start
        yield seconds, *np.split(model.coef_, 2)


def by_cvxpy(T, y, alpha, beta, q, scale):
    """u and v for p = 1. With v in units of `scale`, its powers are near 1."""
    u, v, w = (cvxpy.Variable(T.shape[1]) for _ in range(3))
    on_v = scale * cvxpy.norm_inf(v) if q == np.inf else scale**q * cvxpy.sum(cvxpy.power(v, q))
    J = cvxpy.sum_squares(T @ w - y) + alpha * cvxpy.norm1(u) + beta * on_v
    problem = cvxpy.Problem(cvxpy.Minimize(J), [w == u + scale * v])
    problem.solve(cvxpy.CLARABEL, tol_gap_rel=1e-6, direct_solve_method="faer")
    return u.value, scale * v.value


class Joint(pyproximal.ProxOperator):
    """Half of the least alpha|u|_1 + beta|v|^2 with u + v = w, so that FISTA runs on w alone."""

    def __init__(self, alpha, beta):
        super().__init__()
        self.cut, self.beta = alpha / (2 * beta), beta

    def split(self, w):
        v = np.clip(w, -self.cut, self.cut)
        return w - v, v

    def __call__(self, w):
        return 0.0  # only its log would ask

    def prox(self, w, tau):
        pull = tau * self.beta
        return w - np.clip(w * (pull / (1 + pull)), -pull * self.cut, pull * self.cut)


def joint_fista(T, y, alpha, beta, norm, iterations, callback=None):
    """Returns u and v."""
    joint, start = Joint(alpha, beta), np.zeros(T.shape[1])
    smooth = pyproximal.L2(Op=T, b=y)
    options = {"tau": 1 / norm**2, "niter": iterations, "acceleration": "fista", "callback": callback}
    return joint.split(pyproximal.optimization.primal.ProximalGradient(smooth, joint, start, **options))


def pylops_fista(T, y, p, alpha, iterations, callback=None):
    """For a T of norm 1."""
    kind = {"eps": alpha, "threshkind": "soft"} if p == 1 else {"eps": 2 * alpha, "threshkind": "half"}
    return pylops.optimization.sparsity.fista(T, y, niter=iterations, alpha=1.0, tol=0, callback=callback, **kind)[0]
