import gzip
import io
import resource
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from PIL import Image

T = np.array([[1.5, -2.25, 3e-5], [1234.5, 0.0, 6.0], [-7.125, 8e10, 0.5], [0.25, 2.0, -1.0]])
NAMES = ["Größe", "b, c", "=d"]
FRAME = pd.DataFrame(T, columns=NAMES)
WEIGHTS = "--alpha", 0.02, "--beta", 0.02


def read(unmix, source, shape, *options):
    """What unmix makes of an array: its image under the identity."""
    return unmix.apply(
        f"convolution:shape={'x'.join(map(str, shape))},kernel={unmix.file(np.ones(1))}", source, *options
    )


def check(unmix, source, expected, *options):
    expected = np.atleast_1d(expected.toarray() if scipy.sparse.issparse(expected) else expected)
    np.testing.assert_allclose(
        read(unmix, source, expected.shape, *options), expected, atol=1e-14 * abs(expected * 1.0).max()
    )


def check_matrix(unmix, source, *options):
    np.testing.assert_array_equal(np.column_stack([unmix.apply(source, e, *options) for e in np.eye(3)]), T)


def saved(write, **options):
    stream = io.StringIO()
    write(stream, **options)
    return stream.getvalue()


def rows(form, separator):
    return "".join(separator.join(form(value) for value in row) + "\n" for row in T.tolist())


PLAIN = rows(repr, ",")
TABLES = {
    "numpy": saved(lambda f: np.savetxt(f, T, header="a b c", footer="end")),
    "pandas": FRAME.to_csv(),
    "pandas unnamed": pd.DataFrame(T).to_csv(),
    "pandas labelled": FRAME.set_axis(list("wxyz")).rename_axis("sample").to_csv(sep="\t"),
    "pandas dated": FRAME.set_axis(pd.date_range("2020-01-01", periods=4)).rename_axis("day").to_csv(),
    "numbered names": FRAME.set_axis(["Sample 1", "gene 20", "900 nm"], axis=1).to_csv(sep="\t", index=False),
    "numbered labels": FRAME.set_axis([f"plot {k}" for k in (7, 3, 12, 5)]).to_csv(sep="\t"),
    "mixed blanks": rows(repr, " ").replace(" ", "\t", 4),
    "german excel": "Messung 3;;\n;;\n" + FRAME.to_csv(sep=";", decimal=",", index=False) + ";;\n",
    "hinted excel": "sep=;\n" + rows(repr, ";"),
    "quoted commas": rows(lambda x: f'"{x}"'.replace(".", ","), ","),
    "thousands": rows(lambda x: f'"{x:,.5f}"', ","),
    "french thousands": rows(lambda x: f"{x:,.5f}".replace(",", "\u202f").replace(".", ","), ";"),
    "quoted last cell": PLAIN.replace("3e-05", '"0.00003"'),
    "offset": ",,,\n" + "".join(f",{line},\n" for line in PLAIN.splitlines()),
    "r table": '"a" "b" "c"\n' + "".join(f'"{k + 1}" {line}\n' for k, line in enumerate(rows(repr, " ").splitlines())),
    "matlab": "% saved by hand\n" + rows(lambda x: f"{x:16.7e}", ""),
    "fortran": rows(lambda x: f"{x:20.10E}".replace("E", "D"), ""),
    "titled": "Run 7 of 2024, second try\n\na,b,c\nmm,kg,s\n" + PLAIN.replace("\n", "\n\n"),
    "typed": rows(lambda x: f" {x:+} ".replace("-", "−", x < 0), ","),
}


@pytest.mark.parametrize("name", TABLES)
def test_ordinary_tables(unmix, name):
    Path("T.txt").write_text(TABLES[name], encoding="utf-8")
    check_matrix(unmix, "T.txt")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("ending", ["\r\n", "\r", "\r\r\n"])
def test_names_carry_through_any_encoding(unmix, encoding, ending):
    Path("T.csv").write_bytes(FRAME.to_csv(index=False).replace("\n", ending).encode(encoding))
    options = "-p", 1, "--alpha", 0, "--v-penalty", "none", "--max-iter", 1, "--out", "r.csv"
    assert unmix.json("solve", "T.csv", np.arange(4.0), *options, status=1)["support_names"] == NAMES
    assert list(pd.read_csv("r.csv")["name"]) == ["Größe", "b, c", "'=d"]
    check(unmix, "T.csv:Größe", T[:, 0])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1,5\n2,25\n-3\n", [1.5, 2.25, -3]),
        ("y\n0\n1\n2\n", [0, 1, 2]),
        ("0\n1.5\n2.5\n", [0, 1.5, 2.5]),
        ("1 2 3", [1, 2, 3]),
        (",0\n0,4.5\n1,5\n2,6\n", [4.5, 5, 6]),
        (" (1+2j)\n (3e-1-4e+0j)\n", [1 + 2j, 0.3 - 4j]),
        ("1 + 2i, 3i, 4\n", [1 + 2j, 3j, 4]),
        ("(1.0,2.0) (3.0,-4.0)\n", [1 + 2j, 3 - 4j]),
        ("0.5-100\nTRUE\n", [0.5e-100, 1]),
    ],
)
def test_vectors(unmix, text, expected):
    Path("y.csv").write_text(text)
    check(unmix, "y.csv", np.array(expected))


@pytest.mark.parametrize(
    ("text", "message", "settled_by"),
    [
        ("0,1,2\n" + PLAIN, "line 1, column 1", ("--header", "yes")),
        (pd.DataFrame(T).to_csv(header=False), "line 1, column 1", ("--index-column", "T.csv=yes")),
        ("a,2,c\n" + PLAIN.replace("6.0", "six"), "line 3, column 3 is 'six'", None),
        (PLAIN.replace("-2.25", "abc"), "line 1, column 2 is 'abc'", None),
        (PLAIN.replace(",6.0", ""), "line 2, column 3 is missing", None),
        (PLAIN.replace(",3e-05", ""), "line 1, column 3 is missing", None),
        (PLAIN.replace("6.0", "6,7"), "line 2, column 4", None),
        (PLAIN.replace("1234.5", "#N/A"), "line 2, column 1 is '#N/A'", None),
        (rows(repr, "\t").replace("0.0", ""), "line 2, column 2 is empty", None),
        ("NA,NA,NA\n" + PLAIN, "line 1, column 1 is 'NA'", None),
        ("1,234\t5\n2,345\t6\n", "--decimal", None),
        ("1.5\n\n2.5\n", "line 2, column 1 is blank", None),
    ],
)
def test_doubt_is_named_and_never_guessed(unmix, text, message, settled_by):
    Path("T.csv").write_text(text)
    error = unmix.refuses("apply", "T.csv", np.ones(3))
    assert "T.csv" in error and message in error
    if settled_by:
        assert settled_by[0] in error
        check_matrix(unmix, "T.csv", *settled_by)


@pytest.mark.parametrize("dtype", [">f8", "<f4", "<f2", "<i8", ">u2", ">c16", "<c8", "longdouble"])
@pytest.mark.parametrize("version", [(1, 0), (2, 0), (3, 0)])
def test_npy_types(unmix, dtype, version):
    with open("x.npy", "wb") as file:
        np.lib.format.write_array(file, np.array([1, 2, 3], dtype), version)
    check(unmix, "x.npy", np.array([1, 2, 3]))


@pytest.mark.parametrize("order", "CF")
def test_either_axis_order(unmix, order):
    fit = unmix.solve(np.array([[1.0, 2], [3, 4]], order=order), np.array([5, 11]), "--alpha", 0, "--v-penalty", "none")
    np.testing.assert_allclose(fit["u"], [1, 2], rtol=1e-4)


def test_other_formats(unmix):
    for matrix in (T, scipy.sparse.csc_array(T)):
        for options in ({"format": "4"}, {}, {"do_compression": True}):
            scipy.io.savemat("T.mat", {"T": matrix, "note": "text"}, **options)
            check_matrix(unmix, "T.mat")
        scipy.io.mmwrite("T.mtx", matrix)
        Path("T.mtx.gz").write_bytes(gzip.compress(Path("T.mtx").read_bytes()))
        check_matrix(unmix, "T.mtx.gz")
    scipy.io.savemat("two.mat", {"zeros": scipy.sparse.csc_array((2, 3)), "mask": T > 1})
    check(unmix, "two.mat:zeros", np.zeros((2, 3)))
    check(unmix, "two.mat:mask", T > 1)
    assert "zeros, mask" in unmix.refuses("apply", "two.mat", np.ones(3))
    for image in (np.uint8([[0, 200, 255]] * 2), np.uint16([[0, 300, 65535]] * 2)):
        Image.fromarray(image).save("x.png")
        check(unmix, "x.png", image)
    Image.new("RGB", (3, 2), "red").save("x.png")
    assert "greyscale" in unmix.refuses("apply", "x.png", np.ones(3))


def test_damage_is_refused(unmix):
    np.save("pickled.npy", np.array([{}], object))
    with open("liar.npy", "wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (2**32, 2**32)})
    Path("liar.mtx").write_text("%%MatrixMarket matrix array real general\n4294967296 4294967296\n1\n")
    np.save("T.npy", T)
    np.savez("T.npz", T=T)
    scipy.io.savemat("T.mat", {"T": T})
    scipy.io.savemat("old.mat", {"T": T}, format="4")
    scipy.io.savemat("packed.mat", {"T": T}, do_compression=True)
    Image.fromarray(np.uint8(T > 1)).save("T.png")
    Path("T.gz").write_bytes(gzip.compress(PLAIN.encode()))
    cut = ["T.npy", "T.npz", "T.mat", "old.mat", "packed.mat", "T.png", "T.gz"]
    for name in cut:
        Path(name).write_bytes(Path(name).read_bytes()[:-8])
    for name in ["pickled.npy", "liar.npy", "liar.mtx", *cut]:
        assert f"cannot read {name}" in unmix.refuses("apply", name, np.ones(3))


def test_other_libraries_read_what_is_written(unmix, rng):
    blur = f"convolution:shape=4x6,kernel={unmix.file(rng.normal(size=(2, 2)) * 1j)}"
    problem = blur, rng.normal(size=(4, 6)), *WEIGHTS
    fit = unmix.solve(*problem, "--out", "r.mat", "--out", "r.csv", "--out", "r.png:v")
    matlab = scipy.io.loadmat("r.mat")
    np.testing.assert_array_equal(matlab["u"], fit["u"])
    assert (matlab["alpha"], matlab["format_version"], matlab["status"]) == (0.02, 1, "converged")
    np.testing.assert_array_equal(pd.read_csv("r.csv")["v"].map(complex), fit["v"].ravel())
    size = abs(fit["v"])
    np.testing.assert_allclose(Image.open("r.png"), (size - size.min()) / np.ptp(size) * 65535, atol=0.5)
    unmix("verify", *problem[:2], "r.mat")
    for name in ("r.mat", "r.csv"):
        assert unmix.json("solve", *problem, "--start", name)["history"][0] == pytest.approx(fit["objective"])


@pytest.mark.parametrize("name", ["r.npz", "r.mat", "r.csv"])
def test_a_full_disk_leaves_the_earlier_file(unmix, case, name):
    Path(name).write_text("earlier")
    command = "solve", *case, *WEIGHTS, "--out", name
    unmix(*command, status=2, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500)))
    assert Path(name).read_text() == "earlier"
    assert not list(Path().glob(".unmix*"))


def arrays_in(file):
    if file.suffix == ".mtx":
        return {"": np.array([101, 202, 0, 404]) if file.stem == "vector_array" else scipy.io.mmread(file)}
    if file.suffix == ".npy":
        return {"": np.load(file)}
    if file.suffix == ".npz":
        return {"": scipy.sparse.load_npz(file)} if "sparse" in file.stem else dict(np.load(file))
    if not h5py.is_hdf5(file):
        return scipy.io.loadmat(file)
    found = {}
    for name, item in h5py.File(file).items():
        if "MATLAB_sparse" in item.attrs:
            data, indices = (item[part][()] if part in item else [] for part in ("data", "ir"))
            shape = item.attrs["MATLAB_sparse"], len(item["jc"]) - 1
            found[name] = scipy.sparse.csc_array((numbers(np.array(data)), indices, item["jc"][()]), shape)
        elif (
            isinstance(item, h5py.Dataset)
            and item.attrs["MATLAB_class"] != b"char"
            and "MATLAB_empty" not in item.attrs
        ):
            found[name] = numbers(item[()]).T
    return found


def numbers(array):
    return array["real"] + 1j * array["imag"] if array.dtype.names else array


def test_public_samples(unmix, data):
    checked = 0
    for file in sorted((data / "formats").glob("*/*")):
        for name, array in arrays_in(file).items():
            if getattr(array, "dtype", np.dtype(object)).kind in "biufc" and np.prod(array.shape) > 0:
                check(unmix, f"{file}:{name}" if name else file, array)
                checked += 1
    assert checked > 80


@pytest.mark.parametrize("name", ["version_1.npz", "version_1.mat", "version_1.csv"])
def test_results_of_every_format_version_open(unmix, name):
    """Each is the Lasso with an intercept on y = (0, 0, 6) and one column (0, 0, 1), at alpha = 4: u = 3."""
    saved, T = Path(__file__).parent.parent / "cases" / name, np.array([[0.0], [0], [1]])
    np.testing.assert_allclose(unmix.apply(T, saved), [1, 1, 4])
    if saved.suffix != ".csv":
        assert unmix.json("verify", T, np.array([0.0, 0, 6]), saved)["objective"] == pytest.approx(18)


def test_a_cell_array_that_lies_about_its_size_is_refused(unmix):
    scipy.io.savemat("cells.mat", {"name": np.array(["a", "b", "c"], object), "x": np.ones(3)})
    whole = Path("cells.mat").read_bytes()
    Path("cells.mat").write_bytes(whole[:164] + (2**31 - 1).to_bytes(4, "little") + whole[168:])
    assert "as many elements" in unmix.refuses("apply", np.eye(3), "cells.mat")


def test_a_later_or_partial_result_is_refused(unmix):
    np.savez("later.npz", u=[1.0], format_version=3)
    assert "later unmix" in unmix.refuses("apply", np.ones((2, 1)), "later.npz")
    np.savez("partial.npz", u=[1.0], format_version=1, fit_intercept=1)
    assert "intercept" in unmix.refuses("apply", np.ones((2, 1)), "partial.npz")


def test_one_column_may_have_a_number_in_its_name(unmix):
    Path("y.csv").write_text("Yield 2020\n1.5\n2\n-3\n")
    check(unmix, "y.csv", np.array([1.5, 2, -3]))
    for damaged in ("about 1.5", '""', ""):
        Path("y.csv").write_text(f"Yield 2020\n{damaged}\n2\n-3\n")
        assert "line 2, column 1" in unmix.refuses("apply", np.eye(3), "y.csv")


def test_an_output_never_replaces_an_input_but_may_replace_the_start(unmix, case):
    np.savez("both.npz", T=case[0], y=case[1])
    for command in ("solve", "sweep"):
        assert "overwrite" in unmix.refuses(command, "both.npz:T", "both.npz:y", *WEIGHTS, "--out", "./both.npz")
    assert "overwrite" in unmix.refuses("apply", case[0], "both.npz:y", "--adjoint", "--out", "both.npz")
    first = unmix.solve(*case, "-p", 1, *WEIGHTS, "--intercept")
    again = unmix.solve(*case, "--start", "result.npz")
    assert (again["alpha"], again["iterations"], again["objective"]) == (0.02, 0, pytest.approx(first["objective"]))
    assert unmix.solve(*case, "-p", 0.5, "--start", "result.npz")["selection"]["rule"] == "evidence"


@pytest.mark.parametrize("result", ["r.npz", "r.mat", "r.csv"])
def test_columns_go_by_their_names(unmix, rng, result):
    table = pd.DataFrame(rng.normal(size=(9, 4)), columns=["Größe", "y", "SEPT2", "b, c"])
    table.to_csv("all.csv", index=False)
    unmix(
        "solve", "all.csv", "all.csv:y", "-p", 1, "--alpha", 0, "--v-penalty", "none", "--tol", 1e-14, "--out", result
    )
    X = table.drop(columns="y").to_numpy()
    table.iloc[:, ::-1].to_csv("new.csv", index=False)
    np.testing.assert_allclose(unmix.apply("new.csv", result), X @ np.linalg.lstsq(X, table["y"])[0], atol=1e-6)
    table.drop(columns="SEPT2").to_csv("new.csv", index=False)
    assert "'SEPT2'" in unmix.refuses("apply", "new.csv", result)


def test_a_float32_matrix_is_held_as_it_is(unmix, rng):
    T = rng.standard_normal((1000, 25000), "f4")
    assert unmix.peak_bytes("apply", T, np.ones(25000), "--out", "y.npy") < 1.4 * T.nbytes
    np.testing.assert_allclose(np.load("y.npy"), T.sum(1, float), atol=1e-10)
