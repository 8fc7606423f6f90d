"""A library that was compiled against the second release's abi.h, which ctest also gives to the harness."""

import hashlib
from pathlib import Path

import numpy as np
import pytest
from problems import LIBRARIES, near

PLUGIN = "--plugin", LIBRARIES / "second_abi.so"


def test_the_header_is_the_released_one():
    header = Path(__file__).parent / "abi/unmix/abi.h"
    assert (
        hashlib.sha256(header.read_bytes()).hexdigest()
        == "45b810c493668cc7f9de263c50f5dbefe77007527995e301c0084410bbcd76af"
    )


@pytest.mark.parametrize("phase", [1, 0.6 + 0.8j])
def test_a_penalty_on_differences_is_proved_and_lifted(unmix, phase):
    """The differences are (3, 4), and their length falls by α. Only analysis/1 allows the proof or complex values."""
    model = "--u-penalty", "abi_pairs", "--alpha", 1, "--v-penalty", "none", "--tol", 1e-12
    fit = unmix.solve(np.eye(4), phase * np.array([3.0, 0, 4, 0]), *PLUGIN, *model)
    assert (fit["u"], fit["objective"]) == (near(phase * np.array([2.7, 0.3, 3.6, 0.4])), near(4.5))
    assert fit["certificate"]["verdict"] == "global_minimum"


def test_paths_and_singles_reach_the_plugin(unmix):
    def row(spec):
        return unmix.apply(spec, np.ones(1), "--adjoint", *PLUGIN)

    Path("any.txt").write_text("A")
    matrix = np.array([[2.5, 4], [1, 1]])
    assert row(f"abi_echo:file=any.txt,array={unmix.file(matrix.astype(np.float32))}") == near([ord("A"), 2.5])
    assert row(f"abi_echo:array={unmix.file(matrix)}") == near([-1, -1])


def test_a_path_is_a_type_of_parameter(unmix):
    assert unmix.json("plugins", "abi_echo", *PLUGIN)["plugins"][0]["parameters"][0]["type"] == "path"


def test_the_host_refuses_more_memory_than_there_is(unmix):
    assert "memory" in unmix.refuses("apply", "abi_echo:bytes=1e18", np.ones(2), *PLUGIN)
