"""Which score a problem gets, how good its weights are for a user's plugin, and when a choice is doubted."""

import re
from pathlib import Path

import numpy as np
import pytest
import scipy.fft
import scipy.ndimage
import scipy.sparse.linalg
import unmix

MANUAL = (Path(__file__).parent.parent.parent / "docs/choosing-weights.md").read_text()
TABLE = {int(row): rule for row, rule in re.findall(r"^\| (\d) \|.*\| `(\w+)` \|$", MANUAL, re.MULTILINE)}
N = 48


class Nuclear:
    separable = symmetric = False
    convex = True

    def value(self, x):
        return np.linalg.svd(x.reshape(-1, N), compute_uv=False).sum()

    def threshold(self, x, weight):
        left, values, right = np.linalg.svd(x.reshape(-1, N), full_matrices=False)
        return ((left * np.maximum(values - weight / 2, 0)) @ right).ravel()


class Length:
    separable = False
    convex = True

    def value(self, x):
        return np.linalg.norm(x)

    def threshold(self, x, weight):
        return x * max(0, 1 - weight / 2 / max(np.linalg.norm(x), 1e-300))


def noisy(rng, x, noise=0.03):
    return x + noise * rng.normal(size=x.shape)


def picture(rng):
    field = scipy.ndimage.gaussian_filter(rng.normal(size=(N, N)), 3)
    return 0.2 + 0.3 * np.digitize(field, [-0.05, 0.05]) + field


def spikes(rng, size, count=20):
    u = np.zeros(size)
    u[rng.choice(size, count, replace=False)] = rng.uniform(1, 3, count)
    return u


def blur():
    return unmix.operator("convolution", shape=(N, N), kernel=np.outer(*[np.hanning(7)] * 2) / 9)


def measured(rng, T, x):
    return T, noisy(rng, T @ x)


def gaussian(rng, rows=40, columns=100):
    return measured(rng, rng.normal(size=(rows, columns)), spikes(rng, columns, 3))


def low_rank(rng):
    truth = rng.normal(size=(60, 3)) @ rng.normal(size=(3, N))
    return noisy(rng, truth + (rng.random(truth.shape) < 0.07) * rng.uniform(-10, 10, truth.shape), 0.1), truth


def frequencies(rng, **more):
    samples = np.r_[0, 1 + rng.choice(N * N - 1, 700, replace=False)]
    return measured(rng, unmix.operator("fourier", shape=(N, N), samples=samples, **more), picture(rng))


def window_sums(rng):
    return measured(rng, scipy.ndimage.uniform_filter1d(np.eye(300), 9)[::3], np.repeat(rng.normal(size=10), 30))


TV = {"u_penalty": "tv"}
PROBLEMS = {
    "a support size": (gaussian, {"support_size": 3}, 1, "support size"),
    "spikes": (gaussian, {}, 2, "makes zeros"),
    "spikes beside a bound on v": (gaussian, {"q": np.inf}, 2, "makes zeros"),
    "spikes on a smooth floor": (
        lambda rng: ("identity", noisy(rng, spikes(rng, 200, 5) + np.sin(np.arange(200) / 30))),
        {"v_penalty": "smooth"},
        2,
        "makes zeros",
    ),
    "scattered sinusoids": (
        lambda rng: ("identity", noisy(rng, scipy.fft.idct(spikes(rng, 1000), norm="ortho"))),
        {"basis": "dct"},
        2,
        "makes zeros",
    ),
    "denoising": (lambda rng: ("identity", noisy(rng, picture(rng))), {"basis": "wavelet"}, 4, "together.*orthogonal"),
    "frequencies": (frequencies, TV, 4, "shape.*orthogonal"),
    "frequencies of a real picture": (lambda rng: frequencies(rng, domain="real"), TV, 4, "shape.*orthogonal"),
    "low rank": (lambda rng: ("identity", low_rank(rng)[0]), {"v_penalty": Nuclear()}, 4, "v is on its shape"),
    "a blur": (lambda rng: measured(rng, blur(), picture(rng)), TV, 5, "half as many"),
    "a tall table": (lambda rng: gaussian(rng, 100, 20), {"p": 1.5}, 5, "no zeros.*half as many"),
    "a wide table": (gaussian, {"p": 1.5}, 6, "no zeros.*overlap"),
    "a penalty on all the entries at once": (gaussian, {"u_penalty": Length()}, 6, "couples.*overlap"),
    "sums over windows": (window_sums, TV, 6, "shape.*overlap"),
    "a scan": (
        lambda rng: measured(rng, unmix.operator("radon", shape=(N, N), angles=np.arange(0.0, 180, 15)), picture(rng)),
        TV,
        3,
        "held out together",
    ),
}


@pytest.mark.parametrize(("data", "model", "row", "reason"), PROBLEMS.values(), ids=PROBLEMS)
def test_the_manuals_table_tells_the_score(rng, data, model, row, reason):
    T, y = data(rng)
    fit = unmix.solve(T, y, tol=1e-3, **model)
    assert fit.selection.rule == TABLE[row]
    assert re.search(reason, fit.selection.explanation)
    if "support_size" not in model:
        assert unmix.sweep(T, y, alpha=[fit.alpha], beta=[fit.beta], tol=1e-3, **model).rule == TABLE[row]


def test_gcv_is_its_formula_for_a_ridge(rng):
    T = rng.normal(size=(400, 150))
    y = noisy(rng, T @ rng.normal(size=150), 3)
    for row in unmix.sweep(T, y, u_penalty="lq:q=2", v_penalty="none", alpha=[1, 300, 1e4], select="gcv").rows:
        H = T @ np.linalg.solve(T.T @ T + row.alpha * np.eye(150), T.T)
        assert row.score == pytest.approx(np.mean((y - H @ y) ** 2) / (1 - np.trace(H) / 400) ** 2, rel=0.08)


def test_a_users_nuclear_norm_is_near_its_best(rng):
    y, truth = low_rank(rng)
    model = {"v_penalty": Nuclear(), "tol": 1e-4}
    grid = [(alpha, alpha * ratio) for alpha in (0.1, 0.2, 0.4) for ratio in (5.6, 8, 11)]
    best = min(np.linalg.norm(unmix.solve("identity", y, p=1, alpha=a, beta=b, **model).v - truth) for a, b in grid)
    assert np.linalg.norm(unmix.solve("identity", y, **model).v - truth) < 1.25 * best


@pytest.mark.parametrize(("keyword", "name"), [("u_penalty", "tv"), ("basis", "wavelet")])
def test_a_flat_operator_does_as_well_as_a_plugin(rng, keyword, name):
    truth = picture(rng)
    T, y = measured(rng, blur(), truth)
    flat = scipy.sparse.linalg.LinearOperator((N * N, N * N), *[lambda x: (T @ x.ravel()).ravel()] * 2, dtype=float)
    errors = []
    for form in (T, flat):
        fit = unmix.solve(form, y.ravel(), tol=1e-3, **{keyword: f"{name}:shape={N}x{N}"})
        found = fit.u + fit.v if name == "tv" else fit.u_signal + fit.v_signal
        errors.append(20 * np.log10(np.linalg.norm(found.ravel() - truth.ravel())))
        assert fit.selection.warnings == []
    assert errors[0] == pytest.approx(errors[1], abs=0.2)


@pytest.mark.parametrize("options", [{}, {"select": "cv"}, {"select": "cv", "standardize": True}])
def test_a_ridge_on_the_identity_beside_another_operator(rng, options):
    x, T = np.repeat(rng.normal(size=10), 20), rng.normal(size=(150, 200))
    fit = unmix.solve(T, T @ x + 0.1 * rng.normal(size=150), u_penalty="tv", v_operator="identity", **options)
    assert fit.certificate.verdict == "global_minimum"
    assert np.linalg.norm(fit.u - x) < (0.4 if "standardize" in options else 0.02) * np.linalg.norm(x)


def test_choosing_costs_a_few_solves(rng):
    T, y = measured(rng, blur(), picture(rng))
    for more, most in (({"v_penalty": "none"}, 10), ({}, 25)):
        fit = unmix.solve(T, y, **TV, **more)
        assert fit.products < most * unmix.solve(T, y, alpha=fit.alpha, beta=fit.beta, **TV, **more).products


@pytest.mark.parametrize(
    ("data", "model", "warning"),
    [
        (lambda rng: rng.normal(size=300), {"select": "cv", "p": 1}, "score is flat"),
        (lambda rng: np.repeat(rng.normal(size=10), 30), TV, "lower edge"),
        (lambda rng: rng.normal(size=3000), TV, "upper edge"),
        (lambda rng: noisy(rng, np.sin(np.arange(300) / 20)), {}, "u is empty, yet the residual is far from noise"),
    ],
)
def test_a_doubtful_choice_says_so(rng, data, model, warning):
    assert warning in " ".join(unmix.solve("identity", data(rng), v_penalty="none", **model).selection.warnings)


def test_an_empty_part_beside_noise_is_not_doubted(rng):
    fit = unmix.solve("identity", rng.uniform(-1, 1, 300), v_penalty="none")
    assert (fit.support_size, fit.selection.warnings) == (0, [])
