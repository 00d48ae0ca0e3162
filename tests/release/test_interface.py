"""A program written against the released names, parameters and flags still runs."""

import json
import re
import runpy
import subprocess
from pathlib import Path

import pytest

import ce_blocks

from . import interface

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "d455ff3/interface.json").read_text())


@pytest.mark.parametrize("module", [name for name in RELEASED["modules"] if name != interface.NEEDS_GNURADIO])
def test_a_module_has_its_released_names_and_parameters(module):
    assert list(interface.module_lacks(RELEASED["modules"][module], module)) == []


def test_the_gnuradio_blocks_have_theirs(system_python):
    released = RELEASED["modules"][interface.NEEDS_GNURADIO]
    script = f"import interface; print(list(interface.module_lacks({released!r}, interface.NEEDS_GNURADIO)))"
    assert subprocess.check_output([system_python, "-B", "-c", script], cwd=HERE, text=True).strip() == "[]"


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_a_command_has_its_released_flags_and_defaults(command):
    present = json.loads(json.dumps(interface.flags()[command]))
    assert RELEASED["flags"][command].items() <= present.items()


@pytest.mark.parametrize("program", RELEASED["blocks"])
def test_a_block_program_has_its_released_ports_and_settings(program):
    assert set(RELEASED["blocks"][program]) <= set(interface.block_programs()[program])


@pytest.mark.parametrize(
    ("block", "parameters"),
    [
        ("ce_demapper", "size family ratio outer_radius control"),
        ("ce_estimator", "antennas method pilot out"),
        ("ce_precoder", "antennas size family power channel control"),
        ("ce_selector", "size family noise_variance power in out"),
    ],
)
def test_a_companion_block_has_the_parameters_that_saved_flowgraphs_set(block, parameters):
    text = (Path(ce_blocks.__file__).parent / f"interop/grc/{block}.block.yml").read_text()
    assert {block, *parameters.split()} <= set(re.findall(r"\bid: (\w+)", text))


@pytest.mark.parametrize(
    ("source", "keeps_callers_working"),
    [
        ("def f(a, b=1): ...", True),
        ("def f(a=0, b=1, c=2, *, d=3): ...", True),
        ("def f(a, b=2): ...", False),
        ("def f(a, c=2, b=1): ...", False),
        ("def f(z, b=1): ...", False),
        ("def f(a, *, b=1): ...", False),
        ("def f(a, b=1, *, c): ...", False),
        ("def f(a): ...", False),
    ],
)
def test_the_guard_tells_a_break_from_an_addition(tmp_path, source, keeps_callers_working):
    (tmp_path / "changed.py").write_text(source)
    changed = runpy.run_path(str(tmp_path / "changed.py"))["f"]
    assert (list(interface.lacks(["a", "b=1"], "f", changed)) == []) == keeps_callers_working
