"""A stand-in for `Axes` that only notes what is drawn, and finds the limits as that would."""

from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np
from matplotlib.colors import to_hex, to_rgba
from matplotlib.patches import Polygon
from matplotlib.ticker import FixedLocator, Locator, LogLocator, MaxNLocator, NullLocator

from .._style import X_STEPS, Y_STEPS, plain_number, short_number
from ._marks import Mark, Mesh, NeedsMatplotlib, area, as_points, stroke

BAR_SHARE, BAR_GAP = 0.2, 0.03  # of the width
_MARGIN = 0.05
_SIZES = {None: 10.0, "small": 9.163}
_LEEWAY = 1e-10  # of the range, for a tick at its very end


class _Limited:
    def __getattr__(self, name: str) -> NoReturn:
        raise NeedsMatplotlib(name)


class _Offering(_Limited):
    """Something that Matplotlib returns, with only the given attributes."""

    def __init__(self, **attributes: Any) -> None:
        vars(self).update(attributes)


class Axis(_Limited):
    """`limits` are None for as long as they follow the data."""

    def __init__(self, locator: Locator, formatter: Callable[[float, Any], str]) -> None:
        self.locator, self.formatter = locator, formatter
        self.label, self.label_size, self.is_log = "", _SIZES[None], False
        self.lowest, self.highest, self.least_positive = np.inf, -np.inf, np.inf
        self.limits: tuple[float, float] | None = None
        self.resting: tuple[float, float] | None = None  # They stay so until more data come.
        self.edges: list[float] = []  # No margin goes beyond these.

    def set_major_locator(self, locator: Locator) -> None:
        if not isinstance(locator, MaxNLocator | LogLocator | FixedLocator):
            raise NeedsMatplotlib(locator)
        self.locator = locator

    def set_minor_locator(self, locator: Locator) -> None:
        if not isinstance(locator, NullLocator):
            raise NeedsMatplotlib(locator)

    def set_major_formatter(self, formatter: Callable[[float, Any], str]) -> None:
        self.formatter = formatter

    def include(self, values: np.ndarray) -> None:
        self.resting = None
        self.lowest = values.min(initial=self.lowest)
        self.highest = values.max(initial=self.highest)
        self.least_positive = values[values > 0].min(initial=self.least_positive)

    def view(self) -> tuple[float, float]:
        if known := self.limits or self.resting:
            return known
        low, high = self.least_positive if self.is_log else self.lowest, self.highest
        if not low < high:
            if self.is_log:
                raise NeedsMatplotlib("an empty log scale")
            low, high = self.locator.nonsingular(low, high)
        ends = self.scaled(np.array([low, high]))
        ends += np.diff(ends) * [-_MARGIN, _MARGIN]
        bottom, top = 10**ends if self.is_log else ends
        bottom = max([bottom, *(edge for edge in self.edges if edge <= low)])
        return bottom, min([top, *(edge for edge in self.edges if edge >= high)])

    def set_view(self, low: Any = None, high: Any = None) -> None:
        low, high = low if isinstance(low, tuple) else (low, high)
        now = self.view()
        low, high = float(now[0] if low is None else low), float(now[1] if high is None else high)
        if not (0 if self.is_log else -np.inf) < low < high < np.inf:
            raise NeedsMatplotlib((low, high))
        self.limits = low, high

    def scaled(self, values: np.ndarray) -> np.ndarray:
        return np.log10(np.maximum(values, np.finfo(float).tiny)) if self.is_log else values

    def shares(self, values: np.ndarray) -> np.ndarray:
        """How far along the axis they lie, from 0 to 1."""
        low, high = self.scaled(np.array(self.view()))
        return (self.scaled(values) - low) / (high - low)

    def ticks(self) -> list[tuple[float, str]]:
        """The share and the label of each."""
        values = np.asarray(self.locator.tick_values(*self.view()), float)
        return [
            (share, self.formatter(value, None))
            for value, share in zip(values.tolist(), self.shares(values).tolist(), strict=True)
            if -_LEEWAY <= share <= 1 + _LEEWAY
        ]


class Sketch(_Limited):
    """A panel in the report's style. Its methods are those of `Axes`.

    Attributes:
        bar: The mesh that a colour bar explains, and that bar's axis, if there is one.
    """

    def __init__(self, title: str) -> None:
        self.title, self.has_grid = title, True
        self.xaxis = Axis(MaxNLocator(**X_STEPS), lambda value, _: plain_number(value))
        self.yaxis = Axis(MaxNLocator(**Y_STEPS), lambda value, _: short_number(value))
        self.marks: list[Mark] = []
        self.bar: tuple[Mesh, Axis] | None = None

    def plot(self, x: Any, y: Any, form: str = "", **style: Any) -> list[Any]:
        points, place = as_points(x, y), len(self.marks)
        self._add(stroke(points, style, form))

        def restyle(**changes: Any) -> None:
            style.update(changes)
            self.marks[place] = stroke(points, style, form)

        return [_Offering(set=restyle)]

    def hlines(self, y: Any, left: Any, right: Any, **style: Any) -> None:
        self._segments(as_points(left, y), as_points(right, y), style)

    def vlines(self, x: Any, bottom: Any, top: Any, **style: Any) -> None:
        self._segments(as_points(x, bottom), as_points(x, top), style)

    def axhline(self, y: float, **style: Any) -> None:
        self.marks.append(stroke(as_points([0, 1], y), style)._replace(spans=True))
        low, high = self.yaxis.view()
        self.yaxis.include(np.array([y], float))
        self.yaxis.resting = (low, high) if low <= y <= high else None

    def axvspan(self, start: float, end: float, **style: Any) -> None:
        if hatched := (style.get("fill"), style.get("hatch")) == (False, "//"):
            del style["fill"], style["hatch"]
            style["color"] = style.pop("edgecolor", None)
        corners = as_points([start, start, end, end], [0, 1, 1, 0])
        self.marks.append(area(corners, style)._replace(spans=True, hatched=hatched))
        self.xaxis.include(corners[:, 0])

    def fill_betweenx(self, y: Any, one: Any, other: Any = 0, **style: Any) -> None:
        sides = np.stack([as_points(one, y), as_points(other, y)])
        known = np.isfinite(sides).all(axis=(0, 2))
        if known.any() and not known.all():
            raise NeedsMatplotlib("an area with gaps")
        self._add(area(np.vstack([sides[0, known], sides[1, known][::-1]]), style))

    def add_artist(self, patch: Polygon) -> None:
        if not isinstance(patch, Polygon):
            raise NeedsMatplotlib(patch)
        alpha = to_rgba(patch.get_facecolor())[3]
        style = {"color": to_hex(patch.get_facecolor()), "alpha": alpha, "zorder": patch.zorder}
        style |= {"label": patch.get_label(), "linewidth": patch.get_linewidth()}
        self.marks.append(area(np.asarray(patch.get_xy()), style))

    def pcolormesh(
        self, x: Any, y: Any, values: Any, *, cmap: str, vmin: float, vmax: float, rasterized: bool
    ) -> Mesh:
        del rasterized
        is_even = all(np.ptp(np.diff(edges)) == 0 for edges in (x, y))
        if not (is_even and np.shape(values) == (len(y) - 1, len(x) - 1) and vmin < vmax):
            raise NeedsMatplotlib("an uneven mesh")
        mesh = Mesh(as_points([x[0], x[-1]], [y[0], y[-1]]), values, cmap, (vmin, vmax))
        self._add(mesh)
        self.xaxis.edges += [x[0], x[-1]]
        self.yaxis.edges += [y[0], y[-1]]
        return mesh

    @property
    def figure(self) -> Any:
        return _Offering(colorbar=self._colour_bar)

    @property
    def dataLim(self) -> Any:
        axis = self.yaxis
        return _Offering(ymin=axis.lowest, ymax=axis.highest, minposy=axis.least_positive)

    def update_datalim(self, points: np.ndarray) -> None:
        known = points[np.isfinite(points).all(axis=1)]
        self.xaxis.include(known[:, 0])
        self.yaxis.include(known[:, 1])

    def grid(self, visible: bool) -> None:
        self.has_grid = visible

    def set(self, **properties: Any) -> None:
        for name, value in properties.items():
            getattr(self, f"set_{name}")(value)

    def set_xlabel(self, text: str) -> None:
        self.xaxis.label = text

    def set_ylabel(self, text: str, fontsize: str | None = None) -> None:
        if fontsize not in _SIZES:
            raise NeedsMatplotlib(fontsize)
        self.yaxis.label, self.yaxis.label_size = text, _SIZES[fontsize]

    def set_xlim(self, left: Any = None, right: Any = None) -> None:
        self.xaxis.set_view(left, right)

    def set_ylim(self, bottom: Any = None, top: Any = None) -> None:
        self.yaxis.set_view(bottom, top)

    def get_xlim(self) -> tuple[float, float]:
        return self.xaxis.view()

    def get_ylim(self) -> tuple[float, float]:
        return self.yaxis.view()

    def set_xticks(self, ticks: Sequence[float]) -> None:
        low, high = self.xaxis.view()
        self.xaxis.locator = FixedLocator(list(ticks))
        if min(ticks) < low or max(ticks) > high:
            self.xaxis.set_view(min(low, *ticks), max(high, *ticks))

    def set_yscale(self, scale: str) -> None:
        if scale != "log" or (self.yaxis.limits or (1,))[0] <= 0:
            raise NeedsMatplotlib(scale)
        self.yaxis.is_log, self.yaxis.resting = True, None

    def get_xscale(self) -> str:
        return "linear"

    def get_yscale(self) -> str:
        return "log" if self.yaxis.is_log else "linear"

    def get_legend_handles_labels(self) -> tuple[list[Mark], list[str]]:
        named = [mark for mark in self.marks if mark.label and not mark.label.startswith("_")]
        return named, [mark.label for mark in named]

    def _add(self, mark: Mark) -> None:
        self.marks.append(mark)
        self.update_datalim(mark.points)

    def _segments(self, starts: np.ndarray, ends: np.ndarray, style: dict[str, Any]) -> None:
        points = np.stack([starts, ends, np.full_like(starts, np.nan)], axis=1).reshape(-1, 2)
        self._add(stroke(points, style)._replace(capped=False))

    def _colour_bar(self, mesh: Mesh, *, ax: Any, label: str, fraction: float, pad: float) -> Any:
        if (ax, fraction, pad) != (self, BAR_SHARE, BAR_GAP):
            raise NeedsMatplotlib("another colour bar")
        axis = Axis(MaxNLocator(8, steps=[1, 2, 2.5, 5, 10]), self.yaxis.formatter)
        axis.label, axis.limits, self.bar = label, mesh.limits, (mesh, axis)
        return _Offering(ax=_Offering(yaxis=axis, tick_params=lambda labelsize: None))
