"""One operator as a plugin, a matrix, a SciPy or PyLops operator, or a Linop."""

import cvxpy
import numpy as np
import pylops
import pytest
import pywt
import scipy.fft
import scipy.ndimage
import scipy.sparse.linalg
import unmix

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SHAPE, N = (8, 16), 128
KERNEL = np.array([[0, 1, 0], [2, 8, 1], [0, 1, 1]]) / 14
WEIGHTS = {"p": 1, "alpha": 0.1, "beta": 2}
ARRAYS = ["u", "v", "u_fit", "v_fit", "residual"]


class Linop:
    """As SigPy's: it has lists for shapes, no dtype, and takes only arrays of its ishape."""

    def __init__(self, oshape, ishape, forward, backward):
        self.oshape, self.ishape, self.forward, self.backward = list(oshape), list(ishape), forward, backward

    def __call__(self, x):
        assert list(x.shape) == self.ishape
        return self.forward(x).reshape(self.oshape)

    @property
    def H(self):
        return Linop(self.ishape, self.oshape, self.backward, self.forward)


def linop(matrix, oshape=SHAPE, ishape=SHAPE, multiply=np.matmul):
    return Linop(oshape, ishape, lambda x: multiply(matrix, x.ravel()), lambda y: multiply(matrix.conj().T, y.ravel()))


def with_dims(matrix, dimsd=SHAPE, dims=SHAPE):
    return pylops.LinearOperator(pylops.MatrixMult(matrix, dtype=matrix.dtype), dims=dims, dimsd=dimsd)


def matrix_of(function):
    return np.column_stack([function(unit.reshape(SHAPE)).ravel() for unit in np.eye(N)])


BLUR = matrix_of(lambda x: scipy.ndimage.convolve(x, KERNEL, mode="wrap"))
FOURIER = matrix_of(lambda x: np.fft.fft2(x, norm="ortho"))
HAAR = matrix_of(lambda x: pywt.coeffs_to_array(pywt.wavedecn(x, "haar", "periodization", 3))[0]).T


def measured(matrix, rng):
    picture = np.zeros(SHAPE, matrix.dtype)
    picture[2:6, 3:11] = 1 + 1j if np.iscomplexobj(matrix) else 1
    return (matrix @ (picture.ravel() + 0.05 * rng.normal(size=N))).reshape(SHAPE)


def total_variation(u):
    rows, columns = (np.vstack([np.diff(np.eye(n), axis=0), np.zeros(n)]) for n in SHAPE)
    parts = [cvxpy.real(u), cvxpy.imag(u)] if u.is_complex() else [u]
    steps = [D @ part for D in (np.kron(rows, np.eye(SHAPE[1])), np.kron(np.eye(SHAPE[0]), columns)) for part in parts]
    return cvxpy.sum(cvxpy.norm(cvxpy.vstack(steps), axis=0))


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(("keyword", "spec"), [("u_penalty", "tv:isotropic=true"), ("basis", "wavelet:family=haar")])
def test_five_forms_agree_with_cvxpy(rng, is_complex, keyword, spec):
    T = FOURIER if is_complex else BLUR
    y = measured(T, rng)
    u, v = cvxpy.Variable(N, complex=is_complex), cvxpy.Variable(N, complex=is_complex)
    A, penalty = (T @ HAAR, cvxpy.norm1(u)) if keyword == "basis" else (T, total_variation(u))
    J = cvxpy.sum_squares(A @ (u + v) - y.ravel()) + 0.1 * penalty + 2 * cvxpy.sum_squares(v)
    least = cvxpy.Problem(cvxpy.Minimize(J)).solve(cvxpy.CLARABEL)
    if is_complex:
        plugin = unmix.operator("fourier", shape=SHAPE)
    else:
        plugin = unmix.operator("convolution", shape=SHAPE, kernel=KERNEL)
    of_its_own = SHAPE if keyword == "basis" else (N,)
    for form, shape, u_shape, fit_shape in [
        (plugin, "", SHAPE, SHAPE),
        (linop(T), "", SHAPE, SHAPE),
        (with_dims(T), "", (N,), (N,)),
        (T, ",shape=8x16", of_its_own, (N,)),
        (scipy.sparse.linalg.aslinearoperator(T), ",shape=8x16", of_its_own, (N,)),
    ]:
        fit = unmix.solve(form, y, **WEIGHTS, **{keyword: spec + shape}, tol=1e-8)
        assert fit.objective == pytest.approx(least, rel=1e-6)
        assert np.allclose(fit.u.ravel(), u.value, atol=1e-3)
        assert np.iscomplexobj(fit.u) == is_complex
        assert [getattr(fit, name).shape for name in ARRAYS] == 2 * [u_shape] + 3 * [fit_shape]


@pytest.mark.parametrize("y_shape", [(N,), (N, 1), SHAPE, (16, 8)])
@pytest.mark.parametrize("columns", [(), (3,)])
def test_pylops_takes_any_shape_and_gives_flat_results(rng, y_shape, columns):
    y, start = rng.normal(size=(2, *y_shape, *columns))
    model = {**WEIGHTS, "tol": 1e-10}
    fit = unmix.solve(with_dims(BLUR), y, basis="dct", start=(start, start), refit=True, **model)
    cosines = matrix_of(lambda x: scipy.fft.idctn(x, norm="ortho"))
    plain = unmix.solve(BLUR, y, basis=cosines, refit=True, **model)
    for name in [*ARRAYS, "u_signal", "v_signal", "u_penalized", "v_penalized"]:
        for ours, theirs in zip([fit, *fit.columns], [plain, *plain.columns], strict=True):
            np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-3, strict=True)
    point = (part.reshape(y.shape) for part in (fit.u_penalized, fit.v_penalized))
    assert unmix.verify(with_dims(BLUR), y, *point, basis="dct", **WEIGHTS).certificate.verdict == "global_minimum"


@pytest.mark.parametrize(("form", "shape"), [(with_dims, (N,)), (linop, SHAPE)])
def test_sweep_verify_check_and_probabilities(rng, form, shape):
    T, y, truth = form(BLUR), measured(BLUR, rng), rng.normal(size=SHAPE)
    row = unmix.sweep(T, y, alpha=[0.1], beta=[2], u_penalty="tv", truth=truth).rows[0]
    plain = unmix.solve(BLUR, y, u_penalty="tv:shape=8x16", **WEIGHTS)
    assert row.ae == pytest.approx(np.linalg.norm(plain.u - truth.ravel()), rel=1e-3)
    assert row.u.shape == row.residual.shape == shape
    assert unmix.verify(T, y, row.u, row.v, u_penalty="tv", **WEIGHTS).objective == pytest.approx(plain.objective)
    assert unmix.check(T)
    spike = BLUR[:, 37] + 0.01 * rng.normal(size=N)
    fit = unmix.solve(T, spike, probabilities=True)
    assert fit.probability.shape == fit.mean_u.shape == fit.mean_v.shape == shape
    assert np.argmax(fit.probability) == 37


@pytest.mark.parametrize(("form", "shape"), [(with_dims, (N,)), (linop, SHAPE)])
def test_as_the_operator_of_v_and_as_a_basis(rng, form, shape):
    y = measured(BLUR, rng)
    fit = unmix.solve(np.eye(N), y, v_operator=form(BLUR), v_penalty="smooth", **WEIGHTS)
    plain = unmix.solve(np.eye(N), y, v_operator=BLUR, v_penalty="smooth:shape=8x16", **WEIGHTS)
    assert fit.objective == pytest.approx(plain.objective)
    assert (fit.u.shape, fit.v.shape, fit.v_fit.shape) == ((N,), shape, shape)
    fit = unmix.solve(BLUR, y, basis=form(HAAR), **WEIGHTS)
    assert fit.objective == pytest.approx(unmix.solve(BLUR @ HAAR, y, **WEIGHTS).objective)
    assert fit.u.shape == fit.u_signal.shape == shape


@pytest.mark.parametrize(
    ("model", "same"),
    [
        ({"u_penalty": "tv:shape=128"}, None),
        ({"basis": "dct:shape=8x16"}, None),
        ({"basis": "dct:shape=16x8"}, None),
        ({"u_basis": unmix.operator("dct", shape=(4, 32)), "v_penalty": "none"}, None),
        ({"basis": with_dims(HAAR, (16, 8), (4, 32))}, {"basis": HAAR}),
        ({"v_operator": "identity:shape=8x16"}, None),
        ({"v_operator": "identity:shape=16x8"}, None),
        ({"v_operator": with_dims(HAAR, (16, 8))}, {"v_operator": HAAR}),
    ],
)
def test_dims_give_way_to_any_other_shape(rng, model, same):
    y = measured(BLUR, rng)
    fit = unmix.solve(with_dims(BLUR), y, **WEIGHTS, **model)
    plain = unmix.solve(BLUR, y, **WEIGHTS, **(same or model))
    assert fit.objective == pytest.approx(plain.objective)
    for name in [*ARRAYS, "u_signal", "v_signal"]:
        assert np.shape(getattr(fit, name)) == np.shape(getattr(plain, name))


def test_dims_that_a_basis_refuses(rng):
    y = measured(BLUR, rng).ravel()
    line = unmix.solve(BLUR, y, basis="wavelet", **WEIGHTS).objective
    with pytest.warns(UserWarning, match=r"refuses the dims \(2, 2, 4, 8\).*1 to 3 axes"):
        assert unmix.solve(
            with_dims(BLUR, dims=(2, 2, 4, 8)), y, basis="wavelet", **WEIGHTS
        ).objective == pytest.approx(line)
    for T in (with_dims(BLUR, dims=(N, 1)), linop(BLUR, (N, 1), (N, 1))):
        assert unmix.solve(T, y, basis="wavelet", **WEIGHTS).objective == pytest.approx(line)
    with pytest.raises(ValueError, match="1 to 3 axes"):
        unmix.solve(linop(BLUR, ishape=(2, 2, 4, 8)), y, basis="wavelet", **WEIGHTS)


def in_the_inputs_type(matrix, x):
    image = np.zeros(len(matrix), x.dtype)
    image[:] = matrix @ x
    return image


def by_a_transform(matrix, x):
    """SigPy's FFT takes a real input to single precision."""
    return matrix @ np.fft.ifft(np.fft.fft(x if np.iscomplexobj(x) else x.astype(np.complex64)))


@pytest.mark.parametrize(
    ("matrix", "multiply"),
    [
        (FOURIER, in_the_inputs_type),
        (FOURIER, lambda matrix, x: np.matmul(matrix, x, out=np.empty_like(x))),
        (BLUR, by_a_transform),
        (BLUR, lambda matrix, x: matrix @ x.astype(float, casting="safe")),
    ],
)
def test_a_linop_is_found_to_be_real_or_complex(rng, matrix, multiply):
    y = rng.normal(size=SHAPE)
    fit = unmix.solve(linop(matrix, multiply=multiply), y, **WEIGHTS)
    assert fit.u.dtype == matrix.dtype
    assert np.allclose(fit.u_fit.ravel(), matrix @ fit.u.ravel(), rtol=0, atol=1e-12)
    assert fit.objective == pytest.approx(unmix.solve(matrix, y, **WEIGHTS).objective)


def test_a_faulty_linop_is_refused():
    class OneWay(Linop):
        @property
        def H(self):
            raise NotImplementedError

    with pytest.raises(ValueError, match="T has no adjoint"):
        unmix.solve(OneWay(SHAPE, SHAPE, np.copy, None), np.ones(SHAPE))
    with pytest.raises(ZeroDivisionError):
        unmix.solve(Linop(SHAPE, SHAPE, np.copy, lambda y: 1 / 0), np.ones(SHAPE))
    with pytest.raises(ValueError, match="y has the shape 16x8, but T needs 8x16"):
        unmix.solve(linop(BLUR), np.ones((16, 8)))


@pytest.mark.parametrize(("keyword", "name"), [("u_penalty", "tv"), ("v_penalty", "smooth"), ("basis", "wavelet")])
@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.linalg.aslinearoperator, pylops.MatrixMult])
def test_a_line_beside_a_picture_gets_a_warning(rng, form, keyword, name):
    y = measured(BLUR, rng)
    with pytest.warns(UserWarning, match=f"{name} takes the 128 unknowns for one line.*{name}:shape=8x16") as warned:
        fit = unmix.solve(form(BLUR), y, **WEIGHTS, **{keyword: name})
    assert [warning.filename for warning in warned] == [__file__]
    for data, spec in [(y, f"{name}:shape=128"), (y.ravel(), name), (np.column_stack([y.ravel()] * 2), name)]:
        quiet = unmix.solve(form(BLUR), data, **WEIGHTS, **{keyword: spec})
        assert quiet.objective == pytest.approx(fit.objective * data.size / N)
