"""The scenes of three imaging jobs: several coils, tomography, and a video."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse
import sigpy
import sigpy.mri
import skimage
import unmix
from kinds import picture, real_data


def decibels(x, truth):
    """The peak signal-to-noise ratio."""
    return 20 * np.log10(abs(truth).max()) - 10 * np.log10(np.mean(abs(np.reshape(x, truth.shape) - truth) ** 2))


@dataclass
class CoilScan:
    maps: np.ndarray
    y: np.ndarray  # a row for each coil
    mask: np.ndarray | None = None
    points: np.ndarray | None = None
    truth: np.ndarray | None = None

    def operator(self):
        shape = self.maps.shape[1:]
        if self.points is None:
            F = unmix.operator("fourier", shape=shape, samples=self.mask.astype(float), centered=True)
        else:
            F = unmix.operator("nufft", shape=shape, points=self.points)
        return unmix.each(len(self.maps), F) @ unmix.operator("multiply", values=self.maps, shape=shape)

    def on_grid(self):
        whole = np.zeros(self.maps.shape, complex)
        whole[:, self.mask] = self.y
        return whole


def simulated_scan(name, is_radial, noise, n=128):
    """Eight coils see a picture with a smooth phase, at a sixth of the grid or on n/4 spokes. SigPy makes the data."""
    row, column = np.mgrid[:n, :n] / n - 0.5
    truth = (
        skimage.transform.resize(skimage.data.shepp_logan_phantom(), (n, n)) if name == "phantom" else picture(name, n)
    )
    truth = truth * (np.hypot(row, column) < 0.48) * np.exp(2j * (row + column**2))
    scan = CoilScan(sigpy.mri.birdcage_maps((8, n, n)), None, truth=truth)
    if is_radial:
        scan.points = sigpy.mri.radial((n // 4, 2 * n, 2), (n, n)).reshape(-1, 2)
        exact = sigpy.nufft(scan.maps * truth, scan.points, oversamp=2, width=8)
    else:
        scan.mask = sigpy.mri.poisson((n, n), 6, calib=(n // 8, n // 8), dtype=float) > 0
        exact = sigpy.fft(scan.maps * truth, axes=(1, 2))[:, scan.mask]
    scan.y = exact + noise * np.random.default_rng(0).normal(size=(*exact.shape, 2)) @ [1, 1j] / np.sqrt(2)
    return scan


def brain():
    """The samples to fit, and a tenth to hold out. Those lie outside the centre, from which ESPIRiT finds the maps."""
    whole = real_data("brain_kspace")["kspace"].astype(complex)
    whole /= abs(sigpy.ifft(whole, axes=(1, 2))).max()
    maps = sigpy.mri.app.EspiritCalib(whole, calib_width=20, show_pbar=False).run()
    is_held = np.random.default_rng(0).random(whole.shape[1:]) < 0.1
    is_held[105:125, 80:100] = False
    return [
        CoilScan(maps, whole[:, mask], mask) for mask in (whole.any(axis=0) & ~is_held, whole.any(axis=0) & is_held)
    ]


@dataclass
class Tomogram:
    sinogram: np.ndarray
    degrees: np.ndarray
    center: float

    @property
    def side(self):
        return self.sinogram.shape[1]

    def operator(self):
        return unmix.operator("radon", shape=(self.side, self.side), angles=self.degrees, center=self.center)

    @cached_property
    def matrix(self):
        """The same model of the beams, made here for the peer."""
        y, x = (np.mgrid[: self.side, : self.side] - self.side // 2).reshape(2, -1)
        views = []
        for angle in np.radians(self.degrees):
            place, reach = (
                self.center + x * np.cos(angle) - y * np.sin(angle),
                max(abs(np.cos(angle)), abs(np.sin(angle))),
            )
            bins, pixels = np.floor(place).astype(int) + np.c_[0, 1].T, np.tile(np.arange(x.size), (2, 1))
            values = (1 - abs(bins - place) / reach) / reach
            seen = (bins >= 0) & (bins < self.side) & (values > 0)
            views.append(scipy.sparse.csr_array((values[seen], (bins[seen], pixels[seen])), (self.side, x.size)))
        return scipy.sparse.vstack(views, "csr")

    def views(self, which):
        return Tomogram(self.sinogram[which], self.degrees[which], self.center)

    def back_projection(self):
        """scikit-image's, filtered, once the axis is moved to the middle bin."""
        turn = np.exp(2j * np.pi * np.fft.rfftfreq(self.side) * (self.center - self.side // 2))
        return skimage.transform.iradon(np.fft.irfft(np.fft.rfft(self.sinogram) * turn).T, self.degrees)

    def inside(self):
        """The pixels that every view sees."""
        return np.hypot(*(np.mgrid[: self.side, : self.side] - self.side // 2)) < self.center - 1


def tooth(binning=4):
    scan = real_data("tooth")
    dark, white = scan["dark"].mean(0), scan["white"].mean(0)
    sinogram = -np.log((scan["counts"] - dark) / (white - dark)).reshape(181, -1, binning).mean(2).astype(float)
    return Tomogram(sinogram, scan["degrees"], (295.6 + 0.5) / binning - 0.5)


def with_bad_bins(scan, count=25):
    """Entries of the sinogram that are off by a half to the whole of its greatest."""
    rng, sinogram = np.random.default_rng(0), scan.sinogram.copy()
    errors = rng.choice([-1, 1], count) * rng.uniform(0.5, 1, count) * sinogram.max()
    sinogram.flat[rng.choice(sinogram.size, count, replace=False)] += errors
    return Tomogram(sinogram, scan.degrees, scan.center)
