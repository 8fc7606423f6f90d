"""How well the weights are chosen, against the truth and against tuned peers."""

import time
from pathlib import Path

import numpy as np
import unmix
from problems import public_data, require_data
from report import Heading, duration
from sklearn.linear_model import LassoCV, LassoLarsCV, RidgeCV
from sklearn.model_selection import KFold, RepeatedKFold

HEADING = Heading("Problems", "AE", "SD", "Exact support", "At most one entry wrong", "Time for each")


def papers_problem(seed):
    rng = np.random.default_rng(seed)
    T, u, v = rng.normal(size=(40, 100)), np.zeros(100), rng.uniform(-1, 1, 100)
    T /= 1.01 * np.linalg.norm(T, 2)
    u[rng.choice(100, 7, replace=False)] = rng.uniform(-3, 3, 7)
    return T, T @ (u + 0.7 * v / np.linalg.norm(v)), u


def forty_spikes(seed, scaled_rows):
    """The settings of Grasmair, Klock and Naumova."""
    rng, m = np.random.default_rng(seed), 900 if scaled_rows else 600
    T, u = rng.normal(size=(m, 2500)) / np.sqrt(m), np.zeros(2500)
    T *= rng.gamma(1, 1, (m, 1)) if scaled_rows else 1
    u[rng.choice(2500, 40, replace=False)] = rng.uniform(1.5, 5, 40) * rng.choice([-1, 1], 40)
    y, noise = T @ (u + rng.uniform(-0.2, 0.2, 2500)), rng.normal(size=m)
    return T, y + 0.02 * np.linalg.norm(y) * noise / np.linalg.norm(noise), u


def row(name, problems, **keywords):
    rows = []
    for T, y, u in problems:
        start = time.perf_counter()
        fit = unmix.solve(T, y, **keywords)
        rows.append((np.linalg.norm(fit.u - u), np.sum((fit.u != 0) != (u != 0)), time.perf_counter() - start))
    ae, sd, seconds = np.transpose(rows)
    return (
        f"{len(rows)} {name}",
        f"{ae.mean():.3f}",
        f"{sd.mean():.2f}",
        f"{np.mean(sd == 0):.1%}",
        f"{np.mean(sd <= 1):.1%}",
        duration(seconds.mean()),
    )


def support():
    yield HEADING
    yield row("of the paper's kind", map(papers_problem, range(1000)))
    cases = np.load(Path(__file__).parent.parent / "cases/study.npz")
    yield row("in `tests/cases/study.npz`", zip(cases["T"], cases["y"], cases["u"], strict=True))
    noise = np.random.default_rng(0).normal(size=(300, 40))
    yield row("of pure noise", ((papers_problem(k)[0], y, np.zeros(100)) for k, y in enumerate(noise)))


def spikes(trials=100):
    yield HEADING
    for scaled_rows in (False, True):
        for size in (None, 40):
            problems = (forty_spikes(seed, scaled_rows) for seed in range(trials))
            name = "on 900×2500 with scaled rows" if scaled_rows else "on Gaussian 600×2500"
            yield row(name + ", with `--support-size`" * bool(size), problems, support_size=size)


def prediction(names=("riboflavin", "gasoline", "wheat")):
    require_data()
    yield Heading("Data", "Splits", "unmix", "Ridge", "Lasso", "Over the better")
    for name in names:
        T, y = public_data(name)
        errors = []
        for repeat in range(2 if name == "wheat" else 10):
            for train, test in KFold(5, shuffle=True, random_state=repeat).split(T):
                splits = np.clip(250 // len(train), 1, 5)  # as many as unmix takes
                cv = RepeatedKFold(n_splits=5, n_repeats=splits, random_state=repeat)
                fit = unmix.solve(T[train], y[train], p=1, intercept=True, select="cv", seed=repeat)
                # Ridge is the same in the basis of the training rows, where it is quicker.
                rotated = T @ np.linalg.svd(T[train], full_matrices=False)[2].T
                weights = T.var(0).sum() * np.logspace(-5, 3, 25)
                ridge = RidgeCV(weights, cv=cv, scoring="neg_mean_squared_error").fit(rotated[train], y[train])
                lasso = LassoCV(cv=cv, alphas=30, eps=0.03) if name == "wheat" else LassoLarsCV(cv=cv)
                lasso.fit(T[train], y[train])
                found = T[test] @ (fit.u + fit.v) + fit.intercept, ridge.predict(rotated[test]), lasso.predict(T[test])
                errors.append([np.mean((each - y[test]) ** 2) for each in found])
        ours, ridge, lasso = np.mean(errors, 0)
        yield (
            name,
            len(errors),
            *(f"{error:.4g}" for error in (ours, ridge, lasso)),
            f"{ours / min(ridge, lasso) - 1:+.1%}",
        )
