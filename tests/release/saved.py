"""What is in results/. Only the release may write there: `python saved.py PROGRAM` was run with unmix 0.1.0."""

import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from problems import U, V, Y

RESULTS = Path(__file__).resolve().parent / "results"
FORMATS = "npz", "mat", "csv"
SWEEP = "sweep I.npy y.npy -p 1 --alpha 1,2.5 --beta 1 --truth truth.npy --tol 1e-12"


class Saved(NamedTuple):
    inputs: str
    model: str
    objective: float  # of the point that was certified; problems.py derives most of these
    prediction: list
    u: list
    more: str = ""


LASSO = "-p 1 --alpha 1 --beta 1"
SAVED = {
    "plain": Saved("I.npy y.npy", "-p 1 --alpha 1 --beta 0.25 --epsilon 0.75", 4.08, U + V, U),
    "named": Saved("T.csv six.npy", "-p 1 --alpha 4 --v-penalty none --intercept", 18, [1, 1, 4], [0, 3]),
    "basis": Saved("I4.npy flat.npy", f"{LASSO} --basis dct", 2.5, [1.25] * 4, [2, 0, 0, 0]),
    "refit": Saved("I.npy y.npy", LASSO, 4.08, [3, 0.2, -2], [3, 0, -2], "--refit"),
    "complex": Saved("I2.npy z.npy", LASSO, 4.545, [2.7 + 3.6j, 0.15j], [2.4 + 3.2j, 0]),
    "image": Saved("dct:shape=2x2 square.npy", LASSO, 2.5, [[1.25] * 2] * 2, [[2, 0], [0, 0]]),
    "penalties": Saved(
        "I.npy y.npy",
        "--u-penalty lp:p=1 --v-penalty linf --alpha 1 --beta 2.4",
        4.62,
        [2.5, 0.2, -1.5],
        [2.3, 0, -1.3],
    ),
    "infinite_q": Saved("I.npy y.npy", "-p 1 -q inf --alpha 1 --beta 2.4", 4.62, [2.5, 0.2, -1.5], [2.3, 0, -1.3]),
    # The first entry is free, the second has no measurement, and the third is held at zero.
    "weighted": Saved(
        "I.npy y.npy", f"{LASSO} --u-weights w.npy --data-weights d.npy --nonnegative", 2, [3, 0, -1], [3, 0, 0]
    ),
    "standardized": Saved("column.npy pair.npy", "-p 1 --alpha 4 --v-penalty none --standardize", 22, [-5, 5], [2.5]),
}


def write_inputs(folder):
    arrays = {
        "I": np.eye(3),
        "I2": np.eye(2),
        "I4": np.eye(4),
        "y": Y,
        "six": [0.0, 0, 6],
        "flat": np.full(4, 1.5),
        "square": np.full((2, 2), 1.5),
        "z": [3 + 4j, 0.3j],
        "w": [0.0, 1, 1],
        "d": [1.0, 0, 1],
        "column": [[-2.0], [2]],
        "pair": [-6.0, 6],
        "truth": [2.0, 0, 0],
    }
    for name, array in arrays.items():
        np.save(folder / name, array)
    (folder / "T.csv").write_text("größe,dose\n0.5,0\n-0.5,0\n0,1\n", encoding="utf-8")


def commands(extension):
    """For each file, the arguments that write it, but for --out."""
    for name, case in SAVED.items():
        yield f"{name}.{extension}", f"solve {case.inputs} {case.model} {case.more} --tol 1e-12".split()
    yield f"sweep.{extension}", SWEEP.split() + ["--solutions"] * (extension != "csv")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write_inputs(Path(scratch))
        for extension in FORMATS:
            for file, words in commands(extension):
                subprocess.run([sys.argv[1], *words, "--quiet", "--out", RESULTS / file], cwd=scratch, check=True)
