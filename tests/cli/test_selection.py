import csv
import html.parser
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize
import scipy.special


def test_the_evidence_is_its_formula(unmix, case):
    T, y = case
    unmix("sweep", T, y, "--alpha", "0.002,0.01", "--beta", "0.01:1:3", "--out", "rows.npz", "--solutions")
    rows, (m, n) = np.load("rows.npz"), T.shape
    assert len(rows["score"]) == 6
    for beta, u, score in zip(rows["beta"], rows["u"], rows["score"], strict=True):
        root = np.linalg.cholesky(np.eye(m) + T @ T.T / beta)
        A, z, k = np.linalg.solve(root, T[:, u != 0]), np.linalg.solve(root, y), np.count_nonzero(u)
        explained = 1 - np.linalg.lstsq(A, z)[1].sum() / (z @ z)
        g = max(0, explained / k / ((1 - explained) / (m - k)) - 1)
        fit = m * np.log(z @ z * (1 - explained * g / (1 + g))) + 2 * np.log(np.diag(root)).sum()
        prior = 2 * np.log(scipy.special.comb(n, k)) + np.maximum(1.4, 2 * np.log(np.arange(1, k + 1) / 4)).sum()
        assert score == pytest.approx(fit + k * np.log1p(g) + prior)


def test_cross_validation_centres_and_scales_within_each_fold(unmix, rng):
    T, folds = rng.normal(3, rng.uniform(1, 9, 8), size=(30, 8)), np.arange(30) % 3
    y = T[:, 0] + rng.normal(size=30)
    options = "-p", 1, "--alpha", 1e9, "--beta", 6, "--intercept", "--standardize", "--select", "cv", "--folds", folds
    (row,) = unmix.json("sweep", T, y, *options)["rows"]
    error = 0
    for held in (folds == k for k in range(3)):
        A = (T - T[~held].mean(0)) / T[~held].std(0)
        v = np.linalg.solve(A[~held].T @ A[~held] + 4 * np.eye(8), A[~held].T @ y[~held])
        error += np.sum((A[held] @ v + y[~held].mean() - y[held]) ** 2)
    assert row["score"] == pytest.approx(error / 30, rel=1e-6)


def test_forty_spikes_are_found_exactly(unmix, rng):
    T = rng.normal(size=(600, 2500)) / np.sqrt(600)
    u = np.zeros(2500)
    u[:40] = rng.uniform(1.5, 5, 40) * rng.choice([-1, 1], 40)
    fit = unmix.solve(T, T @ (u + rng.uniform(-0.2, 0.2, 2500)), "--support-size", 40)
    assert np.array_equal(fit["u"] != 0, u != 0)
    assert fit["selection"]["rule"] == "evidence"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--select", "discrepancy"), "needs the noise"),
        (("--select", "cv", "--noise", 1), "cannot go with"),
        (("--support-size", 101), "from 0 to 100"),
        (("--select", "cv", "--folds", 41), "at most the 40"),
        (("--noise", 1, "--alpha", 1, "--beta", 1), "nothing to choose"),
    ],
)
def test_contradictions_are_refused(unmix, case, options, message):
    assert message in unmix.refuses("solve", *case, *options)


def test_a_sweep_writes_a_row_for_each_point(unmix, case):
    unmix("sweep", *case, "--alpha", "1e-3:1e-1:4", "--beta", "0.1,1", "--truth", np.zeros(100), "--out", "rows.csv")
    rows = list(csv.DictReader(Path("rows.csv").read_text().splitlines()))
    assert len(rows) == 8
    assert all(row["sd"] == row["support_size"] and row["verdict"] == "local_minimum" for row in rows)


class Page(html.parser.HTMLParser):
    def __init__(self, file):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(Path(file).read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href") and value[:5] != "data:"]
        assert not any("nan" in value for name, value in attributes if name in ("d", "x", "y", "cx", "cy"))

    def handle_data(self, data):
        self.text += data


def test_pages_stand_alone_and_names_stay_text(unmix, case):
    np.save("<script>.npy", case[0])
    small = "--problems", 1, "--grid", 3, "-p", 0.5, "-q", 2
    for command in (
        ["solve", "<script>.npy", case[1]],
        ["sweep", "<script>.npy", case[1]],
        ["demo"],
        ["study", *small],
    ):
        unmix(*command, "--report", "page.html")
        page = Page("page.html")
        assert page.tags.count("svg") >= 4
        assert "script" not in page.tags and not page.links
        assert "<script>.npy" not in command[1:2] or "<script>.npy" in page.text


@pytest.mark.parametrize("shape", ["1000000", "1000x1000"])
def test_a_million_entries_give_a_small_page(unmix, rng, shape):
    T = f"fourier:shape={shape},domain=real"
    options = "-p", 1, "--alpha", 1, "--beta", 1, "--tol", 0.9, "--report", "page.html"
    unmix("solve", T, rng.normal(size=10**6), *options)
    assert Path("page.html").stat().st_size < 2e6
    assert ("image" in Page("page.html").tags) == ("x" in shape)


def test_the_study_compares_with_one_penalty(unmix):
    cases = Path(__file__).parent.parent / "cases/study.npz"
    one, two = unmix.json("study", "--cases", cases, "-p", 0.5, "-q", 2, "--grid", 11)["rows"]
    assert (one["q"], two["q"]) == (None, 2)
    assert two["sd"] < one["sd"] < 3


def test_a_bare_constraint_holds_in_a_sweep_and_in_a_choice(unmix, rng):
    T = rng.normal(size=(30, 8))
    y = T @ rng.uniform(1, 2, 8) * 0.2 - T[:, 0] + rng.normal(size=30)
    model = T, y, "-p", 1, "--nonnegative", "--alpha"
    (row,) = unmix.json("sweep", *model, 0, "--v-penalty", "none")["rows"]
    assert row["objective"] == pytest.approx(scipy.optimize.nnls(T, y)[1] ** 2)
    bare, slight = (unmix.solve(*model, alpha, "--select", "cv") for alpha in (0, 1e-9))
    assert bare["beta"] == pytest.approx(slight["beta"])
    assert unmix.solve(*model, 0, "--noise", 6)["alpha"] == 0


@pytest.mark.parametrize(("rows", "splits"), [(40, " over 5 splits"), (126, "")])
def test_few_measurements_are_split_again_and_the_error_stays_a_mean(unmix, rng, rows, splits):
    y = rng.normal(size=rows)
    problem = rng.normal(size=(rows, 3)), y, "-p", 1, "--v-penalty", "none", "--select", "cv"
    assert f"5-fold cross-validation{splits}," in unmix.solve(*problem)["selection"]["explanation"]
    assert unmix.json("sweep", *problem, "--alpha", 1e9)["rows"][0]["score"] == pytest.approx(np.mean(y**2))
