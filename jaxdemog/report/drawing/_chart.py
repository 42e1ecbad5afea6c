"""A figure as a list of panels, which a paper takes as one picture and a page as many."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._errors import InputError
from ._style import style_axes

PANEL_SIZE = (4.3, 3.0)

_FIRST_IN_KEY = ("Both sexes", "Females", "Males")
_LAST_IN_KEY = ("Interval", "Prior", "Rests on the prior")


class Panel(NamedTuple):
    title: str
    draw: Callable[[Axes], None]

    def draw_on(self, axes: Axes) -> None:
        style_axes(axes)
        axes.set_title(
            self.title, loc="left", y=1, fontsize="medium", fontweight="bold", parse_math=False
        )
        self.draw(axes)


class Chart(NamedTuple):
    """A figure before it is drawn.

    Attributes:
        caption: How to read it.
        panels: None, if the fit lacks the data.
        columns: How many panels go side by side where there is room.
        shared: The axis whose limits all panels have in common.
    """

    title: str
    caption: str
    panels: Sequence[Panel]
    columns: int = 2
    shared: Literal["x", "y", None] = None

    def draw_on(self, all_axes: Sequence[Axes], level: float) -> dict[str, Artist]:
        """Draw each panel on its axes, and return the entries of their common key."""
        for panel, axes in zip(self.panels, all_axes, strict=True):
            panel.draw_on(axes)
        return self.finish(all_axes, level)

    def finish(self, all_axes: Sequence[Any], level: float) -> dict[str, Any]:
        """Give drawn axes, or sketches, their shared limits, and return their key's entries."""
        key: dict[str, Any] = {}
        for axes in all_axes:
            handles, labels = axes.get_legend_handles_labels()
            for label, handle in zip(labels, handles, strict=True):
                key.setdefault(label, handle)
        if self.shared:
            _share_limits(all_axes, self.shared)
        names = {"Interval": f"{percent(level)} interval"}
        others = [label for label in key if label not in _FIRST_IN_KEY + _LAST_IN_KEY]
        order = (*_FIRST_IN_KEY, *others, *_LAST_IN_KEY)
        return {names.get(label, label): key[label] for label in order if label in key}

    def figure(self, level: float) -> Figure:
        """All the panels above their key."""
        if not self.panels:
            raise InputError(f"This fit has nothing to draw for the figure {self.title!r}.")
        columns = min(self.columns, len(self.panels))
        rows = math.ceil(len(self.panels) / columns)
        width, height = PANEL_SIZE
        figure = Figure(figsize=(width * columns, height * rows + 0.5), layout="constrained")
        all_axes = [figure.add_subplot(rows, columns, i + 1) for i in range(len(self.panels))]
        if key := self.draw_on(all_axes, level):
            figure.legend(
                key.values(),
                key,
                loc="outside lower center",
                ncols=2 * columns,
                frameon=False,
                fontsize="small",
            )
        return figure


def percent(level: float) -> str:
    return f"{100 * level:g}%"


def _share_limits(all_axes: Sequence[Axes], axis: str) -> None:
    for scale in {getattr(axes, f"get_{axis}scale")() for axes in all_axes}:
        alike = [axes for axes in all_axes if getattr(axes, f"get_{axis}scale")() == scale]
        lows, highs = zip(*(getattr(axes, f"get_{axis}lim")() for axes in alike), strict=True)
        for axes in alike:
            axes.set(**{f"{axis}lim": (min(lows), max(highs))})
