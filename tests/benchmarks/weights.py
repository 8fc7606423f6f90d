"""Automatic weights beside the best ones for the truth, in every form of an operator, and what they cost."""

import itertools

import kinds
import numpy as np
import pylops
import scipy.ndimage
import scipy.sparse
import scipy.sparse.linalg
import sigpy
import unmix
from problems import require_data, timed
from report import Heading

MOVES = (1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1)


def least_error(case, fit):
    """By a pattern search on the logarithms of both weights, whose first strides are long enough to leave a plateau."""
    # Weights that take longer than this are far too small.
    model = {"tol": 1e-4, "max_iter": 100, "time_limit": max(fit.seconds / 2, 1)} | (
        {"p": fit.selection.p} if fit.selection.p else {}
    )
    errors, at = {(0, 0): case.error(fit)}, (0, 0)
    for stride in (6, 4, 2, 1, 0.5, 0.25):
        last = None
        while at != last:
            last = at
            for up, across in MOVES:
                to = at[0] + stride * up, at[1] + stride * across
                if to not in errors:
                    errors[to] = case.error(
                        case.solve(alpha=fit.alpha * 2 ** to[0], beta=fit.beta * 2 ** to[1], **model)
                    )
                if errors[to] < 0.999 * errors[at]:
                    at = to
    return min(errors.values())


def weights():
    """The error with no weight given, over the least that any weights give."""
    require_data()
    yield Heading("Kind", "Score", "Mean", "Worst")
    means = []
    for kind in kinds.KINDS:
        cases = [kind(seed) for seed in range(kinds.SEEDS.get(kind, 6))]
        fits = [case.solve(tol=1e-4) for case in cases]
        ratios = [case.error(fit) / least_error(case, fit) for case, fit in zip(cases, fits, strict=True)]
        rules = ", ".join(sorted({f"`{fit.selection.rule}`" for fit in fits}))
        means.append(np.mean(ratios))
        yield f"`{kind.__name__}`", rules, f"{means[-1]:.2f}", f"{max(ratios):.2f}"
    yield "The mean", "", f"{np.mean(means):.2f}", ""


def forms_of(T, kernel, shape):
    """One circular blur, in each form that a user may bring."""
    rings = [scipy.sparse.csr_array(scipy.ndimage.convolve1d(np.eye(n), kernel, axis=0, mode="wrap")) for n in shape]
    matrix = scipy.sparse.kron(*rings, "csr")
    product = lambda x: (T @ x.reshape(shape)).ravel()  # noqa: E731
    in_pylops = pylops.FunctionOperator(product, product, matrix.shape[0])
    in_pylops.dims = in_pylops.dimsd = shape
    factors = [ring.toarray() for ring in rings]
    return {
        "plugin": T,
        "matrix": matrix,
        "SciPy": scipy.sparse.linalg.LinearOperator(matrix.shape, product, product, dtype=float),
        "PyLops": in_pylops,
        "SigPy": sigpy.linop.MatMul(shape, factors[0]) * sigpy.linop.RightMatMul(shape, factors[1]),
    }


def blurred(name, noise):
    truth, line = kinds.picture(name), np.exp(-(np.arange(-6, 7) ** 2) / 4.5)
    line /= line.sum()
    T = unmix.operator("convolution", shape=truth.shape, kernel=np.outer(line, line))
    return forms_of(T, line, truth.shape), T @ truth + noise * np.random.default_rng(0).normal(size=truth.shape), truth


def forms():
    """PSNR with no weight given. A flat operator needs the shape beside the penalty or the basis."""
    yield Heading("Picture, penalty", "A plugin", "A sparse matrix", "SciPy", "PyLops", "SigPy")
    for (name, noise), (keyword, spec) in itertools.product(
        (("camera", 0.01), ("coins", 0.04)), (("u_penalty", "tv"), ("basis", "wavelet"))
    ):
        operators, y, truth = blurred(name, noise)
        found = {}
        for form, T in operators.items():
            is_flat = form in ("matrix", "SciPy")
            model = {keyword: f"{spec}:shape=128x128" if is_flat else spec}
            fit = unmix.solve(T, y.ravel() if is_flat else y, tol=1e-4, **model)
            found[form] = -10 * np.log10(np.mean(abs(kinds.both_parts(fit).ravel() - truth.ravel()) ** 2))
        yield f"`{name}`, `{spec}`", *(f"{value:.2f}" for value in found.values())


def weight_cost():
    """The time of the whole call, over that of one solve at the chosen weights. It runs on one thread."""
    yield Heading("Data and penalty", "One weight", "Two")
    operators, y, _ = blurred("camera", 0.01)
    pictures = {kind.__name__.replace("_", " "): kind(0) for kind in (kinds.denoising, kinds.points_of_frequencies)}
    data = {name: (case.T, case.y) for name, case in pictures.items()}
    data |= {f"blur as {form}": (operators[form], y) for form in ("plugin", "PyLops")}
    rows = [
        (f"{name}, {spec}", T, y, {keyword: spec}, ({"v_penalty": "none"}, {}))
        for (name, (T, y)), (keyword, spec) in itertools.product(
            data.items(), (("u_penalty", "tv"), ("basis", "wavelet"))
        )
    ]
    rows.append(("impulses, tv", "identity", kinds.impulses(0).y, {"v_penalty": "tv"}, ({},)))
    for name, T, y, model, variants in rows:
        cells = []
        for more in variants:
            whole, fit = timed(lambda: unmix.solve(T, y, threads=1, **model, **more))  # noqa: B023
            given = (
                {"p": 1, "alpha": fit.alpha, "beta": fit.beta}
                if "u_penalty" not in model
                else {"alpha": fit.alpha, "beta": fit.beta}
            )
            once, _ = timed(lambda: unmix.solve(T, y, threads=1, **model, **more, **given))  # noqa: B023
            cells.append(f"{whole / once:.1f}")
        yield name.capitalize().replace("pylops", "PyLops"), *[""] * (2 - len(cells)), *cells
