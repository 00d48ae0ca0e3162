"""Finds the kernels that some objects may call, by following the names in their code.

A function leads to the globals that it names. An object leads to what it holds, and to those of its methods that any
function found so far names. That errs towards too many kernels, and ``only_if`` trims what a setting rules out.
It misses a name that is put together for ``getattr``, and an import inside a function.
"""

import dis
import gc
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from importlib import import_module
from itertools import pairwise
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar

from ce_blocks.maths._jit.dispatcher import LazyKernel

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OURS = "ce_blocks"
_HOLDERS = {_OURS, "builtins", "collections", "functools"}
"""The packages whose objects are searched for what they hold."""
_NEVER_CALL_US = {*sys.stdlib_module_names, "numba", "numpy", "pydantic", "scipy", "zmq"}
_OFFLINE = ("ce_blocks.maths.tables.", "ce_blocks.experiments.bench.")
"""These searches and benchmarks have no place in a stream, so their kernels wait until a user imports them."""


def only_if(attribute: str) -> Callable[[_Function], _Function]:
    """Marks a function that a setting rules out. The search passes it over if it finds objects that have
    ``attribute``, and it is false in all of them.
    """

    def mark(function: _Function) -> _Function:
        vars(function)["_only_if"] = attribute
        return function

    return mark


def kernels_of(*roots: object, methods: Iterable[str] = (), conditional: bool = True) -> list[LazyKernel]:
    """The kernels that ``roots`` may call. Each is a function, a class, or an object whose ``methods`` are called.

    If they lead to a user's own code, which may call anything, that is all of them. Without ``conditional``, every
    function that is marked ``only_if`` is passed over.
    """
    search = _Search(roots, methods)
    search.run(conditional)
    return _kernels_for_users() if search.met_users_code else search.kernels


def all_kernels() -> list[LazyKernel]:
    return _kernels_in(_modules_with_kernels())


def _kernels_for_users() -> list[LazyKernel]:
    return _kernels_in(name for name in _modules_with_kernels() if name in sys.modules or not name.startswith(_OFFLINE))


def _kernels_in(modules: Iterable[str]) -> list[LazyKernel]:
    values = (value for name in modules for value in vars(import_module(name)).values())
    return list(dict.fromkeys(value for value in values if isinstance(value, LazyKernel)))


@cache
def _modules_with_kernels() -> list[str]:
    """It reads the files, as importing every module would take a second."""
    package = Path(__file__).parents[2]
    paths = [path for path in sorted(package.rglob("*.py")) if b"\n@kernel(" in path.read_bytes()]
    return [".".join((_OURS, *path.relative_to(package).with_suffix("").parts)) for path in paths]


class _Search:
    def __init__(self, roots: Iterable[object], methods: Iterable[str]) -> None:
        self.kernels: list[LazyKernel] = []
        self.met_users_code = False
        self._unvisited = list(roots)
        self._visited: dict[int, object] = {}
        self._names = set(methods)
        self._unnamed_members: defaultdict[str, list[object]] = defaultdict(list)
        self._kinds: set[type] = set()
        self._our_objects: list[object] = []
        self._conditional: list[FunctionType] = []

    def run(self, conditional: bool) -> None:
        while self._unvisited and not self.met_users_code:
            value = self._unvisited.pop()
            if id(value) not in self._visited:
                self._visited[id(value)] = value
                self._unvisited += self._leads_of(value)
            if conditional and not self._unvisited:  # every object that could have a say has been found
                self._follow_conditional()

    def _follow_conditional(self) -> None:
        for function in list(self._conditional):
            attribute = vars(function)["_only_if"]
            says = [getattr(value, attribute) for value in self._our_objects if hasattr(value, attribute)]
            if not says or any(says):
                self._conditional.remove(function)
                self._unvisited += self._leads_of_function(function)

    def _leads_of(self, value: object) -> Iterator[object]:
        if isinstance(value, LazyKernel):
            self.kernels.append(value)
        elif isinstance(value, FunctionType) and "_only_if" in vars(value):
            self._conditional.append(value)
        elif isinstance(value, FunctionType):
            yield from self._leads_of_function(value)
        elif isinstance(value, type):
            yield from self._members(value)
            yield from (vars(base).get("__init__") for base in _our_bases(value))
        elif not isinstance(value, ModuleType):
            yield from self._leads_of_object(value)

    def _leads_of_object(self, value: object) -> Iterator[object]:
        kind = type(value)
        yield from self._members(kind)
        if _package(kind) == _OURS:
            self._our_objects.append(value)
        if _package(kind) in _HOLDERS:
            # Its class would stand for making another such object, with any settings.
            yield from (held for held in gc.get_referents(value) if held is not kind)

    def _leads_of_function(self, function: FunctionType) -> Iterator[object]:
        yield from function.__closure__ or ()
        if _package(function) != _OURS:
            self.met_users_code |= _package(function) not in _NEVER_CALL_US
            return
        yield function.__defaults__
        yield function.__kwdefaults__
        names = _names_in(function.__code__)
        self._names |= names
        for name in names:
            yield from self._unnamed_members.pop(name, ())
        for value in _globals_of(function, names):
            if not isinstance(value, FunctionType) or _package(value) == _OURS:  # what we import is not a user's
                yield value

    def _members(self, kind: type) -> Iterator[object]:
        """Those that are named so far, and those that Python or a base such as ``Thread`` calls. The others wait."""
        if kind in self._kinds or not _our_bases(kind):
            return
        self._kinds.add(kind)
        inherited = {name for base in kind.__mro__ if _package(base) != _OURS for name in vars(base)}
        self.met_users_code |= _package(kind) != _OURS
        for base in _our_bases(kind):
            for name, member in vars(base).items():
                if name.startswith("__"):
                    if isinstance(member, FunctionType) and name != "__init__":
                        yield member
                elif name in self._names or name in inherited:
                    yield member
                else:
                    self._unnamed_members[name].append(member)


def _our_bases(kind: type) -> list[type]:
    return [base for base in kind.__mro__ if _package(base) == _OURS]


def _globals_of(function: FunctionType, names: set[str]) -> Iterator[object]:
    """The values of those ``names`` that are global. A module of ours stands for what the function takes from it."""
    for name in names & function.__globals__.keys():
        value = function.__globals__[name]
        if not isinstance(value, ModuleType):
            yield value
        elif value.__name__.startswith(f"{_OURS}."):
            yield from (vars(value).get(member) for owner, member in _name_pairs(function.__code__) if owner == name)


def _names_in(code: CodeType) -> set[str]:
    return set(code.co_names).union(*map(_names_in, _inner_codes(code)))


@cache
def _name_pairs(code: CodeType) -> set[tuple[str, str]]:
    """Each name with the next one, as in ``module.member``."""
    names = [step.argval for step in dis.get_instructions(code) if step.opcode in dis.hasname]
    return set(pairwise(names)).union(*map(_name_pairs, _inner_codes(code)))


def _inner_codes(code: CodeType) -> list[CodeType]:
    return [constant for constant in code.co_consts if isinstance(constant, CodeType)]


def _package(definition: type | FunctionType) -> str:
    return str(definition.__module__).partition(".")[0]
