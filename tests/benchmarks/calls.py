"""The calls that users make with no thought for speed: no weights, C order, float32, unscaled tables."""

import json
import tempfile

import numpy as np
import scipy.sparse
import unmix
from limits import in_turn, run, seconds_of
from problems import gaussian, objective, random_genotypes, silencing, spikes_and_floor
from sklearn import datasets
from sklearn.linear_model import LassoCV


def default_call():
    rng = np.random.default_rng(0)
    T = np.ascontiguousarray(gaussian()[0])
    w = spikes_and_floor(rng, 10000, 100)
    y = T @ w
    ours, theirs = in_turn(seconds_of(unmix.solve, T, y), seconds_of(lambda: np.linalg.eigh(T @ T.T)))
    fit = unmix.solve(T, y)
    is_large, is_small = abs(w) > 0.6, abs(w) < 0.06
    print(
        f"The default call: {ours:.3f} s, {ours / theirs:.2f}× NumPy's {theirs:.3f} s; {fit.products} products;"
        f" {np.count_nonzero(fit.u[is_large])} of {is_large.sum()} large spikes and {np.count_nonzero(fit.u[is_small])}"
        f" false ones; J is off by {objective(T, y, fit, 0.5) / fit.objective - 1:.0e}"
    )


def layouts():
    T, y = gaussian()
    model = {"p": 1, "alpha": 0.1 * silencing(T, y, 0.01), "beta": 0.01}
    forms = {
        "Fortran order": T,
        "C order": T.astype(float, "C"),
        "float32, Fortran order": T.astype("f4"),
        "float32, C order": T.astype("f4", "C"),
    }
    times = in_turn(*(seconds_of(lambda M=M: unmix.solve(M, y, **model)) for M in forms.values()))
    for (name, M), seconds in zip(forms.items(), times, strict=True):
        fit = unmix.solve(M, y, **model)
        error = objective(M.astype(float), y, fit) / fit.objective - 1
        print(f"{name}: {seconds:.3f} s, {seconds / times[0]:.2f} of the first; J is off by {error:.0e}")


def dropped_rows():
    T, y = gaussian(2000, 5000)
    for share in (0.1, 0.5):
        kept = np.random.default_rng(0).random(len(y)) > share
        with_gaps, deleted = (T, np.where(kept, y, np.nan)), (np.asfortranarray(T[kept]), y[kept])
        missing, gone = in_turn(seconds_of(unmix.solve, *with_gaps), seconds_of(unmix.solve, *deleted), rounds=3)
        print(f"With {share:.0%} of y missing: {missing:.2f} s, {missing / gone:.2f} of the time without those rows")


def twenty(product, x):
    """One is too quick to time after a pause."""
    return [product(x) for _ in range(20)]


def packed_product():
    with tempfile.TemporaryDirectory() as folder:
        packed = unmix.operator("bed", file=random_genotypes(folder, 2000, 20000))
        rows = np.array([packed.adjoint(row) for row in np.eye(2000)])
    doubles = unmix.operator("matrix", file=np.asfortranarray(rows))
    for name, x in ("__matmul__", np.ones(20000)), ("adjoint", np.ones(2000)):
        ours, theirs = in_turn(*(seconds_of(twenty, getattr(T, name), x) for T in (packed, doubles)), rounds=3)
        print(f"Packed genotypes, {name}: {1e3 * ours / 20:.2f} ms, {theirs / ours:.1f}× as fast as doubles")


def small_tables():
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
        print(f"{name}: {ours:.3f} s, {ours / theirs:.2f} of LassoCV's time")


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
    print(
        f"{kind} {m}×{n}: {seconds:.2f} s, {peak / 1e6:.0f} MB, {json.loads(report)['certificate']['verdict']}",
        flush=True,
    )


def growth():
    """Ten times the columns and ten times the rows."""
    for m, n in (500, 5000), (500, 50000), (5000, 5000):
        default_cost("dense", m, n)
    for m, n in (500, 20000), (500, 200000), (2000, 20000), (5000, 20000):
        default_cost("sparse", m, n)
