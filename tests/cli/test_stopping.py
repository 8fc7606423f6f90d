"""Every command that can run long can be stopped, and what it has is kept."""

import os
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

# Each would take a minute or more.
ENDLESS = {
    "verify": ("gaussian:rows=300,cols=3000", "--fbi", 250, "--trials", 10**7),
    "peaks": ("noise.npy",),
    "apply": ("gaussian:rows=5000,cols=5000", "x.npy"),
    "study": ("--problems", 1000),
}


@pytest.fixture
def inputs(unmix, rng):
    np.save("x.npy", np.ones((5000, 4000), "u1"))
    np.save("noise.npy", rng.poisson(0.02, (3000, 3000)).astype("u1") * 50 + rng.integers(0, 3, (3000, 3000), "u1"))


@pytest.mark.parametrize("command", ENDLESS)
def test_a_time_limit_without_a_partial_result(unmix, inputs, command):
    said = unmix(command, *ENDLESS[command], "--time-limit", 0.1, "--quiet", status=1).stderr
    assert "stopped after 0.1 s" in said and "nothing was written" in said
    assert "above 0" in unmix.refuses(command, *ENDLESS[command], "--time-limit", 0)


def catches(process, number):
    caught = next(line for line in Path(f"/proc/{process.pid}/status").read_text().splitlines() if "SigCgt" in line)
    return int(caught.split()[1], 16) >> (number - 1) & 1


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_ends_work_that_has_no_partial_result(unmix, inputs, number):
    command = unmix.command("apply", *ENDLESS["apply"], "--time-limit", 1000, "--out", "y.npy")
    process = subprocess.Popen(
        command, stderr=subprocess.PIPE, preexec_fn=lambda: signal.signal(number, signal.SIG_DFL)
    )
    while not catches(process, signal.SIGALRM):
        time.sleep(0.01)
    process.send_signal(number)
    assert (b"interrupted" in process.communicate(timeout=60)[1], process.returncode) == (number == signal.SIGINT, 130)
    assert sorted(os.listdir()) == ["noise.npy", "x.npy"]


SIGNAL_AT_FSYNC = "#include <signal.h>\nint fsync(int file) { return raise(SIGHUP) + 0 * file; }\n"


def test_a_hang_up_while_writing_leaves_no_draft(unmix, case):
    if "sanitize" in unmix.build.name:
        pytest.skip("AddressSanitizer must be the first library")
    subprocess.run(["cc", "-shared", "-fPIC", "-xc", "-", "-o", "hook.so"], input=SIGNAL_AT_FSYNC.encode(), check=True)
    hooked = {"env": {**os.environ, "LD_PRELOAD": "./hook.so"}, "preexec_fn": lambda: signal.signal(1, signal.SIG_DFL)}
    unmix("apply", "identity", case[1], "--out", "y.npy", status=-signal.SIGHUP, **hooked)
    unmix("solve", *case, "--out", "r.npz", **hooked)
    assert np.load("r.npz")["status"] == "converged"
    assert not [name for name in os.listdir() if name.endswith(".part") or name == "y.npy"]


@pytest.mark.parametrize("way", ["pipe", "descriptor"])
def test_a_closed_standard_error_loses_no_result(unmix, case, way):
    read, write = os.pipe()
    os.close(read)
    command = unmix.command("solve", *case, "--verbose", "--out", "r.npz")
    closing = (lambda: os.close(2)) if way == "descriptor" else None
    assert subprocess.run(command, stdout=subprocess.DEVNULL, stderr=write, preexec_fn=closing).returncode == 0
    os.close(write)
    assert np.load("r.npz")["status"] == "converged"


def test_a_stopped_search_says_what_was_done(unmix, case):
    report = unmix.solve(*case, "--time-limit", 1e-9, status=1)
    assert "while the weights were being chosen; 0 had been tried" in report["message"]


def test_a_sweep_beyond_memory_is_refused(unmix, case):
    assert "1e+10 points" in unmix.refuses("sweep", *case, "--alpha", "1:2:100000", "--beta", "1:2:100000")


def test_a_start_keeps_its_refit(unmix, case):
    first = unmix.solve(*case, "-p", 1, "--alpha", 0.05, "--beta", 0.1, "--refit", "--out", "first.npz")
    again = unmix.solve(*case, "--start", "first.npz")
    np.testing.assert_allclose(again["u"], first["u"], atol=1e-4)
    assert np.abs(again["u"] - again["u_penalized"]).max() > 0.01
