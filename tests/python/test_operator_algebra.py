"""Operators from operators, against the same algebra on NumPy's matrices."""

import pickle

import numpy as np
import pylops
import pytest
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg
import unmix
from unmix import beside, each, operator, stack


def matrix_of(T):
    return np.stack([T.matvec(unit) for unit in np.eye(T.shape[1])], axis=1)


def leaves(rng):
    """Of 12 entries each way, with every mix of capabilities."""
    dense = rng.normal(size=(12, 12))
    return {
        "matrix": operator(dense),
        "complex matrix": operator(dense + 1j * rng.normal(size=(12, 12))),
        "sparse": operator(scipy.sparse.random_array((12, 12), density=0.3, rng=rng).tocsr()),
        "callable": operator(scipy.sparse.linalg.aslinearoperator(dense.T)),
        "dct": operator("dct", shape=(3, 4)),
        "fourier": operator("fourier", shape=(3, 4)),
        "blur": operator("convolution", shape=12, kernel=rng.normal(size=3)),
        "multiply": operator("multiply", values=rng.normal(size=(3, 4))),
    }


COMBINATORS = {
    "chain": (lambda A, B: A @ B, lambda A, B: A @ B),
    "sum": (lambda A, B: 2 * A - B, lambda A, B: 2 * A - B),
    "stack": (lambda A, B: stack([A, -0.5 * B]), lambda A, B: np.vstack([A, -0.5 * B])),
    "beside": (lambda A, B: beside([3 * A, B]), lambda A, B: np.hstack([3 * A, B])),
    "each": (lambda A, B: each(3, A.H @ B), lambda A, B: scipy.linalg.block_diag(*[A.conj().T @ B] * 3)),
    "nested": (
        lambda A, B: stack([A, A]) @ beside([B, B.H]),
        lambda A, B: np.vstack([A, A]) @ np.hstack([B, B.conj().T]),
    ),
}


@pytest.mark.parametrize("name", COMBINATORS)
def test_every_pair_agrees_with_numpy_and_passes_the_harness(name, rng):
    ours, theirs = COMBINATORS[name]
    all_leaves = leaves(rng)
    for first, A in all_leaves.items():
        for second, B in all_leaves.items():
            T, expected = ours(A, B), theirs(matrix_of(A), matrix_of(B))
            np.testing.assert_allclose(matrix_of(T), expected, atol=1e-11, err_msg=f"{first}, {second}")
            report = unmix.check(T)
            assert report, f"{first}, {second}: {report}"


def capabilities(T):
    report = unmix.check(T)
    assert report, report
    return {check.name for check in report.checks}


def test_capabilities_pass_through(rng):
    of = leaves(rng)
    maps = operator("multiply", values=rng.normal(size=(2, 3, 4)) + 1j, shape=(3, 4))
    for T in (
        2 * of["blur"],
        each(2, of["blur"]),
        of["blur"].H,
        of["blur"] @ (3 * of["dct"]),
        of["dct"] @ of["blur"],
        each(2, of["fourier"]) @ maps,
        beside([of["blur"], of["dct"]]),
        stack([of["blur"], of["dct"]]),
        stack([of["dct"], of["dct"].H]) @ of["blur"],
    ):
        assert "shifted" in capabilities(T), T
    tall = operator(rng.normal(size=(200, 12)))
    for T in (tall @ of["multiply"], operator("multiply", values=rng.normal(size=200)) @ tall, stack([tall, tall])):
        assert {"columns", "band_of_rows"} <= capabilities(T), T
    assert {"fused", "columns"} <= capabilities(beside([tall, 2 * tall]))


def test_shapes_pass_through(rng):
    T = each(2, operator("fourier", shape=(3, 4))) @ operator("multiply", values=np.ones((2, 3, 4)), shape=(3, 4))
    assert (T @ rng.normal(size=(3, 4))).shape == (2, 3, 4)
    assert (T.H @ np.ones((2, 3, 4))).shape == (3, 4)


def test_real_unknowns_with_complex_and_real_measurements(rng):
    F, D = operator("fourier", shape=8, domain="real"), operator("difference", shape=8, axis=0)
    x = rng.normal(size=8)
    np.testing.assert_allclose(stack([F, D]) @ x, np.r_[np.fft.fft(x, norm="ortho"), np.diff(x)], atol=1e-13)
    assert unmix.check(stack([F, D]))


def test_a_mismatch_names_both_sides():
    F, D = operator("fourier", shape=(4, 6)), operator("difference", shape=(6, 4), axis=0)
    with pytest.raises(ValueError, match="chain: fourier takes 4x6 complex values, but difference gives 5x4"):
        F @ D
    with pytest.raises(ValueError, match="stack: fourier takes 4x6 complex values, but difference takes 6x4"):
        stack([F, D])
    with pytest.raises(ValueError, match="beside: fourier gives 4x6 complex values, but difference gives 5x4"):
        beside([F, D])
    with pytest.raises(TypeError, match="real number"):
        1j * F
    with pytest.raises(ValueError, match="at least 1"):
        each(0, F)


def test_the_depth_is_limited_but_a_long_sum_is_flat():
    A = T = operator("identity", size=3)
    for _ in range(32):
        T = 2 * T
    with pytest.raises(ValueError, match="32 deep"):
        2 * T
    np.testing.assert_array_equal(sum([A] * 100) @ np.ones(3), [100] * 3)


def test_other_libraries_operators_go_both_ways(rng):
    M, x = rng.normal(size=(12, 12)), rng.normal(size=12)
    A = operator("dct", shape=(3, 4))
    theirs = scipy.sparse.linalg.aslinearoperator(A)
    np.testing.assert_allclose(scipy.sparse.linalg.lsqr(theirs, theirs @ x)[0], x)
    np.testing.assert_allclose((theirs.H @ (theirs @ np.eye(12))), np.eye(12), atol=1e-13)
    np.testing.assert_allclose((A @ pylops.MatrixMult(M)).matvec(x), A.matvec(M @ x))
    np.testing.assert_allclose((M @ A).matvec(x), M @ A.matvec(x))
    assert isinstance(A @ scipy.sparse.csr_array(M[:, :1]), np.ndarray)


def test_an_expression_pickles(rng):
    T = each(2, 2 * operator("dct", shape=4).H + np.eye(4))
    np.testing.assert_array_equal(matrix_of(pickle.loads(pickle.dumps(T))), matrix_of(T))


def test_the_answer_does_not_depend_on_the_form(case):
    T, y = case
    whole = unmix.solve(T, y)
    for form in (
        beside([T[:, :30], T[:, 30:]]),
        stack([T[:9], T[9:]]),
        operator(T.T / 2).H @ (2 * operator("identity:size=100")),
    ):
        fit = unmix.solve(form, y)
        np.testing.assert_array_equal(fit.u != 0, whole.u != 0)
        assert fit.certificate.verdict == "local_minimum"
