"""Penalties from penalties, and bounds, against CVXPY and brute force."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
import unmix

ROWS, COLS = 6, 8
SIZE = ROWS * COLS
DOWN, ACROSS = (
    np.kron(np.diff(np.eye(ROWS), axis=0), np.eye(COLS)),
    np.kron(np.eye(ROWS), np.diff(np.eye(COLS), axis=0)),
)


def tv(x):
    steps = [np.kron(np.diff(np.eye(ROWS), axis=0, append=np.eye(ROWS)[-1:]), np.eye(COLS))]
    steps.append(np.kron(np.eye(ROWS), np.diff(np.eye(COLS), axis=0, append=np.eye(COLS)[-1:])))
    return cp.sum(cp.norm(cp.vstack([D @ x for D in steps]), 2, axis=0))


def nuclear(x):
    return cp.normNuc(cp.reshape(x, (ROWS, COLS), order="C"))


def smooth(x):
    return cp.sum_squares(DOWN @ x) + cp.sum_squares(ACROSS @ x)


CONVEX = {
    "lp:p=1": cp.norm1,
    "tv": tv,
    "nuclear": nuclear,
    "linf": cp.norm_inf,
    "smooth:order=1": smooth,
    "0.3*tv": lambda x: 0.3 * tv(x),
    "2*nuclear": lambda x: 2 * nuclear(x),
    "sum(lp:p=1; 0.2*lq:q=2)": lambda x: cp.norm1(x) + 0.2 * cp.sum_squares(x),
    "sum(lp:p=1; huber)": lambda x: cp.norm1(x) + cp.sum(cp.huber(x)),
    "sum(tv; 0.5*lp:p=1)": lambda x: tv(x) + 0.5 * cp.norm1(x),
    "sum(tv; 0.1*smooth:order=1)": lambda x: tv(x) + 0.1 * smooth(x),
    "sum(nuclear; lp:p=1)": lambda x: nuclear(x) + cp.norm1(x),
    "sum(nuclear; tv; linf)": lambda x: nuclear(x) + tv(x) + cp.norm_inf(x),
    "sum(tv:shape=48; lp:p=1)": lambda x: cp.tv(x) + cp.norm1(x),
    "chain(lp:p=1; difference:axis=0)": lambda x: cp.norm1(DOWN @ x),
    "chain(lq:q=2; difference:axis=1)": lambda x: cp.sum_squares(ACROSS @ x),
    "chain(huber; stack(difference:axis=0; difference:axis=1))": lambda x: cp.sum(cp.huber(np.r_[DOWN, ACROSS] @ x)),
    "chain(tv; 2*identity)": lambda x: 2 * tv(x),
    "chain(nuclear; difference:axis=0)": lambda x: cp.normNuc(cp.reshape(DOWN @ x, (ROWS - 1, COLS), order="C")),
}


@pytest.fixture
def problem(rng):
    T, truth = rng.normal(size=(30, SIZE)) / 5, np.zeros((ROWS, COLS))
    truth[1:4, 2:6], truth[4:, :3] = 2, -1
    shaped = T @ unmix.operator("identity", shape=(ROWS, COLS))
    return T, shaped, T @ truth.ravel() + 0.1 * rng.normal(size=30)


def within(x, bounds):
    low, high = bounds or (-np.inf, np.inf)
    return [x >= low] * (low > -np.inf) + [x <= high] * (high < np.inf)


def assert_least(fit, cost, constraints=()):
    least = cp.Problem(cp.Minimize(cost), list(constraints)).solve(cp.CLARABEL)
    assert fit.objective == pytest.approx(least, rel=1.1e-6)
    assert (fit.status, fit.certificate.verdict) == ("converged", "global_minimum")
    assert fit.objective - fit.certificate.duality_gap <= least * (1 + 1e-7)


@pytest.mark.parametrize("bounds", [None, (0, np.inf), (0.2, 1.5), (-np.inf, 1)], ids=str)
@pytest.mark.parametrize("spec", CONVEX)
def test_on_u(problem, spec, bounds):
    T, shaped, y = problem
    u, v = cp.Variable(SIZE), cp.Variable(SIZE)
    for keywords, rest in (({"v_penalty": "none"}, 0), ({"beta": 2}, v)):
        model = {"u_penalty": spec, "alpha": 0.3, "bounds": bounds, **keywords}
        fit = unmix.solve(shaped, y, **model)
        cost = cp.sum_squares(T @ (u + rest) - y) + 0.3 * CONVEX[spec](u) + 2 * cp.sum_squares(v)
        assert_least(fit, cost, within(u, bounds))
        assert all(within(fit.u.min(), bounds) + within(fit.u.max(), bounds))
    assert unmix.verify(shaped, y, fit.u, fit.v, **model).certificate.verdict == "global_minimum"
    worse = unmix.verify(shaped, y, fit.u, 0.9 * fit.v, **model)
    assert worse.certificate.verdict == "not_stationary"


@pytest.mark.parametrize("bounds", [None, (-0.5, 1)], ids=str)
@pytest.mark.parametrize("spec", ["lq:q=2", *CONVEX])
def test_on_v_beside_outliers(problem, spec, bounds):
    T, shaped, y = problem
    y = y + 5 * (np.arange(30) % 13 == 0)
    u, v = cp.Variable(30), cp.Variable(SIZE)
    fit = unmix.solve("identity", y, v_operator=shaped, p=1, alpha=0.8, v_penalty=spec, beta=0.3, v_bounds=bounds)
    cost = cp.sum_squares(u + T @ v - y) + 0.8 * cp.norm1(u) + 0.3 * CONVEX.get(spec, cp.sum_squares)(v)
    assert_least(fit, cost, within(v, bounds))


@pytest.mark.parametrize("of_v", ["tv", "smooth:order=1", "nuclear", "chain(lq:q=2; difference:axis=1)"])
@pytest.mark.parametrize("of_u", ["sum(tv; 0.5*lp:p=1)", "sum(nuclear; lp:p=1)"])
def test_on_both_parts_with_an_intercept(problem, of_u, of_v):
    T, shaped, y = problem
    u, v, c = cp.Variable(SIZE), cp.Variable(SIZE), cp.Variable()
    for epsilon in (0, 0.05):
        model = {"u_penalty": of_u, "v_penalty": of_v, "epsilon": epsilon, "nonnegative": True, "intercept": True}
        fit = unmix.solve(shaped, y, alpha=0.1, beta=0.5, **model)
        cost = 0.1 * CONVEX[of_u](u) + 0.5 * CONVEX[of_v](v) + epsilon * cp.sum_squares(v)
        assert_least(fit, cp.sum_squares(T @ (u + v) + c - y) + cost, [u >= 0])


@pytest.mark.parametrize("spec", ["nuclear", "2*nuclear", "sum(nuclear; lp:p=1)", "chain(lp:p=1; difference:axis=0)"])
def test_complex_unknowns(problem, rng, spec):
    T, shaped, y = problem
    y, u = y + 1j * rng.normal(size=30), cp.Variable(SIZE, complex=True)
    fit = unmix.solve(shaped, y, u_penalty=spec, v_penalty="none", alpha=0.3)
    assert_least(fit, cp.sum_squares(T @ u - y) + 0.3 * CONVEX[spec](u))


def test_a_constraint_on_differences(problem):
    T, shaped, y = problem
    u = cp.Variable(SIZE)
    fit = unmix.solve(
        shaped, y, u_penalty="sum(lp:p=1; chain(bound:eta=0.4; difference:axis=0))", v_penalty="none", alpha=0.3
    )
    assert_least(fit, cp.sum_squares(T @ u - y) + 0.3 * cp.norm1(u), [cp.abs(DOWN @ u) <= 0.4])


def test_bounds_beside_groups_scales_and_no_weight(problem, rng):
    T, _, y = problem
    u, model = cp.Variable(SIZE), {"p": 1, "v_penalty": "none", "bounds": (-0.3, 1)}
    misfit, box = cp.sum_squares(T @ u - y), [u >= -0.3, u <= 1]
    labels = np.arange(SIZE) % 12
    fit = unmix.solve(T, y, alpha=1.5, groups=labels, **model)
    assert_least(fit, misfit + 1.5 * sum(cp.norm(u[labels == k]) for k in range(12)), box)
    assert 0 < fit.support_size < SIZE
    assert_least(unmix.solve(T, y, alpha=0, **model), misfit, box)
    fit = unmix.solve(T, y, alpha=1, standardize=True, **model)
    assert_least(fit, misfit + cp.norm1(cp.multiply(T.std(axis=0), u)), box)
    assert (fit.u.min(), fit.u.max()) == pytest.approx((-0.3, 1))
    refitted = unmix.solve(T, y, alpha=1, refit=True, **model)
    assert -0.3 <= refitted.u.min() < refitted.u.max() <= 1


@pytest.mark.parametrize("bounds", [(-np.inf, 0.3), (-np.inf, -0.1), (0.1, np.inf), (-0.2, 0.3)], ids=str)
def test_bounds_alone_on_a_tall_table(rng, bounds):
    T, y, u, v = rng.normal(size=(18, 12)), rng.normal(size=18), cp.Variable(12), cp.Variable(12)
    fit = unmix.solve(T, y, p=1, alpha=0, v_penalty="none", bounds=bounds)
    assert_least(fit, cp.sum_squares(T @ u - y), within(u, bounds))
    fit = unmix.solve(T, y, p=1, alpha=0.3, beta=0, v_bounds=bounds)
    assert_least(fit, cp.sum_squares(T @ (u + v) - y) + 0.3 * cp.norm1(u), within(v, bounds))
    assert fit.beta == 0


def test_a_complex_operator_in_the_penalty_of_real_unknowns(problem):
    T, _, y = problem
    u, F = cp.Variable(SIZE), np.fft.fft(np.eye(SIZE), norm="ortho")
    fit = unmix.solve(T, y, u_penalty="chain(lp:p=1; fourier)", v_penalty="none", alpha=0.3)
    assert_least(fit, cp.sum_squares(T @ u - y) + 0.3 * cp.norm1(F @ u))


def test_joint_columns_beside_a_sum_on_v(problem):
    T, shaped, y = problem
    Y, u, v = np.c_[y, y[::-1]], cp.Variable((SIZE, 2)), cp.Variable((SIZE, 2))
    fit = unmix.solve(
        shaped, Y, joint=True, p=1, alpha=1, beta=0.5, v_penalty="sum(lq:q=2; chain(lp:p=1; difference:axis=0))"
    )
    cost = cp.sum(cp.norm(u, axis=1)) + 0.5 * (cp.sum_squares(v) + cp.sum(cp.abs(DOWN @ v)))
    assert_least(fit, cp.sum_squares(T @ (u + v) - Y) + cost)


@pytest.mark.parametrize("bounds", [(-np.inf, np.inf), (-1, 1.7), (0.4, 2.5)], ids=str)
@pytest.mark.parametrize(
    "spec", ["lp:p=0.5", "lp:p=0", "capped_l1:cap=1.5", "sum(mcp; log_sum)", "sum(lp:p=0.5; 0.2*lq:q=2)"]
)
def test_what_is_not_convex_finds_each_entrys_minimum(spec, bounds):
    y, R = np.linspace(-4, 4, 41), unmix.penalty(spec)
    fit = unmix.solve("identity", y, u_penalty=spec, v_penalty="none", alpha=1.3, bounds=bounds)
    grid = np.clip(np.arange(-4000, 4001) / 1000, *bounds)
    costs = (grid - y[:, None]) ** 2 + 1.3 * np.array([R.value([t]) for t in grid])
    assert fit.objective == pytest.approx(costs.min(axis=1).sum(), rel=1e-4)
    assert fit.certificate.verdict == "local_minimum"


def test_a_term_that_is_not_convex_beside_total_variation(problem):
    T, shaped, y = problem
    model = {"u_penalty": "sum(mcp; tv)", "v_penalty": "none", "alpha": 0.1}
    fit = unmix.solve(shaped, y, **model)
    convex = unmix.solve(shaped, y, **model | {"u_penalty": "sum(lp:p=1; tv)"})
    assert fit.certificate.verdict == "stationary"
    assert fit.objective < np.sum((shaped @ convex.u - y) ** 2) + 0.1 * unmix.penalty("sum(mcp; tv:shape=6x8)").value(
        convex.u
    )
    with pytest.raises(ValueError, match="only the default method"):
        unmix.solve(shaped, y, method="alternating", **model)
    with pytest.raises(ValueError, match="needs a convex penalty"):
        unmix.penalty("mcp") @ T


class Length:
    """‖x‖, as a user would write it."""

    separable, convex, takes_complex = False, True, True

    def value(self, x):
        return np.linalg.norm(x)

    def threshold(self, x, weight):
        return x * max(1 - weight / 2 / max(np.linalg.norm(x), 1e-300), 0)


def test_a_users_penalty_in_a_sum(problem):
    T, shaped, y = problem
    u, D = cp.Variable(SIZE), unmix.operator("difference", shape=(ROWS, COLS), axis=0)
    R = pickle.loads(pickle.dumps(unmix.penalty("tv", shape=(ROWS, COLS)) + 2 * unmix.penalty(Length()) @ D))
    fit = unmix.solve(shaped, y, u_penalty=R, v_penalty="none", alpha=0.3, nonnegative=True)
    assert_least(fit, cp.sum_squares(T @ u - y) + 0.3 * (tv(u) + 2 * cp.norm(DOWN @ u)), [u >= 0])
    assert unmix.check(Length())


def test_a_wrong_rule_in_a_sum_earns_no_verdict(problem):
    class Wrong(Length):
        def threshold(self, x, weight):
            return super().threshold(x, 2 * weight)

    _, shaped, y = problem
    with pytest.warns(unmix.ConvergenceWarning):
        fit = unmix.solve(shaped, y, u_penalty=unmix.penalty("lp:p=1") + Wrong(), v_penalty="none", alpha=0.3)
    assert fit.certificate.verdict == "not_stationary"


@pytest.mark.parametrize("spec", ["sum(tv; 0.5*lp:p=1)", "chain(lp:p=1; difference:axis=0)", "sum(nuclear; tv; linf)"])
def test_the_papers_iteration_finds_the_same(problem, spec):
    _, shaped, y = problem
    model = {"u_penalty": spec, "alpha": 0.3, "beta": 2, "bounds": (0, 1.5), "tol": 1e-4}
    fit = unmix.solve(shaped, y, method="alternating", **model)
    assert fit.objective == pytest.approx(unmix.solve(shaped, y, **model).objective, rel=1e-4)


def test_the_threshold_of_a_sum(rng):
    """That of the fused Lasso is the soft threshold of total variation's (Friedman and others, 2007)."""
    x, steps, sizes = rng.normal(size=50), unmix.penalty("tv", shape=50), unmix.penalty("lp", p=1)
    expected = sizes.threshold(steps.threshold(x, 0.8), 0.4)
    np.testing.assert_allclose((2 * steps + sizes).threshold(x, 0.4), expected, atol=1e-7)


@pytest.mark.parametrize(
    "spec",
    ["0.3*tv:shape=4x5", "2*lp:p=0.5", "3*linf", "sum(lp:p=1; lq:q=2)", "sum(mcp; log_sum)", "2*nuclear:shape=3x4"],
)
def test_the_harness_passes(spec):
    assert (report := unmix.check(spec)), report


def test_nuclear_agrees_with_numpy(rng):
    for shape in ((30, 7), (7, 30), (4, 5, 6), (9,)):
        left, _, right = np.linalg.svd(rng.normal(size=shape).reshape(-1, shape[-1]), full_matrices=False)
        values, R = 0.02 ** np.arange(len(right)), unmix.penalty("nuclear", shape=shape)
        assert R.value((left * values) @ right) == pytest.approx(values.sum(), rel=1e-12)
        for cut in (0.01, 1e-7):
            expected = (left * np.maximum(values - cut, 0)) @ right
            np.testing.assert_allclose(R.threshold((left * values) @ right, 2 * cut), expected, atol=1e-12)


def test_weights_are_chosen_beside_bounds_and_sums(rng):
    truth = np.kron(rng.random((4, 4)) < 0.4, np.ones((12, 12))) + 100
    y = truth + 0.4 * rng.normal(size=truth.shape)
    for spec in ("tv", "sum(chain(lp:p=1; difference:axis=0); chain(lp:p=1; difference:axis=1))"):
        fit = unmix.solve("identity", y, u_penalty=spec, bounds=(100, 101), tol=1e-4)
        model = {"u_penalty": spec, "v_penalty": "none", "bounds": (100, 101), "tol": 1e-4}
        least = min(
            np.std(unmix.solve("identity", y, alpha=alpha, **model).u - truth) for alpha in 2 ** np.arange(-3, 2, 0.5)
        )
        assert np.std(fit.u - truth) < 1.2 * least
        assert "--v-penalty none" in fit.warnings[0]
    assert unmix.solve("identity", y, u_penalty="tv", v_penalty="none", bounds=(100, 101), tol=1e-4).warnings == []
    rows = unmix.sweep("identity", y, u_penalty=spec, v_penalty="none", bounds=(100, 101), tol=1e-3)
    assert np.std(rows.best.u - truth) < 1.2 * least


def test_the_evidence_finds_the_support_within_bounds(rng):
    T, u = rng.normal(size=(100, 300)) / 10, np.r_[1, 2, 3, -1, -2, 1.5, np.zeros(294)]
    y = T @ (u + 0.02 * rng.normal(size=300))
    for model in ({"bounds": (-2, 3)}, {"v_bounds": (-0.05, 0.05)}, {"u_penalty": "sum(mcp; 0.1*lp:p=0.5)"}):
        fit = unmix.solve(T, y, **model)
        assert (np.flatnonzero(fit.u).tolist(), fit.certificate.verdict) == ([*range(6)], "local_minimum")


def test_bad_bounds_are_refused(case):
    for bounds, words in (
        ((1, 0), "at most the second"),
        ((np.nan, 1), "at most the second"),
        ((-2, -1), "nonnegative"),
    ):
        with pytest.raises(ValueError, match=words):
            unmix.solve(*case, bounds=bounds, nonnegative=True)
    with pytest.raises(ValueError, match="real unknowns"):
        unmix.solve(case[0], 1j * case[1], v_bounds=(0, 1))


def test_a_callback_sees_the_present_point(case):
    T, y = case
    seen = []

    def look(now):
        assert len(now) == 5
        seen.append((now, np.sum((T @ (now.u + now.v) - y) ** 2) + 0.02 * abs(now.u).sum() + np.sum(now.v**4)))

    unmix.solve(T, y, p=1, q=4, alpha=0.02, beta=1, callback=look)
    np.testing.assert_allclose([now.objective for now, _ in seen], [cost for _, cost in seen], rtol=1e-9)
    unread = []
    unmix.solve(T, y, p=1, alpha=0.02, beta=1, callback=unread.append)
    with pytest.raises(RuntimeError, match="within the callback"):
        _ = unread[0].u
