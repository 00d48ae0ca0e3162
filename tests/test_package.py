"""Rules that hold for the whole package."""

import ast
import importlib
import json
import os
import pkgutil
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import ce_blocks
from ce_blocks import _released
from ce_blocks.maths import _jit

PACKAGE = Path(ce_blocks.__file__).parent
MODULES = [module.name for module in pkgutil.walk_packages([str(PACKAGE)], "ce_blocks.")]
LAYERS = [
    ("_released", "_text", "errors", "settings", "signals", "hw_config"),
    ("staged_output", "maths"),
    ("coding",),
    ("air",),
    ("link",),
    ("blocks",),
    ("bursts", "radios", "network"),
    ("simulator",),
    ("runtime",),
    ("profiles",),
    ("flowgraphs", "interop", "monitor"),
    ("recordings",),
    ("instruments",),
    ("experiments",),
    ("cli",),
    ("_retired",),
    ("__main__", "__init__"),
]
SOURCES = [*PACKAGE.rglob("*.py"), *PACKAGE.parent.glob("flowgraphs/*.py")]


def imported(path):
    """The full name of everything that a file imports from the package, wherever in the file it does so."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name.startswith("ce_blocks."))
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            if node.module.split(".")[0] == "ce_blocks":
                yield from (f"{node.module}.{alias.name}" for alias in node.names if alias.name != "__version__")


def test_each_layer_imports_only_from_those_before_it():
    rank = {name: index for index, layer in enumerate(LAYERS) for name in layer}
    for path in SOURCES:
        here = Path(path.relative_to(PACKAGE if PACKAGE in path.parents else PACKAGE.parent).parts[0]).stem
        for name in imported(path):
            there = name.split(".")[1]
            assert there == here or rank[there] < rank[here], (path, name)


def test_the_package_itself_uses_no_path_that_has_moved():
    old_paths = tuple(f"ce_blocks.{old.replace(':', '.')}." for old in _released._MOVED)
    assert [(path, name) for path in SOURCES for name in imported(path) if f"{name}.".startswith(old_paths)] == []


def test_files_stay_under_250_lines():
    assert [path for path in SOURCES if len(path.read_text().splitlines()) >= 250] == []


def is_a_truth_value(node):
    return isinstance(node, ast.Compare) or (isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not))


def is_too_clever(node):
    """A tuple assignment that is no swap, or a sum or product with a truth value."""
    if isinstance(node, ast.Assign) and all(isinstance(side, ast.Tuple) for side in (node.targets[0], node.value)):
        return sorted(map(ast.unparse, node.targets[0].elts)) != sorted(map(ast.unparse, node.value.elts))
    if isinstance(node, ast.BinOp | ast.AugAssign) and isinstance(node.op, ast.Add | ast.Sub | ast.Mult):
        return any(map(is_a_truth_value, ast.iter_child_nodes(node)))
    return False


def test_statements_are_plain():
    nodes = ((path, node) for path in SOURCES for node in ast.walk(ast.parse(path.read_text())))
    assert [f"{path}:{node.lineno}" for path, node in nodes if is_too_clever(node)] == []


def test_every_kernel_can_be_found_and_once_loaded_can_compile_no_more():
    modules = [importlib.import_module(name) for name in MODULES if not name.endswith(("__main__", "gnuradio_blocks"))]
    compiled = {
        value
        for module in modules
        for value in vars(module).values()
        if isinstance(value, numba.core.dispatcher.Dispatcher)
    }
    kernels = {value for value in compiled if value.targetoptions.get("inline") != "always"}
    assert len(kernels) > 25
    assert kernels == set(_jit.all_kernels())
    _jit.load(kernels)
    assert all(kernel.signatures and not kernel._can_compile for kernel in kernels)


@pytest.mark.slow
@pytest.mark.skipif(not os.environ.get("CI"), reason="it compiles the link's kernels, so only CI runs it")
def test_a_read_only_install_with_no_home_works(tmp_path, isolated):
    shutil.copytree(PACKAGE, tmp_path / "ce_blocks", ignore=shutil.ignore_patterns("__pycache__"))
    script = 'mount --bind -o ro "$HOME" "$HOME" && cd && exec "$0" -m ce_blocks loopback --frames 3 --json'
    environment = {"PATH": os.environ["PATH"], "HOME": str(tmp_path)}
    done = subprocess.run(
        [*isolated, "unshare", "--mount", "sh", "-c", script, sys.executable], env=environment, capture_output=True
    )
    assert json.loads(done.stdout)["frames_received"] == 3
    assert b"NUMBA_CACHE_DIR" in done.stderr
