"""Files on which matio, HDF5, libzip and libpng do not do what one would assume."""

import json
import re
import resource
import struct
import zlib
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from PIL import Image

T = np.array([[1.0, 2, 0], [3, 0, 4]])
X = np.array([1.0, 10, 100])
WEIGHTS = "-p", 1, "--alpha", 0.02, "--beta", 0.02


@pytest.mark.parametrize("form", ["csr", "csc", "coo"])
@pytest.mark.parametrize("factor", [1, 2 - 1j, 0])
def test_a_sparse_v4_matrix_in_any_order(unmix, form, factor):
    matrix = scipy.sparse.coo_array(T * factor).asformat(form)
    scipy.io.savemat("T.mat", {"note": "text", "z": 1j * X, "T": matrix, "x": X}, format="4")
    np.testing.assert_array_equal(unmix.apply("T.mat:T", "T.mat:x"), factor * np.array([21, 403]))


@pytest.mark.parametrize(("dtype", "code"), [("<f8", 2), (">f8", 1002), ("<f4", 12), (">i2", 1032)])
def test_repeats_in_a_sparse_v4_matrix_add_up(unmix, dtype, code):
    def save(entries):
        header = struct.pack(dtype[0] + "5i", code, len(entries), 3, 0, 2)
        Path("T.mat").write_bytes(header + b"T\0" + np.array(entries, dtype).tobytes("F"))

    save([(2, 3, 5), (1, 2, 2), (2, 1, 3), (2, 3, -1), (1, 1, 1), (2, 3, 0)])
    np.testing.assert_array_equal(unmix.apply("T.mat", X), [21, 403])
    save([(1, 4, 5), (2, 3, 0)])
    assert "outside its shape 2x3" in unmix.refuses("apply", "T.mat", X)


@contextmanager
def version_73(name):
    with h5py.File(name, "w", userblock_size=512) as file:
        yield file
    with open(name, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(116) + bytes(8) + b"\0\2IM")


def put(group, name, values, kind):
    """h5py pads the class's name with nulls, as hdf5storage does."""
    values = np.asarray(values).T
    if values.dtype.kind == "c":
        values = np.ascontiguousarray(values).view([("real", "f8"), ("imag", "f8")])
    group.create_dataset(name, data=values).attrs["MATLAB_class"] = np.bytes_(kind)
    return group[name]


@pytest.mark.parametrize("spelling", [np.bytes_, str, lambda kind: np.array(kind, "S16")])
@pytest.mark.parametrize(
    ("kind", "matrix"),
    [("double", T), ("double", T * 1j + 1), ("single", np.float32(T)), ("int16", np.int16(-T)), ("logical", T > 1)],
)
def test_a_v73_class_name_in_any_spelling(unmix, spelling, kind, matrix):
    with version_73("T.mat") as file:
        dense = put(file, "dense", matrix.astype("u1") if kind == "logical" else matrix, kind)
        sparse, stored = file.create_group("sparse"), scipy.sparse.csc_array(matrix)
        for name, part in {"data": stored.data, "ir": stored.indices, "jc": stored.indptr}.items():
            put(sparse, name, part, kind)
        sparse.attrs["MATLAB_sparse"] = np.uint64(2)
        dense.attrs["MATLAB_class"] = sparse.attrs["MATLAB_class"] = spelling(kind)
    for name in ("dense", "sparse"):
        np.testing.assert_array_equal(unmix.apply(f"T.mat:{name}", X), matrix @ X)


def test_names_in_a_v73_result(unmix):
    with version_73("r.mat") as file:
        cells = [put(file, f"#refs#/{k}", np.uint16([[ord(c) for c in "aßc"[k] * 2]]), "char").ref for k in range(3)]
        put(file, "name", np.array([cells], h5py.ref_dtype), "cell")
        put(file, "u", X[:, None], "double")
    Path("T.csv").write_text("cc,aa,ßß\n0,1,2\n4,3,0\n", encoding="utf-8")
    np.testing.assert_array_equal(unmix.apply("T.csv", "r.mat"), [21, 403])


def test_v73_containers_are_not_descended_into(unmix):
    with version_73("T.mat") as file:
        cell = put(file, "cell", np.array([[h5py.Reference()]], h5py.ref_dtype), "cell")
        cell[0, 0] = cell.ref
        record = file.create_group("record")
        record["itself"] = record
        for item, kind in ((cell, "cell"), (record, "struct")):
            item.attrs["MATLAB_class"] = np.array(kind, "S8")
        put(file, "T", T, "double")
    np.testing.assert_array_equal(unmix.apply("T.mat", X), [21, 403])
    for name in ("cell", "record"):
        assert "cell array, a struct" in unmix.refuses("apply", f"T.mat:{name}", X)


def test_a_v73_array_beyond_memory_or_cut_short(unmix):
    with version_73("T.mat") as file:
        file.create_dataset("T", (2**24, 2**24), "f8", chunks=(8, 8)).attrs["MATLAB_class"] = np.bytes_("double")
    assert "GB of memory" in unmix.refuses("apply", "T.mat", X)
    Path("T.mat").write_bytes(Path("T.mat").read_bytes()[:-8])
    assert "damaged" in unmix.refuses("apply", "T.mat", X)


def nested(kind, depth):
    """A version 5 variable: 1x1 cells or structs, one inside the other."""
    fields = struct.pack("<HHIHH4s", 5, 4, 4, 1, 4, b"a") if kind == "struct" else b""
    header = struct.pack("<8IHH4s", 6, 8, 2 if fields else 1, 0, 5, 8, 1, 1, 1, 1, b"c") + fields
    levels = (struct.pack("<II", 14, (8 + len(header)) * k) + header for k in range(depth, 0, -1))
    return b"".join(levels) + struct.pack("<II", 14, 0)


@pytest.mark.parametrize("kind", ["cell", "struct"])
@pytest.mark.parametrize("packed", [False, True])
def test_v5_nesting_is_taken_up_to_its_limit(unmix, kind, packed):
    def save(depth):
        variable = zlib.compress(nested(kind, depth)) if packed else nested(kind, depth)
        scipy.io.savemat("T.mat", {"T": T})
        with open("T.mat", "ab") as file:
            file.write(struct.pack("<II", 15, len(variable)) * packed + variable)

    save(1000)
    np.testing.assert_array_equal(unmix.apply("T.mat", X), [21, 403])
    for depth in (1001, 100000):
        save(depth)
        assert "nested more than 1000 deep" in unmix.refuses("apply", "T.mat", X)


@pytest.mark.parametrize("packed", [False, True])
def test_many_containers_side_by_side_are_not_deep(unmix, packed):
    cells = np.array([{"a": np.arange(k % 50), "b": {"c": "text"}} for k in range(3000)])
    scipy.io.savemat("T.mat", {"cells": cells, "T": T}, do_compression=packed)
    np.testing.assert_array_equal(unmix.apply("T.mat", X), [21, 403])


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
@pytest.mark.parametrize(
    "other", ["run 3", b"raw", "", [["a", "b"]], {"seed": 1}, None, np.datetime64("2020-01-01"), np.zeros(2, "f8,i4")]
)
def test_an_npz_with_other_things_beside_the_array(unmix, save, other):
    save("f.npz", note=other, T=T)
    for source in ("f.npz:T", "f.npz"):
        np.testing.assert_array_equal(unmix.apply(source, X), [21, 403])
    assert "f.npz:note" in unmix.refuses("apply", "f.npz:note", X)


@pytest.mark.parametrize("shape", [(1, 1_000_002), (1_000_002, 1)])
def test_a_png_with_a_side_above_a_million(unmix, shape):
    image = (np.arange(1_000_002) % 60000).astype("u2").reshape(shape)
    Image.fromarray(image).save("x.png")
    identity = f"convolution:shape={shape[0]}x{shape[1]},kernel={unmix.file(np.ones(1))}"
    np.testing.assert_allclose(unmix.apply(identity, "x.png"), image, atol=1e-6)
    unmix("apply", identity, image, "--out", "y.png")
    np.testing.assert_allclose(Image.open("y.png"), image * (65535 / 59999), atol=0.51)


def test_a_very_wide_result_is_saved_and_drawn(unmix):
    y = np.zeros((2, 1_000_002))
    y[1, -1] = 1
    outputs = "--out", "r.png", "--out", "r.npz", "--report", "r.html", "--max-iter", 0
    unmix("solve", "wavelet:shape=2x1000002,family=haar", y, *WEIGHTS, *outputs, status=1)
    assert np.load("r.npz")["u"].shape == Image.open("r.png").size[::-1] == y.shape
    assert Path("r.html").read_text().count("<image") == 7  # the data, the fit, the residual, u, v and their fits


def with_files_up_to(size):
    return {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))}


def test_a_failed_output_loses_no_other(unmix, rng):
    problem = "dct:shape=8x8", rng.normal(size=(8, 8)), *WEIGHTS
    outputs = "--out", "r.mat", "--out", "r.png", "--report", "r.html"
    done = unmix("solve", *problem, *outputs, "--json", status=2, **with_files_up_to(500))
    assert json.loads(done.stdout)["status"] == "converged"
    assert done.stderr.count("\n") == 1 and "cannot write r.mat" in done.stderr and "cannot write r.html" in done.stderr
    assert Image.open("r.png").size == (8, 8)


@pytest.mark.parametrize("command", ["solve", "sweep", "study"])
def test_a_failed_page_loses_neither_the_file_nor_the_report(unmix, command):
    arguments = ("--problems", 1, "--grid", 2) if command == "study" else (T, X[:2], *WEIGHTS, "--out", "r.csv")
    done = unmix(command, *arguments, "--report", "r.html", "--json", status=2, **with_files_up_to(1000))
    last_line = done.stderr.splitlines()[-1]  # a slow run shows its progress first
    assert last_line.startswith("unmix: cannot write r.html") and not Path("r.html").exists()
    key = "objective" if command == "solve" else "rows"
    assert Path("r.csv").exists() == (command != "study")
    assert json.loads(done.stdout)[key] == unmix.json(command, *arguments)[key]


def test_a_sweeps_page_needs_only_the_best_rows_arrays(unmix, case):
    sweep = "sweep", *map(unmix.file, case), "--alpha", "1e-3:1:6", "--beta", "0.01:1:3"
    unmix(*sweep, "--report", "lean.html")
    unmix(*sweep, "--report", "full.html", "--solutions", "--out", "all.npz")
    lean, full = (re.findall("<figure>.*", Path(name).read_text()) for name in ("lean.html", "full.html"))
    assert "The part u" in "".join(lean) and lean == full
