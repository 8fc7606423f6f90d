"""Simulated spectra and star fields with known answers, and their scores."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, optimize, special

SPECTRA = ("smooth", "wavy", "crowded", "mixed_widths", "tailed")
FIELDS = ("smooth", "nebula", "crowded")


@dataclass
class Scene:
    """Peaks over a floor, with white noise of standard deviation 1."""

    data: np.ndarray
    floor: np.ndarray
    positions: np.ndarray  # one row for each peak, in samples, off the grid
    fwhm: float  # the nominal full width at half maximum


def spectrum(kind: str, seed: int, size: int = 2000) -> Scene:
    rng = np.random.RandomState(seed)
    x, sigma = np.arange(size), 4.0
    count = size // (20 if kind == "crowded" else 66)
    centres = rng.uniform(20, size - 20, count)
    heights = np.exp(rng.uniform(np.log(4), np.log(100), count))
    widths = sigma * (rng.uniform(0.75, 1.35, count) if kind == "mixed_widths" else np.ones(count))
    signal = np.zeros(size)
    for centre, height, width in zip(centres, heights, widths, strict=True):
        z = (x - centre) / width
        if kind == "tailed":  # a fifth of the height is Lorentzian
            signal += height * (0.8 * np.exp(-z * z / 2) + 0.2 / (1 + z * z / (2 * np.log(2))))
        else:
            signal += height * np.exp(-z * z / 2)
    t = x / size
    floor = 200 * np.exp(-3 * t) + 80 * np.exp(-(((t - rng.uniform(0.4, 0.7)) / 0.15) ** 2)) + 20
    if kind == "wavy":
        floor += 25 * np.sin(2 * np.pi * x / rng.uniform(250, 350) + rng.uniform(0, 6))
    return Scene(signal + floor + rng.randn(size), floor, centres[:, None], 2.355 * sigma)


def star_field(kind: str, seed: int, size: int = 256) -> Scene:
    rng = np.random.RandomState(seed)
    sigma, edges = 1.5, np.arange(size + 1) - 0.5
    count = size * size // (70 if kind == "crowded" else 450)
    positions = rng.uniform(4, size - 5, (count, 2))
    heights = np.minimum(3 * rng.uniform(0, 1, count) ** -1.25, 2000)
    down, across = (np.diff(special.ndtr((edges - positions[:, [axis]]) / sigma)) for axis in (0, 1))
    signal = (down * (2 * np.pi * sigma**2 * heights)[:, None]).T @ across
    row, column = np.mgrid[:size, :size] / size
    floor = 100 + 30 * row - 60 * ((row - 0.5) ** 2 + (column - 0.4) ** 2)
    if kind == "nebula":
        cloud = ndimage.gaussian_filter(rng.randn(size, size), 10)
        floor += 12 * np.exp(0.8 * cloud / cloud.std())
    return Scene(signal + floor + rng.randn(size, size), floor, positions, 2.355 * sigma)


def floor_error(scene: Scene, floor: np.ndarray) -> float:
    """Root mean square, in units of the noise."""
    return float(np.sqrt(np.mean((floor.reshape(scene.floor.shape) - scene.floor) ** 2)))


def f1(scene: Scene, found: np.ndarray) -> float:
    """Peaks are matched one to one, within half the nominal width."""
    found = np.reshape(found, (-1, scene.positions.shape[1]))
    near = np.linalg.norm(scene.positions[:, None] - found[None], axis=2) <= scene.fwhm / 2
    matched = near[optimize.linear_sum_assignment(near, maximize=True)].sum()
    return float(2 * matched / (len(scene.positions) + len(found)))
