"""The imaging jobs at given weights, until J is within 1e-3 of the least; and their operators alone."""

import contextlib
import itertools
import re
import time
from functools import partial

import astra
import finufft
import imaging
import kinds
import numpy as np
import scans
import sigpy.mri
import unmix
from limits import in_turn, over_limit, seconds_of
from problems import require_data, seconds_to, timed
from report import Heading, duration, times

ACCURACY = 1e-3
HEADING = Heading("Problem", "unmix", "With a proof", "Against", "Times faster", "Over the limit")


def our_seconds(solve, cost):
    """To that accuracy and to a proof of it; the products until then; the least J. `solve` makes its operator."""
    least = cost(solve(tol=ACCURACY / 10))
    goal, taken = least * (1 + ACCURACY), []

    def run():
        start = time.perf_counter()

        def goes_on(now):
            if now.objective <= goal:
                taken.append(time.perf_counter() - start)
            return now.objective > goal

        return solve(tol=ACCURACY / 10, callback=goes_on)

    fit = timed(run, 2)[1]
    assert cost(fit) <= goal
    proved = timed(lambda: solve(tol=ACCURACY), 2)[0]
    return np.median(taken), proved, sum(step.products for step in fit.route), least


def best_setting(seconds_at, guess):
    """The least time on a grid of settings a factor of 2 apart, walked from a guess until it rises on both sides."""
    best, setting = seconds_at(guess, 60), guess
    for ratio in (2, 0.5):
        while (seconds := seconds_at(ratio * setting, min(best, 60))) < best:
            best, setting = seconds, ratio * setting
        if setting != guess:
            break
    return best, setting


def row(name, ours, proved, peer, theirs, *work):
    return (
        name,
        duration(ours),
        duration(proved),
        f"{peer}, {duration(theirs)}",
        times(theirs / ours),
        over_limit(ours, *work),
    )


def variation(x):
    return np.hypot(*(abs(np.diff(x, axis=axis, append=x.take([-1], axis))) for axis in (0, 1))).sum()


def barts_variation(x):
    """Its differences look backwards, and wrap round."""
    return np.hypot(*(abs(x - np.roll(x, 1, axis)) for axis in (0, 1))).sum()


def barts_seconds(scan, alpha, guess):
    """By its own clock, for its own J, at its best ρ and its best limit on the inner steps."""
    T = scan.operator()

    def run(steps, rho, inner):
        x, log = imaging.run_bart(scan, f"-R T:3:0:{alpha / 2} -i {steps} -u {rho} -C {inner}")
        return np.sum(abs(T @ x - scan.y) ** 2) + alpha * barts_variation(x), float(re.findall(r"Time: (\S+)", log)[-1])

    least = run(1000, guess, 10)[0]

    def seconds_at(rho, patience, inner):
        """It shows no iterates, so it is run for ever longer, and the time is read off between the last two runs."""
        steps, runs = 20, [(np.inf, 0)]
        while runs[-1][0] > np.log(ACCURACY):
            if runs[-1][1] > patience:
                return np.inf
            J, seconds = run(steps := int(1.5 * steps), rho, inner)
            runs.append((np.log(max(J / least - 1, ACCURACY / 100)), seconds))
        return np.interp(np.log(ACCURACY), *np.transpose(runs[:-3:-1]))

    best, rho = best_setting(partial(seconds_at, inner=10), guess)
    return min(best, *(seconds_at(rho, best, inner) for inner in (4, 2))), rho


def coil_speed():
    imaging.require_bart()
    yield HEADING
    for is_radial, side, alpha, rho in (False, 256, 0.01, 0.1), (True, 128, 0.02, 3.2):
        scan = scans.simulated_scan("camera", is_radial, 0.02, side)
        T, model = scan.operator(), {"u_penalty": "tv", "v_penalty": "none", "alpha": alpha}
        ours, proved, products, _ = our_seconds(
            lambda **options: unmix.solve(scan.operator(), scan.y, **model, **options),  # noqa: B023
            lambda fit: np.sum(abs(T @ fit.u - scan.y) ** 2) + alpha * variation(fit.u),  # noqa: B023
        )
        theirs, rho = barts_seconds(scan, alpha, rho)
        name = f"Eight coils, {side}×{side}, {'on spokes' if is_radial else 'on the grid'}"
        yield row(
            name, ours, proved, f"BART at ρ = {rho}", theirs, products * 2 * scan.maps.nbytes * (4 if is_radial else 1)
        )


def tomography_speed():
    require_data()
    yield HEADING
    whole = scans.tooth()
    for count, alpha in (20, 0.3), (181, 1):
        scan = whole.views(np.linspace(0, 181, count, endpoint=False).astype(int))
        model = {"u_penalty": "tv", "v_penalty": "none", "nonnegative": True, "alpha": alpha}

        def cost(x, scan=scan, alpha=alpha):
            x = np.maximum(x, 0).reshape(scan.side, scan.side)
            return np.sum((scan.matrix @ x.ravel() - scan.sinogram.ravel()) ** 2) + alpha * variation(x)

        ours, proved, products, least = our_seconds(
            lambda **options: unmix.solve(scan.operator(), scan.sinogram, **model, **options),  # noqa: B023
            lambda fit: cost(fit.u),
        )

        def seconds_at(step, patience, scan=scan, alpha=alpha, least=least):
            solve = imaging.primal_dual(scan, alpha / 2, np.inf, step)
            return seconds_to(least * (1 + ACCURACY), cost, lambda watch: solve(niter=10**6, callback=watch), patience)

        theirs, step = best_setting(seconds_at, 1 / 32)
        yield row(
            f"A tooth from {count} views",
            ours,
            proved,
            f"PyProximal at the step {step:.2g}",
            theirs,
            0,
            products * scan.matrix.nnz,
        )


def inexact_lagrangian(data, alpha, beta, penalty, growth, watch):
    """For |Y − S − L|² + α|S|₁ + β|L|∗, where the residual and S together cost Huber's function."""
    low_rank, dual = np.zeros((2, *data.shape))
    while True:
        target = data - low_rank + dual / penalty
        rest = target - np.clip(target * (2 / (2 + penalty)), -alpha / penalty, alpha / penalty)
        left, values, right = np.linalg.svd(data - rest + dual / penalty, full_matrices=False)
        kept = np.count_nonzero(values > beta / penalty)
        low_rank = (left[:, :kept] * (values[:kept] - beta / penalty)) @ right[:kept]
        dual, penalty = dual + penalty * (data - low_rank - rest), growth * penalty
        watch(low_rank)


def pursuit_speed():
    """Robust principal components. The weights are in the textbook's ratio, and cut at 2% of the grey range."""
    require_data()
    yield HEADING
    frames = kinds.real_data("escalator")["frames"] / 255
    data, alpha = frames.reshape(-1, frames.shape[2]), 0.04
    beta = alpha * np.sqrt(len(data))

    def cost(low_rank):
        rest = data - low_rank.reshape(data.shape)
        small = np.clip(rest, -alpha / 2, alpha / 2)
        on_low_rank = np.linalg.svd(low_rank.reshape(data.shape), compute_uv=False).sum()
        return np.sum(small**2) + alpha * abs(rest - small).sum() + beta * on_low_rank

    model = {"p": 1, "alpha": alpha, "v_penalty": "nuclear", "beta": beta}
    ours, proved, products, least = our_seconds(
        lambda **options: unmix.solve("identity", frames, **model, **options), lambda fit: cost(fit.v)
    )

    def seconds_at(penalty, patience, growth):
        return seconds_to(
            least * (1 + ACCURACY),
            cost,
            lambda watch: inexact_lagrangian(data, alpha, beta, penalty, growth, watch),
            min(patience, 3),
        )

    textbook = 1.25 * beta / np.linalg.norm(data, 2)
    theirs = min(
        best_setting(lambda *both, g=growth: seconds_at(*both, g), guess)[0]
        for growth, guess in ((1.5, textbook), (1.2, 4 * textbook), (1, 16 * textbook))
    )
    work = products * 2 * data.nbytes, products / 4 * data.size * data.shape[1] / 2
    yield row("The escalator, 100 frames of 65×80", ours, proved, "NumPy", theirs, *work)


def relative_error(x, truth):
    return np.linalg.norm(np.ravel(x) - np.ravel(truth)) / np.linalg.norm(truth)


def products_row(name, ours, theirs, *work):
    return name, duration(ours), duration(theirs), times(theirs / ours), over_limit(ours, *work)


def nufft_products(shape, points):
    """finufft takes the quickest of its settings that is as accurate as we are. Both plan beforehand."""
    x = np.random.default_rng(0).normal(size=(*shape, 2)) @ [1, 1j]
    T, angles = (
        unmix.operator("nufft", shape=shape, points=points),
        list(np.ascontiguousarray((2 * np.pi * points / shape).T)),
    )

    def both_ways(eps, **settings):
        there, back = (finufft.Plan(kind, shape, eps=eps, isign=sign, **settings) for kind, sign in ((2, -1), (1, 1)))
        there.setpts(*angles), back.setpts(*angles)
        return there.execute, lambda: back.execute(there.execute(x))

    truth = both_ways(1e-10)[0](x)
    error, peers = relative_error(np.sqrt(x.size) * (T @ x), truth), []
    for factor, threads in itertools.product((2, 1.25), (1, 2)):
        plans = (both_ways(eps, upsampfac=factor, nthreads=threads) for eps in np.logspace(-4, -9, 11))
        with contextlib.suppress(StopIteration):
            peers.append(next(both for there, both in plans if relative_error(there(x), truth) <= error))
    ours, *theirs = in_turn(seconds_of(lambda: T.adjoint(T @ x)), *map(seconds_of, peers), rounds=1)
    return ours, min(theirs)


def imaging_products():
    """One product each way."""
    yield Heading("Operator", "unmix", "finufft or ASTRA", "Times faster", "Over the limit")
    rng = np.random.default_rng(0)
    for name, shape, points in (
        ("`nufft`, 256×256 on 64 spokes", (256, 256), sigpy.mri.radial((64, 512, 2), (256, 256)).reshape(-1, 2)),
        ("The same on 400 spokes", (256, 256), sigpy.mri.radial((400, 512, 2), (256, 256)).reshape(-1, 2)),
        ("`nufft`, 64×64×64 at 200,000 points", (64, 64, 64), rng.uniform(-32, 32, (200000, 3))),
        ("`nufft`, a line of 10⁵ at 10⁵ points", (100000,), rng.uniform(-50000, 50000, (100000, 1))),
    ):
        fine_grid = 16 * np.prod(2 * np.array(shape))
        yield products_row(name, *nufft_products(shape, points), 4 * fine_grid, 4 * len(points) * 8 ** len(shape))
    for side, views in (160, 20), (512, 360):
        x, degrees = rng.random((side, side)), np.linspace(0, 180, views, endpoint=False)
        T = unmix.operator("radon", shape=x.shape, angles=degrees)
        geometry = astra.create_proj_geom("parallel", 1.0, side, np.radians(degrees)), astra.create_vol_geom(side, side)
        W, singles = astra.OpTomo(astra.create_projector("linear", *geometry)), x.astype("f4")
        both = in_turn(seconds_of(lambda: T.adjoint(T @ x)), seconds_of(lambda: W.BP(W.FP(singles))), rounds=1)  # noqa: B023
        yield products_row(f"`radon`, {side}×{side} from {views} views", *both, 0, 4 * views * x.size)
