"""Sphinx's settings, for `make site`. The sources are the pages as they lie in the repository."""

import inspect
import re
import shutil
from pathlib import Path

from pygments.lexers.special import TextLexer

import piecompiler

project, release = "piecompiler", piecompiler.__version__
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/*.ipynb", "docs/reference/*", "grammar/*.md"]
exclude_patterns = [".*", "build"]
templates_path = [str(Path(__file__).with_name("templates"))]
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]

myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # the tests run the notebook

default_role = "py:obj"
add_module_names = False
autodoc_typehints = "none"  # each docstring gives the types in words
autodoc_member_order = "groupwise"
napoleon_google_docstring = False
napoleon_use_ivar = False
napoleon_use_param = False
napoleon_use_rtype = False
napoleon_preprocess_types = True
toc_object_entries_show_parents = "hide"

smartquotes_action = "D"  # dashes only: a quoted word is a string to type
html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
html_copy_source = False


def _add_contents(app, name, source):
    """The README's table of pages is the table of contents too."""
    if name == root_doc:
        pages = re.findall(r"(?m)^\| \[(.*?)\]\((.*?)\)", source[0])
        entries = "".join(f"{title.replace('`', '')} <{path}>\n" for title, path in pages)
        source[0] += f"\n```{{toctree}}\n:hidden:\n\n{entries}```\n"


def _hide_constructor(app, kind, name, thing, options, signature, returned):
    """Users build only the classes whose docstrings have parameters, and give no private one."""
    if kind == "class" and "Parameters\n" not in thing.__doc__:
        return "", None
    return (re.sub(r", _\w+=\w+", "", signature), returned) if signature else None


def _skip_attribute(app, kind, name, member, skip, options):
    """The docstring of its class explains it."""
    return None if inspect.isroutine(member) or isinstance(member, property) else True


def _link_short_name(app, environment, node, content):
    """Docstrings say `Result.bound` or `verify`, wherever these are defined."""
    if node["refdomain"] != "py":
        return None
    python, target = environment.get_domain("py"), node["reftarget"]
    ending = f".{target}" if target[:1].isupper() else f"piecompiler.{target}"
    for name in python.objects:
        if name.endswith(ending) and not python.objects[name].aliased:
            place = node.get("refdoc", environment.docname)
            return python.resolve_xref(environment, place, app.builder, "obj", name, node, content)
    return None


def _write_index(app, error):
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.add_lexer("pde", TextLexer)
    app.connect("source-read", _add_contents)
    app.connect("autodoc-process-signature", _hide_constructor)
    app.connect("autodoc-skip-member", _skip_attribute)
    app.connect("missing-reference", _link_short_name)
    app.connect("build-finished", _write_index)
