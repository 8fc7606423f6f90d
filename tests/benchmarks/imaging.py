"""Three imaging jobs with nothing tuned, beside peers that are tuned on the truth."""

import itertools
import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import kinds
import numpy as np
import pylops
import pyproximal
import scans
import scipy.sparse.linalg
import sigpy.mri
import unmix
from problems import require_data
from report import Heading, Skipped, duration
from scans import decibels
from weights import least_error


def best_of(score, guess):
    """The highest score on a grid of weights √2 apart, walked from a guess until it falls on both sides."""
    scores = {}
    for side in (1, -1):
        for k in itertools.count(0 if side == 1 else -1, side):
            scores[k] = score(guess * 2 ** (k / 2))
            if k != 0 and scores[k] < scores[k - side] + 0.01:
                break
    return max(scores.values())


def steps_for(scan):
    """Spokes crowd at the centre, which slows every first-order method."""
    return 400 if scan.points is None else 2000


def run_bart(scan, options):
    """The picture, and what BART printed. Its arrays run from the first axis, with the coils fourth."""
    coils, shape = len(scan.maps), scan.maps.shape[1:]
    arrays = {"maps": np.moveaxis(scan.maps, 0, -1)[:, :, None]}
    if scan.points is None:
        arrays["data"] = np.moveaxis(scan.on_grid(), 0, -1)[:, :, None]
    else:
        arrays["data"] = scan.y.T.reshape(1, -1, 1, coils)
        arrays["points"] = np.vstack([scan.points.T, np.zeros(len(scan.points))])
    with tempfile.TemporaryDirectory() as folder:
        for name, array in arrays.items():
            Path(folder, f"{name}.hdr").write_text(f"# Dimensions\n{' '.join(map(str, array.shape))}\n")
            array.astype(np.complex64).ravel("F").tofile(Path(folder, f"{name}.cfl"))
        command = f"bart pics -w 1 {options} {'' if scan.points is None else '-t points'} data maps x"
        done = subprocess.run(command.split(), cwd=folder, check=True, capture_output=True, text=True)
        x = np.fromfile(Path(folder, "x.cfl"), np.complex64).reshape(shape, order="F").astype(complex)
    sign = np.sign(np.vdot(scan.operator() @ x, scan.y).real)  # its centring negates an axis of length 4k + 2
    return sign * x, done.stdout + done.stderr


def by_bart(scan, penalty, weight):
    method = "-e" if penalty == "W" else f"-u {10 * weight}"
    return run_bart(scan, f"-i {steps_for(scan)} -R {penalty}:3:0:{weight} {method}")[0]


def by_sigpy(scan, penalty, weight):
    recon = sigpy.mri.app.TotalVariationRecon if penalty == "T" else sigpy.mri.app.L1WaveletRecon
    y, where = (scan.on_grid(), {"weights": scan.mask}) if scan.points is None else (scan.y, {"coord": scan.points})
    single = np.complex64
    return recon(
        y.astype(single), scan.maps.astype(single), weight, max_iter=steps_for(scan) // 2, show_pbar=False, **where
    ).run()


def compare_coils(name, scan, score):
    fit = unmix.solve(scan.operator(), scan.y, u_penalty="tv", tol=1e-4)
    cells = [f"{score(fit.u + fit.v):.2f}", duration(fit.seconds)]
    for peer, penalty in itertools.product((by_bart, by_sigpy), "TW"):
        cells.append(f"{best_of(lambda weight: score(peer(scan, penalty, weight)), fit.alpha / 2):.2f}")  # noqa: B023
    return name, *cells


def require_bart():
    if not shutil.which("bart"):
        raise Skipped("it needs BART, which Debian packages as bart")


def coils():
    require_bart()
    require_data()
    yield Heading(
        "Scan",
        "unmix",
        "Its time",
        "BART, total variation",
        "BART, wavelets",
        "SigPy, total variation",
        "SigPy, wavelets",
    )
    for (name, label), is_radial in itertools.product(
        (("phantom", "A phantom"), ("camera", "A photograph")), (False, True)
    ):
        scan = scans.simulated_scan(name, is_radial, 0.02, 64 if is_radial else 128)
        yield compare_coils(
            f"{label} on {'spokes' if is_radial else 'the grid'}", scan, partial(decibels, truth=scan.truth)
        )
    scan, held_out = scans.brain()
    T, size = held_out.operator(), np.linalg.norm(held_out.y)
    yield compare_coils(
        "The brain's held-out samples", scan, lambda x: -20 * np.log10(np.linalg.norm(T @ x - held_out.y) / size)
    )


class Misfit(pyproximal.ProxOperator):
    """Half the squares up to a cut, and linear beyond: what is left once outliers under ℓ1 are eliminated."""

    def __init__(self, y, cut):
        super().__init__()
        self.y, self.cut = y, cut

    def __call__(self, x):
        return 0.0  # only its log would ask

    def proxdual(self, x, tau):
        return np.clip((x - tau * self.y) / (1 + tau), -self.cut, self.cut)


def primal_dual(scan, weight, cut, step):
    """Chambolle and Pock's method on a sparse matrix, with u ≥ 0, ready to run. The step is in units of 1/‖T‖."""
    shape, y = (scan.side, scan.side), scan.sinogram.ravel()
    matrix = scan.matrix
    norm = scipy.sparse.linalg.svds(matrix, 1, return_singular_vectors=False)[0]
    gradient = pylops.Gradient(shape, kind="forward")
    scale = norm / np.sqrt(8)  # so that both operators have one norm
    both = pylops.VStack([pylops.MatrixMult(matrix), scale * gradient], forceflat=True)
    terms = pyproximal.VStack([Misfit(y, cut), pyproximal.L21(2, weight / scale)], nn=[y.size, gradient.shape[0]])
    solve, start = pyproximal.optimization.primaldual.PrimalDual, np.zeros(both.shape[1])
    return partial(solve, pyproximal.Box(0, np.inf), terms, both, start, step / norm, 0.49 / (step * norm))


def by_pyproximal(scan, weight, cut):
    return primal_dual(scan, weight, cut, 0.5)(niter=1000)


def tomography():
    """In dB against the back-projection of all 181 views: unmix and its time, and PyProximal."""
    require_data()
    yield Heading("Views", "unmix", "Its time", "PyProximal")
    whole = scans.tooth()
    inside = whole.inside()
    truth = whole.back_projection()[inside]

    def score(x):
        return decibels(np.reshape(x, inside.shape)[inside], truth)

    for name, views in (
        ("20 views", np.linspace(0, 181, 20, endpoint=False).astype(int)),
        ("All within 120°", whole.degrees < 120),
    ):
        clean = whole.views(views)
        for is_spoilt in (False, True):
            scan = scans.with_bad_bins(clean) if is_spoilt else clean
            model = {"v_operator": "identity", "v_penalty": "lp:p=1"} if is_spoilt else {"v_penalty": "none"}
            fit = unmix.solve(scan.operator(), scan.sinogram, u_penalty="tv", nonnegative=True, tol=1e-4, **model)
            cuts = (0.01, 0.03, 0.1) if is_spoilt else (np.inf,)
            theirs = max(best_of(lambda weight: score(by_pyproximal(scan, weight, cut)), fit.alpha / 2) for cut in cuts)  # noqa: B023
            yield name + ", with 25 bad bins" * is_spoilt, f"{score(fit.u):.2f}", duration(fit.seconds), f"{theirs:.2f}"


def by_textbook(data):
    """Principal component pursuit at the weight 1/√(the longer side), by the inexact augmented Lagrangian method."""
    weight, low_rank, penalty = max(data.shape) ** -0.5, np.zeros_like(data), 1.25 / np.linalg.norm(data, 2)
    dual = data / max(np.linalg.norm(data, 2), abs(data).max() / weight)
    while True:
        target = data - low_rank + dual / penalty
        sparse = np.sign(target) * np.maximum(abs(target) - weight / penalty, 0)
        left, values, right = np.linalg.svd(data - sparse + dual / penalty, full_matrices=False)
        low_rank = (left * np.maximum(values - 1 / penalty, 0)) @ right
        rest = data - low_rank - sparse
        if np.linalg.norm(rest) < 1e-7 * np.linalg.norm(data):
            return low_rank
        dual, penalty = dual + penalty * rest, 1.5 * penalty


def low_rank():
    """The video against its median frame, and then the error on simulated data over that of the best weights."""
    require_data()
    frames = kinds.real_data("escalator")["frames"] / 255
    truth = np.broadcast_to(np.median(frames, axis=2, keepdims=True), frames.shape)
    fit = unmix.solve("identity", frames, v_penalty="nuclear", tol=1e-4)
    theirs = decibels(by_textbook(frames.reshape(-1, frames.shape[2])), truth)
    yield (
        f"On the video, v is {decibels(fit.v, truth):.1f} dB from the median frame after {duration(fit.seconds)}."
        f" Principal component pursuit at the textbook weight gives {theirs:.1f} dB."
    )
    yield Heading("Entries missing", "Error over that of the best weights: mean", "Worst")
    for missing in (0, 0.3):
        ratios = []
        for seed in range(6):
            case = kinds.low_rank_and_outliers(seed)
            case.model = {"v_penalty": "nuclear"}
            case.y = np.where(np.random.default_rng(100 + seed).random(case.y.shape) < missing, np.nan, case.y)
            fit = case.solve(tol=1e-4)
            ratios.append(case.error(fit) / least_error(case, fit))
        yield f"{missing:.0%}", f"{np.mean(ratios):.2f}", f"{max(ratios):.2f}"


class Counted(kinds.Nuclear):
    thresholds = values = 0

    def value(self, x):
        self.values += 1
        return super().value(x)

    def threshold(self, x, weight):
        self.thresholds += 1
        return super().threshold(x, weight)


def steps_of_fista(y, alpha, beta, goal):
    """Until J is within 1e-6 of the goal, which costs it nothing to test. With no alpha there are no outliers."""
    is_known, data, R = ~np.isnan(y.ravel()), np.nan_to_num(y.ravel()), kinds.Nuclear(y.shape[1])
    x = ahead = np.zeros((2, y.size))
    step, t = 0.5 if alpha else 1, 1
    for count in itertools.count(1):
        u, v = ahead + step * is_known * (data - ahead.sum(0))
        u = np.sign(u) * np.maximum(abs(u) - step * alpha / 2, 0) if alpha else 0 * u
        before, x = x, np.stack([u, R.threshold(v, step * beta)])
        earlier, t = t, (1 + np.sqrt(1 + 4 * t * t)) / 2
        ahead = x + (earlier - 1) / t * (x - before)
        if np.sum((is_known * (data - x.sum(0))) ** 2) + alpha * abs(u).sum() + beta * R.value(x[1]) <= goal * (
            1 + 1e-6
        ):
            return count


def decompositions():
    """The calls of a user's nuclear norm in one solve, thresholds and values, beside the steps of plain FISTA."""
    yield Heading("Missing", "Weight on the outliers", "On the nuclear norm", "Thresholds", "Values", "FISTA's steps")
    rng, spoilt = np.random.default_rng(100), kinds.low_rank_and_outliers(0)
    clean = spoilt.truth + 0.1 * rng.normal(size=spoilt.y.shape)
    for data, missing, alpha, beta in (
        (clean, 0.5, 0, 20),
        (clean, 0.5, 0, 5),
        (clean, 0.7, 0, 2),
        (spoilt.y, 0, 2, 20),
        (spoilt.y, 0, 0.4, 4),
        (spoilt.y, 0.3, 0.1, 1),
    ):
        y, R = np.where(rng.random(data.shape) < missing, np.nan, data), Counted(data.shape[1])
        model = (
            {"p": 1, "alpha": alpha, "v_penalty": R, "beta": beta}
            if alpha
            else {"u_penalty": R, "alpha": beta, "v_penalty": "none"}
        )
        steps = steps_of_fista(y, alpha, beta, unmix.solve("identity", y, **model).objective)
        yield f"{missing:.0%}", alpha or "No outliers", beta, R.thresholds, R.values, steps
