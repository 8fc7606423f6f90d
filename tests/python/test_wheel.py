"""A repaired wheel in a fresh environment, and plugins that reach it by pip."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent.parent
TOOLS = Path(sys.executable).parent
KINDS = "penalty", "operator", "loss"


class Environment:
    def __init__(self, folder):
        self.folder = folder
        self.variables = {name: value for name, value in os.environ.items() if not re.match("UNMIX|PYTHONPATH", name)}
        self.variables["PATH"] = f"{folder}/fresh/bin:{os.environ['PATH']}"

    def __call__(self, script):
        done = subprocess.run(
            ["bash", "-ec", script], cwd=self.folder, env=self.variables, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done

    def plugins(self, options=""):
        report = json.loads(self(f"unmix plugins --json {options}").stdout)
        return {each["name"]: each for each in report["plugins"] + report["losses"]}


@pytest.fixture(scope="module")
def shell(tmp_path_factory):
    shell = Environment(tmp_path_factory.mktemp("wheel"))
    shell(f"""
        {TOOLS}/pip wheel --quiet --no-deps git+file://{ROOT}
        PATH={TOOLS}:$PATH auditwheel repair unmix-*.whl
        {TOOLS}/python -m venv fresh && fresh/bin/pip install --quiet wheelhouse/*.whl
    """)
    return shell


@pytest.fixture(scope="module")
def shipped(shell):
    """What `unmix new` prints for each kind, whose project is then installed."""
    return {kind: shell(f"unmix new {kind} my-{kind} && pip install -q ./my-{kind}").stdout for kind in KINDS}


def test_it_runs_the_readme_and_the_demo_with_none_of_the_builds_libraries(shell):
    examples = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    (shell.folder / "example.py").write_text("".join(examples))
    assert "local_minimum" in shell("python example.py").stdout
    assert "Converged" in shell("unmix demo").stdout
    linked = shell("find fresh -type f -path '*/unmix/*' '(' -name '*.so*' -o -name unmix ')' -exec ldd {} +").stdout
    assert "bin/unmix:" in linked
    assert not re.search(r"not found|=> /(usr/)?lib\S*(fftw|fmt|matio|png|zip|hdf5|tiff|fits)", linked)


@pytest.mark.parametrize("kind", KINDS)
def test_a_new_project_builds_checks_and_solves_even_once_it_is_installed(shell, shipped, kind):
    commands = re.findall(r"^    (.*)", shipped[kind], re.MULTILINE)
    printed = shell("\n".join([f"cd my-{kind}", *commands, "ctest --test-dir build"])).stdout
    assert "Converged" in printed and "0 tests failed out of 1" in printed
    fresh = shell.plugins(f"--plugin my-{kind}/build/my-{kind}.so")[f"my-{kind}"]
    assert fresh["package"] is None and "/build/" in fresh["library"]


def test_installed_plugins_are_found_by_name_and_say_where_they_came_from(shell, shipped):
    (shell.folder / "by_name.py").write_text("""
import numpy, unmix
T = unmix.operator("my-operator")
y = T @ numpy.loadtxt("my-loss/x.csv")
print(unmix.solve(T, y, u_penalty="my-penalty", loss="my-loss", alpha=0.05, beta=0.5).status, unmix.check("my-loss"))
""")
    assert re.match("converged ok", shell("python -W error by_name.py").stdout)
    assert "FAIL" not in shell("unmix check my-penalty my-operator my-loss").stdout
    found = shell.plugins()
    assert [found[f"my-{kind}"]["package"] for kind in KINDS] == [f"unmix-my-{kind}-plugin" for kind in KINDS]
    assert found["lp"]["bundled"] and not found["my-loss"]["bundled"]
    assert "from the package unmix-my-loss-plugin" in shell("unmix plugins").stdout


@pytest.mark.parametrize(
    ("entry", "library", "complaint"),
    [
        ("broken = absent", None, "no such package"),
        ("broken = broken", None, "no .so file"),
        ("broken = broken", b"not a library", "not a shared library"),
        (
            "broken = broken",
            "__attribute__((constructor)) void stop(void) { __builtin_trap(); }",
            "crashes as it loads",
        ),
        ("no equals sign", None, "the package a-broken-one"),
    ],
)
def test_a_broken_package_stops_no_other(shell, shipped, tmp_path, entry, library, complaint):
    for folder in "broken", "a_broken_one-1.dist-info":
        (tmp_path / folder).mkdir()
    (tmp_path / "broken/__init__.py").write_text("raise SystemExit('it was imported')")
    (tmp_path / "a_broken_one-1.dist-info/METADATA").write_text("Name: a-broken-one\nVersion: 1\n")
    (tmp_path / "a_broken_one-1.dist-info/entry_points.txt").write_text(f"[unmix.plugins]\n{entry}\n")
    if isinstance(library, str):
        shell(f"echo '{library}' | cc -shared -fPIC -x c - -o {tmp_path}/broken/broken.so")
    elif library:
        (tmp_path / "broken/broken.so").write_bytes(library)
    done = shell(f"PYTHONPATH={tmp_path} unmix plugins")
    assert complaint in done.stderr and "my-penalty" in done.stdout
    done = shell(f"""PYTHONPATH={tmp_path} python -c 'import unmix; print(unmix.penalty("my-penalty"))'""")
    assert "my-penalty" in done.stdout


def test_nothing_else_is_searched(shell):
    shell("unmix new penalty stray && cd stray && cmake -S . -B . && cmake --build .")
    assert "stray" not in shell("cd stray && PYTHONPATH=. unmix plugins").stdout
