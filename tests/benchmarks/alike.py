"""The support where columns are alike, against the truth and against peers."""

import time

import abess
import numpy as np
import scipy.ndimage
import skglm
import unmix
from report import Heading, duration

KINDS = {
    "blur": "A Gaussian blur of 500 points, with 5 spikes",
    "ricker": "A Ricker wavelet on 550 points, with 20",
    "correlated": "300×1000 with a correlation of 0.9 between neighbours, with 20",
    "very_correlated": "The same with 0.97, and less noise",
}


def coherent(kind, seed):
    """(T, y, the true u), where neighbouring columns of T are nearly equal."""
    rng = np.random.RandomState(seed)
    if kind == "blur":
        kernel = np.exp(-(np.arange(-10, 11) ** 2) / 8)
        T, u = scipy.ndimage.convolve1d(np.eye(500), kernel / kernel.sum(), axis=0, mode="wrap"), np.zeros(500)
        u[np.arange(50, 500, 100) + rng.randint(-20, 20, 5)] = rng.uniform(1, 3, 5)
        return T, T @ u + 0.01 * rng.randn(500), u
    if kind == "ricker":
        phase = (np.pi * 0.1 * np.arange(-40, 41)) ** 2
        T, u = (
            scipy.ndimage.convolve1d(np.eye(550), (1 - 2 * phase) * np.exp(-phase), axis=0, mode="constant"),
            np.zeros(550),
        )
        u[rng.choice(550, 20, replace=False)] = rng.choice([-1, 1], 20) * rng.uniform(0.3, 1, 20)
        return T, T @ u + 0.1 * (T @ u).std() * rng.randn(550), u
    correlation, power_ratio = (0.9, 10) if kind == "correlated" else (0.97, 30)
    T, u = rng.randn(300, 1000), np.zeros(1000)
    for j in range(1, 1000):
        T[:, j] = correlation * T[:, j - 1] + np.sqrt(1 - correlation**2) * T[:, j]
    u[rng.choice(1000, 20, replace=False)] = rng.choice([-1, 1], 20)
    return T, T @ u + (T @ u).std() / np.sqrt(power_ratio) * rng.randn(300), u


def by_abess(T, y, _):
    """With its own criterion."""
    return abess.LinearRegression(fit_intercept=False).fit(T, y).coef_


def by_skglm(T, y, u):
    """The point of a path with p = ½ that is nearest to the truth."""
    model = skglm.GeneralizedLinearEstimator(
        skglm.datafits.Quadratic(),
        skglm.penalties.L0_5(1.0),
        skglm.solvers.AndersonCD(fit_intercept=False, warm_start=True, ws_strategy="fixpoint"),
    )
    path = []
    for alpha in abs(T.T @ y).max() / len(y) * np.geomspace(1, 1e-3, 30):
        model.penalty = skglm.penalties.L0_5(alpha)
        path.append(model.fit(T, y).coef_.copy())
    return min(path, key=lambda x: np.linalg.norm(x - u))


def alike(seeds=range(30)):
    methods = {"unmix": lambda T, y, _: unmix.solve(T, y).u, "abess": by_abess, "skglm": by_skglm}
    by_skglm(*coherent("correlated", 0))  # which compiles it
    yield Heading("T", *methods, "Time for unmix")
    for kind, label in KINDS.items():
        means = []
        for method in methods.values():
            rows = []
            for T, y, u in (coherent(kind, seed) for seed in seeds):
                start = time.perf_counter()
                x = method(T, y, u)
                seconds = time.perf_counter() - start
                rows.append((np.linalg.norm(x - u) / np.linalg.norm(u), np.sum((x != 0) != (u != 0)), seconds))
            means.append(np.mean(rows, 0))
        yield label, *(f"{error:.3f}, {wrong:.2f}" for error, wrong, _ in means), duration(means[0][2])
