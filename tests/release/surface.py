"""Describe what the package offers to programs: python tests/release/surface.py.

At each release, keep its output beside it as surface_VERSION.json.
"""

import argparse
import ast
import dataclasses
import importlib
import inspect
import json
from pathlib import Path

import cobaya_indicator
from cobaya_indicator import cli

FOLDERS = "forecast", "measurement", "paper", "plots"


def public_modules():
    """The package, the modules at its top level, and the folders whose exports are public."""
    files = Path(cobaya_indicator.__file__).parent.glob("[!_]*.py")
    names = [*sorted(path.stem for path in files), *FOLDERS]
    return ["cobaya_indicator", *(f"cobaya_indicator.{name}" for name in names)]


def public_names(module):
    """What a module exports or defines, leaving out what it only imports."""
    names = set(getattr(module, "__all__", ()))
    for node in ast.parse(inspect.getsource(module)).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.add(node.name)
        elif isinstance(node, ast.Assign):
            names.update(target.id for target in node.targets if isinstance(target, ast.Name))
    return sorted(name for name in names if not name.startswith("_"))


def parameters(function):
    """[name, kind, default] of each parameter; the default is None if one is required."""

    def default(value):
        if value is inspect.Parameter.empty:
            return None
        return "a function" if callable(value) else repr(value)

    found = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, default(p.default)] for p in found]


def describe(value):
    """A function's parameters, or a class's with those of its own public members."""
    if inspect.isfunction(value):
        return {"": parameters(value)}
    if not inspect.isclass(value) or not value.__module__.startswith("cobaya_indicator"):
        return {}
    members = {"": parameters(value.__init__)}
    if dataclasses.is_dataclass(value):
        members |= {field.name: None for field in dataclasses.fields(value)}
    for base in value.__mro__:
        for name in vars(base) if base.__module__.startswith("cobaya_indicator") else ():
            if not name.startswith("_"):
                member = getattr(value, name)
                members[name] = parameters(member) if callable(member) else None
    return members


def flags(parser, command=""):
    """For each command, the choices and whether it is required of each flag and argument."""
    found = {command: {}}
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, subparser in action.choices.items():
                found |= flags(subparser, f"{command} {name}".strip())
            continue
        for name in action.option_strings or [action.dest]:
            choices = None if action.choices is None else list(map(str, action.choices))
            found[command][name] = {"choices": choices, "required": action.required}
    return found


if __name__ == "__main__":
    from cobaya_indicator.model.matter.prediction import Prediction

    modules = {path: importlib.import_module(path) for path in public_modules()}
    entries = {
        f"{path}:{name}": describe(getattr(module, name))
        for path, module in modules.items()
        for name in public_names(module)
    }
    entries["prediction"] = dict.fromkeys(filter(None, describe(Prediction)))
    entries |= {f"command:{name}": value for name, value in flags(cli.make_parser()).items()}
    lines = (f" {json.dumps(name)}: {json.dumps(value)}" for name, value in entries.items())
    print("{\n" + ",\n".join(lines) + "\n}")
