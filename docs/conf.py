"""The manual as a site: `python -m sphinx -W docs build/manual`.

The pages are plain Markdown, so that a git host shows them too. What only a site has, such as its
menu and the generated reference, is added as each page is read.
"""

import gc
import re
import sys
from pathlib import Path

from sphinx.util import logging

sys.path.insert(0, str(Path(__file__).parents[1]))

from docs.tools import pages

gc.disable()  # Searching the libraries' objects for garbage is a third of the build.

project = html_title = "imdd-hil"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
source_suffix = {".md": "markdown", ".ipynb": "markdown"}
exclude_patterns = ["**/.ipynb_checkpoints"]
myst_heading_anchors = 3
smartquotes = False  # They would turn `--option` in a help text into a dash.

default_role = "py:obj"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_param = napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_static_path = ["tools/site.css"]
html_css_files = ["site.css"]
html_copy_source = html_show_copyright = html_show_sphinx = False

_OPENING_BAR = re.compile(r"\|(?=\w[^|`]*\|)")
_REMOTE = re.compile(
    r"""(?:\bsrc=|<link\b[^>]*\bhref=|url\(|@import )["']?((?:https?:)?//[^"'\s)>]+)"""
)


def _complete_page(app, name, source):
    source[0] = pages.for_site(Path(app.env.doc2path(name)))


def _keep_bars(app, what, name, thing, options, lines):
    """Docstrings write a magnitude as |H|, which reStructuredText takes for a substitution."""
    lines[:] = [line if ">>>" in line else _OPENING_BAR.sub(r"\|", line) for line in lines]


def _check_self_contained(app, exception):
    """Lab PCs are often off the network."""
    for path in Path(app.outdir).rglob("*"):
        if path.suffix in (".html", ".css"):
            for address in _REMOTE.findall(path.read_text("utf-8")):
                logging.getLogger(__name__).warning("%s loads %s", path.name, address)


def setup(app):
    """Sphinx calls this."""
    app.connect("source-read", _complete_page)
    app.connect("env-get-outdated", lambda app, env, *_: sorted(env.found_docs))
    app.connect("autodoc-process-docstring", _keep_bars)
    app.connect("build-finished", _check_self_contained)
