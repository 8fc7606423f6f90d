"""How long a large solve goes on after its time limit."""

import time

import numpy as np
import scipy.sparse
import unmix
from report import Heading

rng = np.random.default_rng(0)
BELL = np.exp(-np.add.outer(np.arange(-5, 6) ** 2, np.arange(-5, 6) ** 2) / 8)


def table(rows, cols, *columns):
    T = rng.normal(size=(rows, cols))
    return T, (T[:, :8].sum(axis=1) + rng.normal(size=(*columns, rows))).T


def picture(side):
    return rng.normal(size=(side, side)) + 3 * np.add.outer(np.arange(side) > side / 2, np.arange(side) > side / 3)


def blurred(side, **parameters):
    return unmix.operator("convolution", shape=(side, side), kernel=BELL / BELL.sum(), **parameters), picture(side)


def sparse(rows, cols):
    return scipy.sparse.random(rows, cols, density=1e-4, format="csc", random_state=rng), rng.normal(size=rows)


PROBLEMS = {
    "2000x3000, 8 columns": lambda: (*table(2000, 3000, 8), {}),
    "1000x2000, 2000 columns": lambda: (*table(1000, 2000, 2000), {"alpha": 100, "beta": 100, "p": 1}),
    "3000x6000, joint": lambda: (*table(3000, 6000, 4), {"joint": True}),
    "5000x20000": lambda: (*table(5000, 20000), {}),
    "6000x6000, given weights": lambda: (*table(6000, 6000), {"alpha": 10, "beta": 100}),
    "40000x2000, folds": lambda: (*table(40000, 2000), {"select": "cv", "intercept": True}),
    "20000x1000, 600 covariates": lambda: (*table(20000, 1000), {"covariates": rng.normal(size=(20000, 600))}),
    "3000x6000, probabilities": lambda: (*table(3000, 6000), {"probabilities": True, "alpha": 300, "beta": 1e5}),
    "sparse 200000x400000": lambda: (*sparse(200000, 400000), {"standardize": True, "intercept": True}),
    "1500x1500, smooth": lambda: ("identity", picture(1500), {"v_penalty": "smooth"}),
    "2000x2000, tv": lambda: ("identity", picture(2000), {"u_penalty": "tv"}),
    "2048x2048, wavelets": lambda: (*blurred(2048), {"basis": "wavelet"}),
    "10^7 entries": lambda: ("identity", rng.normal(size=10**7), {"q": 4, "alpha": 1, "beta": 1}),
}


def stopping(limits=(0.05, 1, 4)):
    yield Heading("Problem", "Seconds past the limit, at most")
    for name, make in PROBLEMS.items():
        T, y, keywords = make()
        late = []
        for limit in limits:
            start = time.perf_counter()
            unmix.solve(T, y, time_limit=limit, **keywords)
            late.append(time.perf_counter() - start - limit)
        yield name.replace("0x", "0×").replace("8x", "8×").replace("10^7", "10⁷"), f"{max(*late, 0):.1f}"
