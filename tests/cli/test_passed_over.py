"""Nothing in a file is passed over without a word, and what stands for no data is not read as a number."""

import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import tifffile
from astropy.io import fits
from astropy.wcs import WCS
from PIL import Image

AT = np.arange(300)
Y = 10 + 50 * np.exp(-0.5 * ((AT - 100) / 3) ** 2) + 0.1 * np.random.default_rng(0).normal(size=300)


def tops(unmix, source):
    return [peak["x"] for peak in unmix.json("peaks", source)["peaks"]]


def as_read(unmix, source):
    """With NaN where a value is missing."""
    return unmix.solve("identity", source, "-p", 1, "--alpha", 1e30, "--v-penalty", "none")["residual"]


@pytest.mark.parametrize(
    ("shape", "keys"),
    [
        ((300,), {"CRVAL1": 7000, "CDELT1": 2}),
        ((300,), {"CRPIX1": 50, "CDELT1": 2}),
        ((300, 1), {"CRVAL1": 5, "CRVAL2": 7000, "CRPIX2": 1, "CD1_1": 1, "CD2_2": -0.5}),
        ((300, 1, 1), {"CRVAL3": 7000, "CRPIX3": 1, "CTYPE3": "WAVE-LOG", "CUNIT3": "m"}),
    ],
)
def test_each_extension_has_its_own_axis(unmix, shape, keys):
    own = fits.ImageHDU(Y.reshape(shape), fits.Header(keys), name="RED")
    fits.HDUList([fits.PrimaryHDU(Y, fits.Header({"CRVAL1": 4000})), own]).writeto("a.fits")
    expected = WCS(own.header).all_pix2world([[100 * (length > 1) for length in shape[::-1]]], 0)[0][-1]
    for source in ("a.fits:RED", "a.fits:1"):
        assert tops(unmix, source) == pytest.approx([expected], abs=0.1)


def test_a_few_spectra_in_one_array(unmix):
    rows = np.stack([Y, Y[::-1]])
    fits.writeto("rows.fits", rows, fits.Header({"CRVAL1": 100, "CRPIX1": 1, "CTYPE1": "VELO-LSR"}))
    fits.writeto("columns.fits", rows.T, fits.Header({"CRVAL2": 100, "CRPIX2": 1}))
    for name in ("rows.fits", "columns.fits"):
        assert tops(unmix, name) == pytest.approx([200, 299], abs=0.1)
    fits.writeto("curved.fits", Y, fits.Header({"CRVAL1": 100, "CTYPE1": "FELO-HEL"}))
    assert "neither linear" in unmix("peaks", "curved.fits").stderr


def test_what_fits_holds_besides(unmix):
    table = fits.BinTableHDU.from_columns([fits.Column("FLUX", "D", array=Y)], name="CURVE")
    long = fits.CompImageHDU(AT.reshape(15, 20), name="LONG", compression_type="GZIP_1")
    fits.HDUList([fits.PrimaryHDU(Y), table, long]).writeto("a.fits")
    assert "tables CURVE" in unmix("apply", "identity", "a.fits").stderr
    assert "tables are not read" in unmix.refuses("peaks", "a.fits:CURVE")
    assert "64 bits" in unmix.refuses("peaks", "a.fits:LONG")


@pytest.mark.parametrize(
    ("dtype", "stored", "written"),
    [("i2", -9999, "-9999"), ("f4", -99.9, "-99.9"), ("f4", np.finfo("f4").min, "-3.40282e+38"), ("u8", 0, "0")],
)
def test_no_data_in_a_geotiff(unmix, dtype, stored, written):
    image = np.arange(1, 13).reshape(3, 4).astype(dtype)
    expected = image.astype(float)
    image[1, 2], expected[1, 2] = stored, np.nan
    tifffile.imwrite("a.tif", image, extratags=[(42113, "s", 0, written, True)], photometric="minisblack")
    np.testing.assert_array_equal(as_read(unmix, "a.tif"), expected)


def test_other_marks_of_no_data(unmix):
    image = np.arange(16 * 32).reshape(16, 32).astype("u1") // 2 + 1
    tifffile.imwrite("tiles.tif", iter([image[:, :16], None]), shape=image.shape, dtype="u1", tile=(16, 16))
    is_left = np.broadcast_to(np.arange(32) < 16, image.shape)
    with tifffile.TiffWriter("masked.tif") as file:
        file.write(image)
        file.write(is_left, subfiletype=4, photometric="mask")
    Image.fromarray(image * is_left).save("clear.png", transparency=0)
    for name in ("tiles.tif", "masked.tif", "clear.png"):
        np.testing.assert_array_equal(as_read(unmix, name), np.where(is_left, image, np.nan))


def test_a_grey_palette_gives_its_levels(unmix):
    image, levels = np.arange(12, dtype="u1").reshape(3, 4), np.arange(256, dtype="u2")[::-1] * 257
    tifffile.imwrite("a.tif", image, photometric="palette", colormap=np.stack([levels] * 3))
    np.testing.assert_array_equal(as_read(unmix, "a.tif"), 255 - image)
    tifffile.imwrite("a.tif", image, photometric="palette", colormap=np.stack([levels, levels, levels[::-1]]))
    assert "colour" in unmix.refuses("peaks", "a.tif")


GIVEN = "--alpha", 1, "--beta", 1


@pytest.mark.parametrize(
    "words",
    [
        ("solve", "identity", "FILE", *GIVEN),
        ("solve", "FILE", "y.npy", *GIVEN),
        ("solve", "I.npy", "y.npy", "--basis", "FILE", *GIVEN),
        ("solve", "I.npy", "y.npy", "--v-operator", "FILE", *GIVEN),
        ("solve", "identity", "I.npy", "--start", "FILE", *GIVEN),
        ("solve", "identity", "I.npy", "--data-weights", "FILE", *GIVEN),
        ("solve", "matrix:file=FILE", "y.npy", *GIVEN),
        ("solve", "convolution:kernel=FILE,shape=12x12", "I.npy", *GIVEN),
        ("sweep", "identity", "I.npy", "--truth", "FILE", *GIVEN),
        ("verify", "FILE", "--fbi", 1),
        ("apply", "identity", "FILE"),
        ("peaks", "FILE"),
    ],
)
def test_every_command_speaks_of_other_pages(unmix, words):
    np.save("I.npy", np.eye(12))
    np.save("y.npy", np.ones(12))
    tifffile.imwrite("a.tif", np.stack([np.eye(12) + 1] * 2), photometric="minisblack")
    assert unmix(*(str(word).replace("FILE", "a.tif") for word in words)).stderr.count("the first is read") == 1


def test_a_stack_in_one_directory(unmix):
    tifffile.imwrite("a.tif", np.ones((5, 9, 9), "u2"), imagej=True, truncate=True)
    assert "first slice" in unmix("apply", "identity", "a.tif").stderr


def block(title, y, first, kind="NMR SPECTRUM", unit="ARBITRARY UNITS"):
    lines = "".join(f"{first + k} {value:.3f}\n" for k, value in enumerate(y))
    head = f"##TITLE={title}\n##DATA TYPE={kind}\n##YUNITS={unit}\n##FIRSTX={first}\n##LASTX={first + 299}\n"
    return f"{head}##NPOINTS=300\n##XYDATA=(X++(Y..Y))\n{lines}##END=\n"


def test_blocks_of_jcamp(unmix):
    blocks = [block("raw", np.cos(AT), 0, "NMR FID"), block("leaf", Y, 400), block("spread", Y, 400, unit="VARIANCE")]
    blocks += [block("far leaf", Y, 900), block("root", Y[::-1], 400)]
    Path("a.jdx").write_text(f"##TITLE=all\n##JCAMP-DX=5.00\n##DATA TYPE=LINK\n{''.join(blocks)}##END=\n")
    assert tops(unmix, "a.jdx") == pytest.approx([500, 599], abs=0.1)
    assert "raw, spread, far leaf" in unmix("peaks", "a.jdx").stderr
    for name, top in [("Far Leaf", 1000), ("root", 599), ("2", 599), ("4", 1000)]:
        assert tops(unmix, "a.jdx:" + name) == pytest.approx([top], abs=0.1)


def test_a_row_with_no_x_is_left_out(unmix):
    Path("a.csv").write_text(
        "x,y\n" + "".join(f"{'' if x == 20 else x + 0.5},{y}\n" for x, y in zip(AT, Y, strict=True))
    )
    pairs = Path("a.csv").read_text().replace("x,y", "##XYPOINTS=(XY..XY)").replace("\n,", "\n?,")
    Path("a.jdx").write_text(f"##TITLE=a\n{pairs}##END=\n")
    for source in ("a.csv", "a.csv:y", "a.jdx"):
        assert tops(unmix, source) == pytest.approx([100.5], abs=0.1)
        assert "no x: 21" in unmix("peaks", source).stderr


def workbook(*sheets):
    book = openpyxl.Workbook()
    for k, rows in enumerate(sheets):
        sheet = book.create_sheet("Notes") if k else book.active
        for row in rows:
            sheet.append(row)
    book.save("a.xlsx")
    return "a.xlsx"


def test_what_a_workbook_holds_besides(unmix):
    assert "and not Notes" in unmix("apply", "identity", workbook([["y"], [1.5], [2.5]], [["read me"]])).stderr
    assert unmix("apply", "identity", "a.xlsx:Sheet").stderr == ""
    with zipfile.ZipFile("a.xlsx") as old, zipfile.ZipFile("b.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name.replace("/", "\\"), old.read(name))
    assert unmix.apply("identity", "b.xlsx:y").tolist() == [1.5, 2.5]
    assert unmix.apply("identity", workbook([["y", "n"], [1.5, "=A2"], [2.5, 1]]) + ":y").tolist() == [1.5, 2.5]
    assert "B2 has a formula" in unmix.refuses("apply", "identity", "a.xlsx:n")
    assert "'2,5'" in unmix.refuses("apply", "identity", workbook([["y"], ["2,5"], [1.234], [3.456]]))


@pytest.mark.parametrize("error", ["#SPILL!", "#CALC!", "#WERT!", "#N/A"])
def test_an_error_opens_no_comment(unmix, error):
    Path("a.csv").write_text(f"y,n\n1.5,2\n{error},3\n4.5,1\n")
    np.testing.assert_array_equal(as_read(unmix, "a.csv:y"), [1.5, np.nan, 4.5])
    assert error in unmix.refuses("apply", "a.csv", np.ones(2))


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("group,w\n3,5\n2,1\n1,0\n", ":w"),
        ("group,w\n3,5\n2,1\n1,0\n", ""),
        ("3,5\n1,0\n2,1\n", ""),
        ("w,group\n5,3\n1,2\n0,1\n", ":w"),
        ("label,w\n9,7\n3.0,5\n8,7\n2.0,1\n1.0,0\n", ":w"),
        ("w\n0\n1\n5\n", ""),
        (",label,w\n0,3,5\n1,2,1\n2,1,0\n", ""),
        ("w,label\n5,3\n1,2\n0,1\n", ""),
    ],
)
def test_weights_go_by_numeric_labels_of_groups(unmix, text, column):
    Path("g.csv").write_text("group\n1\n1\n2\n2\n3\n3\n")
    Path("w.csv").write_text(text)
    model = "--groups", "g.csv", "--u-weights", "w.csv" + column, "-p", 1, "--alpha", 2, "--v-penalty", "none"
    np.testing.assert_allclose(unmix.solve(np.eye(6), np.array([10.0, 0] * 3), *model)["u"][::2], [10, 9, 5], atol=1e-4)


@pytest.mark.parametrize("labels", ["cba", "321"])
def test_groups_of_one_go_by_their_labels_too(unmix, labels):
    Path("g.csv").write_text("group\n" + "\n".join(labels))
    Path("w.csv").write_text("group,w\n" + "".join(f"{each},{6 - 2 * k}\n" for k, each in enumerate(labels[::-1])))
    model = "--groups", "g.csv", "--u-weights", "w.csv", "-p", 1, "--alpha", 1, "--v-penalty", "none"
    np.testing.assert_allclose(unmix.solve(np.eye(3), np.full(3, 10.0), *model)["u"], [9, 8, 7], atol=1e-4)
