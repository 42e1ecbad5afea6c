"""Several scenarios, or two fits, on the same axes."""

from collections.abc import Mapping
from functools import partial
from itertools import cycle

import pandas as pd
from matplotlib.axes import Axes

from ..drawing import GREY, SEX_NAMES, Chart, Panel, draw_level, drawable, middle_ages
from ..drawing._marks import draw_band

# Okabe and Ito's colours, which colour-blind readers can tell apart, and dashes for print.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222")
_DASHES = ("-", "--", "-.", ":")
_LONGEST_NAME = 24
_PANELS = {
    ("population", "both"): ("Population", "People"),
    ("total_fertility", "female"): ("Total fertility", "Children per woman"),
    ("life_expectancy", "female"): ("Female life expectancy", "Years"),
    ("life_expectancy", "male"): ("Male life expectancy", "Years"),
    ("births", "both"): ("Births", "Births"),
    ("net_migrants", "both"): ("Net migrants", "Net migrants"),
    ("median_age", "both"): ("Median age", "Years"),
    ("dependency_ratio", "both"): ("Dependency ratio", "For each 100 aged 15 to 64"),
}


def paths_chart(
    indicators: Mapping[str, pd.DataFrame],
    caption: str,
    *,
    banded: int,
    past: pd.DataFrame | None = None,
) -> Chart:
    """Indicators over the years, from each one's table of them. The first few have their limits."""

    def own(rows: pd.DataFrame, name: str, sex: str) -> pd.DataFrame:
        return rows[(rows["indicator"] == name) & (rows["sex"] == sex)]

    def draw(name: str, sex: str, unit: str, axes: Axes) -> None:
        middle = 0 if name in ("population", "median_age", "dependency_ratio") else 0.5
        if past is not None and len(rows := own(past, name, sex)):
            axes.plot(
                rows["year"] + middle, drawable(rows["estimate"]), color=GREY, label="The fit"
            )
            draw_band(axes, drawable(rows["year"] + middle), rows, GREY)
        paths = {key: own(rows, name, sex) for key, rows in indicators.items()}
        _draw_each(
            axes, {key: (rows["year"] + middle, rows) for key, rows in paths.items()}, banded
        )
        if name == "net_migrants":
            draw_level(axes, 0)
        axes.set(xlabel="Year", ylabel=unit)

    first = next(iter(indicators.values()))
    panels = [
        Panel(title, partial(draw, *key, unit))
        for key, (title, unit) in _PANELS.items()
        if len(own(first, *key))
    ]
    return Chart("Over the years", caption, panels)


def ages_chart(groups: Mapping[str, pd.DataFrame], year: int, *, banded: int) -> Chart:
    """The population of one year, from each one's table of age groups."""

    def draw(sex: str, axes: Axes) -> None:
        own = {
            key: rows[(rows["year"] == year) & (rows["sex"] == sex)] for key, rows in groups.items()
        }
        _draw_each(axes, {key: (middle_ages(rows), rows) for key, rows in own.items()}, banded)
        axes.set(xlabel="Age", ylabel="People in each age group", xlim=(0, None), ylim=(0, None))

    sexes = next(iter(groups.values()))["sex"].unique()
    panels = [
        Panel(SEX_NAMES[sex].capitalize(), partial(draw, sex)) for sex in sexes if sex != "both"
    ]
    return Chart(f"By age in {year}", "The open group is not drawn.", panels, shared="y")


def _draw_each(
    axes: Axes, paths: Mapping[str, tuple[pd.Series, pd.DataFrame]], banded: int
) -> None:
    styles = zip(paths.items(), cycle(_COLOURS), cycle(_DASHES), strict=False)
    for number, ((name, (x, rows)), colour, dashes) in enumerate(styles):
        # The space keeps a user's name from being one that the key treats specially.
        label = (
            f"\N{HAIR SPACE}{''.join(filter(str.isprintable, name))[:_LONGEST_NAME]}" + " " * number
        )
        axes.plot(
            drawable(x),
            drawable(rows["estimate"]),
            color=colour,
            linestyle=dashes,
            label=label,
            zorder=3,
        )
        if number < banded:
            draw_band(axes, drawable(x), rows, colour)
