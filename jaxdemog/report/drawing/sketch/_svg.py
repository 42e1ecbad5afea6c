"""From sketches to SVG. Lengths are in points, and are written in whole tenths of one."""

import base64
import functools
import io
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple
from xml.sax.saxutils import escape

import numpy as np
from matplotlib import colormaps, font_manager
from matplotlib.colors import to_hex
from matplotlib.ft2font import FT2Font
from matplotlib.image import imsave
from matplotlib.markers import MarkerStyle
from matplotlib.path import Path

from .._style import GREY, INK
from ._axes import BAR_GAP, BAR_SHARE, Axis, Sketch
from ._marks import Area, Mark, Mesh, NeedsMatplotlib, Stroke

_POINTS, _FINE = 72, 10  # to an inch, and units to a point
_FURTHEST = 1e4  # Renderers lose their way on a point that is far off the page.
_SMALL, _TITLE = 9.163, 11
_ASCENT, _DESCENT = 0.76, 0.24  # of a font's size
_TICK, _TICK_GAP, _LABEL_GAP, _TITLE_GAP = 3, 3.5, 4, 6
_FRAME_WIDTH, _GRID_WIDTH, _GRID_ALPHA = 0.8, 0.6, 0.1
_GRID_ORDER, _FRAME_ORDER = 1.5, 2.5
_BAR_ASPECT, _BAR_TICK = 20, 3.5
_HATCH_SPACING = 12
# In the key, in sizes of its font.
_KEY_PAD, _HANDLE, _HANDLE_HEIGHT, _HANDLE_GAP, _COLUMN_GAP, _LINE = 0.4, 2, 0.7, 0.8, 1.2, 1.5


class _Box(NamedTuple):
    left: float
    top: float
    width: float
    height: float

    @property
    def right(self) -> float:
        return self.left + self.width

    @property
    def bottom(self) -> float:
        return self.top + self.height

    def place(self, across: np.ndarray, up: np.ndarray) -> np.ndarray:
        """The points at some shares of its width and of its height."""
        return np.column_stack([self.left + across * self.width, self.bottom - up * self.height])

    def __str__(self) -> str:
        return 'x="{:.0f}" y="{:.0f}" width="{:.0f}" height="{:.0f}"'.format(
            *(_FINE * each for each in self)
        )


def panel_svg(sketch: Sketch, size: tuple[float, float], margins: tuple[float, ...]) -> str:
    """`size` and the left, bottom, right and top `margins` are in inches."""
    width, height, left, bottom, right, top = (_POINTS * each for each in (*size, *margins))
    whole = _Box(left, top, width - left - right, height - top - bottom)
    box = whole._replace(width=whole.width * (1 - BAR_SHARE - BAR_GAP)) if sketch.bar else whole
    across, up = sketch.xaxis.ticks(), sketch.yaxis.ticks()
    xs = [box.left + share * box.width for share, _ in across]
    ys = [box.bottom - share * box.height for share, _ in up]
    layers = [(mark.zorder, _on_panel(mark, sketch, box)) for mark in sketch.marks]
    if sketch.has_grid:
        grid = [(box.left, y, box.right, y) for y in ys]
        layers.append((_GRID_ORDER, _rules(grid, INK, _GRID_WIDTH, _GRID_ALPHA)))
    frame = [(x, box.bottom, x, box.bottom + _TICK) for x in xs]
    frame += [(box.left, y, box.left - _TICK, y) for y in ys]
    frame += [
        (box.left, box.top, box.left, box.bottom),
        (box.left, box.bottom, box.right, box.bottom),
    ]
    layers.sort(key=lambda layer: layer[0])
    behind, ahead = (
        "".join(text for order, text in layers if (order >= _FRAME_ORDER) == is_ahead)
        for is_ahead in (False, True)
    )
    baseline = box.bottom + _TICK + _TICK_GAP + _ASCENT * _SMALL
    below = baseline + _DESCENT * _SMALL + _LABEL_GAP + _ASCENT * sketch.xaxis.label_size
    return _document(
        width,
        height,
        f'<clipPath id="c"><rect {box}/></clipPath><g clip-path="url(#c)">{behind}</g>',
        _rules(frame, GREY, _FRAME_WIDTH),
        f'<g clip-path="url(#c)">{ahead}</g>',
        *(_text(label, x, baseline) for x, (_, label) in zip(xs, across, strict=True)),
        _text(sketch.xaxis.label, box.left + box.width / 2, below, sketch.xaxis.label_size),
        *_upright_labels(sketch.yaxis, box, box.left - _TICK - _TICK_GAP, on_right=False),
        _text(sketch.title, box.left, box.top - _TITLE_GAP, _TITLE, "start", ' font-weight="700"'),
        *(_colour_bar(*sketch.bar, whole) if sketch.bar else ()),
    )


def key_svg(key: Mapping[str, Mark], size: tuple[float, float], columns: int) -> str:
    """The entries run down the columns."""
    width, height = (_POINTS * each for each in size)
    labels, pieces, left = list(key), [], _KEY_PAD * _SMALL
    rows = math.ceil(len(labels) / columns)
    first = height / 2 - _SMALL * (_LINE * (rows - 1) / 2 + 0.5 - _ASCENT)
    for column in np.array_split(np.arange(len(labels)), min(columns, len(labels))):
        start = left + (_HANDLE + _HANDLE_GAP) * _SMALL
        for row, label in enumerate(labels[number] for number in column):
            baseline, tall = first + row * _LINE * _SMALL, _HANDLE_HEIGHT * _SMALL
            pieces.append(_handle(key[label], _Box(left, baseline - tall, _HANDLE * _SMALL, tall)))
            pieces.append(_text(label, start, baseline, anchor="start"))
        left = start + max(_width(labels[number]) for number in column) + _COLUMN_GAP * _SMALL
    return _document(width, height, *pieces)


def _document(width: float, height: float, *pieces: str) -> str:
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:g}pt" height="{height:g}pt" '
        f'viewBox="0 0 {_FINE * width:g} {_FINE * height:g}" stroke-linejoin="round" '
        f'font-family="DejaVu Sans,Helvetica,Arial,sans-serif" font-size="{_FINE * _SMALL:g}" '
        'text-anchor="middle"><rect width="100%" height="100%" fill="#fff"/>'
        f"{''.join(pieces)}</svg>"
    )


def _on_panel(mark: Mark, sketch: Sketch, box: _Box) -> str:
    (x, y), spans = mark.points.T, not isinstance(mark, Mesh) and mark.spans
    if not len(x):
        return ""
    across = x if spans and isinstance(mark, Stroke) else sketch.xaxis.shares(x)
    up = y if spans and isinstance(mark, Area) else sketch.yaxis.shares(y)
    points = box.place(across, up)
    if isinstance(mark, Mesh):
        (left, bottom), (right, top) = points
        return _image(mark, mark.values, _Box(left, top, right - left, bottom - top))
    return (
        _area(mark, points)
        if isinstance(mark, Area)
        else _line(mark, points) + _markers(mark, points)
    )


def _handle(mark: Mark, box: _Box) -> str:
    if isinstance(mark, Area):
        return _area(mark, box.place(np.array([0, 1, 1, 0]), np.array([0, 0, 1, 1])))
    assert isinstance(mark, Stroke)
    points = box.place(np.array([0, 0.5, 1]), np.full(3, 0.5))
    return _line(mark, points) + _markers(mark, points[1:2])


def _area(mark: Area, points: np.ndarray) -> str:
    outline, colour = _path(points), _colour(mark.colour)
    if mark.hatched:
        side = _FINE * _HATCH_SPACING
        lines = "".join(
            f"M{-side} {side + shift}L{side * 2} {shift - side * 2}"
            for shift in (0, side, 2 * side)
        )
        return (
            f'<pattern id="h" width="{side}" height="{side}" patternUnits="userSpaceOnUse">'
            f'<path d="{lines}" {_pen(colour, 1)}/></pattern><path d="{outline}z" fill="url(#h)"/>'
        )
    edge = f" {_pen(colour, mark.width)}" if mark.width else ""
    return outline and f'<path d="{outline}z" fill="{colour}"{edge}{_opacity(mark.alpha)}/>'


def _line(mark: Stroke, points: np.ndarray) -> str:
    if mark.dashes is None or "l" not in (path := _path(points)):
        return ""
    look = ' stroke-linecap="square"' * mark.capped
    if mark.dashes:
        look = f' stroke-dasharray="{" ".join(f"{_FINE * mark.width * x:g}" for x in mark.dashes)}"'
    pen = _pen(_colour(mark.colour), mark.width)
    return f'<path d="{path}" fill="none" {pen}{look}{_opacity(mark.alpha)}/>'


def _markers(mark: Stroke, points: np.ndarray) -> str:
    if not mark.marker or not len(places := _whole(points[np.isfinite(points).all(axis=1)])):
        return ""
    colour, face = _colour(mark.colour), _colour(mark.marker_face or mark.colour)
    if mark.marker in "o.":
        # A line of no length with round ends is a disc.
        size, moves = (
            mark.marker_size / (1 + (mark.marker == ".")),
            np.diff(places, axis=0, prepend=0),
        )
        path = "".join([f"m{x} {y}h0" for x, y in moves.tolist()])
        discs = [(colour, size + mark.marker_edge), (face, size - mark.marker_edge)]
        shapes = [
            f'<path d="{path}" {_pen(*disc)} stroke-linecap="round"/>'
            for disc in discs[: 1 + (face != colour)]
        ]
    else:
        outline = _outline(mark.marker, mark.marker_size)
        path = "".join([f"M{x} {y}{outline}" for x, y in places.tolist()])
        edge = _pen(colour, mark.marker_edge)
        shapes = [f'<path d="{path}" fill="{face}" {edge} stroke-linejoin="miter"/>']
    return f"<g{_opacity(mark.alpha)}>{''.join(shapes)}</g>"


@functools.cache
def _outline(marker: str, size: float) -> str:
    """From its centre, in relative steps."""
    style = MarkerStyle(marker)
    path = style.get_path().transformed(style.get_transform())
    letters = {Path.MOVETO: "m", Path.LINETO: "l"}
    corners = _whole(np.asarray(path.vertices) * [size, -size])
    steps = zip(np.asarray(path.codes), np.diff(corners, axis=0, prepend=0).tolist(), strict=True)
    return "".join(f"{letters[code]}{x} {y}" if code in letters else "z" for code, (x, y) in steps)


def _path(points: np.ndarray) -> str:
    """In relative steps, which are short to write."""
    known, pieces = np.isfinite(points).all(axis=1), []
    changes = np.flatnonzero(np.diff(known, prepend=False, append=False))
    for start, end in changes.reshape(-1, 2).tolist():
        run = _whole(points[start:end])
        steps = " ".join(map(str, np.diff(run, axis=0).ravel().tolist())).replace(" -", "-")
        pieces.append(f"M{run[0, 0]} {run[0, 1]}" + (steps and f"l{steps}"))
    return "".join(pieces)


def _rules(
    lines: list[tuple[float, ...]] | list, colour: str, width: float, alpha: float = 1
) -> str:
    path = "".join(
        "M{:.0f} {:.0f} {:.0f} {:.0f}".format(*(_FINE * x for x in each)) for each in lines
    )
    return f'<path d="{path}" {_pen(colour, width)}{_opacity(alpha)}/>'


def _upright_labels(axis: Axis, box: _Box, x: float, *, on_right: bool) -> Iterator[str]:
    """Those of the ticks, which begin or end at `x`, and that of the axis beyond them."""
    ticks, size = axis.ticks(), axis.label_size
    for share, label in ticks:
        y = box.bottom - share * box.height + _ASCENT * _SMALL / 2
        yield _text(label, x, y, anchor="start" if on_right else "end")
    room = max((_width(label) for _, label in ticks), default=0) + _LABEL_GAP
    x += room + _ASCENT * size if on_right else -room - _DESCENT * size
    y = box.top + box.height / 2
    yield _text(
        axis.label, x, y, size, more=f' transform="rotate(-90 {_FINE * x:.0f} {_FINE * y:.0f})"'
    )


def _colour_bar(mesh: Mesh, axis: Axis, whole: _Box) -> Iterator[str]:
    box = whole._replace(
        left=whole.right - BAR_SHARE * whole.width, width=whole.height / _BAR_ASPECT
    )
    yield _image(mesh, np.linspace(*mesh.limits, colormaps[mesh.colour_map].N)[:, None], box)
    yield f'<rect {box} fill="none" {_pen("#000", _FRAME_WIDTH)}/>'
    heights = [box.bottom - share * box.height for share, _ in axis.ticks()]
    yield _rules([(box.right, y, box.right + _BAR_TICK, y) for y in heights], "#000", _FRAME_WIDTH)
    yield from _upright_labels(axis, box, box.right + _BAR_TICK + _TICK_GAP, on_right=True)


def _image(mesh: Mesh, values: np.ndarray, box: _Box) -> str:
    picture, (low, high) = io.BytesIO(), mesh.limits
    imsave(picture, values, low, high, mesh.colour_map, "png", "lower", metadata={"Software": None})  # type: ignore[dict-item]
    return (
        f'<image {box} preserveAspectRatio="none" style="image-rendering:pixelated" '
        f'href="data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"/>'
    )


def _text(
    text: str, x: float, y: float, size: float = _SMALL, anchor: str = "middle", more: str = ""
) -> str:
    if not text.isprintable():
        raise NeedsMatplotlib(text)
    more += f' font-size="{_FINE * size:g}"' * (size != _SMALL)
    more += f' text-anchor="{anchor}"' * (anchor != "middle")
    return text and f'<text x="{_FINE * x:.0f}" y="{_FINE * y:.0f}"{more}>{escape(text)}</text>'


@functools.lru_cache(maxsize=4096)
def _width(text: str) -> float:
    """Of small text, in the font that Matplotlib brings."""
    font: FT2Font = font_manager.get_font(font_manager.findfont("DejaVu Sans"))
    font.set_size(_SMALL, _POINTS * _FINE)
    font.set_text(text)
    return font.get_width_height()[0] / 64 / _FINE


def _whole(points: np.ndarray) -> np.ndarray:
    return np.rint(_FINE * np.clip(points, -_FURTHEST, _FURTHEST)).astype(int)


_colour = functools.lru_cache(maxsize=256)(to_hex)


def _pen(colour: str, width: float) -> str:
    return f'stroke="{colour}" stroke-width="{_FINE * width:g}"'


def _opacity(alpha: float) -> str:
    return f' opacity="{alpha:g}"' * (alpha != 1)
