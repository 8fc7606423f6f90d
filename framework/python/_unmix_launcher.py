"""Finds the plugins that pip has installed, and starts the program with them.

It stands outside the package so that the program does not wait for NumPy to load.
"""

import os
import subprocess
import sys
from importlib.metadata import distributions
from importlib.util import find_spec
from pathlib import Path

LOADING_SECONDS = 20  # loading takes milliseconds, or a few seconds from a slow network drive
# The engine explains a library that merely fails to load.
TRIAL = """
import ctypes, sys
print("began", flush=True)
for library in sys.argv[1:]:
    try:
        ctypes.CDLL(library).unmix_entry()
    except (OSError, AttributeError):
        pass
print("ended")
"""


def _require_harmless(folder: Path) -> None:
    """A library runs code as it loads. So it is first tried in another process, lest a crash end every use of unmix."""
    if not sys.executable:
        return
    command = [sys.executable, "-I", "-S", "-c", TRIAL, *map(str, folder.glob("*.so"))]
    try:
        said = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=LOADING_SECONDS).stdout
    except subprocess.TimeoutExpired:
        raise ImportError(f"a library in {folder} hangs as it loads") from None
    if b"began" in said and b"ended" not in said:
        raise ImportError(f"a library in {folder} crashes as it loads")


def _folder_of(package: str) -> Path:
    """No code of the package is run."""
    top, *inner = package.split(".")
    spec = find_spec(top)
    if spec is None or not spec.submodule_search_locations:
        raise ImportError(f"its entry point names {package}, but no such package is installed")
    return Path(next(iter(spec.submodule_search_locations)), *inner).absolute()


def plugin_packages() -> tuple[dict[Path, str], list[str]]:
    """The folders in the group unmix.plugins, each with its distribution's name; and complaints about broken ones."""
    found: dict[Path, str] = {}
    complaints: list[str] = []
    for distribution in distributions():
        name = "with no name"
        try:
            if "unmix.plugins" not in (distribution.read_text("entry_points.txt") or ""):
                continue
            name = distribution.name or name
            for entry in distribution.entry_points.select(group="unmix.plugins"):
                if (folder := _folder_of(entry.module)) not in found:
                    _require_harmless(folder)
                    found[folder] = name
        except Exception as error:  # whatever is wrong with one package must not stop the others
            complaints.append(f"passing over the package {name}: {error}")
    return dict(sorted(found.items())), complaints


def main() -> None:
    packages, complaints = plugin_packages()
    for complaint in complaints:
        print(f"unmix: {complaint}", file=sys.stderr, flush=True)
    os.environ["UNMIX_PACKAGES"] = "\n".join(f"{name}={folder}" for folder, name in packages.items())
    program = str(Path(__file__).with_name("unmix") / "bin/unmix")
    os.execv(program, [program, *sys.argv[1:]])
