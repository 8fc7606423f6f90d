"""The manual builds as a site, with every public name and no broken link."""

import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
import unmix

ROOT = Path(__file__).parent.parent.parent


def build(site, source):
    command = [ROOT / "docs/site/build", sys.executable, Path(unmix.__file__).parent.parent, site, source]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    done = build(folder, ROOT)
    assert done.returncode == 0, done.stderr
    return folder


def test_formulas_are_set_and_pages_can_be_searched(site):
    assert "<math" in (site / "docs/model.html").read_text()
    assert "credibl" in (site / "searchindex.js").read_text()


def test_the_reference_has_every_public_name(site):
    python = (site / "docs/reference/python.html").read_text()
    assert not [
        name for name in [*unmix.__all__, "UnmixRegressor", "Fit.objective"] if f'id="unmix.{name}"' not in python
    ]
    cpp = (site / "docs/reference/cpp.html").read_text()
    headers = "".join(map(Path.read_text, (ROOT / "framework/include/unmix").glob("*.hpp")))
    names = re.findall(r"^(?:struct|class|enum class) (\w+)(?: :.*)? \{", headers, re.MULTILINE)
    assert len(names) > 25 and not [name for name in names if f">{name}</span>" not in cpp]


def test_every_public_field_has_a_description(site):
    python = (site / "docs/reference/python.html").read_text()
    fields = re.findall(r'<dl class="py (?:attribute|property)">.*?id="(.*?)".*?<dd>(.*?)</dd>', python, re.DOTALL)
    assert len(fields) > 150 and not [name for name, text in fields if not text.strip() or "Alias for" in text]
    members = [
        member
        for file in site.glob(".doctrees/xml/*unmix*.xml")
        for compound in ElementTree.parse(file).iterfind("compounddef")
        if compound.get("prot") != "private"
        for member in compound.iterfind(".//*[@prot='public']")
        if member.get("kind") == "variable" or member.tag == "enumvalue"
    ]
    assert len(members) > 200 and not [each.findtext("name") for each in members if each.find("./*/para") is None]


def test_a_broken_link_is_an_error(tmp_path):
    (tmp_path / "framework/include/unmix").mkdir(parents=True)
    (tmp_path / "README.md").write_text("# Title\n\n[A page](nowhere.md) and [a heading](CONTRIBUTING.md#nothing)\n")
    (tmp_path / "CONTRIBUTING.md").write_text("# Title\n")
    done = build(tmp_path / "site", tmp_path)
    assert done.returncode != 0 and "nowhere" in done.stderr and "nothing" in done.stderr
