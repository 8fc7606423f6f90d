"""y = A u + B v, from the command line."""

import csv
from pathlib import Path

import numpy as np
import pytest
import scipy.fft

CONVEX = "-p", 1, "--alpha", 0.4, "--beta", 0.5, "--tol", 1e-12


def huber_fit(B, y, alpha=0.4, beta=0.5):
    """With A = I, exact steps on u and on v in turn."""
    u = np.zeros(len(y))
    for _ in range(3000):
        v = np.linalg.solve(B.T @ B + beta * np.eye(B.shape[1]), B.T @ (y - u))
        u = np.sign(y - B @ v) * np.maximum(abs(y - B @ v) - alpha / 2, 0)
    return u, v


@pytest.fixture
def outliers(rng):
    B, v, u = rng.normal(size=(120, 5)), np.array([2, -1, 0.5, 0, 3]), np.zeros(120)
    u[[3, 40, 77, 101]] = 9, -7, 12, 5
    return B, B @ v + u + 0.1 * rng.normal(size=120), u, v


def table(name, header, ids, values):
    rows = [header, *([key, *np.atleast_1d(row).tolist()] for key, row in zip(ids, values, strict=True))]
    Path(name).write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return name


@pytest.mark.parametrize("method", ["auto", "alternating"])
@pytest.mark.parametrize("suffix", ["npz", "csv", "mat"])
def test_a_result_is_right_and_verifies_and_predicts(unmix, outliers, method, suffix):
    B, y, *_ = outliers
    np.save("B.npy", B)
    u, v = huber_fit(B, y)
    model = "--v-operator", "B.npy", *CONVEX
    fit = unmix.json("solve", "identity", y, *model, "--method", method, "--out", "r.npz", "--out", f"s.{suffix}")
    assert (fit["certificate"]["verdict"], fit["certificate"]["fbi"]["sigma_min"]) == ("global_minimum", 1)
    saved = np.load("r.npz")
    for name, expected in {"u": u, "v": v, "u_fit": u, "v_fit": B @ v, "residual": y - u - B @ v}.items():
        assert saved[name] == pytest.approx(expected, abs=1e-5)
    is_bare = suffix == "csv"
    checked = unmix.json("verify", "identity", y, f"s.{suffix}", *(model[:-2] if is_bare else ()))
    assert checked["objective"] == pytest.approx(fit["objective"], rel=1e-12)
    unmix("apply", "identity", f"s.{suffix}", *(model[:2] if is_bare else ()), "--out", "p.npy")
    assert np.load("p.npy") == pytest.approx(u + B @ v, abs=1e-5)


def test_the_shorter_part_ends_in_empty_cells(unmix, outliers):
    B, y, *_ = outliers
    unmix("solve", B, y, "--v-operator", "identity", *CONVEX, "--out", "r.csv")
    rows = list(csv.reader(Path("r.csv").read_text().splitlines()))
    assert (rows[0], len(rows), rows[5][0] != "", rows[6][0]) == (["u", "v"], 121, True, "")
    assert unmix.json("solve", B, y, "--v-operator", "identity", *CONVEX, "--start", "r.csv")["iterations"] == 0
    assert "give --v-operator" in unmix.refuses("apply", B, "r.csv")


def test_outliers_are_found_with_no_weights_given(unmix, outliers):
    B, y, u, v = outliers
    fit = unmix.json(
        "solve", "identity", y + 4, "--v-operator", B, "--intercept", "--out", "r.npz", "--report", "r.html"
    )
    saved = np.load("r.npz")
    assert list(np.flatnonzero(saved["u"])) == list(np.flatnonzero(u))
    assert [*saved["v"], fit["intercept"]] == pytest.approx([*v, 4], abs=0.05)
    assert saved["u_fit"] + saved["v_fit"] + saved["residual"] + fit["intercept"] == pytest.approx(y + 4)
    assert fit["certificate"]["verdict"] == "local_minimum"
    assert "The part v" in Path("r.html").read_text()


@pytest.mark.parametrize(
    "penalties", [("-p", 1, "--v-penalty", "lp:p=1"), ("--v-penalty", "lp:p=1"), ("--v-penalty", "lp:p=0.5")]
)
@pytest.mark.parametrize("shape", [(300,), (20, 24)])
def test_spikes_and_sinusoids_part_with_no_weights_given(unmix, rng, penalties, shape):
    u, v = np.zeros(shape), np.zeros(shape)
    u.flat[rng.choice(u.size, 8, replace=False)] = rng.uniform(1, 3, 8)
    v.flat[rng.choice(u.size, 4, replace=False)] = rng.uniform(5, 20, 4)
    y = u + scipy.fft.idctn(v, norm="ortho") + 0.02 * rng.normal(size=shape)
    unmix("solve", "identity", y, "--v-basis", "dct", *penalties, "--out", "r.npz")
    saved = np.load("r.npz")
    for part, truth in ((saved["u"], u), (saved["v"], v)):
        assert part[truth != 0].all()
        assert abs(part[truth == 0]).sum() < 0.04  # a Lasso lets in a few entries, under the noise
    assert np.linalg.norm(saved["u"] - u) < 0.08 * np.linalg.norm(u)
    assert saved["v_fit"] == pytest.approx(scipy.fft.idctn(saved["v"], norm="ortho"))


def test_a_basis_need_not_be_orthonormal_or_square(unmix, rng):
    T, wide, tall, y = (
        rng.normal(size=(20, 30)),
        rng.normal(size=(30, 50)),
        rng.normal(size=(30, 4)),
        rng.normal(size=20),
    )
    for bases, A, B in [
        (("--u-basis", wide), T @ wide, T),
        (("--basis", wide, "--v-basis", tall), T @ wide, T @ tall),
        (("--basis", wide), T @ wide, T @ wide),
    ]:
        unmix("solve", T, y, *bases, *CONVEX, "--out", "r.npz")
        u, v, signal = (np.load("r.npz")[name] for name in ("u", "v", "u_signal"))
        theta = y - A @ u - B @ v
        assert B.T @ theta == pytest.approx(0.5 * v, abs=1e-6)
        assert np.where(u == 0, np.clip(A.T @ theta, -0.2, 0.2), 0.2 * np.sign(u)) == pytest.approx(
            A.T @ theta, abs=1e-6
        )
        assert signal == pytest.approx(wide @ u)


def test_the_rows_and_columns_of_the_second_table_go_by_name(unmix, outliers, rng):
    B, y, *_ = outliers
    ids, order = np.array([f"s{k}" for k in range(120)]), rng.permutation(120)
    table("y.csv", ["id", "y"], ids[:-1], y[:-1])
    table("B.csv", ["id", *"abcde"], ids[order[order > 0]], B[order[order > 0]])
    fit = unmix.json("solve", "identity", "y.csv", "--v-operator", "B.csv", *CONVEX, "--out", "r.npz")
    assert sorted(fit["left_out"]) == ["s0", "s119"]
    saved = np.load("r.npz")
    assert saved["v"] == pytest.approx(huber_fit(B[1:-1], y[1:-1])[1], abs=1e-6)
    assert np.isnan(saved["residual"]).tolist() == [True] + 118 * [False]
    table("B.csv", ["id", *"edcba"], ids[1:], B[1:, ::-1])
    assert unmix.json("verify", "identity", "y.csv", "r.npz")["objective"] == pytest.approx(fit["objective"])


def test_a_sweep_and_folds_take_two_operators(unmix, outliers):
    B, y, u, _ = outliers
    found = unmix.json("sweep", "identity", y, "--v-operator", B, "--truth", u)
    assert (found["status"], found["rows"][found["best"]]["sd"]) == ("converged", 0)
    fit = unmix.json("solve", B, y, "--v-operator", B[:, :2] ** 2, "--select", "cv", "-p", 1)
    assert (fit["selection"]["rule"], fit["certificate"]["verdict"]) == ("cv", "global_minimum")


def test_the_route_is_reported_and_printed(unmix, case):
    done = unmix("solve", *case, "--verbose", "--quiet")
    assert "working_set at alpha" in done.stderr
    route = unmix.json("solve", *case, "--alpha", 0.1, "--beta", 1, "--method", "alternating")["route"]
    assert [step["method"] for step in route] == ["alternating"]
    assert route[0]["products"] > route[0]["iterations"] > 0


def test_operators_that_do_not_fit_are_named(unmix, outliers):
    B, y, *_ = outliers
    for arguments, cause in [
        (("identity", y, "--v-operator", B[1:]), "that of v gives 119 real"),
        (("identity:size=7", y), "y has 120 entries"),
        (("identity", y, "--v-basis", B[1:]), "T takes the shape 120"),
    ]:
        assert cause in unmix.refuses("solve", *arguments)


def test_the_identity_goes_by_the_rows_ids(unmix):
    model = "-p", 1, "--alpha", 0.1, "--beta", 1e-3
    table("B.csv", ["id", "x"], "abcd", [1, 2, 3, 4])
    table("y.csv", ["id", "y"], "dcba", [4, 3, 2, 51])
    table("other.csv", ["id", "y"], "abcd", [51, 2, 3, 4])
    fit = unmix.json("solve", "identity", "y.csv", "--v-operator", "B.csv", *model, "--out", "r.npz")
    assert fit["support_names"] == ["a"]
    assert unmix.json("verify", "identity", "other.csv", "r.npz")["objective"] == pytest.approx(fit["objective"])
    unmix("solve", "B.csv", "y.csv", "--v-operator", "identity", *model, "--out", "q.npz")
    table("reversed.csv", ["id", "x"], "dcba", [4, 3, 2, 1])
    for T, result in (("identity", "r.npz"), ("reversed.csv", "q.npz")):
        rows = dict(line.split(",") for line in unmix("apply", T, result, "--with-ids").stdout.split()[1:])
        assert [float(rows[key]) for key in "abcd"] == pytest.approx([51, 2, 3, 4], abs=0.1)
    assert "r.npz:v" in unmix.refuses("apply", "B.csv", "r.npz")
    assert (
        "the operator of u has no ids"
        in unmix("solve", np.ones((4, 1)), "y.csv", "--v-operator", "B.csv", *model).stderr
    )
    assert (
        "poor guide"
        in unmix("solve", "identity", "y.csv", "--v-operator", "B.csv", "--select", "cv", "--folds", 2).stdout
    )


def test_a_basis_goes_by_the_names_of_the_columns(unmix, rng):
    T, basis, y = rng.normal(size=(9, 3)), rng.normal(size=(3, 4)), rng.normal(size=9)
    ids = [f"s{k}" for k in range(9)]
    table("T.csv", ["id", *"xyz"], ids, T)
    table("reversed.csv", ["id", *"zyx"], ids, T[:, ::-1])
    table("basis.csv", ["id", *"abcd"], "xyz", basis)
    expected = unmix.solve(T, y, "--u-basis", basis, *CONVEX)["objective"]
    assert unmix.solve("reversed.csv", y, "--u-basis", "basis.csv", *CONVEX)["objective"] == pytest.approx(expected)
    fit = unmix.solve("T.csv", y, "--v-basis", "dct", *CONVEX)
    assert unmix.apply("reversed.csv", "result.npz") == pytest.approx(fit["u_fit"] + fit["v_fit"])
    assert "not in the order" in unmix("verify", "reversed.csv", y, "result.npz", status=1).stderr
    basis[:, 3] = basis[:, 0]
    assert unmix.json("verify", T, "--fbi", 2, "--u-basis", basis, status=1)["dependent_columns"] == [0, 3]


def test_the_picture_of_the_sum_is_what_was_measured(unmix, rng):
    y = rng.normal(size=(6, 8))
    unmix("solve", "identity", y, "--v-operator", "dct", *CONVEX, "--out", "a.png:sum")
    unmix("solve", "identity", y, "--v-basis", "dct", *CONVEX, "--out", "b.png:sum")
    assert unmix.apply("identity", "a.png") == pytest.approx(unmix.apply("identity", "b.png"), abs=1)


def test_one_penalty_can_start_two_operators(unmix, outliers):
    B, y, *_ = outliers
    unmix.solve("identity", y, "--v-penalty", "none", "-p", 1, "--alpha", 1)
    fit = unmix.solve("identity", y, "--v-operator", B, *CONVEX, "--start", "result.npz")
    assert fit["v"] == pytest.approx(huber_fit(B, y)[1], abs=1e-5)
