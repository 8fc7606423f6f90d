"""Files that the second release wrote still open whole, and today's files still hold what they held."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import test_results as first
import tifffile
from astropy.io import fits
from PIL import Image
from problems import near
from saved import FORMATS

from .problems import regression
from .saved import BINARY, REGRESSION, RESULTS, RUNS, SAVED, arguments, write_inputs

PICTURE_READERS = {".npy": np.load, ".fits": fits.getdata, ".tif": tifffile.imread, ".png": Image.open}
FILES = [name.split(":")[0] for run in RUNS.values() for name in run.outputs]


@pytest.fixture(autouse=True)
def inputs(unmix):
    write_inputs(unmix.folder)


def contents(file):
    """By other readers than unmix's. A file of one array has it under no name."""
    if file.suffix in PICTURE_READERS:
        return {"": np.array(PICTURE_READERS[file.suffix](file), float)}
    return first.contents(file)


def values(array):
    return array.ravel().tolist() if array.dtype.kind == "U" else first.numbers_or_text(array)


def problem(name, extension):
    """A .csv result has no settings. The others must supply the whole model."""
    return SAVED[name].inputs.split() + (SAVED[name].model.split() if extension == "csv" else [])


@pytest.mark.parametrize("extension", FORMATS)
@pytest.mark.parametrize("name", SAVED)
def test_verify_start_and_apply(unmix, name, extension):
    case, file = SAVED[name], RESULTS / f"{name}.{extension}"
    report = unmix.json("verify", *problem(name, extension), file)
    assert (report["objective"], report["certificate"]["verdict"]) == (near(case.objective), "global_minimum")
    fit = unmix.json("solve", *problem(name, extension), "--start", file)
    assert sum(column["history"][0] for column in fit.get("columns", [fit])) == near(case.objective)
    T, _, *model = problem(name, extension)
    needed = model[-2:] if {"--v-operator", "--covariates"} & set(model) else []
    assert unmix.apply(T, file, *needed) == near(case.prediction)


@pytest.mark.parametrize("extension", BINARY)
@pytest.mark.parametrize("name", SAVED)
def test_the_new_arrays_mean_what_they_meant(unmix, name, extension):
    unmix(*RUNS[name].command.split(), "--out", f"today.{extension}")
    found = contents(Path(f"today.{extension}"))
    for key, expected in SAVED[name].holds.items():
        assert values(found[key]) == pytest.approx(values(np.array(expected)), abs=1e-5, nan_ok=True), key


@pytest.mark.parametrize("file", FILES)
def test_every_array_of_numbers_can_be_read(unmix, file):
    """The first release's tests have the settings. An input may have no gaps, so those are left out too."""
    read = 0
    for name, array in contents(RESULTS / file).items():
        numbers = np.array(first.numbers_or_text(array) if file.endswith(".csv") else values(array))
        is_setting = array.size == 1 and file.split(".")[0] in SAVED and not file.endswith(".csv")
        if numbers.dtype.kind == "c" and np.isfinite(numbers).all() and not is_setting and array.size:
            source = f"{RESULTS / file}:{name}" if name else RESULTS / file
            assert unmix.apply(f"identity:size={array.size}", source).ravel() == near(numbers, 1e-12), name
            read += 1
    assert read


@pytest.mark.parametrize("extension", FORMATS)
def test_a_posterior_predicts_from_its_means(unmix, extension):
    T, _, ages = regression()
    saved = np.load(RESULTS / "posterior.npz")
    expected = T @ (saved["mean_u"] + saved["mean_v"]) + ages @ saved["mean_covariates"] + saved["mean_intercept"]
    prediction = unmix.apply("T.csv", RESULTS / f"posterior.{extension}", *REGRESSION.split()[-2:])
    assert prediction == near(expected.to_numpy(), 1e-9)


@pytest.mark.parametrize("extension", FORMATS)
def test_the_counted_allele_is_kept(unmix, extension):
    Path("g.bim").write_text(Path("g.bim").read_text().replace("A\tG", "G\tA"))
    assert "rs1" in unmix.refuses("apply", "g.bed", RESULTS / f"genotypes.{extension}")


@pytest.mark.parametrize("extension", BINARY)
def test_names_match_columns_in_another_order(unmix, extension):
    pd.read_csv("named.csv")[["c", "a", "b"]].to_csv("turned.csv", index=False)
    assert unmix.apply("turned.csv", RESULTS / f"two_bases.{extension}") == near(SAVED["two_bases"].prediction)
    Path("more.csv").write_text("other,dose\n9.5,2\n9.5,4\n9.5,0\n")
    file = RESULTS / f"two_operators.{extension}"
    assert unmix.apply("I.npy", file, "--v-operator", "more.csv") == near([3, 2, -1.5])


@pytest.mark.parametrize("extension", BINARY)
def test_each_column_keeps_its_weights(unmix, extension):
    saved = np.load(RESULTS / "chosen.npz")
    assert len({*saved["alpha"]}) == len({*saved["beta"]}) == 2
    report = unmix.json("verify", "wide.npy", "measured.npy", RESULTS / f"chosen.{extension}")
    assert report["objective"] == pytest.approx(saved["objective"])


@pytest.mark.parametrize("extension", BINARY)
def test_an_unfinished_search_starts_anew(unmix, extension):
    assert unmix.json("solve", "T.csv", "response.npy", "--start", RESULTS / f"unfinished.{extension}")["selection"]


@pytest.mark.parametrize("run", RUNS.values(), ids=RUNS)
def test_todays_files_hold_the_same_names_shapes_and_values(unmix, run):
    (today := unmix.folder / "today").mkdir()
    unmix(*arguments(run, today), status=run.status)
    for file in (name.split(":")[0] for name in run.outputs):
        old, new = contents(RESULTS / file), contents(today / file)
        if file.endswith(".csv"):
            assert list(new)[: len(old)] == list(old), file
        old.pop("format_version", None)  # a later layout raises it
        if old.pop("folder", None) is not None:
            assert values(new["folder"]) == [str(unmix.folder.resolve())]
        slack = run.slack * (65535 if file.endswith(".png") else 1)
        for name, value in old.items():
            assert new[name].shape == value.shape, (file, name)
            if name not in run.chosen.split():
                read = first.numbers_or_text if file.endswith(".csv") else values  # whose numbers are text
                assert read(new[name]) == pytest.approx(read(value), abs=slack, nan_ok=True), (file, name)
