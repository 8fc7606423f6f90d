"""unmix as its users get it, outside the checkout."""

import json
import os
import re
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent.parent
PROGRAM = """
#include <unmix/unmix.hpp>
#include <cstdio>
int main() {
  const Eigen::Vector3d y(3, 0.4, -2);
  const auto fit = unmix::solve(Eigen::Matrix3d::Identity(), y, {.p = 1, .alpha = 1, .beta = 1});
  std::printf("J = %.4f", fit.objective);
}
"""
PEAKS = """
#include <unmix/peaks.hpp>
#include <cmath>
#include <cstdio>
#include <random>
int main() {
  std::mt19937 random;
  std::vector<double> y(400);
  for (int i = 0; i < 400; ++i) y[i] = std::exp(-(i - 150) * (i - 150) / 18.0) + 1e-11 * random();
  const unmix::Array data({y.data(), nullptr, nullptr, 0}, {400}, false, unmix::Array::Storage::row_major);
  std::printf("%.0f", unmix::peaks(data).positions.data().values[0]);
  try {
    unmix::peaks(data, {.width = -1});
  } catch (const unmix::InputError&) {
    std::printf(", refused");
  }
}
"""
PROJECT = """
cmake_minimum_required(VERSION 3.21)
project(user CXX)
{}
add_executable(user main.cpp)
target_link_libraries(user PRIVATE unmix::unmix)
"""


def shell(script, **environment):
    plain = {name: value for name, value in os.environ.items() if not name.startswith("UNMIX")}
    done = subprocess.run(["bash", "-ec", script], capture_output=True, text=True, env={**plain, **environment})
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def prefix(unmix):
    shell(f"cmake --install '{unmix.build}' --prefix first && mv first 'moved tree'")
    return Path("moved tree").resolve()


@pytest.mark.parametrize("kind", ["penalty", "operator"])
def test_a_new_project_builds_checks_and_solves(prefix, kind):
    path = f"{prefix}/bin:{os.environ['PATH']}"
    commands = re.findall(r"^    (.*)", shell(f"unmix new {kind} my-test", PATH=path), re.MULTILINE)
    printed = shell("\n".join(["cd my-test", *commands, "ctest --test-dir build"]), PATH=path)
    assert "Converged" in printed
    assert re.search(r"largest +u\[(5|28|51|74|97)\]", printed)
    assert "0 tests failed out of 1" in printed


def test_new_overwrites_nothing(unmix):
    unmix("new", "penalty", "mine")
    assert "already exists" in unmix.refuses("new", "operator", "mine")
    assert "already taken" in unmix.refuses("new", "penalty", "mcp")
    assert "must be a letter" in unmix.refuses("new", "penalty", "../up")


@pytest.mark.parametrize(
    ("program", "printed"), [(PROGRAM, "J = 4.0800"), (PEAKS, "150, refused")], ids=["solve", "peaks"]
)
def test_find_package_and_pkg_config(unmix, prefix, program, printed):
    Path("main.cpp").write_text(program)
    Path("CMakeLists.txt").write_text(PROJECT.format("find_package(unmix 0.1 REQUIRED)"))
    assert shell(f"(cmake -B b -DCMAKE_PREFIX_PATH='{prefix}' && cmake --build b) >&2 && b/user") == printed
    built = f"{unmix.build}/lib/cmake/unmix"
    assert shell(f"(cmake -B c -Dunmix_DIR='{built}' && cmake --build c) >&2 && c/user") == printed
    prefix.rename("plain")
    command = "c++ -std=c++20 -march=native main.cpp $(pkg-config --cflags --libs unmix) -o user && ./user"
    assert shell(command, PKG_CONFIG_PATH=str(Path("plain/lib/pkgconfig").resolve())) == printed


def test_the_engine_does_not_need_peaks(prefix):
    assert "libunmix_peaks" not in shell(f"ldd '{prefix}'/lib/libunmix.so")
    assert "unmix::peaks(" not in shell(f"nm -DC '{prefix}'/lib/libunmix.so")
    assert re.search(r"libunmix\.so\S* => .*moved tree", shell(f"ldd '{prefix}'/lib/libunmix_peaks.so"))


def test_the_debian_package_solves(unmix):
    shell(f"cpack --config '{unmix.build}/CPackConfig.cmake' -B . && dpkg -x unmix_*.deb root")
    assert "libfftw3" in shell("dpkg -f unmix_*.deb Depends")
    assert json.loads(shell("root/usr/bin/unmix demo --json"))["status"] == "converged"


def test_fetch_content_under_ninja_multi_config(unmix):
    """The solve needs the bundled plugins, so the library must find them in its configuration's folder."""
    fetch = f"include(FetchContent)\nFetchContent_Declare(unmix GIT_REPOSITORY file://{ROOT} GIT_TAG HEAD)\n"
    Path("main.cpp").write_text(PROGRAM)
    Path("CMakeLists.txt").write_text(PROJECT.format(fetch + "FetchContent_MakeAvailable(unmix)"))
    shell("cmake -B b -G 'Ninja Multi-Config' -DCMAKE_CONFIGURATION_TYPES='Release;Plain'")
    shell("cmake --build b --config Plain --target user -j 2")
    assert shell("b/Plain/user") == "J = 4.0800"


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("half", f"clang++ -std=c++20 -I{ROOT}/framework/include {ROOT}/docs/examples/half.cpp"),
        ("Root", f"clang++ -std=c++20 -I{ROOT}/framework/include {ROOT}/tests/libraries/derived.cpp"),
        ("soft", f"cc -std=c99 -pedantic-errors -I{ROOT}/tests/release/abi {ROOT}/docs/examples/soft.c"),
    ],
)
def test_other_compilers_and_the_first_abi(unmix, case, name, command):
    shell(f"{command} -O2 -shared -fPIC -o mine.so")
    assert unmix.json("check", "mine.so")["passed"]
    weights = "--alpha", 0.02, "--beta", 0.02
    mine = unmix.solve(*case, *weights, "--plugin", "mine.so", "--u-penalty", name)
    assert mine["objective"] == pytest.approx(
        unmix.solve(*case, *weights, "-p", 1 if name == "soft" else 0.5)["objective"]
    )
