"""The units and the origin of a column must not decide the answer."""

import numpy as np
import pytest
import scipy.sparse

PLAIN = "-p", 1, "--alpha", 1e-6, "--v-penalty", "none"


@pytest.mark.parametrize("wild", [1e20, 1e200])
@pytest.mark.parametrize("form", [np.array, scipy.sparse.csc_array])
def test_a_wild_row_of_weight_zero(unmix, wild, form):
    T = form([[1], [2], [3], [wild]])
    scipy.sparse.save_npz("T.npz", T) if form is not np.array else np.savez("T.npz", T)
    model = "--data-weights", np.array([1, 1, 1, 0]), "--intercept", "--standardize"
    assert unmix.solve("T.npz", np.array([2, 4, 6, -wild]), *PLAIN, *model)["u"] == pytest.approx([2], rel=1e-5)


@pytest.mark.parametrize("options", [(), ("--standardize",)])
@pytest.mark.parametrize("unit", [1, 1j])
def test_a_large_offset(unmix, options, unit):
    t = 1.7e12 + np.array([0, 1, 2, 3, 5])
    fit = unmix.solve(t[:, None], unit * np.array([1, 3, 5, 7, 11]), *PLAIN, "--intercept", *options)
    assert fit["u"] == pytest.approx([2 * unit], rel=1e-6)
    assert np.load("result.npz")["intercept"] + fit["u"][0] * t[0] == pytest.approx(unit, abs=0.01)


@pytest.mark.parametrize("options", [(), ("-p", 1, "--select", "cv"), ("--alpha", 1, "--beta", 10, "-p", 1, "-q", 4)])
def test_offsets_change_only_the_intercept(unmix, rng, options):
    T = rng.integers(-100, 100, (40, 60)) / 64
    y = np.round(64 * (T[:, :3] @ [3, -2, 4] + 0.2 * rng.normal(size=40))) / 64
    plain = unmix.solve(T, y, "--intercept", *options)
    shifted = unmix.solve(T + 10.0 ** (np.arange(60) % 13), y + 1e12, "--intercept", *options)
    assert shifted["objective"] == pytest.approx(plain["objective"], rel=1e-5)
    np.testing.assert_allclose(shifted["u"], plain["u"], atol=1e-3)


@pytest.mark.parametrize("size", [1e5, 1e9, 1e12])
@pytest.mark.parametrize("shape", [(40, 60), (80, 20), (60, 300)])
@pytest.mark.parametrize(
    "options", [("-p", 1, "--select", "cv"), ("-p", 1, "--select", "cv", "--v-penalty", "none"), (), ("-q", 4)]
)
def test_one_huge_column_does_no_harm(unmix, rng, size, shape, options):
    rows, columns = shape
    T = rng.normal(size=(rows + 2000, columns))
    y = T[:, :3] @ [3, -2, 4] + 0.5 * rng.normal(size=len(T))
    T[:, -1] *= size
    errors = []
    for table in (T[:, :-1], T):
        fit = unmix.solve(table[:rows], y[:rows], *options)
        errors.append(np.mean((table[rows:] @ (fit["u"] + fit["v"]) - y[rows:]) ** 2))
    assert errors[1] < 1.3 * errors[0]
    assert "multiple of I" not in str(fit["selection"])


@pytest.mark.parametrize("q", [2, 4])
def test_a_huge_column_is_as_good_as_unpenalised(unmix, rng, q):
    """So the minimum is that of the problem with the column projected off."""
    T, y, huge = rng.normal(size=(40, 60)), rng.normal(size=40), rng.normal(size=(40, 2))
    off = np.eye(40) - huge @ np.linalg.pinv(huge)
    weights = "-p", 1, "-q", q, "--alpha", 1, "--beta", 10
    fit = unmix.solve(np.hstack([T, huge * [1e9, 1e11]]), y, *weights)
    assert fit["objective"] == pytest.approx(unmix.solve(off @ T, off @ y, *weights)["objective"], rel=1e-6)
    assert fit["certificate"]["verdict"] == "global_minimum"


def test_a_huge_column_that_cannot_be_served_is_named(unmix, case):
    T, y = case
    T[:, 7] *= 1e9
    assert "index 7" in unmix.refuses("solve", T, y, "-q", "inf")
    assert unmix.solve(T, y, "-q", "inf", "--standardize")["certificate"]["verdict"] == "local_minimum"
