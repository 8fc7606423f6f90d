import re
import runpy
import shlex
from pathlib import Path

import numpy as np
import pytest

DOCS = Path(__file__).parent.parent.parent / "docs"


def test_the_worked_examples_give_their_figures(unmix):
    if "sanitize" in unmix.build.name:
        pytest.skip("it takes many minutes under the sanitizers")
    runpy.run_path(DOCS / "examples/data.py")
    for command in re.findall(r"^unmix (.*)", (DOCS / "examples.md").read_text(), re.MULTILINE):
        unmix(*shlex.split(command))
    assert np.mean((np.load("predicted.npy") - np.load("lines.npz")["new_y"]) ** 2) < 0.72
    spectrum, fit = np.load("nmr.npz")["spectrum"], np.load("nmr_fit.npz")
    assert np.linalg.norm(fit["u"] + fit["v"] - spectrum) < 0.25 * np.linalg.norm(spectrum)
    assert np.array_equal(np.load("sky_fit.npz")["u"].ravel() != 0, np.load("sky.npz")["stars"] != 0)
