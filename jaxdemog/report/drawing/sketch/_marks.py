"""What can be drawn on a sketch. Sizes are in points."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

_ALIASES = {"lw": "linewidth", "ms": "markersize", "ls": "linestyle"}
_DASHES = {"-": (), "--": (3.7, 1.6), ":": (1, 1.65), "": None}
_FORMAT = re.compile(r"([.o^sxDv+P]?)(-{0,2}|:)")


class NeedsMatplotlib(Exception):
    """A chart has asked for something that a sketch lacks."""


class Stroke(NamedTuple):
    """Lines through points, broken at any NaN, and perhaps a marker at each.

    Attributes:
        dashes: Their lengths and gaps in widths of the line, or None for no line.
        capped: Whether a solid line reaches half its width beyond its ends.
        spans: Whether x runs from 0 to 1 across the panel.
    """

    points: np.ndarray
    colour: str
    label: str = ""
    zorder: float = 2
    alpha: float = 1
    width: float = 1.5
    dashes: tuple[float, ...] | None = ()
    capped: bool = True
    spans: bool = False
    marker: str = ""
    marker_size: float = 6
    marker_edge: float = 1
    marker_face: str | None = None


class Area(NamedTuple):
    """A polygon. With `spans`, y runs from 0 to 1 up the panel."""

    points: np.ndarray
    colour: str
    label: str = ""
    zorder: float = 1
    alpha: float = 1
    width: float = 0
    spans: bool = False
    hatched: bool = False


class Mesh(NamedTuple):
    """Equal cells between two corners, with `values` in rows from the bottom."""

    points: np.ndarray
    values: np.ndarray
    colour_map: str
    limits: tuple[float, float]
    label: str = ""
    zorder: float = 1


Mark = Stroke | Area | Mesh

_OF_EVERY_MARK = {"color": "colour", "label": "label", "zorder": "zorder", "alpha": "alpha"}
_OF_AREAS = _OF_EVERY_MARK | {"linewidth": "width"}
_OF_STROKES = _OF_AREAS | {
    "linestyle": "dashes",
    "marker": "marker",
    "markersize": "marker_size",
    "markeredgewidth": "marker_edge",
    "markerfacecolor": "marker_face",
}


def stroke(points: np.ndarray, style: Mapping[str, Any], form: str = "") -> Stroke:
    """From Matplotlib's keywords, and its short form such as "o-"."""
    if not (parts := _FORMAT.fullmatch(form)):
        raise NeedsMatplotlib(form)
    implied = {"marker": parts[1], "linestyle": parts[2]} if form else {}
    fields = _fields(implied | dict(style), _OF_STROKES)
    dashes = fields.get("dashes", "-")
    if dashes not in _DASHES and not (isinstance(dashes, tuple) and dashes[0] == 0):
        raise NeedsMatplotlib(dashes)
    if not _FORMAT.fullmatch(fields.get("marker", "")):
        raise NeedsMatplotlib(fields["marker"])
    fields["dashes"] = dashes[1] if isinstance(dashes, tuple) else _DASHES[dashes]
    return Stroke(points, **fields)


def area(points: np.ndarray, style: Mapping[str, Any]) -> Area:
    fields = _fields(style, _OF_AREAS)
    return Area(points, width=fields.pop("width", 1), **fields)


def as_points(x: Any, y: Any) -> np.ndarray:
    """`[points, 2]`."""
    return np.column_stack(np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float)))


def _fields(style: Mapping[str, Any], known: Mapping[str, str]) -> dict[str, Any]:
    named = {_ALIASES.get(name, name): value for name, value in style.items() if value is not None}
    named.pop("rasterized", None)
    if not (named.keys() <= known.keys() and isinstance(named.get("color"), str)):
        raise NeedsMatplotlib(style)
    return {known[name]: value for name, value in named.items()}
