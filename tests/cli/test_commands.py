import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest

WEIGHTS = ("--alpha", 0.02, "--beta", 0.02)


def test_the_report_describes_the_saved_result(unmix, case):
    T, y = case
    fit = unmix.solve(T, y, "-p", 1, *WEIGHTS)
    residual = np.linalg.norm(T @ (fit["u"] + fit["v"]) - y)
    assert fit["status"] == "converged"
    assert fit["format_version"] == 1
    assert fit["residual_norm"] == pytest.approx(residual)
    assert fit["objective"] == pytest.approx(residual**2 + 0.02 * (abs(fit["u"]).sum() + fit["v"] @ fit["v"]))
    assert fit["objective"] == pytest.approx(0.12266177402801201, rel=1e-6)
    assert fit["support_size"] == np.count_nonzero(fit["u"])
    assert fit["certificate"]["fbi"]["sigma_min"] == pytest.approx(np.linalg.svd(T[:, fit["u"] != 0])[1][-1])


@pytest.mark.parametrize("name", ["result.npz", "result.csv"])
def test_verify_passes_only_a_minimum(unmix, case, name):
    unmix("solve", *case, *WEIGHTS, "--out", name)
    assert unmix.json("verify", *case, name, *WEIGHTS)["certificate"]["verdict"] == "local_minimum"
    other = unmix.json("verify", *case, name, "--alpha", 0.03, "--beta", 0.02, status=1)
    assert other["certificate"]["verdict"] == "not_stationary"


def test_verify_writes_a_lower_point_at_a_saddle(unmix):
    np.savez("saddle.npz", u=[1.0], v=[5.0])
    problem = np.array([[0.9]]), np.array([511 / 90])
    found = unmix.json("verify", *problem, "saddle.npz", "--alpha", 1, "--beta", 0.05, "--out", "lower.npz", status=1)
    u, v = np.load("lower.npz")["u"][0], np.load("lower.npz")["v"][0]
    assert found["certificate"]["verdict"] == "saddle"
    assert (0.9 * (u + v) - 511 / 90) ** 2 + abs(u) ** 0.5 + 0.05 * v**2 < found["objective"]


def test_verify_examines_an_operator(unmix):
    aliased = f"fourier:shape=16,samples={unmix.file(np.arange(0, 16, 4))}"
    assert unmix.json("verify", aliased, "--fbi", 2, status=1)["answer"] == "refuted"
    assert unmix.json("verify", "gaussian:rows=40,cols=100", "--fbi", 2)["answer"] == "proved"


def test_a_limit_still_writes_the_result(unmix, case):
    fit = unmix.solve(*case, *WEIGHTS, "--method", "alternating", "--max-iter", 2, status=1)
    assert (fit["status"], len(fit["history"])) == ("iteration_limit", 3)
    assert unmix.solve(*case, *WEIGHTS, "--start", "result.npz")["history"][0] == pytest.approx(fit["objective"])


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_writes_the_best_point(unmix, case, number):
    slow = "-p", 1, "--alpha", 1e-9, "--beta", 1e-9, "--method", "alternating", "--max-iter", 10**9
    command = unmix.command("solve", *case, *slow, "--out", "r.npz")
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        assert process.stderr.readline().startswith(b"iteration")
        process.send_signal(number)
        assert process.wait(60) == 130
    saved = np.load("r.npz")
    assert saved["status"] == "interrupted"
    assert np.linalg.norm(case[0] @ (saved["u"] + saved["v"]) - case[1]) < 1e-3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("-p", 2), "p is 2, but must be at least 0 and below 2"),
        (("-q", "two"), "-q is 'two'"),
        (("--tol", 0), "tol is 0"),
        (("--method", "fast"), "auto or alternating"),
        (("--u-penalty", "l1"), "no penalty named 'l1'"),
        (("--plugin", "missing.so"), "missing.so"),
        (("--out", "nowhere/result.npz"), "cannot write nowhere/result.npz"),
        (("--gamma", 1), "--gamma"),
    ],
)
def test_bad_options_get_one_line(unmix, case, options, message):
    assert message in unmix.refuses("solve", *case, *WEIGHTS, *options)


def test_plugins_lists_parameters(unmix):
    (fourier,) = unmix.json("plugins", "fourier")["plugins"]
    assert [p["name"] for p in fourier["parameters"]] == ["shape", "samples", "domain", "inverse", "centered"]


def test_the_demo_shows_the_spikes(unmix):
    assert "recovered" in unmix("demo").stdout


def test_a_result_that_names_files_verifies_from_another_folder(unmix, case, rng):
    for folder in ("first", "second"):
        Path(folder).mkdir()
        np.save(f"{folder}/B.npy", np.linalg.qr(rng.normal(size=(100, 100)))[0])
        np.savez(f"{folder}/w.npz", w=rng.uniform(1, 2, 100))
    problem = [Path(unmix.file(array)).resolve() for array in case]
    model = *WEIGHTS, "--basis", "matrix:file=B.npy", "--u-weights", "w.npz:w"

    def run_in(folder, *arguments):
        done = subprocess.run(unmix.command(*arguments), cwd=folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    run_in("first", "solve", *problem, *model, "--out", "r.npz", "--out", "../r.mat")
    run_in("second", "verify", *problem, "../first/r.npz")
    run_in("second", "solve", *problem, "--start", "../r.mat", "--out", "again.npz")
    run_in(".", "verify", *problem, "second/again.npz")
    Path("first").rename("moved")
    run_in("second", "verify", *problem, "../moved/r.npz")
