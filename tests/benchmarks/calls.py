"""The calls that users make with no thought for speed: no weights, C order, float32, unscaled tables."""

import json
import tempfile

import numpy as np
import scipy.signal
import scipy.sparse
import unmix
from limits import dense_work, in_turn, over_limit, run, seconds_of
from problems import gaussian, objective, random_genotypes, silencing, spikes_and_floor
from report import Heading, duration, times
from sklearn import datasets
from sklearn.linear_model import LassoCV


def default_problems():
    """In C order, with a spike for every ten rows or columns, whichever are fewer; a tall table gets 20 and noise."""
    rng = np.random.default_rng(0)
    for name, shape, correlation in (
        ("Gaussian 1000×10000", (1000, 10000), 0),
        ("The same, with a correlation of 0.9 between neighbours", (1000, 10000), 0.9),
        ("Gaussian 2000×2000", (2000, 2000), 0),
        ("Gaussian 100,000×500", (100000, 500), 0),
    ):
        T = scipy.signal.lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], rng.normal(size=shape))
        is_tall = shape[0] > shape[1]
        w = spikes_and_floor(rng, shape[1], 20 if is_tall else shape[0] // 10)
        yield name, T, T @ w + is_tall * rng.normal(size=shape[0]), w


def default_call():
    """NumPy forms the smaller Gram matrix and calls eigh."""
    yield Heading("T", "unmix", "Over NumPy's time", "Over the limit", "Products", "Large spikes found", "False ones")
    for name, T, y, w in default_problems():
        short = T.T if len(T) > T.shape[1] else T
        numpy = seconds_of(lambda short=short: np.linalg.eigh(short @ short.T))
        ours, theirs = in_turn(seconds_of(unmix.solve, T, y), numpy, rounds=3)
        fit = unmix.solve(T, y)
        is_large, is_small = abs(w) > 0.6, abs(w) < 0.06
        # A tall table is read twice, and all the other products are with its triangle.
        work = (2 * T.nbytes, T.size * len(short) / 2) if short is not T else dense_work(T, [fit], True)
        found = f"{np.count_nonzero(fit.u[is_large])} of {is_large.sum()}"
        yield (
            name,
            duration(ours),
            times(ours / theirs),
            over_limit(ours, *work),
            fit.products,
            found,
            np.count_nonzero(fit.u[is_small]),
        )


def layouts():
    yield Heading("T", "Time", "Relative error in the J that is reported")
    T, y = gaussian()
    model = {"p": 1, "alpha": 0.1 * silencing(T, y, 0.01), "beta": 0.01}
    forms = {
        "Fortran order": T,
        "C order": T.astype(float, "C"),
        "float32, Fortran order": T.astype("f4"),
        "float32, C order": T.astype("f4", "C"),
    }
    taken = in_turn(*(seconds_of(lambda M=M: unmix.solve(M, y, **model)) for M in forms.values()))
    for (name, M), seconds in zip(forms.items(), taken, strict=True):
        fit = unmix.solve(M, y, **model)
        error = objective(M.astype(float), y, fit) / fit.objective - 1
        yield name, duration(seconds), f"{abs(error):.0e}"


def dropped_rows():
    yield Heading("Share of y missing", "Time", "Over that with the rows deleted")
    T, y = gaussian(2000, 5000)
    for share in (0.1, 0.5):
        kept = np.random.default_rng(0).random(len(y)) > share
        with_gaps, deleted = (T, np.where(kept, y, np.nan)), (np.asfortranarray(T[kept]), y[kept])
        missing, gone = in_turn(seconds_of(unmix.solve, *with_gaps), seconds_of(unmix.solve, *deleted), rounds=3)
        yield f"{share:.0%}", duration(missing), times(missing / gone)


def twenty(product, x):
    """One is too quick to time after a pause."""
    return [product(x) for _ in range(20)]


def packed_product():
    yield Heading("Packed genotypes, 2000×20,000", "A product", "Speed over that with doubles")
    with tempfile.TemporaryDirectory() as folder:
        packed = unmix.operator("bed", file=random_genotypes(folder, 2000, 20000))
        rows = np.array([packed.adjoint(row) for row in np.eye(2000)])
    doubles = unmix.operator("matrix", file=np.asfortranarray(rows))
    for name, x in ("__matmul__", np.ones(20000)), ("adjoint", np.ones(2000)):
        ours, theirs = in_turn(*(seconds_of(twenty, getattr(T, name), x) for T in (packed, doubles)), rounds=3)
        yield "T" if name == "__matmul__" else "Its adjoint", duration(ours / 20), times(theirs / ours)


def small_tables():
    yield Heading("Table", "`UnmixRegressor`", "Over `LassoCV`'s time")
    rng = np.random.default_rng(0)
    tables = {"diabetes": datasets.load_diabetes(return_X_y=True, scaled=False)}
    for name in ("breast_cancer", "wine", "iris"):
        table = getattr(datasets, f"load_{name}")().data
        tables[name] = table[:, 1:], table[:, 0]
    for m, n in (50, 10), (200, 20), (60, 100), (2000, 50):
        X = rng.normal(size=(m, n)) * 10 ** rng.uniform(-3, 3, n) + 10 ** rng.uniform(-2, 3, n)
        tables[f"{m}×{n} in six decades of units"] = X, (X / X.std(0))[:, :5].sum(1) + rng.normal(size=m)
    for name, table in tables.items():
        ours, theirs = in_turn(
            *(seconds_of(model.fit, *table) for model in (unmix.UnmixRegressor(), LassoCV())), rounds=1
        )
        yield name, duration(ours), times(ours / theirs)


def default_cost(kind, m, n):
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        if kind == "dense":
            np.save(f"{folder}/T.npy", T := rng.normal(size=(m, n)))
        else:
            T = scipy.sparse.random_array((m, n), density=10 / m, rng=rng, data_sampler=rng.standard_normal)
            scipy.sparse.save_npz(f"{folder}/T.npz", T.tocsc())
        np.save(f"{folder}/y.npy", T @ spikes_and_floor(rng, n, 25))
        report, seconds, (peak,) = run(
            folder, "solve", "T.npy" if kind == "dense" else "T.npz", "y.npy", "--json", "--quiet"
        )
    return (
        kind.capitalize(),
        f"{m}×{n}",
        duration(seconds),
        f"{peak / 1e6:.0f} MB",
        f"`{json.loads(report)['certificate']['verdict']}`",
    )


def growth():
    """Ten times the columns and ten times the rows."""
    yield Heading("T", "Size", "Time", "Peak memory", "Verdict")
    for m, n in (500, 5000), (500, 50000), (5000, 5000):
        yield default_cost("dense", m, n)
    for m, n in (500, 20000), (500, 200000), (2000, 20000), (5000, 20000):
        yield default_cost("sparse", m, n)
