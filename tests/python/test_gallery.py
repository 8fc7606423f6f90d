"""Every script of the gallery and the README runs, and finds what its page says."""

import os
import re
import runpy
import shutil
import subprocess
from pathlib import Path

import matplotlib
import numpy as np
import pytest
import unmix

matplotlib.use("agg")
ROOT = Path(__file__).parent.parent.parent
GALLERY = ROOT / "docs/gallery"

CLAIMS = {
    "spectrum": lambda found, places, **_: np.allclose(found.x_positions, places, atol=1),
    "stars": lambda distances, found, **_: distances.max() < 1 and len(found.heights) <= 42,
    "deep_field": lambda found, image, **_: np.nanstd(found.residual) < 0.3 * image.std(),
    "compressed_sensing": lambda errors, **_: errors[1] < errors[0] / 3,
    "coils": lambda errors, **_: errors[2] < errors[1] / 4,
    "tomography": lambda errors, found, bad, **_: errors[2] < errors[1] / 4 and {*found} == {*bad},
    "video": lambda errors, **_: errors[1] < errors[0] / 4,
    "cartoon_texture": lambda likeness, **_: likeness > 0.95,
    "spikes_sinusoids": lambda fit, clicks, **_: (
        np.array_equal(fit.u != 0, clicks != 0) and np.flatnonzero(fit.v).tolist() == [14, 45]
    ),
    "outliers": lambda outliers, fit, **_: outliers.tolist() == [44, 50, 53, 57, 58] and abs(fit.v[0] - 0.8) < 0.05,
    "fine_mapping": lambda fit, causal, **_: [len({*causal} & {*each.members}) for each in fit.sets] == [1, 1],
    "custom_penalty": lambda errors, capped, **_: (
        errors[1] < errors[0] / 2 and capped.certificate.verdict == "global_minimum"
    ),
    "matrix_free": lambda fit, events, **_: np.array_equal(fit.u != 0, events != 0),
}


@pytest.mark.parametrize("script", sorted(GALLERY.glob("*.py")), ids=lambda script: script.stem)
def test_a_page_of_the_gallery(script, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = script.with_suffix(".md").read_text()
    for source in re.findall(r"<!-- (\S+\.cpp) -->", page):
        shutil.copy(GALLERY / source, ".")
    for commands in re.findall(r"```sh\n(.*?)```", page, re.DOTALL):
        commands = commands.replace("$UNMIX/build", "$UNMIX_BUILD")
        subprocess.run(
            ["bash", "-ec", commands],
            env={"UNMIX_BUILD": str(ROOT / "build"), **os.environ, "UNMIX": str(ROOT)},
            check=True,
        )
    assert CLAIMS[script.stem](**runpy.run_path(script))
    assert Path(f"{script.stem}.png").exists()


def test_the_readme():
    names = {}
    for code in re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL):
        exec(code, names)
        assert np.flatnonzero(names["fit"].u).tolist() == [7, 30, 81]
    assert unmix.check(names["Saturating"]())
    assert np.array_equal(names["found"].u.round(), names["blocks"])
    assert names["found"].certificate.verdict == "global_minimum"
