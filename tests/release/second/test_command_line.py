"""Every command, flag, bundled SPEC and kind of input that the second release added."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from astropy.io import fits
from problems import LASSO, I, U, Y, flags, near
from test_command_line import offered_flags, require_parameters

from .problems import KERNEL, PROBLEMS, SPECTRUM, write_genotypes

MODEL = "--v-operator --u-basis --v-basis --groups --joint --covariates"
TABLES = "--ignore --comments"
FLAGS = {
    "solve": f"{MODEL} {TABLES} --verbose --probabilities",
    "verify": f"{MODEL} {TABLES}",
    "sweep": f"{MODEL} {TABLES} --verbose",
    "apply": f"{TABLES} --v-operator --covariates --with-ids",
    "peaks": f"""{TABLES} --width --kernel --floor-width --negative --u-penalty --threads --json --quiet --report --out
        --plugin --header --index-column --separator --decimal --blank-lines -h --help""",
}
# Each parameter has its default, unless it has none. `sharded_bed` is left out, as it needs MPI.
BUNDLED = "tv:shape,isotropic=true smooth:shape,order=2 identity:size=0,shape bed:file"


@pytest.mark.parametrize("command", FLAGS)
def test_every_flag_is_still_offered(unmix, command):
    assert set(FLAGS[command].split()) <= offered_flags(unmix, command)


def test_every_bundled_parameter_keeps_its_name_and_default(unmix):
    require_parameters(unmix, BUNDLED)


@pytest.mark.parametrize("case", PROBLEMS.values(), ids=PROBLEMS)
def test_the_model_in_solve_verify_and_sweep(unmix, case):
    model = flags(case.model)
    fit = unmix.solve(case.T, case.y, *model, "--tol", 1e-12)
    assert (fit["u"], fit["objective"]) == (near(case.u), near(case.objective))
    np.savez("bare.npz", u=fit["u"], v=fit["v"])
    assert unmix.json("verify", case.T, case.y, "bare.npz", *model, "--tol", 1e-5)["objective"] == near(case.objective)
    assert unmix.json("sweep", case.T, case.y, *model, "--tol", 1e-9)["rows"][0]["objective"] == near(case.objective)


@pytest.mark.parametrize(("isotropic", "variation"), [("true", 12), ("false", 14)])
def test_total_variation_on_a_picture(unmix, isotropic, variation):
    """The corner has the differences 3 and 4, and its neighbours one of them each."""
    picture = np.array([[0.0, 3], [4, 0]])
    model = "--u-penalty", f"tv:isotropic={isotropic}", "--alpha", 1, "--v-penalty", "none"
    assert unmix.json("verify", "identity", picture, picture, *model, status=1)["objective"] == near(variation)


def test_a_convolution_reflects(unmix):
    T = f"convolution:shape=3,kernel={unmix.file(np.ones(3))},boundary=reflect"
    assert unmix.apply(T, np.array([1.0, 10, 100])) == near([12, 111, 210])


def test_verbose_speaks_on_standard_error(unmix):
    plain, verbose = (unmix("solve", I, Y, *flags(LASSO), "--quiet", *more) for more in ([], ["--verbose"]))
    assert len(verbose.stderr) > len(plain.stderr) and verbose.stdout == ""


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("y,note\n3,a\n0.4,b\n-2,c\n", "--ignore note"),
        ("y,z\n3,1.5\n0.4,1.5\n-2,1.5\n", "--ignore y.csv=2"),
        ("y,tag\n3,7\n0.4,9\n-2,8\n", "--index-column tag"),
        ("id,y\na,3\n#b,7\nc,0.4\nd,-2\n", "--comments yes"),
        ("id,y\na,3\n#b,0.4\nc,-2\n", "--comments no"),
    ],
)
def test_text_tables(unmix, text, options):
    Path("y.csv").write_text(text)
    assert unmix.apply(I, "y.csv", *options.split()) == near(Y)


def test_rows_go_by_their_ids(unmix):
    Path("T.csv").write_text("id,a,b,c\nann,1,0,0\nbob,0,1,0\ncy,0,0,1\n")
    Path("y.csv").write_text("id,y\ncy,-2\nann,3\nbob,0.4\nTotal,1.4\n")
    assert unmix.solve("T.csv", "y.csv", *flags(LASSO), "--tol", 1e-12)["u"] == near(U)
    assert unmix("apply", "T.csv", Y, "--with-ids").stdout.split() == ["id,y", "ann,3.0", "bob,0.4", "cy,-2.0"]


def test_new_formats_are_read(unmix):
    pd.DataFrame({"y": Y, "z": -Y}).to_excel("y.xlsx", sheet_name="Trial", index=False)
    fits.HDUList([fits.PrimaryHDU(), fits.ImageHDU(Y, name="SCI")]).writeto("y.fits")
    for page in (-Y, Y):
        tifffile.imwrite("y.tif", page[None].astype(np.float32), append=True)
    Path("y.jdx").write_text("##TITLE=t\n##NPOINTS=3\n##XYPOINTS=(XY..XY)\n1,3; 2,0.4; 3,-2\n##END=\n")
    for source in ("y.xlsx:Trial:y", "y.fits:SCI", "y.tif:2", "y.jdx"):
        assert unmix.apply(I, source) == near(Y), source


def test_genotypes_are_read(unmix):
    write_genotypes()
    Path("g.raw").write_text("FID IID PAT MAT SEX PHENOTYPE rs1_A rs2_A\nf p0 0 0 1 -9 2 1\nf p1 0 0 1 -9 0 2\n")
    assert unmix.apply("g.bed", Y) == near(2 * Y) == unmix.apply("bed:file=g.bed", Y)
    assert unmix.apply("g.raw", np.array([1.0, 10])) == near([12, 20])


def test_the_options_of_peaks(unmix):
    given = "--negative", "--width", 4, "--floor-width", 30, "--u-penalty", "lp:p=0.5", "--threads", 1
    dips = unmix.json("peaks", -SPECTRUM, *given)
    assert [dip["height"] for dip in dips["peaks"]] == near([-10, -6], 0.4)
    assert [dips["width"], dips["floor_width"]] == near([4, 30], 0.01)
    assert [peak["position"] for peak in unmix.json("peaks", SPECTRUM, "--kernel", KERNEL)["peaks"]] == near(
        [20, 45], 0.2
    )
    assert unmix("peaks", SPECTRUM, "--quiet", "--report", "page.html").stdout == ""
    assert "<svg" in Path("page.html").read_text()
