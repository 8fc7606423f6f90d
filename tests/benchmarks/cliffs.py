"""Whether the cost or the answer jumps: at the sizes where the route changes, on tall tables, and on blurs."""

import itertools
import time

import numpy as np
import scipy.sparse
import unmix
from limits import in_turn, seconds_of
from report import Heading, duration, times
from scipy.sparse.linalg import aslinearoperator
from sklearn.linear_model import LassoCV

KERNEL = np.exp(-(np.arange(-10, 11) ** 2) / 8)
STAR = np.outer(*[np.exp(-(np.arange(-6, 7) ** 2) / 4.5)] * 2)


def timed(T, y, **keywords):
    """The least of up to three runs, and the fit."""
    taken = []
    while len(taken) < 3 and sum(taken) < 3:
        start = time.perf_counter()
        fit = unmix.solve(T, y, **keywords)
        taken.append(time.perf_counter() - start)
    return min(taken), fit


def measured(T, spikes=20):
    """The same spikes, v and noise at any size, as far as they fit."""
    rng, (rows, cols) = np.random.default_rng(1), T.shape
    u = np.zeros(cols)
    u[np.arange(spikes) * 97 % min(cols, 101) * max(cols // 100 - 1, 1)] = rng.uniform(1, 3, spikes)
    v, noise = np.random.default_rng(2).normal(size=cols), np.random.default_rng(3).normal(size=rows)
    return T @ (u + 0.01 * v) + 0.01 * noise, u


def dense(rows, cols):
    T = np.random.default_rng(0).normal(size=(rows, cols)) / np.sqrt(rows)
    return T, *measured(T)


def sparse(rows, cols):
    rng = np.random.default_rng(0)
    places = (rng.random(10 * cols) * rows).astype(int), np.repeat(np.arange(cols), 10)
    T = scipy.sparse.csc_array((rng.normal(size=10 * cols) / np.sqrt(10), places), (rows, cols))
    return T, *measured(T)


def blur(rows, _):
    T = scipy.sparse.diags_array(KERNEL / KERNEL.sum(), offsets=range(-10, 11), shape=(rows, rows)).tocsc()
    return T, *measured(T, 5)


def by_products(make):
    def made(rows, cols):
        T, y, u = make(rows, cols)
        return aslinearoperator(T), y, u

    return made


GIVEN = {"alpha": 0.01, "beta": 1}
STEPS = [
    ("128 columns", dense, (100, 128), (100, 129), {}),
    ("Two rows more than columns", dense, (1001, 1000), (1002, 1000), {}),
    ("Tall enough, with given weights", dense, (1599, 1000), (1601, 1000), GIVEN),
    ("The same with one penalty", dense, (10000, 399), (10000, 401), {"alpha": 0.1, "p": 1, "v_penalty": "none"}),
    ("Four columns for each row", dense, (1000, 3999), (1000, 4000), {**GIVEN, "p": 1}),
    ("2 million entries", dense, (400, 4990), (400, 5010), {}),
    ("33 million entries", dense, (1000, 33500), (1000, 33600), {}),
    ("The same, given weights", dense, (1000, 33500), (1000, 33600), {**GIVEN, "p": 1, "alpha": 0.003}),
    ("200 rows of a blur", blur, (200, 0), (201, 0), {}),
    ("256 sparse rows", sparse, (256, 5000), (257, 5000), {**GIVEN, "p": 1}),
    ("1000 rows, q = 4", dense, (1000, 2000), (1001, 2000), {**GIVEN, "p": 1, "q": 4}),
    ("2896 dense rows", dense, (2896, 4000), (2897, 4000), {}),
    ("2896 sparse rows", sparse, (2896, 20000), (2897, 20000), {}),
    ("2896 rows by products", by_products(sparse), (2896, 20000), (2897, 20000), {}),
    ("2896 rows of a blur", blur, (2896, 0), (2897, 0), {}),
    ("The same by products", by_products(blur), (2896, 0), (2897, 0), {}),
    ("A sparse table whose triangle is too large", sparse, (20000, 630), (20000, 660), {}),
    ("3333 rows, given weights", dense, (3200, 6000), (3400, 6000), GIVEN),
]


def cliffs(steps=STEPS):
    yield Heading("Step", "Before it", "After it", "Ratio of the times")
    for name, make, *shapes, keywords in steps:
        sides = []
        for shape in shapes:
            T, y, u = make(*shape)
            seconds, fit = timed(T, y, **keywords)
            wrong = np.sum((fit.u != 0) != (u != 0))
            sides.append((seconds, f"{duration(seconds)}, {wrong}, `{fit.certificate.verdict}`"))
        yield name, sides[0][1], sides[1][1], times(sides[1][0] / sides[0][0])


def tall_tables():
    yield Heading(
        "Table", "Large effects", "The default call", "Over NumPy's time", "`UnmixRegressor` over `LassoCV`'s time"
    )
    for rows, cols, effects in ((5000, 300, 20), (100000, 500, 20), (20000, 2000, 20), (20000, 2000, 2000)):
        rng = np.random.default_rng(0)
        T, w = rng.normal(size=(rows, cols)), 0.02 * rng.normal(size=cols)
        w[:effects] += 2 * rng.normal(size=effects)
        y = T @ w + rng.normal(size=rows)
        ours, theirs = in_turn(seconds_of(unmix.solve, T, y), seconds_of(lambda T=T: np.linalg.eigh(T.T @ T)), rounds=3)
        fits = (seconds_of(model.fit, T, y) for model in (unmix.UnmixRegressor(), LassoCV()))
        estimator = times(np.divide(*in_turn(*fits, rounds=1))) if effects < cols else ""
        yield f"{rows}×{cols}", effects, duration(ours), times(ours / theirs), estimator


VARIANTS = {
    "circular": "Nothing",
    "intercept": "An intercept",
    "covariates": "Three covariates",
    "missing": "1% of y missing",
    "zero": "The edge `zero`",
    "reflect": "The edge `reflect`",
    "weights": "Data weights from ¼ to 4",
}


def blurred(shape, spikes, dense_part, variant):
    rng, size, kernel = np.random.default_rng(1), int(np.prod(shape)), KERNEL if len(shape) == 1 else STAR
    boundary = variant if variant in ("zero", "reflect") else "circular"
    T = unmix.operator("convolution", shape=shape, kernel=kernel / kernel.sum(), boundary=boundary)
    u = np.zeros(size)
    u[rng.choice(size, spikes, replace=False)] = rng.uniform(1, 3, spikes)
    y = (T @ (u + dense_part * rng.normal(size=size)).reshape(shape)).ravel()
    noise, keywords = 0.05 * kernel.max() / kernel.sum() * rng.normal(size=size), {}
    if variant == "intercept":
        y, keywords = y + 2, {"intercept": True}
    if variant == "covariates":
        keywords = {"covariates": np.c_[np.linspace(0, 1, size), rng.normal(size=(size, 2))]}
        y += keywords["covariates"] @ [1, 0.5, 0.2]
    if variant == "missing":
        y[rng.random(size) < 0.01] = np.nan
    if variant == "weights":
        keywords = {"data_weights": rng.uniform(0.25, 4, size)}
        noise /= np.sqrt(keywords["data_weights"])
    return T, (y + noise).reshape(shape), u, keywords


def blurs(scenes=(((10000,), 50), ((100000,), 300), ((256, 256), 100)), dense_parts=(0, 0.01)):
    yield Heading(
        "Beside the blur", *(f"{'×'.join(map(str, shape))} points, {spikes} spikes" for shape, spikes in scenes)
    )
    circular, flaws = {}, []
    for variant, label in VARIANTS.items():
        cells = []
        for (shape, spikes), dense_part in itertools.product(scenes, dense_parts):
            T, y, u, keywords = blurred(shape, spikes, dense_part, variant)
            seconds, fit = timed(T, y, **keywords)
            unit = circular.setdefault((shape, dense_part), seconds)
            cells.append(duration(seconds) if variant == "circular" else times(seconds / unit))
            flaws.append((np.sum((fit.u.ravel() != 0) != (u != 0)), fit.certificate.verdict != "local_minimum"))
        yield label, *(", ".join(each) for each in np.reshape(cells, (len(scenes), -1)))
    wrong, unproved = np.sum(flaws, axis=0)
    yield (
        f"Of the {len(flaws)} verdicts, {len(flaws) - unproved} are `local_minimum`. The wrong entries in all the"
        f" supports add up to {wrong}."
    )


def long_identity():
    yield Heading("p", "α", "Non-zeros", "Time", "Verdict")
    y = np.random.default_rng(0).normal(size=10**6)
    for model in ({"p": 1, "alpha": 6}, {"p": 1, "alpha": 1}, {"p": 1, "alpha": 0.01}, {"p": 0.5, "alpha": 1}):
        seconds, fit = timed("identity", y, beta=1, **model)
        yield model["p"], model["alpha"], fit.support_size, duration(seconds), f"`{fit.certificate.verdict}`"
