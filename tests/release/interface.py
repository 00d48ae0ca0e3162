"""Lists what a release lets programs rely on. To pin a new one, run this with that checkout on PYTHONPATH:

python interface.py > interface.json
"""

import ast
import importlib
import inspect
import json
import pkgutil
import sys
import textwrap

import typer

NEEDS_GNURADIO = "ce_blocks.interop.gnuradio_blocks"


def parameters(function):
    """Each as it is written: ``name``, ``name=default``, ``*name``; a keyword-only one starts with a colon."""
    written = []
    for parameter in inspect.signature(getattr(function, "py_func", function)).parameters.values():
        prefix = {"VAR_POSITIONAL": "*", "VAR_KEYWORD": "**", "KEYWORD_ONLY": ":"}.get(parameter.kind.name, "")
        default = ""
        if parameter.default is not parameter.empty:
            plain = isinstance(parameter.default, bool | int | float | str | tuple | None)
            default = f"={parameter.default!r}" if plain else "=..."
        written.append(prefix + parameter.name + default)
    return written


def own_classes(kind):
    return [base for base in kind.__mro__ if base.__module__.startswith("ce_blocks")]


def members(kind):
    """The public methods, properties and fields of a class, and the attributes that its methods set."""
    names = set()
    for base in own_classes(kind):
        (definition,) = ast.parse(textwrap.dedent(inspect.getsource(base))).body
        names |= defined(definition)
        for node in ast.walk(definition):
            stored = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
            if stored and ast.unparse(node.value) == "self":
                names.add(node.attr)
    return {name for name in names if not name.startswith("_")}


def defined(scope):
    """The public names that a module or a class defines itself, and does not just import."""
    names = set()
    for statement in scope.body:
        if isinstance(statement, ast.FunctionDef | ast.ClassDef):
            names.add(statement.name)
        elif isinstance(statement, ast.Assign | ast.AnnAssign):
            targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
            names |= {node.id for target in targets for node in ast.walk(target) if isinstance(node, ast.Name)}
    return {name for name in names if not name.startswith("_")}


def describe(value):
    """A function's parameters; a class's members, with its own parameters under "()"; None for anything else."""
    if inspect.isroutine(value) or hasattr(value, "py_func"):
        return parameters(value) if getattr(value, "__module__", "").startswith("ce_blocks") else None
    if not inspect.isclass(value) or not own_classes(value):
        return None
    description = {name: describe(getattr(value, name, None)) for name in sorted(members(value))}
    if hasattr(value, "_fields") or any("__init__" in vars(base) for base in own_classes(value)):
        description["()"] = parameters(value)
    return description


def module_names(name):
    module = importlib.import_module(name)
    own = defined(ast.parse(inspect.getsource(module) if module.__doc__ else ""))
    described = {name: describe(getattr(module, name)) for name in sorted(own)}
    return dict.fromkeys(getattr(module, "__all__", ())) | described


def flags():
    """For each command, the default of each option, and of each argument by its place."""
    from ce_blocks.cli import app

    commands = {}
    for name, command in typer.main.get_command(app).commands.items():
        commands[name] = {}
        for place, parameter in enumerate(command.params):
            spellings = [*parameter.opts, *parameter.secondary_opts]
            if parameter.param_type_name == "argument":
                spellings = [f"argument {place}"]
            commands[name] |= dict.fromkeys(spellings, parameter.default)
    return commands


def block_programs():
    from ce_blocks.interop.catalogue import CATALOGUE

    return {name: [*(f"--{port}" for port in entry.inputs), *entry.settings] for name, entry in CATALOGUE.items()}


def lacks(released, name, now):
    """What a program written against ``released``, a description, would miss in the object ``now``."""
    if isinstance(released, list):
        present = parameters(now)
        by_place = [parameter for parameter in released if not parameter.startswith((":", "**"))]
        # A parameter that was required may have gained a default.
        kept = [old in (new, new.partition("=")[0]) for old, new in zip(by_place, present, strict=False)]
        added = [parameter for parameter in present[len(by_place) :] if parameter not in released]
        needed = [parameter for parameter in added if "=" not in parameter and not parameter.startswith("*")]
        if kept != [True] * len(by_place) or needed or set(released[len(by_place) :]) - set(present):
            yield f"{name} took {released}, and now takes {present}"
    elif isinstance(released, dict):
        attributes = members(now)
        for member, description in released.items():
            if member == "()":
                yield from lacks(description, name, now)
            elif hasattr(now, member):
                yield from lacks(description, f"{name}.{member}", getattr(now, member))
            elif member not in attributes:
                yield f"{name}.{member} is gone"


def module_lacks(released, name):
    module = importlib.import_module(name)
    for member, description in released.items():
        if hasattr(module, member):
            yield from lacks(description, f"{name}.{member}", getattr(module, member))
        else:
            yield f"{name}.{member} is gone"


def _lines(table):
    return ",\n".join(f"{json.dumps(key)}: {json.dumps(value, separators=(',', ':'))}" for key, value in table.items())


if __name__ == "__main__":
    import ce_blocks

    modules = ["ce_blocks", *(module.name for module in pkgutil.walk_packages(ce_blocks.__path__, "ce_blocks."))]
    public = [name for name in modules if "._" not in name and not name.endswith("gnuradio_peer")]
    tables = {"modules": {name: module_names(name) for name in public}, "flags": flags(), "blocks": block_programs()}
    sys.stdout.write("{" + ",\n".join(f'"{key}": {{\n{_lines(table)}\n}}' for key, table in tables.items()) + "}\n")
