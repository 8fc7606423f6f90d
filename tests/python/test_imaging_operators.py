"""multiply, difference, nufft, radon and wavelet, each against an independent reference."""

import finufft
import numpy as np
import pytest
import pywt
import skimage
import unmix
from unmix import operator


def draw(rng, shape, is_complex=True):
    return rng.normal(size=shape) + (1j * rng.normal(size=shape) if is_complex else 0)


def assert_passes(T):
    assert (report := unmix.check(T)), report


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(
    ("of_values", "shape"),
    [
        ((5,), (5,)),
        ((3, 4, 5), (4, 5)),
        ((5,), (4, 5)),
        ((4, 5), (4, 1)),
        ((3, 1, 5), (4, 1)),
        ((2, 300, 300), (300, 300)),
    ],
)
def test_multiply_broadcasts_as_numpy(rng, of_values, shape, is_complex):
    values, x = draw(rng, of_values, is_complex), draw(rng, shape, is_complex)
    T = operator("multiply", values=values, shape=shape)
    np.testing.assert_allclose(T @ x, values * x, atol=1e-14)
    assert_passes(T)


@pytest.mark.parametrize("order", [1, 2, 5])
@pytest.mark.parametrize("shape", [(9,), (6, 7, 8), (300, 301)])
def test_difference_is_numpys(rng, shape, order):
    x = rng.normal(size=shape)
    for axis in range(len(shape)):
        T = operator("difference", shape=shape, axis=axis, order=order)
        np.testing.assert_allclose(T @ x, np.diff(x, order, axis), atol=1e-13)
    assert_passes(T)


@pytest.mark.parametrize("tol", [1e-2, 1e-3, 1e-6, 1e-9, 1e-12])
@pytest.mark.parametrize("shape", [(2,), (101,), (20, 31), (1, 9), (9, 1), (6, 7, 10)])
def test_nufft_agrees_with_direct_sums(rng, shape, tol):
    points, x = rng.uniform(-0.7, 0.7, (300, len(shape))) * shape, draw(rng, shape)
    places = np.indices(shape).reshape(len(shape), -1) - np.array(shape)[:, None] // 2
    expected = np.exp(-2j * np.pi * (points / shape) @ places) @ x.ravel() / np.sqrt(x.size)
    T = operator("nufft", shape=shape, points=points, tol=tol)
    assert np.linalg.norm(T @ x - expected) <= tol * np.linalg.norm(expected)
    assert_passes(T)


@pytest.mark.parametrize("shape", [(5000,), (230, 181), (24, 31, 20)])
def test_nufft_agrees_with_finufft_at_sizes_beyond_direct_sums(rng, shape):
    points, x, y = rng.uniform(-0.5, 0.5, (20000, len(shape))) * shape, draw(rng, shape), draw(rng, 20000)
    plan = finufft.Plan(2, shape, eps=1e-12, isign=-1, nthreads=1)
    plan.setpts(*np.ascontiguousarray(2 * np.pi * (points / shape).T))
    T = operator("nufft", shape=shape, points=points)
    for ours, theirs in ((T @ x, plan.execute(x)), (T.adjoint(y), plan.execute_adjoint(y))):
        assert np.linalg.norm(np.sqrt(x.size) * ours - theirs) <= 1e-6 * np.linalg.norm(theirs)


def test_nufft_is_fourier_at_whole_numbers(rng):
    shape = (128, 75)
    points, x = np.moveaxis(np.indices(shape), 0, -1) - np.array(shape) // 2, draw(rng, shape)
    T = operator("nufft", shape=shape, points=points)
    np.testing.assert_allclose(T @ x, operator("fourier", shape=shape, centered=True) @ x, atol=2e-6)
    assert_passes(T)


@pytest.mark.parametrize("side", [64, 65])
def test_radon_is_the_transpose_of_scikit_images(side):
    y, x = np.mgrid[:side, :side] - side // 2
    blob, angles = np.exp(-((x - 9) ** 2 + (y + 4) ** 2) / 18), np.r_[0:360:15, -33.3]
    T = operator("radon", shape=(side, side), angles=angles)
    np.testing.assert_allclose(T @ blob, skimage.transform.radon(blob * (np.hypot(x, y) < 31), angles).T, atol=0.08)
    assert_passes(T)


def test_radon_of_a_gaussian_off_centre():
    (y, x), angles = np.mgrid[:200, :240], np.linspace(0, 180, 19)
    T = operator("radon", shape=(200, 240), angles=angles, bins=300, center=140.3)
    peak = 140.3 + 20 * np.cos(np.radians(angles)) + 10 * np.sin(np.radians(angles))
    expected = np.sqrt(np.pi * 200) * np.exp(-((np.arange(300) - peak[:, None]) ** 2) / 200)
    np.testing.assert_allclose(T @ np.exp(-((x - 140) ** 2 + (y - 90) ** 2) / 200), expected, atol=0.03)
    assert_passes(T)


def test_parameters_that_look_wrong_get_a_remark():
    with pytest.warns(UserWarning, match="goes down the rows"):
        operator("multiply", values=np.ones((6, 1)), shape=(6, 6))
    with pytest.warns(UserWarning, match="radians"):
        operator("radon", shape=(8, 8), angles=np.linspace(0, np.pi, 20))
    with pytest.warns(UserWarning, match="cycles per field of view"):
        operator("nufft", shape=64, points=np.linspace(-0.5, 0.5, 80))


def test_bad_parameters_are_refused():
    for name, parameters, words in (
        ("multiply", {"values": np.ones((3, 4)), "shape": (3,)}, "cannot be broadcast"),
        ("difference", {"shape": (3, 4), "axis": 2}, "last is 1"),
        ("difference", {"shape": 2, "axis": 0, "order": 2}, "more than the order"),
        ("nufft", {"shape": (8, 8), "points": np.ones((2, 50))}, "Mx2"),
        ("radon", {"shape": 8, "angles": [0.0, 1]}, "2 axes"),
    ):
        with pytest.raises(ValueError, match=words):
            operator(name, **parameters)


@pytest.mark.filterwarnings("ignore:Level value")
def test_wavelets_on_three_axes_are_pywavelets(rng):
    x = rng.normal(size=(8, 16, 12))
    expected = pywt.coeffs_to_array(pywt.wavedecn(x, "db3", "periodization", 2))[0]
    np.testing.assert_allclose(
        operator("wavelet", shape=x.shape, family="db3", levels=2).adjoint(x), expected, atol=1e-12
    )


@pytest.mark.parametrize("shape", [(1,), (3,), (101,), (33, 31), (1, 7), (7, 1), (5, 6, 7)])
def test_wavelets_of_any_size_are_orthonormal(rng, shape):
    T, x = operator("wavelet", shape=shape), rng.normal(size=shape)
    np.testing.assert_allclose(T.adjoint(T @ x), x, atol=1e-12)
    assert_passes(T)


def test_a_picture_of_odd_size_is_nearly_as_sparse():
    def error_of_a_twentieth(side):
        picture = skimage.transform.resize(skimage.data.camera(), (side, side))
        sizes = np.sort(abs(operator("wavelet", shape=picture.shape).adjoint(picture)).ravel())
        return np.sqrt(np.mean(sizes[: sizes.size * 19 // 20] ** 2))

    assert error_of_a_twentieth(255) < 1.12 * error_of_a_twentieth(256)
