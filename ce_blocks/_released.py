"""Import paths that have moved since a release. Each still works, and gives the very object that the new path does.

>>> from ce_blocks.radios.channels import open_channel
>>> open_channel.__module__
'ce_blocks.simulator.channels'
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

# Both sides count from ce_blocks. "module:name" is one name of a module that is itself still there. A package takes
# its modules with it.
_MOVED = {
    "air.convolutional": "coding.convolutional",
    "air.tracking:MOST_CLOCK_ERROR": "air._tracking_kernels",
    "blocks.byte_streams": "blocks",
    "blocks.calibration_memory": "link.calibration_memory",
    "blocks.deframer:segment_of": "blocks._payload_reader",
    "blocks.retransmission": "link.retransmission",
    "blocks.stall": "_retired",
    "cli.summaries:show_reciprocity": "cli._reciprocity_summary",
    "experiments.calibrate": "instruments.calibrate",
    "experiments.decode": "instruments.decode",
    "experiments.drawing": "instruments.drawing",
    "experiments.loopback": "instruments.loopback",
    "experiments.plot": "instruments.plot",
    "experiments.probe": "instruments.probe",
    "experiments.reciprocity": "instruments.reciprocity",
    "experiments.staged_output": "staged_output",
    "flowgraphs.array:add_array": "_retired",
    "flowgraphs.job": "profiles.job",
    "flowgraphs.loopback:PLACES": "_retired",
    "flowgraphs.terminal:add_terminal": "_retired",
    "interop.catalogue:MEANINGS": "interop._settings",
    "interop.catalogue:Positive": "interop._settings",
    "profiles.model:SIMULATED_FREQUENCY_HZ": "profiles._link",
    "radios.channel_csv": "simulator.channel_csv",
    "radios.channel_file": "simulator.channel_file",
    "radios.channels": "simulator.channels",
    "radios.draws": "simulator.draws",
    "radios.fading": "simulator.fading",
    "radios.impairments": "simulator.impairments",
    "radios.kernels": "simulator.kernels",
    "radios.propagation": "simulator.propagation",
    "radios.simulated": "simulator.simulated",
    "radios:Channel": "simulator",
    "radios:MeasuredChannel": "simulator",
    "radios:RayleighChannel": "simulator",
    "radios:SimulatedAir": "simulator",
    "radios:open_channel": "simulator",
}

_ROOT = "ce_blocks."


def _new_path(module: str) -> str | None:
    for old, new in _MOVED.items():
        if f"{module}.".startswith(f"{_ROOT}{old}."):
            return _ROOT + new + module.removeprefix(_ROOT + old)
    return None


def _former_members(module: str, separator: str) -> dict[str, str]:
    """The names (after ":") or the modules (after ".") that ``module`` once had, and the module where each is now."""
    members = {}
    for old, new in _MOVED.items():
        home, _, member = (_ROOT + old).rpartition(separator)
        if home == module and member.isidentifier():
            members[member] = _ROOT + new
    return members


class _Alias:
    """Loads a module that has moved. It does without ``importlib.abc``, which is slow to import."""

    def __init__(self, new_path: str) -> None:
        self._new_path = new_path

    def create_module(self, spec: ModuleSpec) -> None:
        """Python's own empty module will do, until ``exec_module`` replaces it."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(self._new_path)


class _Forwarding(SourceFileLoader):
    """Loads a module that has lost members. They are fetched on first use, so imports still run one way."""

    def exec_module(self, module: ModuleType) -> None:
        names = _former_members(module.__name__, ":")
        modules = _former_members(module.__name__, ".")

        def fetch(member: str) -> Any:
            if member in names:
                return getattr(import_module(names[member]), member)
            if member in modules:
                return import_module(modules[member])
            raise AttributeError(f"module {module.__name__!r} has no attribute {member!r}")

        super().exec_module(module)
        namespace = vars(module)
        if names:
            public = namespace.get("__all__", [name for name in namespace if not name.startswith("_")])
            namespace["__all__"] = [*public, *names]
        namespace["__getattr__"] = fetch


class _Finder:
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if not name.startswith(_ROOT):
            return None
        if (new_path := _new_path(name)) is not None:
            return ModuleSpec(name, _Alias(new_path))  # type: ignore[arg-type]
        if not _former_members(name, ":") and not _former_members(name, "."):
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is not None and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Forwarding(name, spec.loader.path)
        return spec


def _install() -> None:
    # First, or the modules of a package that has moved would be loaded a second time under their old names.
    sys.meta_path.insert(0, _Finder())
