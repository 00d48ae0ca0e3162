"""``make docs`` refuses a manual with a fault, and its API reference leaves out no exported name."""

import importlib
import inspect
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import ce_blocks

ROOT = Path(__file__).parents[2]
LISTED = [
    name
    for page in (ROOT / "docs/api").glob("*.md")
    for name in re.findall(r"(?m)^- `(ce_blocks[\w.]+)`", page.read_text(encoding="utf-8"))
    if ".gnuradio_blocks." not in name  # only the build has a stand-in for GNU Radio
]

README = """# Front
[a](docs/page.md#sound) [b](docs/no-page-1.md) [c](docs/page.md#no-anchor-1) ![d](docs/no-image-1.png) [e](no-file)

## Manual
### Group
| Page | Subject |
|---|---|
| [Page](docs/page.md) | It has faults |
| [Names](docs/api/names.md) | So has this |
"""
PAGES = {
    "index.md": "",
    "page.md": "# Page\n## Sound\n[a](#sound) [b](no-page-2.md) [c](#no-anchor-2) ![d](no-image-2.png)\n",
    "unlisted.md": "# Unlisted\n",
    "api/names.md": "# Names\n\n- `ce_blocks.errors.NoName`\n",
}
FAULTS = "no-page-1 no-anchor-1 no-image-1 no-file no-page-2 no-anchor-2 no-image-2 unlisted NoName"


def test_the_build_fails_and_names_every_fault(tmp_path, require):
    require([sys.executable, "-c", "import furo, myst_parser"], "the docs extra")
    (tmp_path / "README.md").write_text(README)
    (tmp_path / "docs/api").mkdir(parents=True)
    for name, text in PAGES.items():
        (tmp_path / "docs" / name).write_text(text)

    options = re.search(r"-m sphinx (.*) docs build/docs", (ROOT / "Makefile").read_text())[1].split()
    folders = ["--conf-dir", ROOT / "docs", tmp_path / "docs", tmp_path / "site"]
    done = subprocess.run(
        [sys.executable, "-m", "sphinx", *options, "--builder", "dummy", *folders],
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1
    assert [fault for fault in FAULTS.split() if fault not in done.stderr] == []
    assert "sound" not in done.stderr


def test_the_reference_has_every_name_that_a_package_exports():
    found = pkgutil.walk_packages(ce_blocks.__path__, "ce_blocks.")
    packages = [importlib.import_module(each.name) for each in found if each.ispkg and "._" not in each.name]
    exported = {
        f"{package.__name__}.{name}": getattr(package, name)
        for package in (ce_blocks, *packages)
        for name in getattr(package, "__all__", ())
    }
    listed = [pkgutil.resolve_name(name) for name in LISTED]
    assert len(exported) > 100
    assert [name for name, value in exported.items() if not any(value is each for each in listed)] == []


def has_a_docstring(value):
    """A dataclass with none is given its signature as one."""
    return bool(value.__doc__) and not inspect.cleandoc(value.__doc__).startswith(f"{value.__name__}(")


def test_every_function_and_class_in_the_reference_has_a_docstring():
    values = {name: pkgutil.resolve_name(name) for name in LISTED}
    assert [name for name, value in values.items() if callable(value) and not has_a_docstring(value)] == []
