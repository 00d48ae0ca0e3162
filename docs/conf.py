"""Sphinx's settings for ``make docs``, and the little that turns plain Markdown pages into a site.

- The front page is README.md. Each table under its heading "Manual" becomes a group of the navigation.
- In docs/api, a list item that is a full name in backticks is replaced by that object's documentation.
"""

import inspect
import posixpath
import re
from pathlib import Path

from pydantic import BaseModel

import ce_blocks
from ce_blocks.blocks import Block

project = "ce-blocks"
release = ce_blocks.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.viewcode"]
myst_heading_anchors = 4
highlight_language = "none"
smartquotes = False  # it would turn the two hyphens of an option into a dash

autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_inherit_docstrings = False
autodoc_mock_imports = ["gnuradio", "pmt"]
autodoc_typehints = "none"  # NumPy's types fill lines, and the docstrings give the shapes
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = "ce-blocks"
html_copy_source = False
html_show_copyright = False
html_static_path = ["_static"]
html_css_files = ["manual.css"]

_LINK_TARGET = re.compile(r"(?<=\]\()(?![a-z]+:|#)[^)\s]+")
_API_ITEM = re.compile(r"(?m)^- `(ce_blocks[\w.]+)`(?:: (.*))?$")


def _navigation(tables: str, caption: str = "") -> str:
    """The pages that the rows of these tables start with, as a group of the sidebar."""
    rows = re.findall(r"(?m)^\| \[(.*?)\]\((.*?)\.md\)", tables)
    entries = "\n".join(f"{title} <{name}>" for title, name in rows)
    options = f":hidden:\n:caption: {caption}" if caption else ":hidden:"
    return f"\n```{{toctree}}\n{options}\n\n{entries}\n```\n"


def _front_page(readme: str) -> str:
    page = _LINK_TARGET.sub(lambda target: posixpath.relpath(target[0], "docs"), readme)
    _, _, manual = page.partition("\n## Manual\n")
    groups = re.findall(r"(?ms)^### (.*?)$(.*?)(?=^#|\Z)", manual)
    return page + "".join(_navigation(tables, caption) for caption, tables in groups)


def _api_entry(item: re.Match) -> str:
    name, description = item.groups()
    if description:  # a constant has no docstring
        return f"\n```{{py:data}} {name}\n{description}\n```\n"
    kind = "class" if name.rpartition(".")[2][0].isupper() else "function"
    return f"\n```{{eval-rst}}\n.. auto{kind}:: {name}\n```\n"


def _is_a_table(value: object) -> bool:
    return inspect.isclass(value) and issubclass(value, BaseModel)


def _expand_page(app, page: str, source: list[str]) -> None:
    if page == "index":
        source[0] = _front_page(Path(app.srcdir).with_name("README.md").read_text(encoding="utf-8"))
    elif page == "api/index":
        source[0] += _navigation(source[0])
    elif page.startswith("api/"):
        source[0] = _API_ITEM.sub(_api_entry, source[0])


def _complete_docstring(app, what: str, name: str, value: object, options, lines: list[str]) -> None:
    if _is_a_table(value):
        lines += ["", "Keys: " + ", ".join(f"``{key}``" for key in value.model_fields) + "."]
    elif what == "class" and value is not Block and issubclass(value, Block) and name.startswith("ce_blocks.blocks."):
        # Each of these has a file of its own, which opens with its purpose and, indented, its equation.
        purpose = inspect.getdoc(inspect.getmodule(value)).replace("\n\n    ", "\n\n::\n\n    ")
        lines[:0] = [*purpose.splitlines(), ""]


def _mend_signature(app, what: str, name: str, value: type, *_) -> tuple[str, None] | None:
    """Pydantic, and the stand-in for GNU Radio, hide the arguments of their subclasses."""
    if _is_a_table(value):
        return "(**keys)", None
    if what == "class" and ".gnuradio_blocks." in name:
        _self, *parameters = inspect.signature(value.__init__).parameters.values()
        return str(inspect.Signature([each.replace(annotation=each.empty) for each in parameters])), None
    return None


def _skip_member(app, what: str, name: str, value: object, skip: bool, options) -> bool | None:
    """A named tuple's fields and Pydantic's own settings have docstrings that say nothing."""
    if name == "model_config" or (inspect.getdoc(value) or "").startswith("Alias for field number"):
        return True
    return None


def setup(app) -> None:
    app.connect("source-read", _expand_page)
    app.connect("autodoc-process-docstring", _complete_docstring)
    app.connect("autodoc-process-signature", _mend_signature)
    app.connect("autodoc-skip-member", _skip_member)
