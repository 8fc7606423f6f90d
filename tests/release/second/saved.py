"""What is in results/. Only the second release may write there, by `python -m second.saved PROGRAM`."""

import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from problems import U, V, Y
from saved import FORMATS, LASSO

from .problems import SKY, SPECTRUM, regression, write_genotypes, write_spectra

RESULTS = Path(__file__).resolve().parent / "results"
INTERCEPT = "-p 1 --alpha 4 --v-penalty none --intercept"


class Saved(NamedTuple):
    inputs: str
    model: str
    objective: float  # problems.py derives most of these
    prediction: list
    holds: dict  # the arrays that are new in it, as in a .npz file


SAVED = {
    "two_operators": Saved(
        "I.npy y.npy",
        f"{LASSO} --v-operator B.csv",
        4.41,
        [2.5, 0, -1.5],
        {"u_fit": [2, 0, -1.5], "v_fit": [0.5, 0, 0], "residual": [0.5, 0.4, -0.5], "v_name": ["dose"]},
    ),
    "two_bases": Saved(
        "named.csv y.npy",
        f"{LASSO} --u-basis reversal.npy --v-basis negation.npy",
        4.08,
        U + V,
        {"u_signal": U, "v_signal": V, "u_signal_name": list("abc"), "v_signal_name": list("abc")},
    ),
    "groups": Saved("I.npy grouped.npy", f"{LASSO} --groups labels.npy", 4.625, [2.7, 3.6, 0.25], {"u": [2.4, 3.2, 0]}),
    "joint": Saved(
        "I2.npy rows.npy", f"{LASSO} --joint", 4.625, [[2.7, 3.6], [0.15, 0.2]], {"u": [[2.4, 3.2], [0, 0]]}
    ),
    "columns": Saved("last.npy two.npy", INTERCEPT, 18, [[1, 2], [1, 2], [4, 2]], {"intercept": [1, 2]}),
    "covariates": Saved(
        "last.npy adjusted.npy",
        f"{INTERCEPT} --covariates age.csv",
        18,
        [3, -1, 4],
        {"covariates": [2], "covariate_name": ["age"]},
    ),
    "missing": Saved("I.npy gap.npy", LASSO, 2.58, [2.5, 0.2, 0], {"residual": [0.5, 0.2, np.nan]}),
    "differences": Saved(
        "I4.npy step.npy", "--u-penalty tv --alpha 2 --v-penalty none", 5, [2.5, 2.5, 0.5, 0.5], {"v_fit": [0] * 4}
    ),
    # Doubling T halves u and v, so with α = 2 and β = 4 J stays as it was.
    "genotypes": Saved(
        "g.bed y.npy",
        "-p 1 --alpha 2 --beta 4",
        4.08,
        U + V,
        {"chromosome": ["7"] * 3, "position": [100, 200, 300], "allele": ["A"] * 3},
    ),
}
REGRESSION = "T.csv response.npy --intercept --covariates ages.csv"
BINARY = "npz", "mat"
PICTURES = "fits", "tif", "png"


class Run(NamedTuple):
    command: str
    outputs: list  # for --out
    slack: float = 1e-5  # how far today's numbers may be from those in the files
    chosen: str = ""  # the arrays that a better choice may change
    status: int = 0


def each(stem, extensions, part=""):
    return [f"{stem}.{extension}{part}" for extension in extensions]


ESTIMATED = "floor_width area areas width widths area_error area_errors"
RUNS = {
    **{name: Run(f"solve {case.inputs} {case.model} --tol 1e-12", each(name, FORMATS)) for name, case in SAVED.items()},
    "posterior": Run(
        f"solve {REGRESSION} -p 1 --alpha 1 --beta 100 --probabilities --tol 1e-12", each("posterior", FORMATS), 0.1
    ),
    "chosen": Run("solve wide.npy measured.npy", each("chosen", BINARY), 1, "alpha beta objective verdict"),
    "unfinished": Run(
        "solve T.csv response.npy --time-limit 1e-9",
        each("unfinished", BINARY),
        chosen="alpha beta objective verdict u v u_fit v_fit residual",
        status=1,
    ),
    # With B = 2I and β = 4, u = y − 1 and v = ¼.
    "picture": Run(
        "solve identity square.npy -p 1 --alpha 1 --beta 4 --v-operator convolution:shape=2x2,kernel=double.npy",
        [*each("u", PICTURES), *each("v", PICTURES[:2], ":v"), *each("sum", PICTURES[:2], ":sum")],
        1e-3,
    ),
    **{f"ids_{extension}": Run("apply people.csv pair.npy --with-ids", [f"ids.{extension}"]) for extension in FORMATS},
    "spectrum": Run(
        "peaks spectrum.csv",
        [*each("spectrum", FORMATS), "floor.csv:floor", "fit.npy:fit", *each("residual", BINARY, ":residual")],
        0.5,
        ESTIMATED,
    ),
    "spectra": Run("peaks spectra.csv", [*each("spectra", FORMATS), "fits.csv:fit"], 1, ESTIMATED),
    "samples": Run("peaks samples.npy", ["samples.csv"], 0.5, ESTIMATED),
    "sky": Run("peaks sky.npy", each("sky", FORMATS + PICTURES[:2]), 0.5, ESTIMATED),
}


def write_inputs(folder):
    T, response, ages = regression()
    wide = np.sin(np.arange(600.0) ** 2).reshape(20, 30) / np.sqrt(10)
    dense, noise = np.cos(np.arange(30.0) ** 3), np.cos(np.arange(20.0) ** 3)
    arrays = {
        "I": np.eye(3),
        "I2": np.eye(2),
        "I4": np.eye(4),
        "y": Y,
        "reversal": np.eye(3)[::-1],
        "negation": -np.eye(3),
        "grouped": [3, 4, 0.5],
        "labels": [7.0, 7, 2],
        "rows": [[3, 4], [0.3, 0.4]],
        "last": np.eye(3)[:, 2:],
        "two": [[0.0, 2], [0, 2], [6, 2]],
        "adjusted": [2.0, -2, 6],
        "gap": [3, 0.4, np.nan],
        "step": [3.0, 3, 0, 0],
        "response": response,
        "wide": wide,
        # One column has a dense part and the other noise, so they get different weights.
        "measured": np.column_stack([5 * wide[:, 3] + 0.05 * wide @ dense, 9 * wide[:, 17] + 0.01 * noise]),
        "square": [[2.0, 3], [4, 7]],
        "double": [[2.0]],
        "pair": [1.0, 10],
        "samples": SPECTRUM,
        "sky": SKY,
    }
    for name, array in arrays.items():
        np.save(folder / name, array)
    T.to_csv(folder / "T.csv", index=False)
    ages.to_csv(folder / "ages.csv", index=False)
    (folder / "B.csv").write_text("dose\n1\n0\n0\n")
    (folder / "age.csv").write_text("age\n1\n-1\n0\n")
    (folder / "named.csv").write_text("a,b,c\n1,0,0\n0,1,0\n0,0,1\n")
    (folder / "people.csv").write_text("id,a,b\nann,1,2\nbob,3,4\n")
    write_genotypes(folder)
    write_spectra(folder)


def arguments(run, folder):
    return [*run.command.split(), "--quiet", *(word for name in run.outputs for word in ("--out", folder / name))]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write_inputs(Path(scratch))
        for run in RUNS.values():
            assert subprocess.run([sys.argv[1], *arguments(run, RESULTS)], cwd=scratch).returncode == run.status
