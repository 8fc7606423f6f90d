"""JCAMP-DX, FITS and TIFF, beside astropy and tifffile, and the files of `unmix peaks`."""

import gzip
import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.ndimage
import scipy.signal
import tifffile
from astropy.io import fits

X = np.linspace(900, 500.5, 800)


def read(unmix, source, size):
    return unmix.apply(f"identity:size={size}", source)


def spectrum(rng):
    tops = sum(height * 0.5 ** (((X - centre) / 2) ** 2) for centre, height in ((600.2, 300), (750.4, 500), (820, 90)))
    return np.round(X / 2 - 300 + tops + 3 * rng.normal(size=800)).astype(int)


def lettered(value, positive, negative):
    digits = str(abs(value))
    return (negative if value < 0 else positive)[int(digits[0])] + digits[1:]


def squeezed(value):
    return lettered(value, "@ABCDEFGHI", " abcdefghi")


def repeated(tokens):
    runs = ((token, len(list(run))) for token, run in itertools.groupby(tokens))
    return "".join(token + (lettered(count, " STUVWXYZs", "") if count > 1 else "") for token, count in runs)


FORMS = {
    "AFFN": lambda y: " " + " ".join(f"{value:.4E}" for value in y[:-1]),
    "PAC": lambda y: "".join(f"{value:+}" for value in y[:-1]),
    "SQZ": lambda y: "".join(map(squeezed, y[:-1])),
    "SQZDUP": lambda y: repeated(map(squeezed, y[:-1])),
    "DIFDUP": lambda y: squeezed(y[0]) + repeated(lettered(step, "%JKLMNOPQR", " jklmnopqr") for step in np.diff(y)),
}


def jcamp(y, form):
    padded = y if form == "DIFDUP" else np.r_[y, 0]
    lines = [f"{X[k]:.1f}{FORMS[form](padded[k : k + 26])}" for k in range(0, len(y), 25)]
    header = (
        "TITLE=t",
        "JCAMP-DX=4.24",
        "XUNITS=1/CM",
        "Y_FACTOR=0.5 $$ a remark",
        "FIRSTX=900",
        "LASTX=500.5",
        "NPOINTS=800",
    )
    return "\r\n".join([*(f"##{entry}" for entry in header), "##XYDATA=(X++(Y..Y))", *lines, "##END=", ""])


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_jcamp(unmix, form, rng):
    y = spectrum(rng)
    y[30:45], y[60:72] = 57, np.arange(-20, 40, 5)
    text = jcamp(y, form)
    Path("a.jdx").write_text(text)
    np.testing.assert_array_equal(read(unmix, "a.jdx", 800), y / 2)
    lines = text.splitlines()
    for damaged in (lines[:-1], lines[:12] + lines[13:], [*lines[:12], lines[12] + "!", *lines[13:]]):
        Path("b.jdx").write_text("\n".join(damaged))
        assert "b.jdx" in unmix.refuses("peaks", "b.jdx")


def test_a_wrong_difference_is_caught_by_the_next_line(unmix, rng):
    head, body = jcamp(spectrum(rng), "DIFDUP").split("..Y))")
    Path("a.jdx").write_text(head + "..Y))" + body.replace("J", "K", 1))
    assert "damaged" in unmix.refuses("peaks", "a.jdx")
    Path("a.jdx").write_text(head.replace("500.5", "50.5") + "..Y))" + body)
    assert "disagree" in unmix("peaks", "a.jdx").stderr


def test_jcamp_pages_and_pairs(unmix):
    lists = "##SYMBOL=X,R,I\n##VAR_DIM=3,3,3\n##FIRST=5,0,0\n##LAST=7,0,0\n##FACTOR=1,10,1\n"
    pages = "".join(
        f"##PAGE=N\n##DATA TABLE=(X++({s}..{s})), XYDATA\n5{y}\n" for s, y in (("R", "E1E2E3"), ("I", "@U"))
    )
    Path("a.dx").write_text(f"##TITLE=t\n##NTUPLES=NMR\n{lists}{pages}##END NTUPLES=\n##END=\n")
    assert read(unmix, "a.dx", 3).tolist() == [510, 520, 530]
    Path("b.dx").write_text("##TITLE=t\n##NPOINTS=3\n##XYPOINTS=(XY..XY)\n1,4; 2,5E1\n3, -6\n##END=\n")
    assert read(unmix, "b.dx", 3).tolist() == [4, 50, -6]
    Path("c.dx").write_text("##TITLE=t\n##PEAK TABLE=(XY..XY)\n1,4\n##END=\n")
    assert "table of peaks" in unmix.refuses("peaks", "c.dx")


@pytest.mark.parametrize("dtype", ["u1", "i2", "u2", "i4", "u4", "f4", "f8"])
def test_images_of_each_type(unmix, dtype, rng):
    image = (rng.random((37, 50)) * (np.iinfo(dtype).max if dtype[0] != "f" else 1)).astype(dtype)
    fits.writeto("a.fits", image, checksum=True)
    Path("a.fits.gz").write_bytes(gzip.compress(Path("a.fits").read_bytes()))
    tifffile.imwrite("a.tif", image, rowsperstrip=5, compression="zlib")
    tifffile.imwrite("b.tif", image, tile=(16, 32), byteorder=">", bigtiff=True)
    for name in ("a.fits", "a.fits.gz", "a.tif", "b.tif"):
        np.testing.assert_array_equal(read(unmix, name, image.size), image.ravel())
        Path("cut").write_bytes(Path(name).read_bytes()[: Path(name).stat().st_size // 2])
        assert "cannot read cut" in unmix.refuses("peaks", "cut")


def test_which_image_is_read(unmix, rng):
    image = rng.integers(1, 900, (20, 30), dtype="i2")
    blank = fits.ImageHDU(image, name="ERR")
    blank.header["BLANK"] = int(image[3, 4])
    fits.HDUList([fits.PrimaryHDU(), fits.CompImageHDU(image, name="SCI"), blank]).writeto("a.fits")
    assert "SCI, ERR" in unmix("peaks", "a.fits").stderr.replace("'", "")
    np.testing.assert_array_equal(read(unmix, "a.fits:sci", 600), image.ravel())
    unmix("peaks", "a.fits:ERR", "--out", "r.npz")
    np.testing.assert_array_equal(np.isnan(np.load("r.npz")["residual"]), image == image[3, 4])
    tifffile.imwrite("a.tif", np.stack([image, -image]), photometric="minisblack")
    np.testing.assert_array_equal(read(unmix, "a.tif:2", 600), -image.ravel())
    tifffile.imwrite("rgb.tif", np.zeros((20, 30, 3), "u1"))
    assert "colour" in unmix.refuses("peaks", "rgb.tif")
    fits.writeto("sum.fits", image, checksum=True)
    Path("sum.fits").write_bytes(Path("sum.fits").read_bytes()[:2900] + b"xx" + Path("sum.fits").read_bytes()[2902:])
    assert "DATASUM" in unmix.refuses("peaks", "sum.fits")


def test_every_source_of_an_axis_gives_the_same_peaks(unmix, rng):
    y = spectrum(rng)
    Path("a.jdx").write_text(jcamp(y, "DIFDUP"))
    table = pd.DataFrame({"shift": X, "counts": y / 2})
    table.to_csv("indexed.csv")
    table.assign(note="text").to_csv("wide.csv", index=False)
    np.savetxt("plain.txt", table)
    fits.writeto("a.fits", y / 2, fits.Header({"CRVAL1": 899, "CRPIX1": 3, "CDELT1": 1, "PC1_1": -0.5}))
    for source in ("a.jdx", "indexed.csv", "wide.csv:counts", "plain.txt", "a.fits", table.to_numpy()):
        report = unmix.json("peaks", source)
        np.testing.assert_allclose([peak["x"] for peak in report["peaks"]], [820, 750.4, 600.2], atol=0.1)
        assert (report["noise"], report["width"]) == pytest.approx((1.5, 4), rel=0.1)
        assert report["certificate"]["verdict"] == "global_minimum"


def test_the_outputs_of_many_spectra(unmix, rng):
    pd.DataFrame({"x": X, "a": spectrum(rng), "b": np.ones(800)}).to_csv("a.csv", index=False)
    outputs = [word for name in ("p.csv", "r.npz", "r.mat", "f.csv:floor") for word in ("--out", name)]
    report = unmix.json("peaks", "a.csv", *outputs, "--report", "r.html")
    saved, table = np.load("r.npz"), pd.read_csv("p.csv")
    assert [column["name"] for column in report["columns"]] == ["a", "b"]
    assert table["name"].tolist() == ["a"] * 3
    np.testing.assert_allclose(table[["position", "spectrum"]], saved["positions"])
    np.testing.assert_array_equal(scipy.io.loadmat("r.mat")["floor"], saved["floor"])
    np.testing.assert_allclose(pd.read_csv("f.csv"), np.c_[X, saved["floor"]])
    assert Path("r.html").read_text().count("<figure>") == 6
    assert "overwrite" in unmix.refuses("peaks", "a.csv", "--out", "a.csv")


def test_the_outputs_of_an_image(unmix, rng):
    points = np.zeros((40, 60))
    points[10, 45] = 900
    image = 20 + scipy.ndimage.gaussian_filter(points, 1.5) + rng.normal(size=points.shape)
    outputs = [word for name in ("r.npz", "f.fits", "f.tif", "p.fits:fit") for word in ("--out", name)]
    assert "1 peak\n" in unmix("peaks", image, *outputs, "--report", "r.html").stdout
    saved = np.load("r.npz")
    np.testing.assert_allclose(saved["positions"], [[10, 45]], atol=0.1)
    np.testing.assert_allclose(saved["areas"], [900], rtol=0.05)
    np.testing.assert_array_equal(fits.getdata("f.fits"), saved["floor"])
    np.testing.assert_array_equal(fits.getdata("p.fits"), saved["fit"])
    np.testing.assert_array_equal(tifffile.imread("f.tif"), saved["floor"].astype("f4"))
    unmix("peaks", image[25:], "--out", "none.npz", "--out", "none.mat", "--out", "none.csv", "--report", "none.html")
    assert np.load("none.npz")["positions"].shape == scipy.io.loadmat("none.mat")["positions"].shape == (0, 2)


@pytest.mark.parametrize(("shape", "extent"), [((30,), (6,)), ((5,), (17,)), ((9, 12), (4, 5))])
def test_reflecting_edges(unmix, shape, extent, rng):
    x, y, kernel = rng.normal(size=shape), rng.normal(size=shape), rng.normal(size=extent)
    spec = f"convolution:shape={'x'.join(map(str, shape))},kernel={unmix.file(kernel)},boundary=reflect"
    padded = np.pad(x, [(n - 1 - n // 2, n // 2) for n in extent], mode="symmetric")
    expected = scipy.signal.convolve(padded, kernel, "valid")
    np.testing.assert_allclose(unmix.apply(spec, x), expected, atol=1e-12)
    assert np.vdot(unmix.apply(spec, y, "--adjoint"), x) == pytest.approx(np.vdot(y, expected))


def test_a_real_star_field_has_the_objects_of_its_catalogue(unmix, data):
    peaks = unmix.json("peaks", data / "signals/field.fits")["peaks"]
    listed = np.loadtxt(data / "signals/field.cat")
    distances = np.linalg.norm(listed[:, None, [2, 1]] - 1 - [[peak["row"], peak["column"]] for peak in peaks], axis=2)
    assert np.mean(distances.min(axis=1) < 2) >= 0.9
    brightest = np.argsort(listed[:, 12])[-8:]
    assert (distances[brightest] < 3).sum(axis=1).tolist() == [1] * 8  # a width is 2.7


def test_the_raman_lines_of_polyethylene(unmix, data):
    found = np.array([peak["x"] for peak in unmix.json("peaks", data / "signals/raman_hdpe.csv")["peaks"]])
    for line in (1063, 1130, 1296, 1440, 2848, 2882):
        assert (abs(found - line) < 5).sum() == 1
