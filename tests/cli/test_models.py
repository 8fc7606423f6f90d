"""Weights, constraints, regression and bases, against the same problems written out."""

import numpy as np
import pytest
import pywt
import scipy.fft
import scipy.optimize
import scipy.sparse

TIGHT = "-p", 1, "--alpha", 0.02, "--beta", 0.05, "--tol", 1e-11


def reference(T, y, weights, nonnegative=False, alpha=0.02, beta=0.05):
    """The minimum for p = 1 and q = 2, by L-BFGS-B on the positive and negative parts of u."""
    n = T.shape[1]

    def cost(x):
        plus, minus, v = np.split(x, 3)
        residual = T @ (plus - minus + v) - y
        force = 2 * T.T @ residual
        value = residual @ residual + alpha * weights @ (plus + minus) + beta * v @ v
        return value, np.concatenate([force + alpha * weights, alpha * weights - force, force + 2 * beta * v])

    bounds = [(0, None)] * n + [(0, 0 if nonnegative else None)] * n + [(None, None)] * n
    options = {"ftol": 0, "gtol": 1e-12, "maxiter": 10**5, "maxfun": 10**5}
    return scipy.optimize.minimize(cost, np.zeros(3 * n), jac=True, bounds=bounds, options=options).fun


@pytest.mark.parametrize("method", ["auto", "alternating"])
@pytest.mark.parametrize("nonnegative", [False, True])
def test_weights_and_nonnegativity(unmix, case, rng, method, nonnegative):
    T, y = case
    weights, rows = rng.uniform(0.3, 3, 100) * (np.arange(100) % 17 != 0), rng.uniform(0.2, 2, 40)
    rows[3] = 0
    model = "--u-weights", weights, "--data-weights", rows, *["--nonnegative"] * nonnegative
    fit = unmix.solve(T, y, *TIGHT, *model, "--method", method)
    least = reference(T * np.sqrt(rows)[:, None], y * np.sqrt(rows), weights, nonnegative)
    assert fit["objective"] == pytest.approx(least, rel=1e-9)
    assert fit["certificate"]["verdict"] == "global_minimum"
    assert fit["u"].min() >= 0 or not nonnegative
    assert unmix.json("verify", T, y, "result.npz")["objective"] == pytest.approx(fit["objective"])
    for away in (1e-5, 1e-2):
        np.savez("near.npz", u=fit["u"] * (1 + away * rng.random(100)), v=fit["v"] + away * rng.normal(size=100))
        near = unmix.json("verify", T, y, "near.npz", *TIGHT, *model, status=1)
        assert near["certificate"]["duality_gap"] >= near["objective"] - fit["objective"]


def test_nonnegative_least_squares(unmix, rng):
    T, y = rng.normal(size=(30, 12)), rng.normal(size=30)
    fit = unmix.solve(T, y, "--alpha", 0, "--v-penalty", "none", "--nonnegative", "--tol", 1e-12)
    np.testing.assert_allclose(fit["u"], scipy.optimize.nnls(T, y)[0], atol=1e-7)
    assert (fit["alpha"], fit["certificate"]["verdict"]) == (0, "global_minimum")


@pytest.mark.parametrize("q", [2, 4, "inf"])
def test_every_option_goes_with_the_choice_of_weights(unmix, rng, q):
    T = rng.normal(2, rng.uniform(1, 5, 120), size=(70, 120))
    u = np.zeros(120)
    u[[0, 9, 50, 77]] = np.array([0.05, 3, 2, 4]) / T.std(0)[[0, 9, 50, 77]]
    y = 100 + T @ u + 0.05 * rng.normal(size=70)
    model = "--intercept", "--standardize", "--nonnegative", "--u-weights", np.arange(120) > 0, "--refit"
    fit = unmix.solve(T, y, "-q", q, *model)
    assert np.array_equal(fit["u"] != 0, u != 0)
    # Under the maximum, v trades freely with the unpenalised entry, so for q = inf the minimum is not strict.
    assert fit["certificate"]["verdict"] == ("stationary" if q == "inf" else "local_minimum")
    np.testing.assert_allclose(fit["u"], u, atol=0.03)


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("out", ["result.npz", "result.mat", "result.csv"])
def test_regression_in_the_users_units(unmix, rng, sparse, out):
    T = rng.normal(1, rng.uniform(0.1, 50, 30), size=(50, 30)) * (rng.random((50, 30)) < 0.5)
    T[:, 4], T[:, 5] = 0.1, 0
    y, spread = 7 + T[:, 0] / T[:, 0].std() + 0.1 * rng.normal(size=50), np.where(np.ptp(T, 0) > 0, T.std(0), np.inf)
    scipy.sparse.save_npz("T.npz", scipy.sparse.csr_array(T))
    plain = unmix.solve((T - T.mean(0)) / spread, y - y.mean(), *TIGHT)
    fit = unmix.json("solve", "T.npz" if sparse else T, y, *TIGHT, "--intercept", "--standardize", "--out", out)
    slopes = (plain["u"] + plain["v"]) / spread
    assert fit["objective"] == pytest.approx(plain["objective"], rel=1e-10)
    assert fit["intercept"] == pytest.approx(y.mean() - T.mean(0) @ slopes)
    new = rng.normal(size=(3, 30))
    np.testing.assert_allclose(unmix.apply(new, out), new @ slopes + fit["intercept"], rtol=1e-6)


def test_a_sparse_matrix_stays_sparse(unmix):
    scipy.sparse.save_npz("T.npz", scipy.sparse.coo_array(([1.0, 2, 3], ([0, 5, 9], [0, 7, 9])), shape=(10**5, 10**5)))
    options = "--alpha", 1, "--beta", 1, "--intercept", "--standardize"
    assert unmix.peak_bytes("solve", "T.npz", np.arange(10**5) % 7, *options) < 200e6


def test_a_refit_is_least_squares_on_the_support(unmix, case):
    T, y = case
    fit = unmix.solve(T, y, "-p", 1, "--alpha", 0.1, "--v-penalty", "none", "--refit", "--tol", 1e-12)
    support = fit["u_penalized"] != 0
    np.testing.assert_allclose(fit["u"][support], np.linalg.lstsq(T[:, support], y)[0], rtol=1e-5)
    assert not fit["u"][~support].any()
    unmix("verify", T, y, "result.npz")


@pytest.mark.filterwarnings("ignore:Level value")
@pytest.mark.parametrize("family", ["haar", *(f"db{n}" for n in range(1, 11))])
def test_wavelets_agree_with_pywavelets(unmix, rng, family):
    for shape, levels in [((96,), 5), ((24, 16), 2), ((8, 8), 3)]:
        signal = rng.normal(size=shape)
        expected = pywt.coeffs_to_array(pywt.wavedecn(signal, family, "periodization", levels))[0]
        basis = f"wavelet:shape={'x'.join(map(str, shape))},family={family},levels={levels}"
        np.testing.assert_allclose(unmix.apply(basis, signal, "--adjoint"), expected, atol=1e-12)
        np.testing.assert_allclose(unmix.apply(basis, expected), signal, atol=1e-12)


def test_a_basis_is_the_product_written_out(unmix, case, rng):
    T, y = case
    B = scipy.fft.idct(np.eye(100), norm="ortho", axis=0)
    fit = unmix.solve(T, y, *TIGHT, "--basis", "dct")
    assert fit["objective"] == pytest.approx(reference(T @ B, y, np.ones(100)), rel=1e-9)
    np.testing.assert_allclose(fit["u_signal"], B @ fit["u"], atol=1e-12)
    np.testing.assert_allclose(unmix.apply(T, "result.npz"), T @ B @ (fit["u"] + fit["v"]), atol=1e-12)
    image = rng.normal(size=(5, 1, 6))
    np.testing.assert_allclose(unmix.apply("dct:shape=5x1x6", image), scipy.fft.idctn(image, norm="ortho"), atol=1e-13)


def test_what_has_no_meaning_is_refused_by_name(unmix, case):
    T, y = case
    for arguments, message in [
        ((y * 1j, "--nonnegative"), "nonnegative needs real"),
        ((y, "--basis", "dct", "--standardize"), "standardize cannot go with a basis"),
        ((y, "--basis", "wavelet:levels=7"), "can be halved only 6 times"),
        ((y, "--u-weights", -np.ones(100)), "at least 0"),
        ((y, "--u-weights", np.ones(100), "--u-penalty", "linf"), "separable"),
        ((y, "--data-weights", np.ones(100)), "100 data weights, but 40"),
    ]:
        assert message in unmix.refuses("solve", T, *arguments)


def test_the_lasso_path_of_the_diabetes_data(unmix, data):
    T, y, knots, path = (data / f"regression/diabetes_{part}.npy" for part in ("T", "y", "path_lambda", "path_coef"))
    for knot, expected in zip(np.load(knots), np.load(path), strict=True):
        fit = unmix.solve(T, y, "-p", 1, "--alpha", 2 * knot, "--v-penalty", "none", "--intercept", "--tol", 1e-12)
        np.testing.assert_allclose(fit["u"], expected, atol=1e-4)
