"""A matrix in either order and either precision is the same operator, and is not copied."""

import subprocess
import sys

import numpy as np
import pytest
import unmix


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("shape", [(1, 1), (3, 7), (37, 1003), (530, 411)])
def test_products_are_in_double(rng, order, dtype, shape):
    T = rng.normal(size=shape).astype(dtype, order)
    operator, exact = unmix.operator("matrix", file=T), T.astype(float)
    x, y = rng.normal(size=shape[1]), rng.normal(size=shape[0])
    for each in x, x * (np.arange(x.size) % 100 == 0):
        np.testing.assert_allclose(operator @ each, exact @ each, atol=1e-12)
    np.testing.assert_allclose(operator.adjoint(y), y @ exact, atol=1e-12)
    assert unmix.check(operator)  # the fused product and the columns


def test_float32_is_certified_in_double(rng):
    T = rng.normal(size=(150, 900)).astype("f4")
    y = T[:, :5].sum(1) + 0.1 * rng.normal(size=150)
    fit = unmix.solve(T, y, p=1, alpha=3, beta=20, tol=1e-12)
    residual = y - T.astype(float) @ (fit.u + fit.v)
    assert fit.objective == pytest.approx(residual @ residual + 3 * abs(fit.u).sum() + 20 * fit.v @ fit.v, rel=1e-12)
    assert fit.certificate.duality_gap <= 1e-12 * fit.objective
    T[7, 11] = np.inf
    with pytest.raises(ValueError, match=r"infinity at index \[7, 11\]"):
        unmix.solve(T, y)


def test_float32_is_not_widened():
    script = """
import resource, numpy as np, unmix
T = np.random.default_rng(0).standard_normal((500, 50000), "f4")
before = resource.getrusage(0).ru_maxrss
unmix.solve(T, T[:, :5].sum(1), p=1, alpha=100, beta=1e5)
print(1024 * (resource.getrusage(0).ru_maxrss - before) / T.nbytes)
"""
    assert float(subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout) < 0.5
