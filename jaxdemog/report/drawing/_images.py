"""Panels as images that a page can carry inside itself."""

import base64
import contextlib
import io
import math
import threading
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import cast

import matplotlib.style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ._chart import PANEL_SIZE, Chart, Panel
from .sketch import NeedsMatplotlib, Sketch, key_svg, panel_svg

# Text stays text, which is small, and which the browser can set in any script.
_SETTINGS = {
    "font.size": 11,
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "axes.labelsize": 10,
    "svg.fonttype": "none",
    "svg.hashsalt": "jaxdemog",
    "text.parse_math": False,
}
_NO_METADATA = dict.fromkeys(["Creator", "Date", "Format", "Type"])
# Left, bottom, right and top, in inches. Fixed margins line panels up and halve the drawing time.
_MARGINS = (0.74, 0.5, 0.2, 0.3)
_KEY_COLUMNS, _KEY_ROW_HEIGHT = 2, 0.21
_LOCK = threading.RLock()


def inline_image(
    draw: Callable[[Axes], None], title: str = "", *, size: tuple[float, float] = PANEL_SIZE
) -> str:
    """One panel in the report's style, as a `data:` address for the `src` of an image.

    Args:
        draw: Draws on the axes that it is given. No text is read as mathematics.
        title: Any text.
        size: Width and height, in inches.
    """
    with _page_style():
        figure = _panel_figure(size)
        Panel("".join(filter(str.isprintable, title)), draw).draw_on(figure.axes[0])
        return _address(figure)


def chart_images(chart: Chart, level: float) -> tuple[list[str], str | None]:
    """The address of each panel, and of their key if they have one."""
    with _page_style():
        try:
            return _sketched(chart, level)
        except (NeedsMatplotlib, TypeError):  # The second is for an argument that a sketch lacks.
            return _by_matplotlib(chart, level)


def _sketched(chart: Chart, level: float) -> tuple[list[str], str | None]:
    sketches = [Sketch(panel.title) for panel in chart.panels]
    for panel, sketch in zip(chart.panels, sketches, strict=True):
        panel.draw(cast(Axes, sketch))
    key = chart.finish(sketches, level)
    panels = [_as_address(panel_svg(each, PANEL_SIZE, _MARGINS).encode()) for each in sketches]
    return panels, _as_address(key_svg(key, *_key_layout(key)).encode()) if key else None


def _by_matplotlib(chart: Chart, level: float) -> tuple[list[str], str | None]:
    figures = [_panel_figure(PANEL_SIZE) for _ in chart.panels]
    key = chart.draw_on([figure.axes[0] for figure in figures], level)
    return list(map(_address, figures)), _address(_key_figure(key)) if key else None


@contextlib.contextmanager
def _page_style() -> Iterator[None]:
    """A page looks the same whatever the user's Matplotlib settings, which are put back."""
    with _LOCK, matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def _panel_figure(size: tuple[float, float]) -> Figure:
    (width, height), (left, bottom, right, top) = size, _MARGINS
    figure = Figure(figsize=size)
    figure.add_axes(
        (left / width, bottom / height, 1 - (left + right) / width, 1 - (bottom + top) / height)
    )
    return figure


def _key_layout(labels: Collection[str]) -> tuple[tuple[float, float], int]:
    """Its size, and its number of columns."""
    columns = _KEY_COLUMNS if max(map(len, labels)) > 8 else 2 * _KEY_COLUMNS
    return (PANEL_SIZE[0], _KEY_ROW_HEIGHT * math.ceil(len(labels) / columns)), columns


def _key_figure(key: Mapping[str, Artist]) -> Figure:
    size, columns = _key_layout(key)
    figure = Figure(figsize=size)
    figure.legend(
        key.values(),
        key,
        loc="center left",
        ncols=columns,
        frameon=False,
        fontsize="small",
        borderaxespad=0,
        columnspacing=1.2,
    )
    return figure


def _address(figure: Figure) -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="svg", dpi=160, metadata=_NO_METADATA)
    return _as_address(picture.getvalue())


def _as_address(svg: bytes) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
