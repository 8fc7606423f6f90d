import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

ALLOWED = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_oob_tcp_if_include": "lo",
}


def on_ranks(unmix, ranks, *arguments, status=0):
    command = ["mpirun", "--oversubscribe", "-n", str(ranks), *unmix.command(*arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, env={**os.environ, **ALLOWED})
    assert done.returncode == status, done.stdout + done.stderr
    return done


@pytest.mark.parametrize("ranks", [1, 2, 3])
@pytest.mark.parametrize(
    ("form", "options"),
    [
        (np.ascontiguousarray, ()),
        (lambda T: np.asfortranarray(T * (0.6 + 0.8j)), ("-p", 1, "-q", 4, "--alpha", 0.02, "--beta", 1)),
        (lambda T: T.astype(">f4"), ("--select", "cv", "--beta", 0.1, "--intercept")),
    ],
)
def test_a_sharded_solve_matches_one_process(unmix, case, ranks, form, options):
    T = unmix.file(form(case[0][:, :97]))
    alone = unmix.solve(T, case[1], *options)
    done = on_ranks(unmix, ranks, "solve", f"sharded:file={T}", case[1], *options, "--json", "--out", "shared.npz")
    shared = json.loads(done.stdout)
    assert shared["objective"] == pytest.approx(alone["objective"], rel=1e-6)
    assert shared["certificate"]["verdict"] == alone["certificate"]["verdict"]
    np.testing.assert_allclose(np.load("shared.npz")["u"], alone["u"], atol=1e-4)


def test_more_ranks_than_columns(unmix):
    done = on_ranks(unmix, 3, "apply", f"sharded:file={unmix.file(np.array([[1, 2], [3, 4]]))}", np.array([1, 2]))
    assert done.stdout.split() == ["5.0", "11.0"]


@pytest.mark.parametrize("ranks", [2, 3])
def test_shared_grids_match_one_process(unmix, case, ranks):
    sweep = "sweep", *case, "--alpha", "1e-3:1e-1:4", "--beta", "0.01:1:5"
    for command in (sweep, ("study", "--problems", 2, "--grid", 4, "-p", 0.5, "-q", "2,inf")):
        shared = on_ranks(unmix, ranks, *command, "--json", "--report", "page.html")
        assert json.loads(shared.stdout)["rows"] == unmix.json(*command)["rows"]


def test_a_time_limit_ends_every_rank(unmix, case):
    endless = "-p", 1, "--alpha", 1e-9, "--beta", 1e-9, "--method", "alternating", "--max-iter", 10**9
    T = f"sharded:file={unmix.file(case[0])}"
    on_ranks(unmix, 2, "solve", T, case[1], *endless, "--time-limit", 0.2, "--out", "r.npz", status=1)
    assert np.load("r.npz")["status"] == "time_limit"


@pytest.mark.parametrize(
    ("damage", "message"),
    [("last rank", "NaN at index [5, 99]"), ("every rank", "missing.npy"), ("rank 0", "39 entries")],
)
def test_an_error_on_any_rank_gives_one_message(unmix, case, damage, message):
    T, y = case
    T[5, 99] *= np.nan if damage == "last rank" else 1
    file = "missing.npy" if damage == "every rank" else unmix.file(T)
    done = on_ranks(
        unmix, 3, "solve", f"sharded:file={file}", y[: 39 if damage == "rank 0" else 40], "--out", "r.npz", status=2
    )
    assert done.stderr.count("unmix: ") == 1
    assert message in done.stderr
    assert not list(Path().glob("*r.npz*")) + list(Path().glob(".unmix*"))


def test_only_the_optional_parts_link_mpi(unmix):
    assert "libmpi" not in subprocess.run(["ldd", unmix.path], capture_output=True, text=True, check=True).stdout
