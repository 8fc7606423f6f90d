"""How near the machine's limits unmix runs, and what its conveniences cost."""

import json
import os
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import scipy.fft
import unmix
from problems import gaussian, silencing, spikes_and_floor, timed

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


def passes():
    for n in (10000, 100000):
        T = np.full((1000, n), 0.5, order="F")
        operator, halves = unmix.operator("matrix", file=T), np.hsplit(T, 2)
        with ThreadPoolExecutor(2) as pool:
            scans = seconds_of(lambda parts: list(pool.map(np.max, parts)), halves)
            stream, ours = in_turn(scans, seconds_of(operator.adjoint, np.ones(1000)))
        print(
            f"1000×{n}: a pass reads {T.nbytes / ours / 1e9:.1f} GB/s;"
            f" two NumPy scans read {T.nbytes / stream / 1e9:.1f}"
        )
    T, y = gaussian(300, 3000)
    for alphas, betas in (([0.003, 0.001], 8), (np.logspace(-3, -1, 30), 16)):
        grid = {"alpha": alphas, "beta": np.logspace(-2, 0, betas)}
        sweep = {k: lambda k=k, grid=grid: unmix.sweep(T, y, **grid, threads=k).seconds for k in (1, 2)}
        one, two, both = in_turn(sweep[1], sweep[2], two_at_once(sweep[1]))
        print(f"A sweep of {one:.2f} s gains {one / two:.2f}× on two threads; two at once gain {2 * one / both:.2f}×")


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
    print(f"A Fourier solve costs {ours / theirs:.2f}× its transforms in SciPy")


def certificates():
    """From the last iteration to the end of the call, against the time until then."""
    T, y = gaussian()
    for name, (A, z, alpha), beta in (
        ("1000×10000", (T, y, 0.1 * silencing(T, y, 0.01)), 0.01),
        ("Fourier 512×512", fourier_problem(512), 1),
    ):
        for p in (1, 0.5):
            times = []
            fit = unmix.solve(
                A, z, p=p, alpha=alpha, beta=beta, callback=lambda now, times=times: times.append(now.seconds)
            )
            print(
                f"{name}, p = {p}: the certificate adds {fit.seconds / times[-1] - 1:.0%} ({fit.certificate.verdict})"
            )


def plugins():
    for library in ("half", "derived"):
        unmix.load_plugin(BUILD / f"tests/libraries/{library}.so")
    for size in ((40, 100), (300, 3000)):
        T, y = gaussian(*size)
        solves = (
            lambda T=T, y=y, name=name: unmix.solve(T, y, alpha=0.002, beta=0.05, u_penalty=name).seconds
            for name in ("lp", "half", "Root")
        )
        bundled, copied, derived = in_turn(*solves, rounds=41)
        print(
            f"{size}: a user's p = ½ rule takes {copied / bundled:.2f}× the time,"
            f" and one from its value {derived / bundled:.1f}×"
        )
    T, y, added = np.eye(3), np.ones(3), []
    for _ in range(2000):
        start = time.perf_counter()
        fit = unmix.solve(T, y, p=1, alpha=1, beta=1)
        added.append(time.perf_counter() - start - fit.seconds)
    print(f"A call from Python adds {1e6 * np.median(added):.0f} µs")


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
    with tempfile.TemporaryDirectory() as folder:
        for n in (12500, 62500):
            size = save_problem(folder, 2000, n).nbytes
            _, seconds, (peak,) = run(
                folder, "solve", "T.npy", "y.npy", "-p", 1, "--alpha", 0.002, "--beta", 0.01, "--quiet"
            )
            print(f"A .npy of {size / 1e9:.1f} GB solves in {seconds:.1f} s and {peak / size:.2f}× its size")
        np.savetxt(f"{folder}/block.csv", np.random.default_rng(0).normal(size=(100, 1000)), "%.10g", ",")
        np.save(f"{folder}/x.npy", np.ones(1000))
        for copies in (40, 400):
            Path(folder, "T.csv").write_bytes(Path(folder, "block.csv").read_bytes() * copies)
            size, seconds = os.path.getsize(f"{folder}/T.csv"), run(folder, "apply", "T.csv", "x.npy", "--quiet")[1]
            print(f"A CSV of {size / 1e6:.0f} MB reads at {size / seconds / 1e6:.0f} MB/s")


def memory():
    """Beyond what the program takes for a tiny problem."""
    with tempfile.TemporaryDirectory() as folder:
        for p in (1, 0.5):
            peaks = {}
            for n in (16, 320, 1024):
                rng = np.random.default_rng(0)
                np.save(f"{folder}/samples.npy", np.sort(rng.choice(n * n, n * n // 4, replace=False)))
                spec = f"fourier:shape={n}x{n},samples={folder}/samples.npy"
                np.save(f"{folder}/y.npy", unmix.operator(spec) @ spikes_and_floor(rng, n * n, n * n // 200))
                peaks[n] = run(folder, "solve", spec, "y.npy", "-p", p, "--alpha", 0.08, "--beta", 1, "--quiet")[2][0]
            vectors = [f"{(peaks[n] - peaks[16]) / (16 * n * n):.1f} at {n}×{n}" for n in (320, 1024)]
            print(f"A Fourier solve at p = {p} holds as much as so many vectors: {', '.join(vectors)}")


def ranks():
    with tempfile.TemporaryDirectory() as folder:
        size = save_problem(folder, 1000, 100000).nbytes
        solve = "solve", "sharded:file=T.npy", "y.npy", "-p", 1, "--alpha", 0.002, "--beta", 0.01, "--quiet"
        peaks = run(folder, *solve, before=(*MPIRUN, "-n", "2"))[2]
        shares = ", ".join(f"{2 * peak / size:.2f}" for peak in peaks)
        print(f"Two ranks hold {shares} times their shares of {size / 1e9} GB")
        save_problem(folder, 300, 3000)
        words = "sweep", "T.npy", "y.npy", "--alpha", "1e-3:1e-1:60", "--beta", "0.01:1:16", "--threads", 1

        def sweep(*before):
            return json.loads(run(folder, *words, "--json", "--quiet", before=before)[0])["seconds"]

        on_ranks = (lambda count=count: sweep(*MPIRUN, "-n", count) for count in "12")
        one, two, both = in_turn(*on_ranks, two_at_once(sweep))
        print(f"A sweep of {one:.2f} s gains {one / two:.2f}× on two ranks; two at once gain {2 * one / both:.2f}×")
