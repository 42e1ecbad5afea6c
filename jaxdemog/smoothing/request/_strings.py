"""Osier's method strings: NAME:positional,...,"Key=Value",..."""

import re
from typing import Any, NamedTuple, get_args

from jaxdemog._errors import InputError, did_you_mean
from jaxdemog.smoothing.request._methods import (
    HybridIntensity,
    KernelRegression,
    Kind,
    Method,
    PTopals,
    SplineRegression,
    Topals,
    option_name,
)


class _Name(NamedTuple):
    method: type[Method]
    kind: Kind | None = None
    presets: tuple[tuple[str, Any], ...] = ()


_NAMES = {
    "SMOOTHED_ASMP": _Name(SplineRegression, "migration"),
    "BSPLINE_ASMP": _Name(SplineRegression, "migration", (("penalty", 0.0),)),
    "SMOOTHED_ASFR": _Name(SplineRegression, "fertility"),
    "SMOOTHED_ASDR": _Name(SplineRegression, "mortality"),
    "KERNEL_REGRESSION": _Name(KernelRegression),
    "PTOPALS": _Name(PTopals),
    "TOPALS": _Name(Topals),
    "STUDENT_TOPALS": _Name(Topals, "migration", (("student", True),)),
    "HYBRID_INTENSITY": _Name(HybridIntensity),
}

_POSITIONAL = ("population", "standard")
_QUOTES = "\"'\u201c\u201d\u2018\u2019"
_ITEM = re.compile(r'(?:"[^"=]*"(?=\s*(?:,|$))|[^,])+')


def resolve_method(method: str | Method, kind: str | None) -> tuple[Method, Kind]:
    """The typed method, and the kind of curve: as given, or as the name implies, or migration."""
    if kind is not None and kind not in get_args(Kind):
        known = get_args(Kind)
        raise InputError(
            f"The kind must be one of {', '.join(known)}, not {kind!r}.{did_you_mean(kind, known)}"
        )
    chosen: Any = kind
    if isinstance(method, Method):
        return method, chosen or "migration"
    if not isinstance(method, str):
        raise InputError(f"A method is a string or a method object, not {method!r}.")
    name, _, items = method.partition(":")
    name = _unquoted(name).upper()
    if name not in _NAMES:
        raise InputError(
            f"jaxdemog has no method {name!r}.{did_you_mean(name, _NAMES)} "
            f"It has {', '.join(_NAMES)}."
        )
    entry = _NAMES[name]
    if kind and entry.kind and kind != entry.kind:
        raise InputError(f"{name} smooths {entry.kind}, but the kind given is {kind}.")
    chosen = kind or entry.kind or "migration"
    return entry.method(**_options(name, _ITEM.findall(items), chosen)), chosen


def _options(name: str, items: list[str], kind: Kind) -> dict[str, Any]:
    method = _NAMES[name].method
    places = [field for field in _POSITIONAL if field in method.model_fields]
    options = dict(_NAMES[name].presets)
    for item in filter(None, map(_unquoted, items)):
        key, is_option, value = map(_unquoted, item.partition("="))
        if not is_option:
            if not places:
                raise InputError(f"{name} has no place for {item!r}. Write options as Key=Value.")
            options[places.pop(0)] = item
        elif key.upper() == "P" and "population" in places:
            places.remove("population")
            options["total"] = value
        else:
            field = _field(name, key)
            _supersede(options, field, keeps_knots=method is not PTopals or kind != "migration")
            options[field] = value
    return options


def _field(name: str, key: str) -> str:
    fields = _NAMES[name].method.model_fields.keys() - {*_POSITIONAL, "student", "total"}
    known = {option_name(field): field for field in sorted(fields)}
    for spelling, field in known.items():
        if spelling.casefold() == re.sub(r"[\s_-]", "", key).casefold():
            return field
    raise InputError(
        f"{name} has no option {key!r}.{did_you_mean(key, known)} "
        f"Its options are: {', '.join(known) or 'none'}."
    )


def _supersede(options: dict[str, Any], field: str, *, keeps_knots: bool) -> None:
    """Options apply from left to right, and a list of knots also sets the last age."""
    if field == "knots":
        options.pop("max_age", None)
    elif "knots" in options and (
        field == "knot_spacing" or (field == "max_age" and not keeps_knots)
    ):
        options.setdefault("max_age", options.pop("knots").split("|")[-1])


def _unquoted(text: str) -> str:
    return text.strip().strip(_QUOTES + "\\").strip()
