"""Total variation and smoothness, against CVXPY."""

import cvxpy
import numpy as np
import pytest
import scipy.fft
import scipy.ndimage
import scipy.sparse


def differences(shape, order=1, padded=False):
    """A matrix for each axis. Padding keeps a row of zeros for each entry at the far edge."""
    for axis, length in enumerate(shape):
        along = np.diff(np.eye(length), order, axis=0)
        along = np.vstack([along, np.zeros((1, length))]) if padded else along
        before, after = np.eye(int(np.prod(shape[:axis]))), np.eye(int(np.prod(shape[axis + 1 :])))
        yield scipy.sparse.kron(scipy.sparse.kron(before, along), after, format="csr")


def tv(x, shape, isotropic=True):
    parts = [cvxpy.real(x), cvxpy.imag(x)] if x.is_complex() else [x]
    by_axis = [[D @ part for part in parts] for D in differences(shape, padded=True)]
    groups = [[row for rows in by_axis for row in rows]] if isotropic else by_axis
    return sum(cvxpy.sum(cvxpy.norm(cvxpy.vstack(group), axis=0)) for group in groups)


def roughness(x, shape, order=2):
    return sum(cvxpy.sum_squares(D @ x) for D in differences(shape, order))


def assert_minimum(fit, objective):
    assert (fit["status"], fit["certificate"]["verdict"]) == ("converged", "global_minimum")
    least = cvxpy.Problem(cvxpy.Minimize(objective)).solve(cvxpy.CLARABEL, tol_gap_rel=1e-10, tol_gap_abs=1e-10)
    assert fit["objective"] == pytest.approx(least, rel=1e-6)
    assert fit["objective"] - fit["certificate"]["duality_gap"] <= least * (1 + 1e-8)


def spec(name, shape, **more):
    return f"{name}:shape={'x'.join(map(str, shape))}" + "".join(f",{k}={str(v).lower()}" for k, v in more.items())


def blocks(rng, shape):
    return (scipy.ndimage.gaussian_filter(rng.normal(size=shape), 2) > 0).astype(float).ravel()


@pytest.mark.parametrize("shape", [(60,), (9, 12), (4, 5, 3), (1, 30)])
@pytest.mark.parametrize("isotropic", [True, False])
@pytest.mark.parametrize("twist", [1, 1 + 0.5j])
def test_total_variation_through_a_matrix(unmix, rng, shape, isotropic, twist):
    size = np.prod(shape)
    T = rng.normal(size=(size // 2, size)) / np.sqrt(size)
    y = T @ blocks(rng, shape) * twist + 0.02 * rng.normal(size=size // 2)
    u = cvxpy.Variable(size, complex=twist != 1)
    fit = unmix.solve(
        T, y, "--u-penalty", spec("tv", shape, isotropic=isotropic), "--alpha", 0.02, "--v-penalty", "none"
    )
    assert_minimum(fit, cvxpy.sum_squares(T @ u - y) + 0.02 * tv(u, shape, isotropic))
    assert unmix.json("verify", T, y, "result.npz")["certificate"]["verdict"] == "global_minimum"


@pytest.mark.parametrize("alpha", [1e-3, 0.1, 1e3])
@pytest.mark.parametrize("kind", ["complex", "real", "circular", "zero", "identity"])
def test_total_variation_through_a_transform(unmix, rng, kind, alpha):
    shape, size = (12, 10), 120
    operator = {
        "complex": f"fourier:shape=12x10,samples={unmix.file(rng.permutation(size)[:50])}",
        "real": f"fourier:shape=12x10,domain=real,samples={unmix.file(np.r_[0, rng.permutation(size)[:40]])}",
        "identity": "identity:shape=12x10",
    }.get(kind, f"convolution:shape=12x10,boundary={kind},kernel={unmix.file(np.ones((3, 3)) / 9)}")
    T = unmix.apply(operator, np.eye(size)).reshape(-1, size)
    y = T @ blocks(rng, shape) + 0.05 * rng.normal(size=len(T))
    u, v = (cvxpy.Variable(size, complex=kind == "complex") for _ in "uv")
    fit = unmix.solve(operator, y, "--u-penalty", "tv", "--alpha", alpha, "--beta", 2)
    assert_minimum(fit, cvxpy.sum_squares(T @ (u + v) - y) + alpha * tv(u, shape) + 2 * cvxpy.sum_squares(v))


@pytest.fixture
def textured(rng):
    basis = scipy.fft.idctn(np.eye(144).reshape(-1, 12, 12), axes=(1, 2), norm="ortho").reshape(144, -1).T
    return basis, blocks(rng, (12, 12)) + basis[:, [77, 130]] @ [3, -2] + 0.02 * rng.normal(size=144)


@pytest.mark.parametrize("more", [(), ("--epsilon", 0.01), ("--method", "alternating", "--inner", "2,1")])
def test_cartoon_and_texture(unmix, textured, more):
    basis, y = textured
    options = "--u-basis", "dct", "--v-penalty", "tv", "--alpha", 0.3, "--beta", 0.1
    fit = unmix.solve("identity", y.reshape(12, 12), *options, "-p", 1, *more)
    u, v = cvxpy.Variable(144), cvxpy.Variable(144)
    ridge = 0.01 * cvxpy.sum_squares(v) if "--epsilon" in more else 0
    assert_minimum(fit, cvxpy.sum_squares(basis @ u + v - y) + 0.3 * cvxpy.norm1(u) + 0.1 * tv(v, (12, 12)) + ridge)


def test_cartoon_beside_a_concave_penalty(unmix, textured):
    y = textured[1].reshape(12, 12)
    fit = unmix.solve("identity", y, "--u-basis", "dct", "--v-penalty", "tv", "--alpha", 0.5, "--beta", 0.1)
    assert (fit["certificate"]["verdict"], np.flatnonzero(fit["u"]).tolist()) == ("stationary", [77, 130])
    assert unmix.json("verify", "identity", y, "result.npz", status=1)["certificate"]["verdict"] == "stationary"


@pytest.mark.parametrize("shape", [(50,), (7, 9)])
@pytest.mark.parametrize("on_v", ["tv", "smooth", "linf", "lp:p=1"])
def test_total_variation_beside_other_penalties(unmix, rng, shape, on_v):
    size = np.prod(shape)
    y = blocks(rng, shape) + np.linspace(0, 2, size) ** 2 + 0.05 * rng.normal(size=size)
    B = np.eye(size) if on_v == "smooth" else rng.normal(size=(size, size)) / 8
    u, v = cvxpy.Variable(size), cvxpy.Variable(size)
    terms = {"tv": tv(v, shape), "smooth": roughness(v, shape), "linf": cvxpy.norm_inf(v), "lp:p=1": cvxpy.norm1(v)}
    penalty = spec(on_v, shape) if on_v in ("tv", "smooth") else on_v
    options = "--u-penalty", "tv", "--v-operator", B, "--v-penalty", penalty, "--alpha", 0.2, "--beta", 0.3
    fit = unmix.solve("identity", y.reshape(shape), *options)
    assert_minimum(fit, cvxpy.sum_squares(u + B @ v - y) + 0.2 * tv(u, shape) + 0.3 * terms[on_v])


@pytest.mark.parametrize(("shape", "order"), [((80,), 1), ((80,), 2), ((80,), 3), ((8, 11), 2), ((5, 4, 4), 2)])
@pytest.mark.parametrize("twist", [1, 1 - 2j])
def test_smoothness_on_either_part(unmix, rng, shape, order, twist):
    size = np.prod(shape)
    T = rng.normal(size=(50, size)) / 7
    y = T @ (np.sin(np.arange(size) / 9) + 3 * (np.arange(size) % 31 == 5)) * twist + 0.02 * rng.normal(size=50)
    u, v = (cvxpy.Variable(size, complex=twist != 1) for _ in "uv")
    smooth, misfit = spec("smooth", shape, order=order), cvxpy.sum_squares(T @ (u + v) - y)
    fit = unmix.solve(T, y, "-p", 1, "--v-penalty", smooth, "--alpha", 0.1, "--beta", 30)
    assert_minimum(fit, misfit + 0.1 * cvxpy.norm1(u) + 30 * roughness(v, shape, order))
    fit = unmix.solve(T, y, "--u-penalty", smooth, "--alpha", 30, "--beta", 0.5)
    assert_minimum(fit, misfit + 30 * roughness(u, shape, order) + 0.5 * cvxpy.sum_squares(v))


def test_a_very_stiff_floor_is_a_straight_line(unmix, rng):
    x = np.linspace(0, 1, 20000)
    y = 3 + 2 * x + rng.normal(size=x.size)
    fit = unmix.solve("identity", y, "-p", 1, "--v-penalty", "smooth", "--alpha", 100, "--beta", 1e20)
    assert fit["certificate"]["verdict"] == "global_minimum"
    assert fit["v"] == pytest.approx(np.polyval(np.polyfit(x, y, 1), x), abs=1e-4)


def test_a_users_sum_of_norms_is_checked_and_solved(unmix, rng):
    plugin = "--plugin", unmix.build / "tests/libraries/ring.so"
    unmix("check", "ring:size=12", *plugin)
    y = blocks(rng, (40,)) * (1 + 1j) + 0.1 * rng.normal(size=40)
    fit = unmix.solve("identity", y, "--u-penalty", "ring:size=40", "--alpha", 0.5, "--v-penalty", "none", *plugin)
    u = cvxpy.Variable(40, complex=True)
    assert_minimum(fit, cvxpy.sum_squares(u - y) + 0.5 * cvxpy.norm1(u[np.roll(np.arange(40), 1)] - u))
    assert fit["route"][0]["method"] == "primal_dual"


@pytest.mark.parametrize("fault", ["other_difference", "wrong_sign", "no_null_space"])
def test_no_verdict_rests_on_a_wrong_analysis(unmix, fault):
    options = "--u-penalty", fault, "--plugin", unmix.build / "tests/libraries/faulty_penalties.so", "--alpha", 1
    found = unmix.json(
        "verify", "identity", np.array([1.0, 3]), np.array([1.25, 2.75]), *options, "--beta", 1, status=1
    )
    assert found["certificate"]["verdict"] == "not_stationary"


def test_a_picture_saves_the_p_that_was_chosen(unmix, rng):
    y = scipy.ndimage.gaussian_filter(rng.normal(size=(16, 16)), 2) + 0.02 * rng.normal(size=(16, 16))
    fit = unmix.solve("identity", y, "--basis", "dct")
    assert (fit["p"], fit["selection"]["p"], fit["selection"]["rule"]) == (1, 1, "gcv")
    assert unmix.json("verify", "identity", y, "result.npz")["certificate"]["verdict"] == "global_minimum"
    assert unmix.solve("identity", y, "--basis", "dct", "-p", 0.5)["selection"]["p"] is None
    assert unmix.solve("identity", y, "--basis", "dct", "--select", "evidence")["selection"]["rule"] == "evidence"
    assert unmix.solve("identity", y, "--u-penalty", "tv", "--noise", 0.5)["residual_norm"] == pytest.approx(
        0.5, rel=0.01
    )


@pytest.mark.parametrize(
    "penalties", [("--u-penalty", "tv"), ("--v-penalty", "smooth"), ("--v-penalty", "tv", "-p", 1)]
)
def test_sweeps_take_them_too(unmix, rng, penalties):
    rows = unmix.json("sweep", "identity", blocks(rng, (40,)) + 0.1 * rng.normal(size=40), *penalties, "--beta", "1,10")
    assert len(rows["rows"]) == 60
    assert rows["best"] is not None


def test_unpenalised_entries_beside_total_variation(unmix, textured):
    y, weights = textured[1], (np.arange(144) % 50 > 0).astype(float)
    options = "-p", 1, "--v-penalty", "tv", "--alpha", 0.4, "--beta", 0.3, "--u-weights", weights
    u, v = cvxpy.Variable(144), cvxpy.Variable(144)
    objective = cvxpy.sum_squares(u + v - y) + 0.4 * weights @ cvxpy.abs(u) + 0.3 * tv(v, (12, 12))
    assert_minimum(unmix.solve("identity", y.reshape(12, 12), *options), objective)


@pytest.mark.parametrize("penalty", ["tv", "smooth"])
def test_flat_answers(unmix, rng, penalty):
    for weights in [(), ("--alpha", 1e12, "--beta", 1)]:
        fit = unmix.solve("identity", np.full((8, 8), 5.0), "--u-penalty", penalty, *weights)
        assert fit["u"] == pytest.approx(5)
    T, y = rng.normal(size=(30, 20)), rng.normal(size=30)
    options = "--u-penalty", spec(penalty, (5, 4), **({} if penalty == "tv" else {"order": 1})), "--v-penalty", "none"
    ones = T.sum(axis=1)
    assert unmix.solve(T, y, *options, "--alpha", 1e9)["u"] == pytest.approx(ones @ y / (ones @ ones), abs=1e-4)


def test_a_wrong_shape_is_refused(unmix, case):
    weights = "--alpha", 1, "--beta", 1
    assert "has 81 entries" in unmix.refuses("solve", *case, "--u-penalty", "tv:shape=9x9", *weights)
    assert "has 99 entries" in unmix.refuses("solve", *case, "--v-penalty", "smooth:shape=99", *weights)
    assert "1 to 3 axes" in unmix.refuses("solve", *case, "--u-penalty", "tv:shape=5x5x2x2", *weights)


@pytest.mark.parametrize(("option", "name"), [("--u-penalty", "tv"), ("--v-penalty", "smooth"), ("--basis", "dct")])
def test_a_line_beside_a_picture_gets_a_warning(unmix, rng, option, name):
    def warnings(T, y, spec):
        return unmix("solve", T, y, option, spec, "--alpha", 1, "--beta", 1).stderr

    y = rng.normal(size=(4, 6))
    said = warnings(np.eye(24), y, name)
    assert said.count("\n") == 1
    assert f"{name} takes the 24 unknowns for one line" in said and f"{name}:shape=4x6" in said
    assert f"{name}:shape=ROWSxCOLUMNS" in warnings(np.eye(24, 30), y, name)
    assert warnings(np.eye(24), y, f"{name}:shape=4x6") == warnings(np.eye(24), y, f"{name}:shape=24") == ""
    assert warnings("identity", y, name) == ""
    assert warnings(np.eye(4), y, name) == ""  # six columns
