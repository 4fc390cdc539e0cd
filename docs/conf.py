"""Sphinx's settings. `make docs` builds the manual into build/docs."""

from maeig_fenicsx import __version__

project = "maeig-fenicsx"
author = "The maeig-fenicsx contributors"
copyright = author
release = __version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx.ext.mathjax",
    # It copies MathJax and its fonts beside the pages, so that reading them needs no network.
    "sphinx-mathjax-offline",
]

myst_enable_extensions = ["dollarmath"]
# Headings get the anchors that GitHub gives them, so one link serves both.
myst_heading_anchors = 3

default_role = "py:obj"
autodoc_member_order = "bysource"
# The docstrings say what each argument may be, and the annotations name private types.
autodoc_typehints = "none"
autodoc_preserve_defaults = True
autodoc_inherit_docstrings = False
napoleon_google_docstring = False
napoleon_attr_annotations = False
napoleon_use_ivar = True
napoleon_use_param = False
napoleon_use_rtype = False

html_theme = "furo"
html_title = f"{project} {release}"
html_copy_source = False
html_static_path = ["manual.css"]
html_css_files = ["manual.css"]
