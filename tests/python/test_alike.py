"""The support where neighbouring columns are nearly equal, in every form of the operator and the penalty."""

import itertools

import numpy as np
import pytest
import scipy.ndimage
import scipy.sparse
import unmix
from scipy.sparse.linalg import aslinearoperator

KERNEL = np.exp(-(np.arange(-10, 11) ** 2) / 8)
KERNEL /= KERNEL.sum()


class Logarithm:
    """A user's penalty, of which unmix knows only the value."""

    def value(self, t):
        return np.log1p(t / 0.01)


def blur(size, mode="wrap"):
    return scipy.ndimage.convolve1d(np.eye(size), KERNEL, axis=0, mode=mode)


def spikes(rng, size):
    """One in each hundred entries."""
    u, places = np.zeros(size), np.arange(50, size, 100)
    u[places + rng.integers(-20, 20, places.size)] = rng.uniform(1, 3, places.size)
    return u


def assert_finds(fit, u, verdicts=("local_minimum",)):
    assert np.flatnonzero(fit.u).tolist() == np.flatnonzero(u).tolist()
    assert fit.status == "converged"
    assert fit.certificate.verdict in verdicts
    assert fit.certificate.fixed_point_residual < 1e-6


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csc_array, aslinearoperator])
@pytest.mark.parametrize("seed", range(3))
def test_a_blur_in_any_form(form, seed):
    rng = np.random.default_rng(seed)
    T, u = blur(500), spikes(rng, 500)
    assert_finds(unmix.solve(form(T), T @ u + 0.01 * rng.normal(size=500)), u)


@pytest.mark.parametrize(
    "model",
    [{"p": 0}, {"q": 4}, {"nonnegative": True}, {"v_penalty": "none"}, {"support_size": 5}, {"u_penalty": Logarithm()}],
    ids=str,
)
def test_any_model(model):
    rng = np.random.default_rng(0)
    T, u = blur(500), spikes(rng, 500)
    fit = unmix.solve(T, T @ u + 0.01 * rng.normal(size=500), **model)
    assert_finds(fit, u, ("local_minimum", "stationary"))


def test_complex_entries():
    rng = np.random.default_rng(0)
    T, u = blur(400), spikes(rng, 400) * np.exp(1j * rng.uniform(0, 6, 400))
    assert_finds(unmix.solve(T, T @ u + 0.01 * (rng.normal(size=400) + 1j * rng.normal(size=400))), u)


def test_groups():
    rng = np.random.default_rng(0)
    T, u = np.kron(np.eye(3), blur(300)), np.kron(rng.uniform(0.5, 1, 3), spikes(rng, 300))
    assert_finds(unmix.solve(T, T @ u + 0.01 * rng.normal(size=900), groups=np.tile(np.arange(300), 3)), u)


def test_the_products_do_not_grow_with_the_spikes():
    products = []
    for size in (4000, 40000):
        rng = np.random.default_rng(0)
        T, u = unmix.operator("convolution", shape=size, kernel=KERNEL), spikes(rng, size)
        fit = unmix.solve(T, T @ u + 0.01 * rng.normal(size=size), alpha=0.02, beta=10)
        assert_finds(fit, u)
        products.append(fit.products)
    assert products[1] < 2 * products[0]


@pytest.mark.parametrize("seed", range(10))
def test_given_weights_reach_the_least_j_of_all_supports(seed):
    rng = np.random.default_rng(seed)
    T, u = blur(40, "constant")[:, 13:27], np.zeros(14)
    u[rng.choice(14, 3, replace=False)] = rng.uniform(1, 3, 3) * rng.choice([-1, 1], 3)
    y, alpha = T @ u + 0.01 * rng.normal(size=40), 0.003
    supports = itertools.chain.from_iterable(itertools.combinations(range(14), size) for size in range(1, 5))
    least = min(np.linalg.lstsq(T[:, support], y)[1][0] + alpha * len(support) for support in supports)
    assert unmix.solve(T, y, p=0, alpha=alpha, v_penalty="none").objective == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("strong", [10, 1e3, 1e7])
def test_weak_spikes_behind_strong_ones(strong):
    rng = np.random.default_rng(0)
    T, u = rng.normal(size=(200, 50)), np.zeros(50)
    u[:5], u[5:21] = strong, 0.5 * rng.choice([-1, 1], 16)
    assert_finds(unmix.solve(T, T @ u + 0.3 * rng.normal(size=200)), u)


@pytest.mark.parametrize("effect", [0, 2])
def test_a_single_column(effect):
    rng = np.random.default_rng(0)
    T = rng.normal(size=(200, 1))
    assert_finds(unmix.solve(T, effect * T[:, 0] + rng.normal(size=200)), [effect])


@pytest.mark.parametrize("boundary", ["circular", "zero", "matrix", "random"])
def test_data_without_noise(boundary):
    rng = np.random.default_rng(0)
    matrices = {"matrix": blur(1000), "random": rng.normal(size=(100, 1000))}
    T = matrices.get(boundary)
    if T is None:
        T = unmix.operator("convolution", shape=1000, kernel=KERNEL, boundary=boundary)
    u = spikes(rng, 1000)
    fit = unmix.solve(T, T @ u)
    assert_finds(fit, u)
    assert fit.u == pytest.approx(u, abs=1e-6)


def test_peaks_without_noise():
    x = np.arange(2000)
    y = 5 * np.sin(x / 2000 * 6) + sum(30 * np.exp(-((x - centre) ** 2) / 32) for centre in range(100, 2000, 200))
    assert unmix.peaks(y).certificate.verdict == "global_minimum"


@pytest.mark.parametrize("boundary", ["circular", "zero", "reflect"])
@pytest.mark.filterwarnings("ignore:left out")
@pytest.mark.parametrize("extra", ["intercept", "covariates", "missing", "weights", "all"])
def test_a_blur_keeps_its_support_and_its_cost(boundary, extra):
    rng, size = np.random.default_rng(0), 5000
    T, u = unmix.operator("convolution", shape=size, kernel=KERNEL, boundary=boundary), spikes(rng, size)
    w, noise = u + 0.01 * rng.normal(size=size), 0.005 * rng.normal(size=size)
    circular = unmix.operator("convolution", shape=size, kernel=KERNEL)
    y, keywords, plain = T @ w + noise, {}, unmix.solve(circular, circular @ w + noise)
    if extra in ("intercept", "all"):
        y, keywords["intercept"] = y + 2, True
    if extra in ("covariates", "all"):
        keywords["covariates"] = np.c_[np.linspace(0, 1, size), rng.normal(size=size)]
        y += keywords["covariates"] @ [1, 0.5]
    if extra in ("missing", "all"):
        y[rng.random(size) < 0.02] = np.nan
    if extra in ("weights", "all"):
        keywords["data_weights"] = rng.uniform(0.7, 1.4, size)
    fit = unmix.solve(T, y, **keywords)
    assert set(np.flatnonzero(u)) <= set(np.flatnonzero(fit.u))
    assert fit.support_size <= plain.support_size + 1  # noise may pass the bar in one and not in the other
    assert fit.certificate.verdict == "local_minimum"
    assert fit.products < 1.5 * plain.products
    # v is the ridge fit of what u leaves, which tests the solves with K.
    force = T.adjoint(np.nan_to_num(keywords.get("data_weights", 1) * fit.residual))
    assert fit.beta * fit.v == pytest.approx(force, abs=1e-5 * abs(force).max())
