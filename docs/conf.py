"""The site: sphinx-build -W docs build/site."""

from cobaya_indicator import __version__

project, release = "cobaya_indicator", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinxarg.ext"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_inherit_docstrings = False
napoleon_use_ivar = True
default_role = "code"
html_theme = "furo"
html_title = f"{project} {release}"
