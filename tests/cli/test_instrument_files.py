"""`unmix peaks` on spectra as instruments save them: among other lines, and beside columns that are no spectra."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from astropy.io import fits

X = np.arange(200, 400, 0.5)
TOPS = [240, 310.2, 370]


@pytest.fixture
def y():
    mean = 500 + X + sum(3000 * 0.5 ** (((X - top) / 2) ** 2) for top in TOPS)
    return np.random.default_rng(1).poisson(mean).astype(float)


def rows(*columns, separator=",", end="\n"):
    return "".join(separator.join(f"{value:.8g}" for value in row) + end for row in zip(*columns, strict=True))


def peaks(unmix, text, *options, column=""):
    """The tall peaks' places, and the remarks."""
    Path("a.txt").write_text(text)
    said = unmix("peaks", "a.txt" + column, *options, "--out", "p.csv").stderr
    table = pd.read_csv("p.csv")
    return table["x"][table["height"] > 1000].tolist(), said


AROUND = {
    "keys and numbers": ("Laser\t785\nGrating\t1200\nPoints\t400\nData\n", "\t", "", "lines 5 to 404"),
    "a header and a footer": ("Sample 7\nnm;counts\n", ";", "\nOperator;none\nScans;3\n", "lines 3 to 402"),
    "a short table before": ("1 2\n3 4\n[Spectrum]\n", " ", "[End]\n", "lines 4 to 403"),
}


@pytest.mark.parametrize(("before", "separator", "after", "lines"), AROUND.values(), ids=AROUND)
def test_the_long_block_is_read_and_its_lines_are_named(unmix, y, before, separator, after, lines):
    found, said = peaks(unmix, before + rows(X, y, separator=separator) + after)
    assert found == pytest.approx(TOPS, abs=0.1)
    assert lines in said


def test_a_damaged_row_is_refused_and_a_second_block_is_named(unmix, y):
    Path("b.txt").write_text(rows(X[:150], y[:150]) + "275,oops\n" + rows(X[151:], y[151:]))
    assert "oops" in unmix.refuses("peaks", "b.txt")
    _, said = peaks(unmix, "x,y\n" + rows(X, y) + "\nDark\nscan\nfollows\n" + rows(X[:50], y[:50]))
    assert "lines 406 to 455 hold numbers too" in said


def test_other_axes_and_errors_are_not_fitted(unmix, y):
    found, said = peaks(unmix, "pixel,nm,counts,sd\n" + rows(np.arange(400), X, y, np.sqrt(y)))
    assert found == pytest.approx(TOPS, abs=0.1)
    assert "the axis is the column nm" in said and "--errors sd" in said
    assert peaks(unmix, rows(X, y, np.sqrt(y), separator=" "))[0] == pytest.approx(TOPS, abs=0.1)
    backwards = "sd,counts,nm,pixel,spare\n-,-,-,-,\n" + rows(np.sqrt(y), y, X, np.arange(400), end=",\n")
    assert peaks(unmix, backwards)[0] == pytest.approx(TOPS, abs=0.1)
    assert peaks(unmix, rows(y, X))[0] == pytest.approx(TOPS, abs=0.1)


def test_it_asks_where_the_axis_is_in_doubt(unmix, y):
    text = "pixel,nm,eV,counts\n" + rows(np.arange(400), X, 1240 / X, y)
    Path("b.txt").write_text(text)
    assert "--x COLUMN" in unmix.refuses("peaks", "b.txt")
    assert peaks(unmix, text, "--x", "eV")[0] == pytest.approx(1240 / np.array(TOPS), rel=1e-3)
    pairs = "x1,y1,x2,y2\n" + rows(X, y, X + 9, y)
    Path("b.txt").write_text(pairs)
    assert "b.txt: its spectra have different axes" in unmix.refuses("peaks", "b.txt")
    assert peaks(unmix, pairs, column=":y2")[0] == pytest.approx(np.add(TOPS, 9), abs=0.1)


def test_counts_that_run_on_from_line_to_line_are_one_spectrum(unmix, y):
    Path("a.spe").write_text("$DATA:\n0 399\n" + rows(*y.reshape(-1, 8).T, separator=" "))
    assert "one spectrum" in unmix("peaks", "a.spe", "--out", "r.npz").stderr
    saved = np.load("r.npz")
    np.testing.assert_allclose(saved["floor"] + saved["fit"] + saved["residual"], y)


def test_range_and_transpose(unmix, y):
    assert peaks(unmix, rows(X, y), "--range", "390,280")[0] == pytest.approx(TOPS[1:], abs=0.1)
    assert "runs from 200 to 399.5" in unmix.refuses("peaks", "a.txt", "--range", "1,2")
    across = "".join(name + "," + rows(*values[:, None]) for name, values in (("nm", X), ("a", y), ("b", y)))
    for options in ([], ["--transpose"]):
        assert peaks(unmix, across, *options)[0] == pytest.approx(TOPS * 2, abs=0.1)


def test_errors_come_from_a_column_or_a_file(unmix, y):
    Path("a.csv").write_text("x,y,e\n" + rows(X, y, np.full(400, 77)))
    assert unmix.json("peaks", "a.csv", "--errors", "e")["noise"] == pytest.approx(77)
    image = np.random.default_rng(0).normal(size=(20, 30))
    fits.HDUList([fits.PrimaryHDU(image), fits.ImageHDU(0 * image + 5, name="ERR")]).writeto("a.fits")
    assert unmix.json("peaks", "a.fits", "--errors", "a.fits:ERR")["noise"] == pytest.approx(5)
    assert "20x30" in unmix.refuses("peaks", image, "--errors", np.ones((30, 20)))


def test_the_report_does_not_vouch_for_the_peaks(unmix, y):
    assert "does not show that they are right" in " ".join(unmix("peaks", y).stdout.split())
    assert {peak["blended"] for peak in unmix.json("peaks", y)["peaks"]} == {False}


@pytest.mark.parametrize(
    ("source", "options", "lines", "within"),
    [
        ("raman_polystyrene.txt", [], [620.9, 1001.4, 1602.3], 3),
        ("raman_polystyrene_export.txt:Dark Subtracted #1", ["--x", "Raman Shift"], [620.9, 1001.4, 1602.3], 4),
        ("infrared_ethanol.jdx", ["--negative"], [880, 1050, 3350], 25),
    ],
)
def test_real_files_have_the_lines_of_their_substances(unmix, data, source, options, lines, within):
    found = np.array([peak["x"] for peak in unmix.json("peaks", data / "instruments" / source, *options)["peaks"]])
    assert (abs(found[:, None] - lines).min(axis=0) < within).all()
