"""unmix beside its peers, on the same arrays. Each is timed to a J within 1e-6 of the best, recomputed here."""

import contextlib
import time
from functools import partial
from pathlib import Path

import numpy as np
import peers
import pylops
import scipy.fft
import scipy.sparse
import scipy.sparse.linalg
import unmix
from limits import dense_work, over_limit
from problems import cost, gaussian, objective, public_data, require_data, silencing, spikes_and_floor, timed
from report import Heading, duration, times

HEADING = Heading("Problem", "unmix", "Against", "Times faster", "Note")
WITH_LIMIT = Heading(*HEADING[:-1], "Over the limit", "Note")


def row(name, ours, theirs, note="", work=None):
    """With no `work` it has no cell for the limit."""
    peer = min(theirs, key=theirs.get)
    against = (
        (f"{peer}, {duration(theirs[peer])}", times(theirs[peer] / ours)) if np.isfinite(theirs[peer]) else ("", "")
    )
    return name, duration(ours), *against, *([over_limit(ours, *work)] if work else []), note


def to_accuracy(solver, is_accurate):
    """The time at the loosest tolerance that is accurate enough."""
    for tol in 10.0 ** -np.arange(2, 11):
        if is_accurate(solver(tol)):
            return timed(lambda tol=tol: solver(tol), 2)[0]
    return np.inf


def lasso_times(A, z, alpha, least):
    def is_accurate(u):
        return cost(A @ u[:, 0] - z, u, 0, alpha, 0) <= least * (1 + 1e-6)

    return {
        name: to_accuracy(lambda tol, f=f: f(A, z, [alpha / (2 * len(z))], tol), is_accurate)
        for name, f in peers.LASSO.items()
    }


def dense():
    yield WITH_LIMIT
    T, y = gaussian()
    alpha = 0.1 * silencing(T, y, 0.01)
    A, z = peers.whitened(T, y, 0.01)
    lassos = lasso_times(A, z, alpha, objective(T, y, unmix.solve(T, y, p=1, alpha=alpha, beta=0.01)))
    for name, M in ("Gaussian 1000×10000, p = 1, q = 2", T), ("The same in C order", np.ascontiguousarray(T)):
        whitening = timed(partial(peers.whitened, M, y, 0.01))[0]
        ours, fit = timed(partial(unmix.solve, M, y, p=1, alpha=alpha, beta=0.01))
        theirs = {peer: whitening + seconds for peer, seconds in lassos.items()}
        yield row(name, ours, theirs, f"{fit.products} passes", dense_work(T, [fit], False))

    whitening = timed(lambda: peers.whitened(T, y, 0.01))[0]
    ours, fit = timed(lambda: unmix.solve(T, y, alpha=alpha, beta=0.01))
    seconds, u = timed(lambda: peers.half_by_skglm(A, z, alpha, 1e-4))
    note = f"Its J is {cost(A @ u - z, u, 0, alpha, 0, 0.5) / objective(T, y, fit, 0.5) - 1:+.2%} off ours"
    yield row("Fortran order, p = ½", ours, {"skglm": whitening + seconds}, note, dense_work(T, [fit], True))

    alpha = 0.2 * abs(T.T @ y).max()
    ours, fit = timed(lambda: unmix.solve(T, y, p=1, alpha=alpha, v_penalty="none"))
    theirs = lasso_times(T, y, alpha, objective(T, y, fit))
    whole_passes = fit.products - 3 + 1  # three products are with sparse vectors, and one pass checks that T is finite
    yield row("One penalty, p = 1", ours, theirs, f"{fit.products} passes", (whole_passes * T.nbytes, 0))


def other_q():
    yield HEADING
    T, y = gaussian(500, 2000)
    alpha = 0.1 * silencing(T, y, 0.01)
    v = unmix.solve(T, y, p=1, alpha=alpha, beta=0.01).v
    for q in (4, 10, np.inf):
        beta = 0.02 * v @ v / (abs(v).max() if q == np.inf else q * np.sum(v**q))  # the same push on v
        model = {"p": 1, "q": q, "alpha": alpha, "beta": beta}
        ours, fit = timed(lambda model=model: unmix.solve(T, y, **model))
        least = objective(T, y, fit, 1, q)
        stop = lambda now, least=least: now.objective > least * (1 + 1e-6)  # noqa: E731
        slow = unmix.solve(T, y, **model, method="alternating", time_limit=60 * ours, callback=stop)
        yield row(
            f"Gaussian 500×2000, q = {q}",
            ours,
            {"`alternating`": slow.seconds},
            "It was stopped short" if slow.status == "time_limit" else "",
        )
        seconds, J = by_cvxpy(T, y, alpha, beta, q, abs(fit.v).max())
        yield row("The same", ours, {"CVXPY": seconds}, f"Its J is off by {J / least - 1:.0e}")


def by_cvxpy(T, y, alpha, beta, q, scale):
    seconds, (u, v) = timed(lambda: peers.by_cvxpy(T, y, alpha, beta, q, scale), 1e-9)
    return seconds, cost(T @ (u + v) - y, u, v, alpha, beta, 1, q)


def grids():
    """A peer drops out once it is far behind, and starts each fold at the tolerance that served the last."""
    require_data()
    yield WITH_LIMIT
    for name in ("riboflavin", "wheat"):
        T, y = public_data(name)
        multiply_adds = 0
        ours, theirs, tols = 0, dict.fromkeys(peers.LASSO, 0), dict.fromkeys(peers.LASSO, 1e-3)
        for fold in range(5):
            kept = np.arange(len(y)) % 5 != fold
            A, z = np.asfortranarray(T[kept] - T[kept].mean(0)), y[kept] - y[kept].mean()
            betas = np.sum(A**2) / len(z) * np.logspace(-1, 2, 10)
            alphas = 2 * abs(A.T @ z).max() * np.logspace(0, -2, 50)
            seconds, found = timed(lambda A=A, z=z, a=alphas, b=betas: unmix.sweep(A, z, p=1, alpha=a, beta=b), 2)
            ours += seconds
            multiply_adds += sum(each.products * A.size for each in found.rows) + dense_work(A, found.rows, True)[1]
            least = np.reshape([objective(A, z, row) for row in found.rows], (10, 50))[:, ::-1]
            limit = np.inf
            for peer in theirs:
                seconds, tols[peer] = grid_time(peers.LASSO[peer], A, z, alphas, betas, least, tols[peer], limit)
                theirs[peer], limit = theirs[peer] + seconds, min(limit, 1.5 * seconds)
            theirs = {peer: seconds for peer, seconds in theirs.items() if seconds <= 1.5 * min(theirs.values())}
        yield row(f"{name}, 5 folds of a 10×50 grid", ours, theirs, work=(0, multiply_adds))


def grid_time(solver, T, y, alphas, betas, least, tol, limit):
    """The seconds at the first tolerance from `tol` down that is accurate enough, and that tolerance."""

    def is_accurate():
        start = time.perf_counter()
        values, vectors = np.linalg.eigh(T @ T.T)
        rotated, data = np.asfortranarray(vectors.T @ T), vectors.T @ y
        spent[:] = [time.perf_counter() - start]
        for scales, bar in zip((1 + values / betas[:, None]) ** -0.5, least, strict=True):
            start, A, z = time.perf_counter(), rotated * scales[:, None], data * scales
            U = solver(A, z, alphas / (2 * len(z)), tol)
            spent.append(time.perf_counter() - start)
            if sum(spent) > limit or np.any(
                np.sum((A @ U - z[:, None]) ** 2, 0) + alphas * abs(U).sum(0) > bar * (1 + 1e-6)
            ):
                return False
        return True

    spent = []
    solver(np.asfortranarray(T[:, :20]), y, alphas[-2:] / (2 * len(y)), 1e-3)  # to compile it
    while not is_accurate():
        if sum(spent) > limit or tol < 1e-10:
            return np.inf, tol
        tol /= 10
    first = sum(spent)
    return (min(first, sum(spent)) if first < 5 and is_accurate() else first), tol


def to_objective(run, measure, least, most):
    """Counts the iterations that run(iterations, callback) needs, and then times so many with no callback."""
    found = []

    def watch(x):
        found.append(measure(x))
        if found[-1] <= least * (1 + 1e-6):
            raise StopIteration

    with contextlib.suppress(StopIteration):
        run(most, watch)
    note = f"{len(found)} iterations" + (
        f", stopped {min(found) / least - 1:.1e} above ours" if found[-1] > least * (1 + 1e-6) else ""
    )
    return timed(lambda: run(len(found), None), 2)[0], note


def by_joint_fista(name, T, operator, y, norm, most):
    alpha = 0.1 * silencing(T, y, 0.01)
    ours, fit = timed(lambda: unmix.solve(T, y, p=1, alpha=alpha, beta=0.01))
    split = peers.Joint(alpha, 0.01).split
    seconds, note = to_objective(
        lambda count, watch: peers.joint_fista(operator, y, alpha, 0.01, norm, count, watch),
        lambda w: cost(operator @ w - y, *split(w), alpha, 0.01),
        objective(operator, y, fit),
        most,
    )
    yield row(name, ours, {"PyProximal": seconds}, f"{note}; ours {fit.products} passes")
    return ours, seconds, fit


def sparse():
    yield HEADING
    rng = np.random.default_rng(0)
    T = scipy.sparse.random_array(
        (20000, 200000), density=5e-4, rng=rng, data_sampler=rng.standard_normal, format="csc"
    )
    norm = scipy.sparse.linalg.svds(T, 1, tol=1e-3, return_singular_vectors=False)[0]
    T /= norm
    y = T @ spikes_and_floor(rng, 200000, 2000)
    ours, limit, fit = yield from by_joint_fista("Sparse 20000×200000, q = 2", T, pylops.MatrixMult(T), y, 1.001, 3000)
    for seconds, u, v in peers.stacked_by_skglm(T, y, fit.alpha, 0.01):
        excess = cost(T @ (u + v) - y, u, v, fit.alpha, 0.01) / objective(T, y, fit) - 1
        if excess <= 1e-6 or seconds > limit:
            yield row("The same", ours, {"skglm on [T T]": seconds}, f"Its J is off by {excess:.0e}")
            return


def convolution():
    yield HEADING
    n = 1024
    rng, line = np.random.default_rng(0), np.exp(-(np.arange(-6, 7) ** 2) / 4.5)
    T = unmix.operator("convolution", shape=(n, n), kernel=np.outer(line, line) / line.sum() ** 2)
    response = scipy.fft.rfft2(T @ np.eye(1, n * n)).real

    def blur(x):
        return scipy.fft.irfft2(response * scipy.fft.rfft2(x.reshape(n, n), workers=2), workers=2).ravel()

    y = blur(spikes_and_floor(rng, n * n, n))
    yield from by_joint_fista(f"Convolution {n}×{n}, q = 2", T, pylops.FunctionOperator(blur, blur, n * n), y, 1, 3000)


def fourier():
    yield WITH_LIMIT
    n = 1024
    rng = np.random.default_rng(0)
    samples = np.sort(rng.choice(n * n, n * n // 4, replace=False))
    T = unmix.operator("fourier", shape=(n, n), samples=samples)
    y = T @ (spikes_and_floor(rng, n * n, 5000) * np.exp(2j * np.pi * rng.random(n * n)))
    engines = [
        pylops.signalprocessing.FFT2D((n, n), engine="scipy", workers=2),
        pylops.signalprocessing.FFT2D((n, n), engine="numpy"),
    ]
    with contextlib.suppress(Exception):  # older versions lack it
        engines.append(pylops.signalprocessing.FFT2D((n, n), engine="fftw", threads=2))
    transform = min(engines, key=lambda each: timed(lambda: each @ np.ones(n * n, complex), 0.5)[0])
    operator = pylops.Restriction(n * n, samples, dtype=complex) @ transform
    alpha = 0.2 * abs(operator.H @ y).max()
    for p in (1, 0.5):
        ours, fit = timed(lambda p=p: unmix.solve(T, y, p=p, alpha=alpha, v_penalty="none"))
        seconds, note = to_objective(
            lambda count, watch, p=p: peers.pylops_fista(operator, y, p, alpha, count, watch),
            lambda u, p=p: cost(operator @ u - y, u, 0, alpha, 0, p),
            objective(operator, y, fit, p),
            60,
        )
        yield row(
            f"Fourier {n}×{n}, p = {p}",
            ours,
            {"PyLops": seconds},
            f"{note}; ours {fit.products} passes",
            (fit.products * 2 * fit.u.nbytes, 0),
        )


def papers_grid():
    """Every fifth value of each weight stands for the paper's iteration, which is too slow to run on them all."""
    yield HEADING
    cases = np.load(Path(__file__).parent.parent / "cases/study.npz")
    alphas, betas = np.outer([0.0009, 0.0005], 1.25 ** np.arange(31))
    ours, theirs, no_higher = 0, 0, []
    for number, (T, y) in enumerate(zip(cases["T"], cases["y"], strict=True)):
        fast = unmix.sweep(T, y, alpha=alphas, beta=betas)
        part = slice(number % 5, None, 5)
        slow = unmix.sweep(T, y, alpha=alphas[part], beta=betas[part], method="alternating")
        ours, theirs = ours + fast.seconds, theirs + slow.seconds * 961 / len(slow.rows)
        found = np.reshape([objective(T, y, row, 0.5) for row in fast.rows], (31, 31))[part, part].ravel()
        no_higher += list(found <= np.array([objective(T, y, row, 0.5) for row in slow.rows]) * (1 + 1e-6))
    yield row(
        "The paper's grid, p = ½",
        ours,
        {"`alternating`": theirs},
        f"Our J is no higher at {np.mean(no_higher):.1%} of the points",
    )


def hard():
    yield HEADING
    rng = np.random.default_rng(0)
    plain, tall = rng.normal(size=(200, 1000)), rng.normal(size=(1000, 200))
    left, _, right = np.linalg.svd(plain, full_matrices=False)
    kinds = {
        "correlated": plain.cumsum(1),
        "condition 1e6": left * np.logspace(0, -6, 200) @ right,
        "m > N": tall,
        "dense support": plain,
    }
    for name, T in kinds.items():
        T = np.asfortranarray(T) / np.linalg.norm(T, 2)
        y = T @ spikes_and_floor(rng, T.shape[1], 150 if name == "dense support" else 20)
        alpha = silencing(T, y, 5e-4) * (0.003 if name == "dense support" else 0.05)
        for p, q in ((1, 2), (0.5, 2), (1, 4), (0.5, np.inf)):
            model = {"p": p, "q": q, "alpha": alpha, "beta": 5e-4}
            ours, fit = timed(lambda T=T, y=y, model=model: unmix.solve(T, y, **model, time_limit=20), 1)
            slow = unmix.solve(T, y, **model, method="alternating", time_limit=ours)
            theirs, J = best_peer(T, y, fit, **model)
            off = np.array([J, objective(T, y, slow, p, q)]) / objective(T, y, fit, p, q) - 1
            note = (
                f"`{fit.status}`; "
                + (f"the peer's J is off by {off[0]:.0e}, and " if np.isfinite(J) else "")
                + f"`alternating`'s by {off[1]:.0e}"
            )
            yield row(f"{name}, p = {p}, q = {q}", ours, theirs, note)


def best_peer(T, y, fit, p, q, alpha, beta):
    """The peers' times, and their J."""
    if q != 2:
        seconds, J = by_cvxpy(T, y, alpha, beta, q, abs(fit.v).max()) if p == 1 else (np.nan, np.nan)
        return {"CVXPY" if p == 1 else "none": seconds}, J
    whitening, (A, z) = timed(lambda: peers.whitened(T, y, beta), 1)
    if p == 1:
        least = objective(T, y, fit)
        return {name: whitening + seconds for name, seconds in lasso_times(A, z, alpha, least).items()}, least
    seconds, u = timed(lambda: peers.half_by_skglm(A, z, alpha, 1e-4 * alpha / len(z)), 1)
    return {"skglm": whitening + seconds}, cost(A @ u - z, u, 0, alpha, 0, p)


def groups():
    """Beside l1 on the same data. Each weight is a fifth of the one that keeps u zero."""
    yield HEADING
    rng = np.random.default_rng(0)
    T, _ = gaussian()
    for size, beta in ((10, None), (10, 0.01), (50, 0.01)):
        labels = np.arange(T.shape[1]) // size
        u = np.isin(labels, rng.choice(labels[-1], 100 // size, replace=False)) * rng.normal(size=T.shape[1])
        y = T @ (u + 0.01 * rng.normal(size=u.size))
        model = {"p": 1, "beta": beta, "v_penalty": None if beta else "none"}
        force = 2 * T.T @ unmix.solve(T, y, alpha=1e12, **model).residual
        plain = timed(partial(unmix.solve, T, y, alpha=abs(force).max() / 5, **model))[0]
        top = np.linalg.norm(force.reshape(-1, size), axis=1).max()
        ours = timed(partial(unmix.solve, T, y, alpha=top / 5, groups=labels, **model))[0]
        yield row(f"Groups of {size}, {'q = 2' if beta else 'one penalty'}", ours, {"ℓ1": plain})


def columns():
    """A hundred columns with automatic weights, beside every tenth of them alone."""
    yield HEADING
    rng = np.random.default_rng(0)
    T, _ = gaussian()
    Y = T @ np.column_stack([spikes_and_floor(rng, T.shape[1], 100) for _ in range(100)])
    for name, matrix in (("Fortran", T), ("C", np.ascontiguousarray(T))):
        together = unmix.solve(matrix, Y)
        alone = [unmix.solve(matrix, y) for y in Y.T[::10]]
        same = sum(np.array_equal(a.u != 0, b.u != 0) for a, b in zip(alone, together.columns[::10], strict=True))
        separate = {"separate runs": 10 * sum(fit.seconds for fit in alone)}
        yield row(f"100 columns, {name} order", together.seconds, separate, f"{same} of 10 supports are the same")
