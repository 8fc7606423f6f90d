import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

TESTS = Path(__file__).parent
BUILD = Path(os.environ.get("UNMIX_BUILD", TESTS.parent / "build"))


class Program:
    """Runs unmix in a scratch folder. An array among the arguments is saved there first."""

    def __init__(self, folder, path=BUILD / "bin/unmix"):
        self.folder, self.path, self.build, self.saved = folder, path, BUILD, 0

    def file(self, array):
        self.saved += 1
        np.save(self.folder / f"array{self.saved}.npy", array)
        return f"array{self.saved}.npy"

    def command(self, *arguments):
        return [str(self.path), *(self.file(a) if isinstance(a, np.ndarray) else str(a) for a in arguments)]

    def __call__(self, *arguments, status=0, **options):
        done = subprocess.run(
            self.command(*arguments), cwd=self.folder, capture_output=True, text=True, timeout=900, **options
        )
        assert done.returncode == status, done.stdout + done.stderr
        return done

    def json(self, *arguments, status=0):
        return json.loads(self(*arguments, "--json", status=status).stdout)

    def solve(self, *arguments, status=0):
        """The report, together with what the result file holds."""
        report = self.json("solve", *arguments, "--out", "result.npz", status=status)
        return {**np.load(self.folder / "result.npz"), **report}

    def apply(self, *arguments):
        self("apply", *arguments, "--out", "image.npy")
        return np.load(self.folder / "image.npy")

    def peak_bytes(self, *arguments):
        if "sanitize" in BUILD.name:
            pytest.skip("AddressSanitizer takes memory of its own")
        done = subprocess.run(["/usr/bin/time", "-f", "%M", *self.command(*arguments)], capture_output=True, check=True)
        return 1024 * int(done.stderr.split()[-1])

    def refuses(self, *arguments):
        done = self(*arguments, status=2)
        assert done.stdout == ""
        assert done.stderr.count("\n") == 1, done.stderr
        return done.stderr


@pytest.fixture
def unmix(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Program(tmp_path)


@pytest.fixture
def case():
    """T and y of one problem of the paper's kind."""
    return np.load(TESTS / "cases/T.npy"), np.load(TESTS / "cases/y.npy")


@pytest.fixture
def data():
    if "UNMIX_TEST_DATA" not in os.environ:
        pytest.skip("UNMIX_TEST_DATA is not set")
    return Path(os.environ["UNMIX_TEST_DATA"]).resolve()


@pytest.fixture
def rng():
    return np.random.default_rng(1)
