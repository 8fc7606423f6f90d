"""Problems of many kinds with a known truth, each posed as a user would pose it, with no weight given."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.fft
import scipy.ndimage
import scipy.optimize
import scipy.sparse
import scipy.special
import skimage
import unmix

SIDE = 128


@dataclass
class Case:
    T: object
    y: np.ndarray
    model: dict
    truth: np.ndarray
    estimate: Callable  # takes a fit to what the truth is compared with

    def solve(self, **more):
        return unmix.solve(self.T, self.y, **{**self.model, **more})

    def error(self, fit):
        return np.linalg.norm(np.ravel(self.estimate(fit)) - self.truth.ravel()) / np.linalg.norm(self.truth)


def both_parts(fit):
    return fit.u + fit.v if fit.u_signal is None else fit.u_signal + fit.v_signal


def part_u(fit):
    return fit.u


def part_v(fit):
    return fit.v


class Nuclear:
    separable = symmetric = False
    convex = True

    def __init__(self, columns):
        self.columns = columns

    def value(self, x):
        return np.linalg.svd(x.reshape(-1, self.columns), compute_uv=False).sum()

    def threshold(self, x, weight):
        left, values, right = np.linalg.svd(x.reshape(-1, self.columns), full_matrices=False)
        return ((left * np.maximum(values - weight / 2, 0)) @ right).ravel()


class SortedL1:
    """SLOPE (Bogdan and others, 2015), with the weights of Benjamini and Hochberg."""

    separable = False
    convex = True

    def __init__(self, size):
        self.weights = scipy.special.ndtri(1 - 0.1 * np.arange(1, size + 1) / size)

    def value(self, x):
        return self.weights @ np.sort(abs(x))[::-1]

    def threshold(self, x, weight):
        order, t = np.argsort(-abs(x)), np.empty_like(x)
        t[order] = scipy.optimize.isotonic_regression(abs(x)[order] - weight / 2 * self.weights, increasing=False).x
        return np.sign(x) * np.maximum(t, 0)


def picture(name, n=SIDE):
    x = getattr(skimage.data, name)()
    x = skimage.color.rgb2gray(x) if x.ndim == 3 else skimage.util.img_as_float(x)
    return skimage.transform.resize(x[: min(x.shape), : min(x.shape)], (n, n), anti_aliasing=True)


def pictures_with_noise(seed):
    """Each seed has its own picture, noise and penalty."""
    name = ("camera", "astronaut", "coins", "chelsea", "clock", "text", "moon")[seed % 7]
    model = {"basis": "wavelet"} if seed % 2 else {"u_penalty": "tv"}
    return np.random.default_rng(seed), picture(name), (0.02, 0.05, 0.1)[seed % 3], model


def denoising(seed):
    rng, truth, noise, model = pictures_with_noise(seed)
    return Case("identity", truth + noise * rng.normal(size=truth.shape), model, truth, both_parts)


def blur(seed):
    rng, truth, noise, model = pictures_with_noise(seed)
    line = np.exp(-(np.arange(-6, 7) ** 2) / 4.5)
    T = unmix.operator("convolution", shape=truth.shape, kernel=np.outer(line, line) / line.sum() ** 2)
    return Case(T, T @ truth + noise / 2 * rng.normal(size=truth.shape), model, truth, both_parts)


def frequencies(seed, distance):
    """Three tenths of them, which lie denser where the distance from zero is small."""
    rng, truth, noise, model = pictures_with_noise(seed)
    draws = rng.exponential(size=distance.shape) * (1 + (distance / 0.05) ** 2) * (distance > 0)
    samples = np.broadcast_to(draws <= np.quantile(draws, 0.3), truth.shape).astype(float)
    T = unmix.operator("fourier", shape=truth.shape, samples=samples)
    return Case(T, T @ truth + noise / 3 * rng.normal(size=(T.shape[0], 2)) @ [1, 1j], model, truth, both_parts)


def points_of_frequencies(seed):
    return frequencies(seed, np.hypot(*np.meshgrid(*[np.fft.fftfreq(SIDE)] * 2)))


def lines_of_frequencies(seed):
    return frequencies(seed, abs(np.fft.fftfreq(SIDE))[:, None])


def inpainting(seed):
    rng, truth, noise, model = pictures_with_noise(seed)
    y = np.where(rng.random(truth.shape) < 0.5, np.nan, truth + noise * rng.normal(size=truth.shape))
    return Case("identity", y, model, truth, both_parts)


def real_data(name):
    return np.load(Path(os.environ["UNMIX_TEST_DATA"], "imaging", f"{name}.npz"))


def projections(side, degrees, centre):
    """Parallel beams. Each pixel is shared between the two nearest bins."""
    row, column = (np.mgrid[:side, :side] - (side - 1) / 2).reshape(2, -1)
    views = []
    for angle in np.radians(degrees):
        below, share = np.divmod(column * np.cos(angle) - row * np.sin(angle) + centre, 1)
        bins, pixels, values = np.r_[below, below + 1], np.tile(np.arange(side**2), 2), np.r_[1 - share, share]
        seen = (bins >= 0) & (bins < side)
        views.append(scipy.sparse.csr_array((values[seen], (bins[seen].astype(int), pixels[seen])), (side, side**2)))
    return scipy.sparse.vstack(views, "csr")


def tooth(seed, binning=4):
    """The scan from 20, 30 or 15 views. The truth is the filtered back-projection of all 181."""
    scan = real_data("tooth")
    dark, white = scan["dark"].mean(0), scan["white"].mean(0)
    sinogram = -np.log((scan["counts"] - dark) / (white - dark)).reshape(181, -1, binning).mean(2).astype(float)
    side, centre = sinogram.shape[1], (295.6 + 0.5) / binning - 0.5
    lags = np.arange(1 - side, side)
    ramp = np.where(lags == 0, 0.25, -(lags % 2) / np.maximum(np.pi * abs(lags), 1) ** 2)
    filtered = scipy.ndimage.convolve1d(sinogram, ramp, mode="constant")
    truth = np.pi / 181 * projections(side, scan["degrees"], centre).T @ filtered.ravel()
    inside = np.hypot(*(np.mgrid[:side, :side] - (side - 1) / 2)).ravel() < centre - 1
    views = np.linspace(0, 181, (20, 30, 15)[seed % 3], endpoint=False).astype(int)
    T, model = projections(side, scan["degrees"][views], centre), {"u_penalty": f"tv:shape={side}x{side}"}
    return Case(T, sinogram[views].ravel(), model, truth[inside], lambda fit: both_parts(fit)[inside])


def impulses(seed):
    rng, truth, noise, _ = pictures_with_noise(seed)
    y = truth + noise / 2 * rng.normal(size=truth.shape)
    y = np.where(rng.random(y.shape) < (0.05, 0.15)[seed % 2], rng.integers(0, 2, y.shape), y)
    return Case("identity", y, {"v_penalty": "tv"}, truth, part_v)


def low_rank_and_outliers(seed):
    rng = np.random.default_rng(seed)
    rows, columns, rank, share, noise = ((100, 80, 4, 0.05, 0.1), (150, 40, 3, 0.1, 0.3), (60, 60, 6, 0.1, 0.02))[
        seed % 3
    ]
    truth = rng.normal(size=(rows, rank)) @ rng.normal(size=(rank, columns))
    y = truth + (rng.random(truth.shape) < share) * rng.uniform(-10, 10, truth.shape)
    return Case("identity", y + noise * rng.normal(size=y.shape), {"v_penalty": Nuclear(columns)}, truth, part_v)


def video(seed):
    """A quarter of the pixels. The truth is the median frame, and v should be the background."""
    frames = real_data("escalator")["frames"][seed % 2 :: 2, seed // 2 % 2 :: 2] / 255
    truth = np.broadcast_to(np.median(frames, axis=2, keepdims=True), frames.shape)
    return Case("identity", frames, {"v_penalty": Nuclear(frames.shape[2])}, truth, part_v)


def spikes(rng, size, count, least=1, most=3):
    u = np.zeros(size)
    u[rng.choice(size, count, replace=False)] = rng.uniform(least, most, count) * rng.choice([-1, 1], count)
    return u


def sorted_l1(seed):
    rng = np.random.default_rng(seed)
    T, u = rng.normal(size=(200, 500)) / np.sqrt(200), spikes(rng, 500, (10, 20, 30)[seed % 3])
    return Case(T, T @ u + 0.1 * rng.normal(size=200), {"u_penalty": SortedL1(500)}, u, part_u)


def spikes_and_sinusoids(seed, p=0.5):
    rng = np.random.default_rng(seed)
    u, waves = spikes(rng, 1024, 20), spikes(rng, 1024, 12, 3, 9)
    y = u + scipy.fft.idct(waves, norm="ortho") + 0.1 * rng.normal(size=1024)
    model = {"v_operator": "dct", "v_penalty": f"lp:p={p}", "p": p}
    return Case("identity", y, model, np.r_[u, waves], lambda fit: np.r_[fit.u, fit.v])


def spikes_and_sinusoids_with_l1(seed):
    return spikes_and_sinusoids(seed, p=1)


def regression_with_outliers(seed):
    rng = np.random.default_rng(seed)
    features, truth = rng.normal(size=(300, 30)), rng.normal(size=30)
    y = features @ truth + spikes(rng, 300, 25, 4, 20) + 0.5 * rng.normal(size=300)
    return Case("identity", y, {"v_operator": features}, truth, part_v)


def smooth_floor(seed):
    rng = np.random.default_rng(seed)
    floor = scipy.ndimage.gaussian_filter(rng.normal(size=1000), 40)
    u, floor = spikes(rng, 1000, 20), floor / floor.std()
    y = u + floor + 0.1 * rng.normal(size=1000)
    return Case("identity", y, {"v_penalty": "smooth"}, np.r_[u, floor], lambda fit: np.r_[fit.u, fit.v])


KINDS = (
    denoising,
    blur,
    points_of_frequencies,
    lines_of_frequencies,
    inpainting,
    tooth,
    impulses,
    low_rank_and_outliers,
    video,
    sorted_l1,
    spikes_and_sinusoids,
    spikes_and_sinusoids_with_l1,
    regression_with_outliers,
    smooth_floor,
)
SEEDS = {tooth: 2, video: 1}  # six for any other
