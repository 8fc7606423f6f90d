"""Files that the release wrote still open, and today's files still hold what they held."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
from problems import near
from saved import FORMATS, RESULTS, SAVED, commands, write_inputs

pytestmark = pytest.mark.parametrize("extension", FORMATS)


@pytest.fixture(autouse=True)
def inputs(unmix):
    write_inputs(unmix.folder)


def problem(name, extension):
    """A .csv result has no settings. The others must supply the whole model."""
    return SAVED[name].inputs.split() + (SAVED[name].model.split() if extension == "csv" else [])


@pytest.mark.parametrize("name", SAVED)
def test_verify(unmix, name, extension):
    report = unmix.json("verify", *problem(name, extension), RESULTS / f"{name}.{extension}")
    assert report["objective"] == near(SAVED[name].objective)
    assert report["certificate"]["verdict"] == "global_minimum"


@pytest.mark.parametrize("name", SAVED)
def test_apply(unmix, name, extension):
    T = SAVED[name].inputs.split()[0]
    assert unmix.apply(T, RESULTS / f"{name}.{extension}") == near(SAVED[name].prediction)


@pytest.mark.parametrize("name", SAVED)
def test_start(unmix, name, extension):
    case = SAVED[name]
    fit = unmix.solve(*problem(name, extension), *case.more.split(), "--start", RESULTS / f"{name}.{extension}")
    assert fit["history"][0] == near(case.objective)
    assert fit["u"] == near(case.u)


def test_names_match_columns_in_another_order(unmix, extension):
    Path("new.csv").write_text("dose,other,größe\n2.5,9.5,7.5\n0.5,9.5,1.5\n", encoding="utf-8")
    assert unmix.apply("new.csv", RESULTS / f"named.{extension}") == near([8.5, 2.5])


def test_a_sweeps_columns(unmix, extension):
    columns = {"alpha": [1, 2.5], "beta": [1, 1], "objective": [4.08, 6.455], "ae": [1, 1.5], "sd": [1, 0]}
    for name, values in columns.items():
        assert unmix.apply("I2.npy", f"{RESULTS}/sweep.{extension}:{name}") == near(values)
    if extension != "csv":
        assert unmix.apply("dct:shape=2x3", f"{RESULTS}/sweep.{extension}:u").sum() == near(2 * 6**0.5)  # u[0, 0] = 2


def contents(file):
    if file.suffix == ".csv":
        return {name: np.array(column.tolist()) for name, column in pd.read_csv(file, dtype=str).items()}
    if file.suffix == ".npz":
        return dict(np.load(file))
    return {name: value for name, value in scipy.io.loadmat(file).items() if not name.startswith("__")}


def test_todays_files_hold_the_same_names_shapes_and_values(unmix, extension):
    for file, words in commands(extension):
        unmix(*words, "--out", file)
        old, new = contents(RESULTS / file), contents(Path(file))
        if extension == "csv":
            assert list(new)[: len(old)] == list(old), file
        old.pop("format_version", None)  # a later layout raises it
        for name, value in old.items():
            assert new[name].shape == value.shape, (file, name)
            expected = pytest.approx(numbers_or_text(value), abs=1e-5, nan_ok=True)
            assert numbers_or_text(new[name]) == expected, (file, name)


def numbers_or_text(array):
    try:
        return array.astype(complex).ravel().tolist()
    except (TypeError, ValueError):
        return [str(np.squeeze(entry)) for entry in array.ravel()]
