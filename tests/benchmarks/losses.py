"""Data terms other than squares: how well the weights are chosen, and the speed at given ones."""

import os
import time
from functools import partial
from pathlib import Path

import numpy as np
import scipy.sparse
import scipy.special
import skimage
import sklearn.linear_model
import sklearn.metrics
import sklearn.model_selection
import unmix
from imaging import best_of
from kinds import picture
from limits import over_limit
from peers import adelie, skglm
from problems import public_data, require_data, timed
from report import Heading, duration, times
from scans import decibels
from traits import trait

SPLITS = 12


def cases_and_controls():
    """Each kind as its splits: T, y, and a mask of the rows to train on. A case is a trait over its median."""
    folder = Path(os.environ["UNMIX_TEST_DATA"])
    colon = np.load(folder / "regression/colon.npz")
    T, y = np.log(colon["T"].astype(float)), colon["y"].ravel()
    splitter = sklearn.model_selection.StratifiedShuffleSplit(2 * SPLITS, test_size=0.25, random_state=0)
    yield "colon", [(T, y, np.isin(np.arange(len(y)), train)) for train, _ in splitter.split(T, y)]
    for name, G in (
        ("N3", np.load(folder / "genetics/n3_genotypes.npy").astype(float)),
        ("wheat", public_data("wheat")[0]),
    ):
        for background in (0, 0.3):
            traits = [trait(G, seed, 3, background) for seed in range(SPLITS // 2)]
            yield f"{name}, {background:.0%}", [(G, each.y > np.median(each.y), each.train) for each in traits]


def classes():
    """The held-out log loss of UnmixClassifier, of the default solve, and of cross-validated ℓ1 and ridge."""
    require_data()
    yield Heading(
        "Data, small effects",
        "`UnmixClassifier`",
        "ℓ1",
        "Ridge",
        "Over the better",
        "The default model, p = ½ with `evidence`",
    )
    search = {"Cs": np.logspace(-4, 1, 16), "scoring": "neg_log_loss", "max_iter": 1000}
    models = [
        unmix.UnmixClassifier(),
        unmix.UnmixClassifier(p=0.5, select=None),
        sklearn.linear_model.LogisticRegressionCV(
            l1_ratios=[1], solver="liblinear", intercept_scaling=10, tol=1e-3, random_state=0, **search
        ),
        sklearn.linear_model.LogisticRegressionCV(l1_ratios=[0], **search),
    ]
    for name, splits in cases_and_controls():
        losses, seconds = np.zeros((2, len(models)))
        for T, y, train in splits:
            scaled = (T - T[train].mean(0)) / np.where(T[train].std(0) > 0, T[train].std(0), 1)
            for k, model in enumerate(models):
                start = time.perf_counter()
                model.fit(scaled[train], y[train])
                seconds[k] += (time.perf_counter() - start) / len(splits)
                losses[k] += sklearn.metrics.log_loss(y[~train], model.predict_proba(scaled[~train])) / len(splits)
        ours, default = (f"{losses[k]:.3f} in {seconds[k]:.1f} s" for k in (0, 1))
        yield name, ours, *(f"{each:.3f}" for each in (*losses[2:], losses[0] / min(losses[2:]))), default


def by_richardson_lucy(T, y, truth):
    """At its best iteration."""
    x, scores = np.full(y.shape, y.mean()), []
    while len(scores) < 20 or max(scores) in scores[-10:]:
        x = x * T.adjoint(y / np.maximum(T @ x, 1e-12))
        scores.append(decibels(x, truth))
    return max(scores)


def photons():
    """In dB, on 128×128 pictures behind a blur: untuned, at the best weight, and Richardson and Lucy's at its best."""
    yield Heading(
        "Picture", "Peak count", "unmix, untuned", "At its best weight", "Richardson and Lucy's", "Time for unmix"
    )
    offsets = np.arange(-6, 7)
    kernel = np.exp(-(offsets[:, None] ** 2 + offsets**2) / (2 * 1.5**2))
    T = unmix.operator("convolution", shape=(128, 128), kernel=kernel / kernel.sum())
    phantom = skimage.transform.resize(skimage.data.shepp_logan_phantom(), (128, 128))
    rows = []
    for name, peak in (
        ("camera", 5),
        ("astronaut", 10),
        ("phantom", 30),
        ("coins", 50),
        ("chelsea", 100),
        ("hubble_deep_field", 200),
    ):
        truth = phantom if name == "phantom" else picture(name, 128)
        truth = peak * truth / truth.max()
        y = np.random.default_rng(0).poisson(abs(T @ truth).round(9)).astype(float)  # a mean of 1e-17 takes a draw
        model = {"loss": "counts", "u_penalty": "tv", "nonnegative": True, "v_penalty": "none", "tol": 1e-4}
        fit = unmix.solve(T, y, **model)
        best = best_of(lambda alpha: decibels(unmix.solve(T, y, alpha=alpha, start=fit, **model).u, truth), fit.alpha)  # noqa: B023
        rows.append([decibels(fit.u, truth), best, by_richardson_lucy(T, y, truth)])
        yield f"`{name}`", peak, *(f"{each:.2f}" for each in rows[-1]), duration(fit.seconds)
    yield "Mean", "", *(f"{each:.2f}" for each in np.mean(rows, axis=0)), ""


def loss_supports():
    """Five effects among 500 columns, on 300 rows: the default solve's wrong entries, with its loss and squares."""
    yield Heading("Loss", "Wrong entries with it", "With squares")
    draws = {
        "logistic": lambda rng, eta: (rng.random(eta.size) < scipy.special.expit(1.5 * eta)).astype(float),
        "poisson": lambda rng, eta: rng.poisson(np.exp(0.6 * eta + 1)).astype(float),
        "huber": lambda rng, eta: eta + 0.5 * rng.standard_cauchy(eta.size),
    }
    for loss, draw in draws.items():
        wrong = np.zeros(2)
        for seed in range(SPLITS):
            rng, u = np.random.default_rng(seed), np.r_[1, -1, 1, -0.7, 0.7, np.zeros(495)]
            T = rng.normal(size=(300, 500))
            y = draw(rng, T @ u)
            for k, fit in enumerate(unmix.solve(T, y, loss=each, intercept=True) for each in (loss, "squares")):
                wrong[k] += np.sum((fit.u != 0) != (u != 0)) / SPLITS
        yield f"`{loss}`", f"{wrong[0]:.2f}", f"{wrong[1]:.2f}"


def by_liblinear(T, y, alpha, tol):
    model = sklearn.linear_model.LogisticRegression(
        C=2 / alpha, l1_ratio=1, solver="liblinear", fit_intercept=False, tol=tol, max_iter=1000
    )
    return model.fit(T, y).coef_[0]


def by_skglm(T, y, alpha, tol):
    weight = alpha / (2 * len(y))
    return (
        skglm.SparseLogisticRegression(weight, tol=tol * weight, fit_intercept=False, max_iter=100).fit(T, y).coef_[0]
    )


def path_by_adelie(T, y, alphas, tol):
    options = {"intercept": False, "early_exit": False, "progress_bar": False, "tol": tol**2, "irls_tol": tol**2}
    return adelie.grpnet(
        adelie.matrix.sparse(scipy.sparse.csc_matrix(T)) if scipy.sparse.issparse(T) else T,
        adelie.glm.binomial(y),
        lmda_path=alphas / (2 * len(y)),
        **options,
    ).betas.toarray()


def by_adelie(T, y, alpha, tol):
    return path_by_adelie(T, y, np.array([alpha]), tol)[-1]


def tables():
    rng = np.random.default_rng(0)
    for name, T in (
        ("1000×10000", np.asfortranarray(rng.normal(size=(1000, 10000)))),
        ("20000×500", np.asfortranarray(rng.normal(size=(20000, 500)))),
        ("20000×50000, sparse", scipy.sparse.random(20000, 50000, 0.002, "csc", rng=rng, data_rvs=rng.standard_normal)),
    ):
        u = np.zeros(T.shape[1])
        u[:: T.shape[1] // (500 if "sparse" in name else 20)] = 1
        yield name, T, (rng.random(T.shape[0]) < scipy.special.expit(2 * (T @ u) / np.std(T @ u))).astype(float)
    T, y, _ = next(cases_and_controls())[1][0]
    yield "colon", np.asfortranarray((T - T.mean(0)) / T.std(0)), y.astype(float)


def logistic_speed():
    """Each peer gets the loosest tolerance, in decades, at which its J is within 1e-6 of ours."""
    require_data()
    yield Heading("T", "Non-zeros", "unmix", "liblinear", "skglm", "adelie")
    for name, T, y in tables():
        for share in (0.3, 0.05):
            alpha = share * 2 * abs(T.T @ (y - 0.5)).max()
            seconds, fit = timed(lambda: unmix.solve(T, y, loss="logistic", p=1, alpha=alpha, v_penalty="none"), 1)  # noqa: B023

            def J(u, T=T, y=y, alpha=alpha):
                return 2 * np.logaddexp(0, (1 - 2 * y) * (T @ u)).sum() + alpha * abs(u).sum()

            theirs = []
            for peer in (by_liblinear, by_skglm, by_adelie):
                tol = next(
                    (t for t in np.logspace(-1, -8, 8) if J(peer(T, y, alpha, t)) <= J(fit.u) * (1 + 1e-6)), None
                )
                theirs.append(timed(lambda: peer(T, y, alpha, tol), 1)[0] if tol else np.inf)  # noqa: B023
            yield (
                name,
                fit.support_size,
                *(duration(each) if each < np.inf else "Falls short" for each in (seconds, *theirs)),
            )


def path_by_liblinear(T, y, alphas, tol):
    """It cannot start from the last answer."""
    return np.array([by_liblinear(T, y, alpha, tol) for alpha in alphas])


def path_by_skglm(T, y, alphas, tol):
    model = skglm.SparseLogisticRegression(fit_intercept=False, max_iter=100, warm_start=True)
    weights = alphas / (2 * len(y))
    return np.array([model.set_params(alpha=each, tol=tol * each).fit(T, y).coef_[0].copy() for each in weights])


def logistic_path():
    """Twenty weights, down to a twentieth of the one that keeps u zero, each until J is within 1e-6 of ours."""
    require_data()
    yield Heading("T", "unmix", "The fastest peer", "Times faster", "Over the limit")
    for name, T, y in tables():
        alphas = 2 * abs(T.T @ (y - 0.5)).max() * np.geomspace(0.95, 0.05, 20)
        ours, found = timed(partial(unmix.sweep, T, y, loss="logistic", p=1, alpha=alphas, v_penalty="none"), 1)

        def J(U, T=T, y=y, alphas=alphas):
            return 2 * np.logaddexp(0, (1 - 2 * y) * (T @ U.T).T).sum(1) + alphas * abs(U).sum(1)

        goals, theirs = J(np.array([row.u for row in found.rows[::-1]])) * (1 + 1e-6), {}
        for peer, path in ("adelie", path_by_adelie), ("skglm", path_by_skglm), ("liblinear", path_by_liblinear):
            path(T, y, alphas[:2], 0.1)  # to compile it
            for tol in np.logspace(-2, -8, 7):
                seconds, U = timed(partial(path, T, y, alphas, tol), 1e-9)
                if seconds > 1.5 * min(theirs.values(), default=np.inf):
                    break
                if all(J(U) <= goals):
                    theirs[peer] = timed(partial(path, T, y, alphas, tol), 1)[0]
                    break
        peer = min(theirs, key=theirs.get)
        # Each point needs a pass to screen its columns and one for its gap, and a Gram matrix in each Newton step.
        factoring = sum(step.gram_work for each in found.rows for step in each.route)
        work = 2 * len(alphas) * (12 * T.nnz if scipy.sparse.issparse(T) else T.nbytes), factoring
        yield (
            name,
            duration(ours),
            f"{peer}, {duration(theirs[peer])}",
            times(theirs[peer] / ours),
            over_limit(ours, *work),
        )
