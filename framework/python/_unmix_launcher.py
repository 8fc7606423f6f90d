"""Finds the plugins that pip has installed, and starts the program with them.

It stands outside the package so that the program does not wait for NumPy to load.
"""

import os
import sys
from importlib.metadata import distributions
from importlib.util import find_spec
from pathlib import Path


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
                found.setdefault(_folder_of(entry.module), name)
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
