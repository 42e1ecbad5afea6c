"""How figures look: panels, marks, axes and images. It knows nothing of a fit."""

from ._chart import Chart, Panel, percent
from ._images import chart_images, inline_image
from ._marks import (
    draw_by_sex,
    draw_data,
    draw_estimate,
    draw_level,
    draw_prior,
    drawable,
    key_patch,
    middle_ages,
    scaled,
)
from ._style import (
    GREY,
    INK,
    SEX_COLOURS,
    SEX_MARKERS,
    SEX_NAMES,
    colours_in_order,
    short_number,
    use_log_scale,
)
from ._time import (
    Years,
    chosen_years,
    draw_indicator,
    on_axis,
    period_name,
    period_title,
    spread,
    years_on_prior,
)

__all__ = [
    "GREY",
    "INK",
    "SEX_COLOURS",
    "SEX_MARKERS",
    "SEX_NAMES",
    "Chart",
    "Panel",
    "Years",
    "chart_images",
    "chosen_years",
    "colours_in_order",
    "draw_by_sex",
    "draw_data",
    "draw_estimate",
    "draw_indicator",
    "draw_level",
    "draw_prior",
    "drawable",
    "inline_image",
    "key_patch",
    "middle_ages",
    "on_axis",
    "percent",
    "period_name",
    "period_title",
    "scaled",
    "short_number",
    "spread",
    "use_log_scale",
    "years_on_prior",
]
