"""unmix.peaks on real instruments' files, with known peaks put into them."""

import os
import subprocess
import tempfile
import time
from functools import cache
from pathlib import Path

import lmfit
import numpy as np
import unmix
from limits import BUILD
from problems import require_data
from report import Heading, duration
from scenes import star_field
from scipy import special

DATA = Path(os.environ.get("UNMIX_TEST_DATA", ""))
# The source, its options, whether its peaks point up, and the width of its narrow lines in samples.
SPECTRA = {
    "gamma": ("instruments/gamma_kelp.spe", [], 1, 4),
    "hplc": ("instruments/hplc_export.txt", [], 1, 40),
    "ethanol": ("instruments/infrared_ethanol.jdx", [], -1, 12),
    "graphene": ("instruments/raman_graphene.txt", [], 1, 30),
    "polystyrene": ("instruments/raman_polystyrene.txt", [], 1, 9),
    "export": ("instruments/raman_polystyrene_export.txt:Dark Subtracted #1", ["--x", "Raman Shift"], 1, 5),
    "hdpe": ("signals/raman_hdpe.csv", [], 1, 5),
    "nitrocellulose": ("signals/ftir_nitrocellulose.jdx", [], -1, 40),
}
NAMES = {
    "gamma": "Gamma rays from kelp",
    "hplc": "A chromatogram",
    "ethanol": "Infrared, ethanol",
    "graphene": "Raman, graphene",
    "polystyrene": "Raman, polystyrene",
    "export": "The same on another instrument",
    "hdpe": "Raman, polyethylene",
    "nitrocellulose": "Infrared, nitrocellulose",
}
IMAGES = ("instruments/microscopy_spots.tif", "signals/field.fits", "signals/hubble_xdf.npy")
# Of z in widths. Only the first two are of the built-in family.
PROFILES = {
    "gauss": lambda z: np.exp(-4 * np.log(2) * z**2),
    "lorentz": lambda z: 1 / (1 + 4 * z**2),
    "voigt": lambda z: special.voigt_profile(z, 0.26, 0.31),
    "tailed": lambda z: np.exp(special.log_ndtr(z / 0.3 - 0.6) - z / 0.5),
    "sech2": lambda z: 1 / np.cosh(np.clip(1.763 * z, -99, 99)) ** 2,
}
WINDOW = 4  # widths to each side, for lmfit and for telling whether a peak is isolated


@cache
def spectrum(name):
    """Its axis and its values, with the peaks pointing up."""
    source, options, sign, _ = SPECTRA[name]
    with tempfile.TemporaryDirectory() as folder:
        command = [BUILD / "bin/unmix", "peaks", DATA / source, *options, "--out", f"{folder}/r.npz"]
        subprocess.run(command, capture_output=True, check=False)
        saved = dict(np.load(f"{folder}/r.npz"))
    y = sign * (saved["floor"] + saved["fit"] + saved["residual"]).ravel()
    return saved.get("x", np.arange(y.size, dtype=float)), y


@cache
def top_and_area(profile):
    z = np.linspace(-3000, 3000, 3_000_001)
    values = PROFILES[profile](z)
    return z[values.argmax()], values.max(), values.sum() * (z[1] - z[0])


def line(x, area, top, width, profile):
    mode, _, whole = top_and_area(profile)
    return area / width / whole * PROFILES[profile]((x - top) / width + mode)


def known_peaks(name, rng, count=4):
    """Heights are 10 to 300 times the noise nearby. No real peak within a width of one is half as tall."""
    x, y = spectrum(name)
    chosen = []
    while len(chosen) < count:
        samples = SPECTRA[name][3] * rng.uniform(0.8, 1.6)
        reach = int(WINDOW * samples)
        at = rng.integers(reach, x.size - reach)
        near = y[at - reach : at + reach + 1]
        ramp = np.linspace(-1, 1, near.size)
        bumps = near - np.polyval(np.polyfit(ramp, near, 1), ramp)
        height = max(np.diff(near, 2).std() / 6**0.5, 1e-4 * np.ptp(y)) * 10 ** rng.uniform(1, 2.5)
        if np.ptp(bumps[abs(ramp) < 1 / WINDOW]) > height / 2 or any(
            abs(at - each["at"]) < 2 * reach for each in chosen
        ):
            continue
        profile, width = rng.choice(list(PROFILES)), samples * abs(x[at + reach] - x[at - reach]) / (2 * reach)
        _, tallest, whole = top_and_area(profile)
        shape = {
            "area": height * width * whole / tallest,
            "top": x[at] + rng.random() * width / samples,
            "width": width,
        }
        chosen.append({"at": at, "profile": profile, "shape": shape, "is_isolated": np.ptp(bumps) < height / 3})
    return chosen


def lmfit_area(x, y, peak):
    """Over a straight floor, told the profile, and started from the truth."""
    shape = peak["shape"]
    near = abs(x - shape["top"]) < WINDOW * shape["width"]

    def model(x, area, top, width, level, slope):
        return line(x, area, top, width, peak["profile"]) + level + slope * (x - shape["top"])

    return lmfit.Model(model).fit(y[near], x=x[near], **shape, level=y[near].min(), slope=0).params["area"].value


def pseudo_voigt_area(x, y, peak):
    """The same with lmfit's own pseudo-Voigt, for a user who does not know the profile."""
    area, top, width = peak["shape"].values()
    near = abs(x - top) < WINDOW * width
    model = lmfit.models.PseudoVoigtModel() + lmfit.models.LinearModel()
    start = model.make_params(amplitude=area, center=0, sigma=width / 2, fraction=0.5, slope=0, intercept=y[near].min())
    return model.fit(y[near], start, x=x[near] - top).params["amplitude"].value


def trials(name, seeds):
    """For each known peak, the true and the stated error of its area and of its top, and those of lmfit's areas."""
    x, y = spectrum(name)
    for seed in seeds:
        peaks = known_peaks(name, np.random.default_rng(seed))
        data = y + sum(line(x, **peak["shape"], profile=peak["profile"]) for peak in peaks)
        found = unmix.peaks(data, x=x, threads=1)
        for peak in peaks:
            area, top, width = peak["shape"].values()
            near = abs(found.x_positions - top) < width / 2
            peers = [
                abs(fit(x, data, peak) / area - 1) if peak["is_isolated"] else np.nan
                for fit in (lmfit_area, pseudo_voigt_area)
            ]
            if not near.any():
                yield [1, 0, 1, 0, *peers]
                continue
            k = np.where(near, found.heights, -np.inf).argmax()
            of_area = abs(found.areas[k] - area) / area, found.area_errors[k] / area
            yield [*of_area, abs(found.x_positions[k] - top) / width, found.x_errors[k] / width, *peers]


def cells(values):
    return (
        "{:.0%}, {:.0%}".format(*values[:2]),
        "{:.1f}, {:.1f}".format(*values[2:4]),
        *(f"{values[k]:.1%}" for k in (4, 6, 5)),
    )


def real_peaks():
    require_data()
    yield Heading(
        "Spectrum",
        "Within two errors",
        "Median stated error over median true one",
        "Error of an isolated area",
        "lmfit, pseudo-Voigt",
        "lmfit, told the profile",
    )
    rows = []
    for name in SPECTRA:
        area, area_error, top, top_error, *peers = np.transpose(list(trials(name, range(100, 115))))
        covered = [np.mean(area <= 2 * area_error), np.mean(top <= 2 * top_error)]
        ratios = [np.median(area_error) / np.median(area), np.median(top_error) / np.median(top)]
        rows.append([*covered, *ratios, np.median(area[np.isfinite(peers[0])]), *np.nanmedian(peers, axis=1)])
        yield NAMES[name], *cells(rows[-1])
    yield "Mean", *cells(np.mean(rows, axis=0))


def trimming():
    """Rows within ten widths of an end are not distant from the samples that go."""
    require_data()
    counts = np.zeros(3)
    for name in SPECTRA:
        x, y = spectrum(name)
        whole = unmix.peaks(y, x=x)
        inside = np.minimum(abs(whole.x_positions - x[0]), abs(whole.x_positions - x[-1])) > 10 * whole.widths
        for count in (1, 2, 5):
            part = unmix.peaks(y[count:-count], x=x[count:-count])
            k = abs(whole.x_positions[:, None] - part.x_positions).argmin(axis=1)
            is_kept = abs(whole.x_positions - part.x_positions[k]) < whole.widths / 2
            change = abs(whole.areas - np.where(is_kept, part.areas[k], 0))
            has_moved = inside & (change > np.maximum(0.01 * whole.areas, 2 * whole.area_errors))
            counts += inside.sum(), (has_moved & is_kept).sum(), (has_moved & ~is_kept).sum()
    rows, moved, lost = counts
    yield (
        f"Of their {rows / 3:.0f} rows, on the mean, {moved / rows:.0%} move by more than 1% and by more than two"
        f" errors, and {lost / rows:.0%} are no longer within half a width of their place."
    )


def real_peak_speed():
    require_data()
    yield Heading("Data", "Time")
    sources = [[source, *options, *["--negative"] * (sign < 0)] for source, options, sign, _ in SPECTRA.values()]
    for source, *options in [*sources, *([image] for image in IMAGES)]:
        start = time.perf_counter()
        subprocess.run([BUILD / "bin/unmix", "peaks", DATA / source, *options], capture_output=True, check=False)
        yield f"`{Path(source.split(':')[0]).name}`", duration(time.perf_counter() - start)
    for side in (256, 512):
        image, start = star_field("crowded", 0, side).data, time.perf_counter()
        unmix.peaks(image)
        yield f"A simulated crowded field of {side}×{side}", duration(time.perf_counter() - start)
