"""The site: sphinx-build -W docs build/site."""

import sys
from pathlib import Path

from docutils.nodes import SkipNode
from latex2mathml.converter import convert

from cobaya_indicator import __version__

sys.path.insert(0, str(Path(__file__).parent))
project, release = "cobaya_indicator", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinxarg.ext"]
extensions.append("tutorials")
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_preserve_defaults = True
autodoc_inherit_docstrings = False
napoleon_use_ivar = True
default_role = "code"
html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
smartquotes = False  # they would turn the -- of a flag into a dash
html_math_renderer = "mathml"


def setup(app):
    """Equations become MathML, which browsers typeset with no script and no network."""

    def visitors(display):
        def visit(translator, node):
            math = convert(node.astext(), display=display)
            translator.body.append(f"<p>{math}</p>" if display == "block" else math)
            raise SkipNode

        return visit, None

    app.add_html_math_renderer("mathml", visitors("inline"), visitors("block"))
