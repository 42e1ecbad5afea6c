"""The public interface as plain data, and what a later one would break of it.

To record a release: python -m tests.promises.interface > tests/promises/interface-NAME.json
"""

import enum
import functools
import inspect
import json
import types
import typing

import typer

import jaxdemog as jd
from jaxdemog.cli._app import app

_POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
_GATHERING = ("VAR_POSITIONAL", "VAR_KEYWORD")


def describe():
    return {"names": dict(_names(jd)), "commands": _commands(), "settings": _settings()}


def breaks(old, new):
    """A sentence for each way in which a program written for `old` would fail on `new`."""
    for name, before in old["names"].items():
        if name not in new["names"]:
            yield f"{name} is gone"
        elif before is not None:
            yield from (
                f"{name}: {each}" for each in _call_breaks(before, new["names"][name] or [])
            )
    for section in ("commands", "settings"):
        for name, before in old[section].items():
            now = new[section].get(name)
            if now is None:
                yield f"{name} is gone"
            elif now["default"] != before["default"]:
                yield f"{name} has another default"
            elif now["required"] and not before["required"]:
                yield f"{name} is now required"
            elif now["choices"] and not set(before["choices"] or [None]) <= set(now["choices"]):
                yield f"{name} has lost a choice"
        groups = {name.rpartition(" ")[0] for name in old[section]}
        for name, now in new[section].items():
            if now["required"] and name not in old[section] and name.rpartition(" ")[0] in groups:
                yield f"{name} is new and required"


def _call_breaks(before, now):
    by_name = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now)}
    for place, (name, kind, default) in enumerate(before):
        if name not in by_name:
            yield f"the argument {name} is gone"
        elif kind in _POSITIONAL and by_name[name][:2] != (place, kind):
            yield f"the argument {name} has moved"
        elif default is not None and by_name[name][2] != default:
            yield f"the argument {name} has another default"
    for name, kind, default in now:
        if default is None and kind not in _GATHERING and name not in [each[0] for each in before]:
            yield f"the argument {name} is new and required"


def _names(module):
    for name in module.__all__:
        thing, label = getattr(module, name), f"{module.__name__}.{name}"
        yield label, _signature(thing)
        if isinstance(thing, types.ModuleType):
            yield from _names(thing)
        elif inspect.isclass(thing):
            yield from _members(label, thing)


def _members(label, kind):
    for ours in (each for each in kind.__mro__ if each.__module__.startswith("jaxdemog")):
        for name in sorted({*vars(ours), *inspect.get_annotations(ours)}):
            if not name.startswith("_"):
                member = inspect.getattr_static(kind, name, None)
                is_method = callable(member) or isinstance(member, classmethod)
                yield f"{label}.{name}", _signature(getattr(kind, name)) if is_method else None


def _signature(thing):
    if isinstance(thing, enum.EnumType) or not (inspect.isclass(thing) or inspect.isroutine(thing)):
        return None
    if hasattr(thing, "model_fields"):  # Pydantic rewrites a class's signature on its first use.
        thing = functools.partial(thing.__init__, None)
    try:
        parameters = inspect.signature(thing).parameters.values()
    except ValueError:
        return None
    return [
        [each.name, each.kind.name, None if each.default is each.empty else _plain(each.default)]
        for each in parameters
        if not each.name.startswith("_")
    ]


def _plain(value):
    return repr(value) if isinstance(value, str | float | int | tuple | None) else "..."


def _commands():
    found = {}
    for command, about in typer.main.get_command(app).commands.items():
        arguments = [each for each in about.params if each.param_type_name == "argument"]
        hints = typing.get_type_hints(inspect.unwrap(about.callback))
        for each in about.params:
            names = (
                [arguments.index(each)] if each in arguments else each.opts + each.secondary_opts
            )
            choices = _choices(hints.get(each.name))
            for name in names:
                found[f"{command} {name}"] = _entry(each.required, each.default, choices)
    return found


def _settings():
    from jaxdemog.reconstruction.inputs import Settings
    from jaxdemog.tables import TableFile

    sections = {name: field.annotation for name, field in Settings.model_fields.items()}
    sections = {name: kind for name, kind in sections.items() if hasattr(kind, "model_fields")}
    found = {}
    for section, model in (sections | {"name": Settings, "hint": TableFile}).items():
        for name, field in model.model_fields.items():
            choices = _choices(field.annotation)
            found[f"[{section}] {name}"] = _entry(field.is_required(), field.default, choices)
    return found


def _choices(annotation):
    """The values that a type allows, or none if it is not a choice among a few."""
    parts = [part for part in typing.get_args(annotation) if part is not type(None)]
    if typing.get_origin(annotation) is typing.Literal:
        return [str(part) for part in parts]
    nested = [_choices(part) for part in parts]
    return [choice for each in nested for choice in each] if all(nested) else []


def _entry(required, default, choices):
    return {"required": required, "default": _plain(default), "choices": choices}


if __name__ == "__main__":
    sections = [
        f'"{section}": {{\n'
        + ",\n".join(f"{json.dumps(name)}: {json.dumps(about)}" for name, about in entries.items())
        + "\n}"
        for section, entries in describe().items()
    ]
    print("{\n" + ",\n".join(sections) + "\n}")
