import itertools

import numpy as np
import pytest
import scipy.ndimage


def spec(name, shape, **more):
    return f"{name}:shape={'x'.join(map(str, shape))}" + "".join(f",{k}={v}".lower() for k, v in more.items())


def draw(rng, shape, is_complex):
    return rng.normal(size=shape) + (1j * rng.normal(size=shape) if is_complex else 0)


@pytest.mark.parametrize("shape", [(1,), (7,), (1000,), (6, 9), (5, 1, 4), (150, 131)])
def test_fourier_agrees_with_numpy(unmix, rng, shape):
    for domain, inverse, centered in itertools.product(["real", "complex"], [False, True], [False, True]):
        x = draw(rng, shape, domain == "complex")
        samples = rng.integers(x.size, size=x.size + 2)
        whole = (np.fft.ifftn if inverse else np.fft.fftn)(np.fft.ifftshift(x) if centered else x, norm="ortho")
        expected = (np.fft.fftshift(whole) if centered else whole).ravel()[samples]
        T = spec("fourier", shape, samples=unmix.file(samples), domain=domain, inverse=inverse, centered=centered)
        np.testing.assert_allclose(unmix.apply(T, x), expected, atol=1e-12)
        y = draw(rng, samples.size, True)
        assert np.vdot(x, unmix.apply(T, y, "--adjoint")).real == pytest.approx(np.vdot(expected, y).real, rel=1e-10)


def test_fourier_takes_a_mask(unmix, rng):
    x, mask = rng.normal(size=(6, 5)), rng.random((6, 5)) < 0.5
    found = unmix.apply(spec("fourier", x.shape, samples=unmix.file(mask)), x)
    np.testing.assert_allclose(found, np.fft.fft2(x, norm="ortho")[mask], atol=1e-13)


@pytest.mark.parametrize(
    ("shape", "extent"), [((9,), (4,)), ((5,), (8,)), ((12, 7), (3, 4)), ((4, 5, 6), (2, 1, 3)), ((1001,), (1,))]
)
def test_convolution_agrees_with_scipy(unmix, rng, shape, extent):
    for (boundary, mode), is_complex in itertools.product([("circular", "wrap"), ("zero", "constant")], [False, True]):
        x, y, kernel = (draw(rng, size, is_complex) for size in (shape, shape, extent))
        T = spec("convolution", shape, kernel=unmix.file(kernel), boundary=boundary)
        expected = scipy.ndimage.convolve(x, kernel, mode=mode)
        np.testing.assert_allclose(unmix.apply(T, x), expected, atol=1e-12)
        assert np.vdot(x, unmix.apply(T, y, "--adjoint")) == pytest.approx(np.vdot(expected, y), rel=1e-10)


def test_gaussian_entries_follow_philox(unmix):
    # NumPy's Philox adds one to the counter before it draws.
    bits = np.random.Philox(key=5, counter=(2 << 64) - 1).random_raw(8)
    unit = ((bits >> np.uint64(12)) + 0.5) / 2**52
    radius, angle = np.sqrt(-2 * np.log(unit[::2]) / 8), np.pi * (unit[1::2] - 0.5)
    side = 1 - 2 * (bits[1::2] % np.uint64(2)).astype(float)
    expected = np.column_stack([radius * np.sin(angle), radius * side * np.cos(angle)]).ravel()
    np.testing.assert_allclose(unmix.apply("gaussian:rows=8,cols=3,seed=5", np.array([0, 0, 1])), expected, atol=1e-15)
