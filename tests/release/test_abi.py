"""A library that was compiled against the released abi.h, which ctest also gives to the harness."""

import hashlib
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from problems import LASSO, LIBRARIES, I, U, Y, flags, near

PLUGIN = "--plugin", LIBRARIES / "release_abi.so"


def test_the_header_is_the_released_one():
    header = Path(__file__).parent / "abi/unmix/abi.h"
    assert (
        hashlib.sha256(header.read_bytes()).hexdigest()
        == "82dfbe9bbf2c06783d3f13934c3d9f7d1de56c84949c45ef5b10e048c25c6285"
    )


@pytest.mark.parametrize(
    ("model", "u", "objective", "verdict"),
    [
        ("--u-penalty abi_weighted:scale=0.5,period=3 --beta 1", [2.5, 0, -0.5], 3.33, "global_minimum"),
        ("-p 1 --v-penalty abi_square --beta 0.5", U, 4.08, "global_minimum"),
        ("--u-penalty abi_count --beta 1", [3, 0, -2], 2.08, "local_minimum"),
        ("-p 1 --v-penalty abi_largest --beta 2.4", [2.3, 0, -1.3], 4.62, "global_minimum"),
    ],
)
@pytest.mark.parametrize("method", ["auto", "alternating"])
def test_penalties(unmix, model, u, objective, verdict, method):
    fit = unmix.solve(I, Y, *PLUGIN, *model.split(), "--alpha", 1, "--tol", 1e-11, "--method", method)
    assert (fit["u"], fit["objective"]) == (near(u), near(objective))
    assert fit["certificate"]["verdict"] == verdict


def test_a_local_minimum_with_ties(unmix):
    """u takes the first entry whole, and the other two share β = 0.8 at max|v| = 0.3."""
    point = unmix.folder / "point.npz"
    np.savez(point, u=[3.0, 0, 0], v=[0, 0.3, -0.3])
    model = "-p", 0, "--v-penalty", "abi_largest", "--alpha", 1, "--beta", 0.8
    report = unmix.json("verify", I, np.array([3, 0.4, -0.6]), point, *PLUGIN, *model)
    assert (report["objective"], report["certificate"]["verdict"]) == (near(1.34), "local_minimum")


def test_a_penalty_is_lifted_to_complex_values(unmix):
    model = "--u-penalty", "abi_weighted:period=1", "--alpha", 1, "--beta", 1, "--tol", 1e-12
    assert unmix.solve(np.eye(2), np.array([3 + 4j, 0.3j]), *PLUGIN, *model)["u"] == near([2.4 + 3.2j, 0])


@pytest.mark.parametrize(("field", "phase"), [("real", 1), ("complex", 0.6 + 0.8j)])
def test_an_operator_with_every_capability(unmix, field, phase):
    """With a gain g, J = (y − gu)²/(1 + g²) + |u| at each entry, so u is y/g moved towards zero by (1 + g²)/2g²."""
    T = f"abi_diagonal:shape=2x2,gains={unmix.file(np.array([1.0, 2]))},negate=true,field={field}"
    fit = unmix.solve(T, phase * np.array([[3, 4], [0.4, -6]]), *PLUGIN, *flags(LASSO), "--tol", 1e-12)
    assert fit["u"] == near(phase * np.array([[-2, -1.375], [0, 2.375]]))
    assert fit["certificate"]["verdict"] == "global_minimum"


@pytest.mark.parametrize("borrow", ["false", "true"])
@pytest.mark.parametrize(
    "stored", [np.ascontiguousarray, np.asfortranarray, scipy.sparse.csr_array, scipy.sparse.csc_array]
)
def test_arrays_are_lent_in_every_storage(unmix, stored, borrow):
    matrix = stored(np.array([[1.0, 0, 2], [0, 3, 4]]))
    if scipy.sparse.issparse(matrix):
        scipy.sparse.save_npz(file := "T.npz", matrix)
    else:
        file = unmix.file(matrix)
    T = f"abi_matrix:file={file},borrow={borrow}"
    assert unmix.apply(T, np.array([1.0, 10, 100]), *PLUGIN) == near([201, 430])


def test_an_operator_with_no_capability(unmix):
    fit = unmix.solve(f"abi_matrix:file={unmix.file(I[::-1].copy())}", Y, *PLUGIN, *flags(LASSO), "--tol", 1e-12)
    assert fit["u"] == near(U[::-1])


@pytest.mark.parametrize("bad", ["scale=0", "scale=10", "period=0", "period=6", "period=1.5"])
def test_the_host_holds_parameters_to_their_ranges(unmix, bad):
    assert bad.split("=")[0] in unmix.refuses("solve", I, Y, *PLUGIN, "--u-penalty", f"abi_weighted:{bad}")


def test_refusals_reach_the_user(unmix):
    assert "shape" in unmix.refuses("apply", "abi_diagonal", Y, *PLUGIN)
    assert "it takes a real matrix" in unmix.refuses("apply", f"abi_matrix:file={unmix.file(1j * I)}", Y, *PLUGIN)
