"""How near the machine's limits unmix runs, and what its conveniences cost."""

import json
import os
import subprocess
import tempfile
import time
import timeit
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from pathlib import Path

import numpy as np
import scipy.fft
import unmix
from problems import gaussian, silencing, spikes_and_floor, timed
from report import Heading, duration, times

BUILD = Path(__file__).parent.parent.parent / "build"
MPIRUN = "mpirun", "--allow-run-as-root", "--oversubscribe", "--mca", "btl", "self,vader"


def in_turn(*measures, rounds=9):
    """The median of each measure. They take turns, so that a drift in the machine's speed falls on all alike."""
    return np.median([[measure() for measure in measures] for _ in range(rounds)], 0)


def seconds_of(work, *arguments):
    return lambda: timed(lambda: work(*arguments), 0.4)[0]


def two_at_once(measure):
    """The slower of two that share nothing, which shows what the machine's second core can give."""

    def slower():
        with ThreadPoolExecutor(2) as pool:
            return max(pool.map(lambda _: measure(), range(2)))

    return slower


@cache
def machine():
    """The most bytes that two NumPy scans or a pass read from memory in a second, and the multiply-adds of BLAS."""
    T = np.full((1000, 40000), 0.5, order="F")
    with ThreadPoolExecutor(2) as pool:
        reads = (
            partial(unmix.operator("matrix", file=T).adjoint, np.ones(1000)),
            lambda: list(pool.map(np.max, np.hsplit(T, 2))),
        )
        reading = min(min(timeit.repeat(read, number=1, repeat=15)) for read in reads)
    return T.nbytes / reading, 4e9 / min(timeit.repeat(lambda: T[:, :4000] @ T[:, 4000:8000].T, number=1, repeat=8))


def over_limit(seconds, moved=0, multiply_adds=0):
    """A time, over that in which the machine can move so many bytes and do so many multiply-adds."""
    return times(seconds / (moved / machine()[0] + multiply_adds / machine()[1]))


def dense_work(T, fits, has_gram):
    """Four passes must read doubles: to check them, to round them, and for the certificate. The rest read two bytes."""
    passes, factoring = sum(fit.products for fit in fits), sum(step.gram_work for fit in fits for step in fit.route)
    return T.size * (2 * passes + 6 * 4), factoring + has_gram * T.size * min(T.shape) / 2


def ceilings():
    reading, multiplying = machine()
    yield (
        f"This machine reads {reading / 1e9:.0f} GB/s from memory, and its BLAS does {multiplying / 1e9:.0f}"
        " billion multiply-adds a second."
    )


def passes():
    yield Heading("Work", "unmix", "The machine")
    for n in (10000, 100000):
        T = np.full((1000, n), 0.5, order="F")
        operator, halves = unmix.operator("matrix", file=T), np.hsplit(T, 2)
        with ThreadPoolExecutor(2) as pool:
            scans = seconds_of(lambda parts: list(pool.map(np.max, parts)), halves)
            stream, ours = in_turn(scans, seconds_of(operator.adjoint, np.ones(1000)))
        yield (
            f"A pass over {T.nbytes / 1e6:.0f} MB",
            f"{T.nbytes / ours / 1e9:.0f} GB/s",
            f"Two NumPy scans read {T.nbytes / stream / 1e9:.0f} GB/s",
        )
    T, y = gaussian(300, 3000)
    for alphas, betas in (([0.003, 0.001], 8), (np.logspace(-3, -1, 30), 16)):
        grid = {"alpha": alphas, "beta": np.logspace(-2, 0, betas)}
        sweep = {k: lambda k=k, grid=grid: unmix.sweep(T, y, **grid, threads=k).seconds for k in (1, 2)}
        one, two, both = in_turn(sweep[1], sweep[2], two_at_once(sweep[1]))
        yield (
            f"A sweep of {duration(one)}, on two threads",
            f"{times(one / two)} as fast",
            f"Two sweeps at once gain {times(2 * one / both)}",
        )


def fourier_problem(n):
    rng = np.random.default_rng(0)
    T = unmix.operator("fourier", shape=(n, n), samples=np.sort(rng.choice(n * n, n * n // 4, replace=False)))
    y = T @ spikes_and_floor(rng, n * n, n * n // 200)
    return T, y, 0.2 * abs(T.adjoint(y)).max()


def transforms():
    T, y, alpha = fourier_problem(1024)

    def for_each_product():
        fit = unmix.solve(T, y, p=1, alpha=alpha, v_penalty="none")
        return fit.seconds / fit.products

    transform = seconds_of(lambda image: scipy.fft.fft2(image, workers=2), np.ones((1024, 1024), complex))
    ours, theirs = in_turn(for_each_product, transform)
    yield f"A whole 1024×1024 Fourier solve takes {ours / theirs:.2f} of the time of its transforms in SciPy."


def certificates():
    """From the last iteration to the end of the call, against the time until then."""
    yield Heading("What the certificate adds to", "p = 1", "p = ½")
    T, y = gaussian()
    for name, (A, z, alpha), beta in (
        ("1000×10000", (T, y, 0.1 * silencing(T, y, 0.01)), 0.01),
        ("Fourier 512×512", fourier_problem(512), 1),
    ):
        cells = []
        for p in (1, 0.5):
            clock = []
            fit = unmix.solve(
                A, z, p=p, alpha=alpha, beta=beta, callback=lambda now, clock=clock: clock.append(now.seconds)
            )
            cells.append(f"{fit.seconds / clock[-1] - 1:.0%}")
        yield name, *cells


def plugins():
    yield Heading("Time over that of the bundled p = ½ rule, on", "A user's copy", "One derived from its value")
    for library in ("half", "derived"):
        unmix.load_plugin(BUILD / f"tests/libraries/{library}.so")
    for size in ((40, 100), (300, 3000)):
        T, y = gaussian(*size)
        solves = (
            lambda T=T, y=y, name=name: unmix.solve(T, y, alpha=0.002, beta=0.05, u_penalty=name).seconds
            for name in ("lp", "half", "Root")
        )
        bundled, copied, derived = in_turn(*solves, rounds=41)
        yield "{}×{}".format(*size), times(copied / bundled), times(derived / bundled)
    T, y, added = np.eye(3), np.ones(3), []
    for _ in range(2000):
        start = time.perf_counter()
        fit = unmix.solve(T, y, p=1, alpha=1, beta=1)
        added.append(time.perf_counter() - start - fit.seconds)
    yield f"A call from Python adds {1e6 * np.median(added):.0f} µs."


def run(folder, *words, before=()):
    """The standard output, the seconds, and each process's peak memory."""
    start = time.perf_counter()
    command = [*before, "/usr/bin/time", "-f", "%M", BUILD / "bin/unmix", *map(str, words)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    return (
        done.stdout,
        time.perf_counter() - start,
        [1024 * int(word) for word in done.stderr.split() if word.isdigit()],
    )


def save_problem(folder, m, n):
    T, y = gaussian(m, n)
    np.save(f"{folder}/T.npy", T)
    np.save(f"{folder}/y.npy", y)
    return T


def files():
    yield Heading("Job", "Result")
    with tempfile.TemporaryDirectory() as folder:
        for n in (12500, 62500):
            size = save_problem(folder, 2000, n).nbytes
            _, seconds, (peak,) = run(
                folder, "solve", "T.npy", "y.npy", "-p", 1, "--alpha", 0.002, "--beta", 0.01, "--quiet"
            )
            yield (
                f"Solving on a .npy of {size / 1e9:.1f} GB",
                f"{duration(seconds)}, in {peak / size:.2f} times its size of memory",
            )
        np.savetxt(f"{folder}/block.csv", np.random.default_rng(0).normal(size=(100, 1000)), "%.10g", ",")
        np.save(f"{folder}/x.npy", np.ones(1000))
        for copies in (40, 400):
            Path(folder, "T.csv").write_bytes(Path(folder, "block.csv").read_bytes() * copies)
            size, seconds = os.path.getsize(f"{folder}/T.csv"), run(folder, "apply", "T.csv", "x.npy", "--quiet")[1]
            yield f"Reading a CSV of {size / 1e6:.0f} MB", f"{size / seconds / 1e6:.0f} MB/s"


def memory():
    """Beyond what the program takes for a tiny problem."""
    yield Heading("Vectors that a Fourier solve holds", "320×320", "1024×1024")
    with tempfile.TemporaryDirectory() as folder:
        for p in (1, 0.5):
            peaks = {}
            for n in (16, 320, 1024):
                rng = np.random.default_rng(0)
                np.save(f"{folder}/samples.npy", np.sort(rng.choice(n * n, n * n // 4, replace=False)))
                spec = f"fourier:shape={n}x{n},samples={folder}/samples.npy"
                np.save(f"{folder}/y.npy", unmix.operator(spec) @ spikes_and_floor(rng, n * n, n * n // 200))
                peaks[n] = run(folder, "solve", spec, "y.npy", "-p", p, "--alpha", 0.08, "--beta", 1, "--quiet")[2][0]
            vectors = [f"{(peaks[n] - peaks[16]) / (16 * n * n):.1f}" for n in (320, 1024)]
            yield f"p = {p}", *vectors


def ranks():
    """Each rank has one thread. The times are those that the program reports, so they leave out MPI's start."""
    yield Heading("Job", "One rank", "Two ranks gain", "Two separate programs gain", "The share of that")
    with tempfile.TemporaryDirectory() as folder:

        def compare(name, *words):
            def seconds(count):
                before = *MPIRUN, "--bind-to", "none", "-n", count
                return json.loads(run(folder, *words, "--threads", 1, "--json", "--quiet", before=before)[0])["seconds"]

            alone = partial(seconds, "1")
            one, two, both = in_turn(alone, partial(seconds, "2"), two_at_once(alone), rounds=5)
            return name, duration(one), times(one / two), times(2 * one / both), f"{both / two / 2:.2f}"

        size = save_problem(folder, 1000, 100000).nbytes
        solve = "solve", "sharded:file=T.npy", "y.npy", "-p", 1, "--alpha", 0.002, "--beta", 0.01
        peaks = run(folder, *solve, "--quiet", before=(*MPIRUN, "-n", "2"))[2]
        yield compare("A solve on a `sharded` 1000×100,000", *solve)
        save_problem(folder, 300, 3000)
        yield compare(
            "A sweep of 60×16 points on 300×3000",
            "sweep",
            "T.npy",
            "y.npy",
            "--alpha",
            "1e-3:1e-1:60",
            "--beta",
            "0.01:1:16",
        )
    yield f"In that solve, a rank holds at most {2 * max(peaks) / size:.2f} times its share of T."
