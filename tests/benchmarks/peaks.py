"""unmix.peaks, given nothing but the data, beside peers that are tuned on the truth of each scene."""

import itertools
import tempfile
import timeit

import numpy as np
import photutils.detection
import pybaselines
import scipy.ndimage
import scipy.signal
import sep
import unmix
from limits import run
from report import Heading, duration
from scenes import FIELDS, SPECTRA, Scene, f1, floor_error, spectrum, star_field

SEEDS = range(10)


def arpls(data, lam):
    return pybaselines.Baseline().arpls(data, lam=lam)[0]


def spectrum_peer(scene):
    floor = min((arpls(scene.data, lam) for lam in np.logspace(3, 10, 15)), key=lambda f: floor_error(scene, f))
    left = scipy.ndimage.gaussian_filter1d(scene.data - floor, scene.fwhm / 2.355)
    levels = np.geomspace(0.03, 10, 25)
    found = (
        scipy.signal.find_peaks(left, height=h, prominence=p)[0] for h, p in itertools.product(levels, [0, *levels])
    )
    return floor_error(scene, floor), max(f1(scene, places) for places in found)


def field_peer(scene):
    settings = itertools.product((8, 16, 32, 64, 128), (1, 3, 5))
    floors = (sep.Background(scene.data, bw=b, bh=b, fw=f, fh=f).back() for b, f in settings)
    floor = min(floors, key=lambda f: floor_error(scene, f))
    sep.set_extract_pixstack(scene.data.size * 10)
    sep.set_sub_object_limit(scene.data.size)
    scores = []
    for threshold in np.geomspace(0.4, 12, 14):
        for blending in ({}, {"deblend_cont": 1e-5, "clean": False, "minarea": 3}):
            objects = sep.extract(scene.data - floor, max(threshold, 0.7), **blending)
            scores.append(f1(scene, np.c_[objects["y"], objects["x"]]))
        finder = photutils.detection.DAOStarFinder(threshold, scene.fwhm, min_separation=scene.fwhm / 2)
        if stars := finder(scene.data - floor):
            scores.append(f1(scene, np.c_[stars["y_centroid"], stars["x_centroid"]]))
    return floor_error(scene, floor), max(scores)


def floors():
    yield Heading("Scene", "Floor error", "The peer's", "F1", "The peer's")
    for make, kinds, peer in ((spectrum, SPECTRA, spectrum_peer), (star_field, FIELDS, field_peer)):
        for kind in kinds:
            scores = []
            for scene in (make(kind, seed) for seed in SEEDS):
                found = unmix.peaks(scene.data)
                scores.append([floor_error(scene, found.floor), f1(scene, found.positions), *peer(scene)])
            error, score, peer_error, peer_score = np.mean(scores, axis=0)
            name = "Spectrum" if make is spectrum else "Stars"
            yield f"{name}, {kind}", *(f"{value:.2f}" for value in (error, peer_error, score, peer_score))


def false_peaks():
    yield Heading("Floor", "Width", "False peaks")
    for kind, width in itertools.product(("smooth", "wavy"), (None, 9.42)):
        noisy = (spectrum(kind, seed).floor + np.random.default_rng(seed).normal(size=2000) for seed in range(100))
        count = np.mean([len(unmix.peaks(data, width=width).heights) for data in noisy])
        yield kind.capitalize(), width or "Not given", f"{count:.2f}"


def peak_speed():
    """A search by hand tries one weight after another, so the ten fits span the range that the peer is tuned over."""
    yield Heading("Spectrum", "unmix", "Ten arPLS fits over its range of weights", "Ten at its default weight")
    for kind in SPECTRA:
        taken = []
        for scene in (spectrum(kind, seed) for seed in SEEDS):
            jobs = (
                lambda scene=scene: unmix.peaks(scene.data, width=scene.fwhm),
                lambda scene=scene: [arpls(scene.data, lam) for lam in np.logspace(3, 10, 10)],
                lambda scene=scene: [arpls(scene.data, 1e5) for _ in range(10)],
            )
            taken.append([min(timeit.repeat(job, number=1, repeat=3)) for job in jobs])
        yield kind.capitalize(), *map(duration, np.mean(taken, axis=0))


def peak_growth():
    """A long spectrum is shorter ones end to end, every other one reversed so that their floors meet."""
    yield Heading("Points", "Time", "Peak memory", "Floor error")
    parts = [spectrum("smooth", seed, 10**4) for seed in range(100)]
    long = [
        np.concatenate([getattr(part, name)[:: (-1) ** k] for k, part in enumerate(parts)])
        for name in ("data", "floor")
    ]
    scenes = [Scene(long[0][:size], long[1][:size], None, None) for size in (10**4, 10**5, 10**6)]
    scenes += [star_field("smooth", 0, size) for size in (512, 1024, 2048)]
    with tempfile.TemporaryDirectory() as folder:
        for scene in scenes:
            np.save(f"{folder}/data.npy", scene.data)
            _, seconds, (peak_bytes,) = run(folder, "peaks", "data.npy", "--out", "found.npz")
            error = floor_error(scene, np.load(f"{folder}/found.npz")["floor"])
            yield "×".join(map(str, scene.data.shape)), duration(seconds), f"{peak_bytes / 1e6:.0f} MB", f"{error:.2f}"
