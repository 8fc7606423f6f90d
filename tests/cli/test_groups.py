"""Penalties on groups, and data of several columns."""

from pathlib import Path

import cvxpy
import numpy as np
import pytest
import scipy.sparse

CONVEX = "-p", 1, "--alpha", 0.3, "--beta", 0.5


def least(objective, constraints=()):
    return cvxpy.Problem(cvxpy.Minimize(objective), list(constraints)).solve(cvxpy.CLARABEL)


def group_lasso(T, y, labels, weights=None, on_v=cvxpy.sum_squares, nonnegative=False):
    u, v = (cvxpy.Variable(T.shape[1], complex=np.iscomplexobj(y)) for _ in "uv")
    norms = cvxpy.hstack([cvxpy.norm(u[np.flatnonzero(labels == label)]) for label in np.unique(labels)])
    on_u = cvxpy.sum(norms) if weights is None else weights @ norms
    return least(cvxpy.sum_squares(T @ (u + v) - y) + 0.3 * on_u + 0.5 * on_v(v), [u >= 0] if nonnegative else [])


@pytest.fixture
def grouped(rng):
    """Twenty groups of one to a dozen entries, scattered. Three are not zero."""
    labels = rng.permutation(np.r_[np.arange(20), rng.integers(2, 20, 130)])
    T = rng.normal(size=(80, 150)) / 9
    u = np.isin(labels, [1, 7, 12]) * rng.choice([-1, 1], 150) * rng.uniform(2, 3, 150)
    return T, T @ (u + 0.03 * rng.normal(size=150)), labels, u


@pytest.fixture
def columns(rng):
    T, U = rng.normal(size=(40, 90)) / 6, np.zeros((90, 3))
    U[[4, 30, 71]] = rng.choice([-1, 1], (3, 3)) * rng.uniform(2, 3, (3, 3))
    return T, T @ (U + 0.03 * rng.normal(size=U.shape)) + [5, 0, -2], U


def assert_minimum(fit, expected):
    assert fit["certificate"]["verdict"] == "global_minimum"
    assert fit["objective"] == pytest.approx(expected, rel=2e-6)


@pytest.mark.parametrize("method", ["auto", "alternating"])
def test_group_lasso_is_right_and_verifies(unmix, grouped, method):
    T, y, labels, _ = grouped
    fit = unmix.solve(T, y, *CONVEX, "--groups", labels, "--method", method)
    assert_minimum(fit, group_lasso(T, y, labels))
    assert fit["support_size"] == len(set(labels[fit["u"] != 0]))
    assert fit["u_fit"] == pytest.approx(T @ fit["u"])
    assert_minimum(unmix.json("verify", T, y, "result.npz"), fit["objective"])


def test_groups_go_with_the_other_options(unmix, grouped, rng):
    T, y, labels, _ = grouped
    solve = lambda T, y, *more: unmix.solve(T, y, *CONVEX, "--groups", labels, *more)  # noqa: E731
    roots = np.sqrt(np.bincount(labels))
    for weights in (roots, roots[labels]):
        assert_minimum(solve(T, y, "--u-weights", weights), group_lasso(T, y, labels, roots))
    assert_minimum(solve(T, y, "--nonnegative"), group_lasso(T, y, labels, nonnegative=True))
    assert_minimum(solve(T, y, "-q", "inf"), group_lasso(T, y, labels, on_v=cvxpy.norm_inf))
    assert_minimum(solve(T, y, "-q", 4), group_lasso(T, y, labels, on_v=lambda v: cvxpy.sum(v**4)))
    z = y + 1j * rng.permutation(y)
    assert_minimum(solve(T, z), group_lasso(T, z, labels))
    centred = (T - T.mean(axis=0)) / T.std(axis=0)
    assert_minimum(solve(T, y, "--intercept", "--standardize"), group_lasso(centred, y - y.mean(), labels))


def test_groups_of_a_large_sparse_matrix(unmix, rng):
    T = scipy.sparse.random_array((300, 900), density=0.02, rng=rng, format="csc")
    scipy.sparse.save_npz("T.npz", T)
    labels = rng.integers(0, 200, 900)
    y = T @ (3.0 * (labels < 5)) + 0.1 * rng.normal(size=300)
    fit = unmix.solve("T.npz", y, *CONVEX, "--groups", labels)
    assert fit["route"][0]["method"] == "sparse_working_set"
    assert_minimum(fit, group_lasso(T, y, labels))


@pytest.mark.parametrize("penalty", ["lp:p=0.5", "lp:p=0", "mcp"])
def test_automatic_weights_find_the_groups(unmix, grouped, penalty):
    T, y, labels, u = grouped
    fit = unmix.solve(T, y, "--groups", labels, "--u-penalty", penalty)
    assert (fit["certificate"]["verdict"], fit["support_size"]) == ("local_minimum", 3)
    assert np.array_equal(fit["u"] != 0, u != 0)
    assert "working_set" in [step["method"] for step in fit["route"]]


def test_labels_may_be_text_and_go_by_name(unmix):
    Path("T.csv").write_text("a,b,c\n1,0,0\n0,1,0\n0,0,1\n")
    Path("groups.csv").write_text("name,gene\nc,TP53\nb,EGFR\na,TP53\n")
    options = "-p", 1, "--alpha", 2, "--v-penalty", "none", "--groups", "groups.csv", "--tol", 1e-12
    assert unmix.solve("T.csv", np.array([3, 0.5, 4]), *options)["u"] == pytest.approx([2.4, 0, 3.2])
    Path("weights.csv").write_text("gene,weight\nTP53,0\nEGFR,1\n")
    assert unmix.solve("T.csv", np.array([3, 0.5, 4]), *options, "--u-weights", "weights.csv")["u"] == pytest.approx(
        [3, 0, 4]
    )
    assert "1 of 2 groups" in unmix("solve", "T.csv", np.array([3, 0.5, 4]), *options).stdout


def test_dependent_columns_keep_their_numbers(unmix):
    T = np.array([[1.0, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, 1], [0, 0, 0, 1]])
    fit = unmix.solve(T, np.array([5.0, 0, 0, 0]), *CONVEX, "--groups", np.array([9, 1, 9, 2]))
    assert fit["certificate"]["fbi"]["dependent_columns"] == [0, 2]


def test_bad_groups_are_refused(unmix, grouped):
    T, y, labels, _ = grouped
    refuses = lambda *more: unmix.refuses("solve", T, y, *CONVEX, *more)  # noqa: E731
    assert "149 group labels" in refuses("--groups", labels[1:])
    assert "NaN" in refuses("--groups", np.r_[np.nan, labels[1:]])
    assert "2^53" in refuses("--groups", labels + 2**60)
    assert "in one group" in refuses("--groups", labels, "--u-weights", np.arange(150.0))
    assert "150 unknowns in 20 groups" in refuses("--groups", labels, "--u-weights", np.ones(21))
    assert "separable" in unmix.refuses("solve", T, y, "--groups", labels, "--u-penalty", "linf")


@pytest.mark.parametrize("suffix", ["npz", "mat", "csv"])
def test_columns_are_separate_problems(unmix, columns, suffix):
    T, Y, _ = columns
    Y[3, 1] = np.nan
    fit = unmix.solve(T, Y, "--intercept", "--out", f"saved.{suffix}")
    saved = dict(np.load("result.npz"))
    assert (fit["alpha"], len(fit["columns"])) == (None, 3)
    assert fit["objective"] == pytest.approx(sum(column["objective"] for column in fit["columns"]))
    for k, column in enumerate(fit["columns"]):
        alone = unmix.solve(T, Y[:, k], "--intercept")
        assert [column[key] for key in ("alpha", "beta", "objective", "intercept")] == pytest.approx(
            [alone[key] for key in ("alpha", "beta", "objective", "intercept")]
        )
        assert (saved["alpha"][k], fit["u"][:, k]) == (column["alpha"], pytest.approx(alone["u"]))
    assert unmix.apply(T, f"saved.{suffix}") == pytest.approx(T @ (fit["u"] + fit["v"]) + fit["intercepts"])
    if suffix != "csv":
        assert unmix.json("verify", T, Y, f"saved.{suffix}")["objective"] == pytest.approx(fit["objective"])


@pytest.mark.parametrize("count", [3, 9])
def test_columns_of_a_large_matrix_share_their_products(unmix, rng, count):
    T, U = rng.normal(size=(100, 20000)) / 10, np.zeros((20000, count))
    U[rng.integers(0, 20000, count), np.arange(count)] = 9
    Y = T @ U + 0.1 * rng.normal(size=(100, count))
    fits = [unmix.solve(T, Y, *CONVEX, "--threads", threads) for threads in (1, 3)]
    assert np.array_equal(fits[0]["u"], fits[1]["u"])
    assert_minimum(fits[0]["columns"][-1], unmix.solve(T, Y[:, -1], *CONVEX)["objective"])
    assert fits[0]["residual"] == pytest.approx(Y - T @ (fits[0]["u"] + fits[0]["v"]))


def test_columns_of_a_table_go_by_their_ids(unmix):
    Path("T.csv").write_text("id,a,b\nS1,1,0\nS2,0,1\nS3,1,1\n")
    Path("y.csv").write_text("id,height,weight\nS2,5,50\nS1,3,30\n")
    options = "-p", 1, "--alpha", 1e-9, "--v-penalty", "none"
    fit = unmix.solve("T.csv", "y.csv", *options)
    assert fit["u"] == pytest.approx(np.array([[3, 30], [5, 50]]))
    assert ([column["name"] for column in fit["columns"]], fit["left_out"]) == (["height", "weight"], ["S3"])
    assert "weight" in unmix("solve", "T.csv", "y.csv", *options, "--report", "page.html").stdout
    assert unmix("apply", "T.csv", "result.npz", "--with-ids").stdout.splitlines()[0] == "id,y_1,y_2"
    weighted = unmix.solve("T.csv", "y.csv", *options, "--data-weights", "y.csv:weight")
    assert weighted["u"] == pytest.approx([3, 5])


@pytest.mark.parametrize("twist", [1, 1 + 2j])
def test_joint_columns_are_one_problem(unmix, columns, twist):
    T, Y, _ = columns
    Y = Y * twist
    U, V = (cvxpy.Variable((90, 3), complex=twist != 1) for _ in "UV")
    residual = (T - T.mean(axis=0)) @ (U + V) - (Y - Y.mean(axis=0))
    rows = cvxpy.sum(cvxpy.hstack([cvxpy.norm(U[j]) for j in range(90)]))
    fit = unmix.solve(T, Y, *CONVEX, "--joint", "--intercept")
    assert_minimum(fit, least(cvxpy.sum_squares(residual) + 0.3 * rows + 0.5 * cvxpy.sum_squares(V)))
    assert unmix.apply(T, "result.npz") == pytest.approx(Y - fit["residual"])
    assert_minimum(unmix.json("verify", T, Y, "result.npz"), fit["objective"])


@pytest.mark.parametrize("rule", ["evidence", "cv"])
def test_joint_columns_find_their_rows(unmix, columns, rule):
    T, Y, U = columns
    fit = unmix.solve(T, Y, "--joint", "--intercept", "--select", rule)
    assert fit["certificate"]["verdict"] == "local_minimum"
    assert np.linalg.norm(fit["u"] - U) < 0.1 * np.linalg.norm(U)
    assert rule == "cv" or np.array_equal(fit["u"] != 0, U != 0)


def test_bad_columns_are_refused(unmix, columns):
    T, Y, _ = columns
    assert "pick a column" in unmix.refuses("sweep", T, Y)
    assert "y has 3 columns" in unmix.refuses("solve", T, Y, *CONVEX, "--start", np.ones(90))
    assert "column 2" in unmix("solve", T, Y * [1, np.nan, 1], status=2).stderr
