"""The manual as a site. Its source folder is the checkout, so links are the same as between the plain files."""

import subprocess
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

HERE = Path(__file__).parent

project = html_title = "unmix"
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**.md"]
extensions = ["myst_parser", "breathe", "sphinx.ext.autodoc"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_default_options = {"members": True, "undoc-members": True, "inherited-members": "tuple,BaseException"}
autodoc_member_order = "bysource"
breathe_default_project = "unmix"
breathe_default_members = ("members", "undoc-members")
html_theme = "furo"
html_show_copyright = html_copy_source = False
html_math_renderer = "mathml"
html_extra_path = ["index.html"]
html_static_path = ["site.css"]
html_css_files = ["site.css"]


def write_formula(translator: HTML5Translator, node: nodes.Element) -> None:
    """Browsers set MathML themselves, so the site needs no network."""
    is_block = isinstance(node, nodes.math_block)
    formula = convert(node.astext(), display="block" if is_block else "inline")
    translator.body.append(f'<div class="formula">{formula}</div>' if is_block else formula)
    raise nodes.SkipNode


def add_contents(_: Sphinx, name: str, source: list[str]) -> None:
    if name == root_doc:
        source[0] += (HERE / "contents.txt").read_text()


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (write_formula, None), (write_formula, None))
    app.connect("source-read", add_contents)
    xml = Path(app.doctreedir, "xml").absolute()
    xml.mkdir(parents=True, exist_ok=True)
    settings = (HERE / "Doxyfile").read_text() + f'XML_OUTPUT = "{xml}"\n'
    subprocess.run(["doxygen", "-"], input=settings, text=True, cwd=app.srcdir, check=True)
    app.config.breathe_projects = {"unmix": str(xml)}
