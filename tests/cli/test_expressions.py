"""Expressions and bounds on the command line, with saved results."""

import shutil

import numpy as np
import pytest


@pytest.fixture
def coils(unmix, rng):
    """The expression, its matrix, and a picture."""
    maps, mask = rng.normal(size=(3, 8, 6, 2)) @ [1, 1j], rng.random((8, 6)) < 0.4
    np.save("maps.npy", maps)
    np.save("mask.npy", mask)
    units = np.fft.ifftshift(maps[:, None] * np.eye(48).reshape(48, 8, 6), axes=(2, 3))
    matrix = np.fft.fftshift(np.fft.fft2(units, norm="ortho"), axes=(2, 3))[..., mask].transpose(0, 2, 1)
    text = "chain(each(3; fourier:shape=8x6,samples=mask.npy,centered=true); multiply:values=maps.npy,shape=8x6)"
    return text, matrix, np.kron(rng.normal(size=(2, 2)), np.ones((4, 3)))


def test_several_coils_from_solving_to_predicting(unmix, coils):
    text, matrix, picture = coils
    y = matrix @ picture.ravel()
    np.testing.assert_allclose(unmix.apply(text, picture), y, atol=1e-12)
    np.testing.assert_allclose(unmix.apply(text.replace("fourier:shape=8x6,", "fourier:"), picture), y, atol=1e-12)
    fit = unmix.solve(text, y, "--u-penalty", "sum(tv; 0.1*lp:p=1)", "--alpha", 0.01, "--beta", 10)
    np.testing.assert_allclose(fit["u"], picture, atol=0.02)
    assert unmix.json("verify", text, y, "result.npz")["certificate"]["verdict"] == "global_minimum"
    np.testing.assert_allclose(unmix.apply(text, "result.npz"), matrix @ (fit["u"] + fit["v"]).ravel(), atol=1e-12)
    assert "1 of 1 passed" in unmix("check", text).stdout


def test_a_result_finds_the_files_of_its_expressions_from_elsewhere(unmix, rng, case):
    T, y = case
    np.save("D.npy", rng.normal(size=(7, 100)))
    np.save("w.npy", rng.uniform(1, 2, 40))
    model = "--u-penalty", "sum(lp:p=1; 2*chain(linf; D.npy))", "--v-operator", "0.5*multiply:values=w.npy"
    fit = unmix.solve(T, y, *model, "--bounds", "-0.5,inf", "--v-bounds", "-1e-3,1e-3", "--alpha", 0.01, "--beta", 1)
    assert (fit["u"].min(), abs(fit["v"]).max()) == (-0.5, 1e-3)
    (unmix.folder / "other").mkdir()
    shutil.move("result.npz", "other")
    unmix.folder /= "other"
    assert unmix.json("verify", T, y, "result.npz")["objective"] == pytest.approx(fit["objective"], rel=1e-12)
    assert "breaks" in unmix("verify", T, y, "result.npz", "--bounds", "0,1", status=1).stdout


def test_the_report_says_where_the_sum_leaves_the_bounds(unmix, rng):
    y = np.kron(np.eye(2), np.ones((8, 8))) + 0.2 * rng.normal(size=(16, 16))
    model = "--u-penalty", "tv", "--nonnegative", "--alpha", 0.3
    assert "--v-penalty none" in " ".join(unmix("solve", "identity", y, *model, "--beta", 1).stdout.split())
    fit = unmix.solve("identity", y, *model, "--v-penalty", "none")
    assert (fit["warnings"], fit["u"].min()) == ([], 0)


def test_a_basis_of_two(unmix):
    y = np.cos(np.pi * 5 * (np.arange(64) + 0.5) / 64) + 3 * (np.arange(64) == 9)
    fit = unmix.solve("identity", y, "--basis", "beside(identity; dct)", "--alpha", 0.01, "--v-penalty", "none")
    assert np.flatnonzero(fit["u"]).tolist() == [9, 64 + 5]


def test_a_file_that_is_named_like_an_expression_wins(unmix):
    np.save("2*A.npy", np.eye(3))
    np.save("A.npy", np.eye(3))
    np.save("a(1;2)*.npy", np.arange(3.0))
    done = unmix("apply", "2*A.npy", np.ones(3))
    assert (done.stdout.split(), "not for an expression" in done.stderr) == (["1.0"] * 3, True)
    np.testing.assert_array_equal(unmix.apply("3*A.npy", np.ones(3)), [3] * 3)
    np.testing.assert_array_equal(unmix.apply("multiply:values=a(1;2)*.npy", np.ones(3)), [0, 1, 2])


def test_bad_expressions_are_refused_by_name(unmix, case):
    for text, message in [
        ("chain(dct:shape=4; dct:shape=5)", "dct takes 4 real values, but dct gives 5"),
        ("sum(dct:shape=4; dct:shape=4", "lacks a closing bracket"),
        ("sum(dct:shape=4;)", "empty operand"),
        ("adjoint(dct:shape=4)*2", "follows the closing bracket"),
        ("each(dct:shape=4)", "each(COUNT; A)"),
        ("each(1e15; dct:shape=4)", "memory"),
        ("inf*dct:shape=4", "finite"),
        ("adjoint(" * 5000 + "dct:shape=4" + ")" * 5000, "32 deep"),
        ("sum(dct:shape=4, dct:shape=4)", "between its operands"),
        ("stack(tv:shape=4)", "no operator named 'tv'"),
    ]:
        assert message in unmix.refuses("apply", text, np.ones(4))
    for options, message in [
        (("--u-penalty", "-1*tv"), "at least 0"),
        (("--u-penalty", "stack(tv; tv)"), "is no penalty"),
        (("--u-penalty", "chain(lp; dct)"), "needs a convex penalty"),
        (("--u-penalty", "chain(lp:p=1; dct:shape=7)"), "dct takes 7 real values, but its part has 100"),
        (("--bounds", "1"), "LOW,HIGH"),
        (("--bounds", "0,1", "--probabilities"), "cannot go with bounds"),
    ]:
        assert message in unmix.refuses("solve", *case, *options)


def test_memory_is_a_fixed_number_of_vectors(unmix, rng):
    def peak(side):
        penalty = "sum(tv; chain(lp:p=1; difference:axis=0,order=2))"
        y = np.kron(np.eye(2), np.ones((side // 2, side // 2))) + 0.1 * rng.normal(size=(side, side))
        return unmix.peak_bytes(
            "solve",
            "identity",
            y,
            "--u-penalty",
            penalty,
            "--bounds",
            "0,1",
            "--alpha",
            0.05,
            "--beta",
            9,
            "--tol",
            1e-2,
        )

    assert (peak(512) - peak(16)) / (8 * 512**2) < 60
