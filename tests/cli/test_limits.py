"""Sizes at and beyond what the process may use."""

import os
import resource
import subprocess

import numpy as np
import pytest

WEIGHTS = "-p", 1, "--alpha", 0.02, "--beta", 0.02


@pytest.fixture
def limited(unmix):
    """Runs unmix under a limit on memory, whatever comes of it."""
    if "sanitize" in unmix.build.name:
        pytest.skip("AddressSanitizer maps terabytes of its own")

    def run(megabytes, *arguments, kind=resource.RLIMIT_AS):
        def limit():
            resource.setrlimit(kind, (megabytes * 10**6,) * 2)

        return subprocess.run(unmix.command(*arguments), capture_output=True, text=True, timeout=300, preexec_fn=limit)

    return run


HUGE = [
    "fourier:shape=1000000x1000000",
    "fourier:shape=1000000x1000000,domain=real,samples=one.npy",
    "convolution:shape=200000000000003,kernel=one.npy,boundary=zero",
    "convolution:shape=1000000x1000000,kernel=one.npy",
    "dct:shape=16777216x16777216",
    "dct:shape=1e10x1e10",
    "wavelet:shape=1048576x1048576",
    "gaussian:rows=1e9,cols=1e9",
]


@pytest.mark.parametrize("operator", HUGE)
def test_an_operator_beyond_any_memory(unmix, operator):
    np.save("one.npy", np.ones(1))
    error = unmix.refuses("apply", operator, "one.npy")
    assert operator.partition(":")[0] in error and ("GB of memory" in error or "at most 2^48" in error)


@pytest.mark.parametrize("kind", [resource.RLIMIT_AS, resource.RLIMIT_DATA])
@pytest.mark.parametrize(
    "operator",
    [
        "fourier:shape=8192x8192",
        "fourier:shape=10000019,samples=one.npy",  # a prime
        "convolution:shape=10000019,kernel=one.npy",
        "dct:shape=10000019",
        "wavelet:shape=8192x8192",
        "gaussian:rows=20000,cols=20000",
        "gaussian:rows=1e9,cols=1,stored=false",
        "gaussian:rows=1,cols=2e7,stored=false",  # the operator fits, and the solve does not
    ],
)
def test_a_size_beyond_the_processs_limit(limited, operator, kind):
    np.save("one.npy", np.ones(1))
    done = limited(800, "solve", operator, "one.npy", *WEIGHTS, kind=kind)
    assert done.returncode == 2 and done.stderr.count("\n") == 1
    assert "GB of memory" in done.stderr and "ulimit" in done.stderr


def test_memory_in_use_is_not_counted_as_free(limited):
    np.lib.format.open_memmap("large.npy", "w+", shape=(5000, 7500))  # 300 MB of holes
    done = limited(500, "apply", "large.npy", "large.npy", kind=resource.RLIMIT_DATA)
    assert done.returncode == 2 and "it needs 0.3 GB of memory" in done.stderr


@pytest.mark.parametrize("operator", ["fourier:shape=200003", "dct:shape=200003", "fourier:shape=4x50021"])
def test_no_limit_ends_in_an_abort(unmix, limited, operator):
    y = unmix.file(np.ones(200084 if "x" in operator else 200003))
    outcomes = set()
    for megabytes in range(20, 200, 6):
        done = limited(megabytes, "solve", operator, y, *WEIGHTS, "--max-iter", 1, kind=resource.RLIMIT_DATA)
        assert done.returncode in (0, 1) or (done.returncode == 2 and "memory" in done.stderr), done.stderr
        outcomes.add(done.returncode == 2)
        if False in outcomes:
            break
    assert outcomes == {True, False}


def test_threads_leave_the_address_space_to_the_problem(unmix, limited):
    problem = "solve", "dct:shape=1024x1024", unmix.file(np.ones((1024, 1024))), *WEIGHTS, "--threads", 1024
    done = limited(600, *problem)
    assert done.returncode == 0, done.stderr


def test_work_goes_on_when_no_thread_can_be_made(unmix, limited):
    def limit():
        resource.setrlimit(resource.RLIMIT_STACK, (2**40, 2**40))  # each new thread asks for a stack of this size
        resource.setrlimit(resource.RLIMIT_AS, (2**36, 2**36))

    if resource.getrlimit(resource.RLIMIT_STACK)[1] != resource.RLIM_INFINITY:
        pytest.skip("the stack's limit cannot be raised")
    solve = "solve", "gaussian:rows=300,cols=3000", np.ones(300), *WEIGHTS, "--threads", 4
    assert "converged" in unmix(*solve, preexec_fn=limit).stdout.lower()
    assert unmix("check", "lp:p=1", preexec_fn=limit).stdout.endswith("1 of 1 passed.\n")


def test_a_mat_result_may_have_exactly_its_stated_size(unmix):
    def error(size):
        """The shape is judged before the start is read, which saves solving."""
        operator = f"gaussian:rows=1,cols={size},stored=false"
        return unmix.refuses("solve", operator, np.ones(1), *WEIGHTS, "--start", "missing.npy", "--out", "r.mat")

    assert "missing.npy" in error(2**26)
    assert "at most 2^26" in error(2**26 + 1)


@pytest.mark.parametrize("size", [1e-75, 1e75])
def test_values_may_lie_exactly_at_their_stated_limits(unmix, size):
    exact = "-p", 1, "--alpha", 0, "--v-penalty", "none"
    np.testing.assert_allclose(unmix.solve(np.eye(1), np.array([size]), *exact)["u"], [size])
    np.testing.assert_allclose(unmix.solve(size * np.eye(3), np.ones(3), *exact)["u"], np.ones(3) / size)


SCHEDULERS = [{"PMIX_RANK": "0"}, {"PMIX_RANK": "3", "SLURM_STEP_NUM_TASKS": "4"}, {"PMI_SIZE": "4", "PMI_RANK": "2"}]


@pytest.mark.parametrize("variables", SCHEDULERS)
@pytest.mark.parametrize("command", ["solve", "sweep", "plugins"])
def test_a_schedulers_variables_do_not_start_mpi(unmix, case, variables, command):
    arguments = () if command == "plugins" else (*case, *WEIGHTS)
    done = unmix(command, *arguments, env={**os.environ, **variables, "LD_DEBUG": "files"})
    assert done.stdout and "libunmix" in done.stderr and "unmix/mpi.so" not in done.stderr
