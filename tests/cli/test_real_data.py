import csv
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

MINIMA = list(csv.DictReader((Path(__file__).parent.parent / "cases/real.csv").read_text().splitlines()))


@pytest.mark.parametrize("row", MINIMA, ids=lambda row: row["name"])
def test_regression_minima(unmix, data, row):
    files = [data / f"regression/{row['name']}_{part}.npy" for part in "Ty"]
    fit = unmix.solve(*files, "-p", 1, "--alpha", row["alpha"], "--beta", row["beta"])
    assert fit["objective"] == pytest.approx(float(row["minimum"]), rel=1e-6)
    assert fit["support_size"] == int(row["support_size"])


def test_riboflavin_from_two_workbooks_in_different_orders(unmix, data):
    (row,) = (row for row in MINIMA if row["name"] == "riboflavin")
    ids = pd.Index([f"batch {k}" for k in range(71)], name="sample")
    T, y = (pd.DataFrame(np.load(data / f"regression/riboflavin_{part}.npy"), ids) for part in "Ty")
    T.add_prefix("gene_").to_excel("T.xlsx")
    y.set_axis(["production"], axis=1).sample(frac=1, random_state=1).to_excel("y.xlsx")
    fit = unmix.solve("T.xlsx", "y.xlsx", "-p", 1, "--alpha", row["alpha"], "--beta", row["beta"])
    assert fit["objective"] == pytest.approx(float(row["minimum"]), rel=1e-6)


def test_nmr_spectrum_from_a_quarter_of_its_samples(unmix, data, rng):
    decay = np.load(data / "signals/nmr_coffee_fid.npy")
    spectrum = np.fft.fft(decay, norm="ortho")
    kept = np.sort(rng.choice(decay.size, decay.size // 4, replace=False))
    T = f"fourier:shape={decay.size},samples={unmix.file(kept)},inverse=true"
    silencing = 2 * abs(unmix.apply(T, decay[kept], "--adjoint")).max()
    fit = unmix.solve(T, decay[kept], "-p", 1, "--alpha", 0.001 * silencing, "--beta", 1)
    assert np.linalg.norm(fit["u"] + fit["v"] - spectrum) < 0.25 * np.linalg.norm(spectrum)


def test_hubble_deblurring_converges(unmix, data):
    image = np.load(data / "signals/hubble_xdf.npy")
    line = np.exp(-(np.arange(-6, 7) ** 2) / (2 * 1.5**2))
    T = f"convolution:shape=512x512,kernel={unmix.file(np.outer(line, line) / line.sum() ** 2)}"
    y = unmix.apply(T, image)
    silencing = 2 * 0.01 * abs(unmix.solve(T, y, "-p", 1, "--alpha", 1e9, "--beta", 0.01)["v"]).max()
    fit = unmix.solve(T, y, "-p", 1, "--alpha", 0.7 * silencing, "--beta", 0.01)
    assert fit["certificate"]["verdict"] == "global_minimum"
    assert fit["u"].shape == image.shape
    assert fit["support_size"] > 0
