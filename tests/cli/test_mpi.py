import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
from test_genetics import write_trio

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


@pytest.mark.parametrize("sharded", ["u", "v", "uv"])
def test_either_operator_may_be_sharded(unmix, case, rng, sharded):
    A, B = unmix.file(case[0]), unmix.file(rng.normal(size=(40, 7)))
    options = case[1], "-p", 1, "--alpha", 0.02, "--beta", 1
    alone = unmix.solve(A, *options, "--v-operator", B)
    A, B = (f"sharded:file={file}" if part in sharded else file for part, file in (("u", A), ("v", B)))
    on_ranks(unmix, 3, "solve", A, *options, f"--v-operator={B}", "--out", "shared.npz")
    for part in "uv":
        np.testing.assert_allclose(np.load("shared.npz")[part], alone[part], atol=1e-6)


@pytest.mark.parametrize("by_variant", [True, False])
def test_genotypes_stay_packed_on_each_rank(unmix, rng, by_variant):
    counts = rng.integers(0, 3, (61, 23)).astype(float)
    counts[rng.integers(0, 61, 20), rng.integers(0, 23, 20)] = np.nan
    write_trio("g", counts, by_variant)
    y = 2 * np.nan_to_num(counts[:, 17]) + rng.normal(size=61)
    alone = unmix.solve("g.bed", y, "--intercept", "--standardize")
    done = on_ranks(unmix, 3, "solve", "sharded:file=g.bed", y, "--intercept", "--standardize", "--json")
    assert json.loads(done.stdout)["objective"] == pytest.approx(alone["objective"], rel=1e-6)
    assert json.loads(done.stdout)["support_names"] == ["rs17"]


@pytest.mark.parametrize("count", [2, 5])
def test_ranks_share_the_columns_of_the_data(unmix, case, rng, count):
    Y = case[1][:, None] + 0.01 * rng.normal(size=(40, count))
    Y[3, 1] = np.nan
    alone = unmix.solve(case[0], Y, "--intercept")
    done = on_ranks(unmix, 3, "solve", case[0], Y, "--intercept", "--json", "--verbose", "--out", "shared.npz")
    for ours, theirs in zip(json.loads(done.stdout)["columns"], alone["columns"], strict=True):
        effort = {"seconds": 0, "products": 0}  # each rank checks the operator for itself
        assert ours | effort == theirs | effort
    np.testing.assert_array_equal(np.load("shared.npz")["u"], alone["u"])
    logged_alone = unmix("solve", case[0], Y, "--intercept", "--verbose").stderr
    assert done.stderr.count("\n") < logged_alone.count("\n")  # rank 0 took only some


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


def launch(*words):
    command = ["mpirun", "--oversubscribe", *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, env={**os.environ, **ALLOWED})


def by_script(unmix, script):
    return launch("-n", 2, "sh", "-c", f"R=$OMPI_COMM_WORLD_RANK; unmix={unmix.path}; {script}")


EXACT = "-p 1 --alpha 1 --v-penalty none"


@pytest.fixture
def two_problems(unmix):
    """Soft thresholding gives u = 2.5 for y0, and 4.5 for y1."""
    for name, values in {"T": np.eye(1), "y0": [3.0], "y1": [5.0]}.items():
        np.save(name, values)


def solved():
    return [np.load(f"r{rank}.npz")["u"].item() for rank in (0, 1)]


@pytest.mark.parametrize("command", ["solve T.npy", "solve sharded:file=T.npy", "sweep --solutions T.npy"])
@pytest.mark.parametrize("way", ["script", "contexts"])
def test_ranks_with_different_commands_each_run_their_own(unmix, two_problems, command, way):
    words = f"{command} y$R.npy {EXACT} --out r$R.npz"
    first, second = (["-n", 1, unmix.path, *words.replace("$R", rank).split()] for rank in "01")
    done = by_script(unmix, f"$unmix {words}") if way == "script" else launch(*first, ":", *second)
    assert done.returncode == 0, done.stderr
    assert solved() == pytest.approx([2.5, 4.5])


@pytest.mark.parametrize("command", ["solve", "sweep --solutions"])
def test_the_same_words_in_different_folders_are_different_commands(unmix, two_problems, command):
    script = f"mkdir d$R; cd d$R; cp ../y$R.npy y.npy; $unmix {command} ../T.npy y.npy {EXACT} --out r.npz"
    done = by_script(unmix, script + " && mv r.npz ../r$R.npz")
    assert done.returncode == 0, done.stderr
    assert solved() == pytest.approx([2.5, 4.5])


def test_a_rank_may_run_several_commands_or_none(unmix, two_problems):
    done = by_script(unmix, f"[ $R = 0 ] || for k in 0 1; do $unmix solve T.npy y$k.npy {EXACT} --out r$k.npz; done")
    assert done.returncode == 0, done.stderr
    assert solved() == pytest.approx([2.5, 4.5])


def test_a_rank_that_waits_for_others_in_vain_is_refused(unmix, two_problems):
    done = by_script(unmix, f"[ $R = 1 ] || {{ sleep 1; $unmix sweep T.npy y0.npy {EXACT}; }}")
    assert done.returncode == 2 and "the other ranks did not join" in done.stderr


def test_one_command_is_reported_once(unmix, two_problems):
    done = on_ranks(unmix, 2, "solve", "T.npy", "y0.npy", *EXACT.split(), "--json")
    assert json.loads(done.stdout)["objective"] == pytest.approx(2.75)
    done = by_script(unmix, f"$unmix sweep T.npy y0.npy {EXACT} --json")
    assert json.loads(done.stdout)["rows"][0]["objective"] == pytest.approx(2.75)


def test_a_launcher_that_keeps_the_programs_folder(unmix, two_problems):
    words = f"solve T.npy y0.npy {EXACT} --json"
    done = by_script(unmix, f"OMPI_COMMAND=$unmix OMPI_ARGV='{words}' $unmix {words}")  # as Open MPI 5 sets them
    assert json.loads(done.stdout)["objective"] == pytest.approx(2.75)


def test_a_launcher_whose_size_is_not_mpis(unmix, two_problems):
    done = by_script(unmix, f"OMPI_COMM_WORLD_SIZE=3 $unmix sweep T.npy y0.npy {EXACT}")
    assert done.returncode == 2 and "started 3 ranks, but MPI has joined 2" in done.stderr


def test_check_reports_no_false_hang(unmix):
    done = on_ranks(unmix, 2, "check", "sharded")
    assert done.stdout.count("passed.") == 1 and "hang" not in done.stdout
