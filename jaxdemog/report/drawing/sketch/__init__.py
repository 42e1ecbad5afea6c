"""Panels written straight to SVG, since Matplotlib's axes take longer than a fit.

A sketch takes the few calls to `Axes` that our charts make, and looks as Matplotlib's would. Any
other call raises `NeedsMatplotlib`, and the chart is then drawn by that.
"""

from ._axes import Sketch
from ._marks import NeedsMatplotlib
from ._svg import key_svg, panel_svg

__all__ = ["NeedsMatplotlib", "Sketch", "key_svg", "panel_svg"]
