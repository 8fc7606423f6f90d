"""What the benchmarks share."""

import itertools
import os
import time
from pathlib import Path

import numpy as np
import unmix
from report import Skipped


def timed(work, patience=4):
    """The median of up to five runs, after one to warm up unless that was long; and the last answer."""
    seconds = []
    while len(seconds) < 6 and sum(seconds) < patience:
        time.sleep(0.15)  # until the other side's threads have stopped spinning
        start = time.perf_counter()
        answer = work()
        seconds.append(time.perf_counter() - start)
    return np.median(seconds[1:] or seconds), answer


def seconds_to(goal, cost, solve, patience, period=1):
    """Without the time that J takes to work out. Infinite if it takes over `patience`."""
    spent, mark, calls = 0, time.perf_counter(), itertools.count(1)

    def watch(*point):
        nonlocal spent, mark
        spent += time.perf_counter() - mark
        if spent > patience or (next(calls) % period == 0 and cost(*point) <= goal):
            raise StopIteration
        mark = time.perf_counter()

    try:
        solve(watch)
    except StopIteration:
        return spent if spent <= patience else np.inf
    return np.inf


def require_data():
    if "UNMIX_TEST_DATA" not in os.environ:
        raise Skipped("it needs the public data, in the folder that UNMIX_TEST_DATA names")


def public_data(name):
    folder = Path(os.environ["UNMIX_TEST_DATA"], "regression")
    return [np.load(folder / f"{name}_{part}.npy").astype(float) for part in "Ty"]


def spikes_and_floor(rng, size, count):
    u, v = np.zeros(size), rng.uniform(-1, 1, size)
    u[rng.choice(size, count, replace=False)] = rng.uniform(-3, 3, count)
    return u + 0.15 * np.linalg.norm(u) / np.linalg.norm(v) * v


def gaussian(m=1000, n=10000):
    rng = np.random.default_rng(0)
    T = np.asfortranarray(rng.normal(size=(m, n))) / (np.sqrt(m) + np.sqrt(n))
    return T, T @ spikes_and_floor(rng, n, m // 10)


def silencing(T, y, beta):
    return 2 * beta * abs(unmix.solve(T, y, p=1, alpha=1e12, beta=beta).v).max()


def cost(residual, u, v, alpha, beta, p=1, q=2):
    on_v = abs(v).max() if q == np.inf else np.sum(abs(v) ** q)
    return np.sum(abs(residual) ** 2) + alpha * np.sum(abs(u) ** p) + beta * on_v


def objective(T, y, fit, p=1, q=2):
    """J from the answer alone."""
    return cost(T @ (fit.u + fit.v).ravel() - y, fit.u, fit.v, fit.alpha, fit.beta or 0, p, q)


def random_genotypes(folder, people, variants):
    rng = np.random.default_rng(0)
    with open(f"{folder}/g.bed", "wb") as file:
        file.write(b"\x6c\x1b\x01")
        for _ in range(variants // 1000):
            codes = np.array([0, 2, 2, 3], "u1")[rng.integers(0, 4, (1000, people // 4, 4), "u1")]
            (codes << np.array([0, 2, 4, 6], "u1")).sum(axis=2, dtype="u1").tofile(file)
    Path(folder, "g.bim").write_text("".join(f"1 v{j} 0 {j} A G\n" for j in range(variants)))
    Path(folder, "g.fam").write_text("".join(f"f{i} i{i} 0 0 0 -9\n" for i in range(people)))
    return f"{folder}/g.bed"
