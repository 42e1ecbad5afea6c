"""The page, from the batch's summary and each country's indicators."""

import base64
import bisect
import hashlib
import math
import urllib.parse
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._dates import census_in_words, year_to_show
from ..._templates import templates
from .._headlines import whole_population
from .._job import NO_DATA, SUCCESSES
from ._treemap import Box, divide

_TEMPLATES = templates(__package__, "jaxdemog.report")
_CHART = Box(0, 0, 160, 100)
_SPARKLINE = 60, 18
_MOST_POINTS = 24
_DIVERGING = ("#b35806", "#f1a340", "#fee0b6", "#f0f0f0", "#d8daeb", "#998ec3", "#542788")


class Scale(NamedTuple):
    """Colours for a column of the summary, which change at `edges`."""

    title: str
    edges: tuple[float, ...]
    colours: tuple[str, ...]
    style: str

    def colour(self, value: float) -> str:
        return "#fff" if math.isnan(value) else self.colours[bisect.bisect(self.edges, value)]


_SCALES = {
    "census_coverage": Scale(
        "Coverage of the last census", (0.9, 0.95, 0.98, 1.0, 1.02, 1.05), _DIVERGING, "{:.0%}"
    ),
    "census_heaping": Scale("Age heaping", (0.0025, 0.005, 0.01), _DIVERGING[3::-1], "{:.2%}"),
    "distance_from_published": Scale(
        "Distance from {}", (-0.1, -0.05, -0.02, 0.02, 0.05, 0.1), _DIVERGING, "{:+.0%}"
    ),
}
_DARK = (_DIVERGING[0], _DIVERGING[-1])
_OPTIONAL = [
    *_SCALES,
    *("census_year", "census_missed", "census_coverage_lower", "census_coverage_upper"),
    *("published_year", "published_population"),
]


def render_atlas(out: Path, summary: pd.DataFrame, citations: Sequence[str]) -> str:
    """`citations` are those of the downloads, if the batch is of them."""
    rows = summary.assign(region=summary["region"].fillna("") if "region" in summary else "")
    rows = rows.assign(**rows.reindex(columns=_OPTIONAL).astype(float))
    rows["link"] = [_link(out, folder) for folder in rows["folder"]]
    fitted, year = _with_indicators(out, rows[rows["status"].isin(SUCCESSES)])
    publisher = "the UN" if citations else "the published"
    scales = {
        name: scale._replace(title=scale.title.format(publisher))
        for name, scale in _SCALES.items()
        if fitted[name].notna().any()
    }
    script = _TEMPLATES.get_template("atlas.js").render()
    page = _TEMPLATES.get_template("index.html").render(
        title="The world's populations" if citations and len(rows) > 100 else "Populations",
        year=year,
        fitted=fitted.to_dict("records"),
        no_data=rows[rows["status"] == NO_DATA].to_dict("records"),
        failed=rows[~rows["status"].isin([*SUCCESSES, NO_DATA])].to_dict("records"),
        converged=rows["converged"].sum(),
        regions=_regions(fitted),
        has_regions=fitted["region"].ne("").any(),
        chart=list(_chart(fitted, scales)),
        scales=scales,
        has_missed=fitted["census_missed"].notna().any(),
        publisher=publisher,
        citations=citations,
        month=lambda year: "" if math.isnan(year) else census_in_words(year),
        number=_number,
        short=_short,
        script=script,
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    # A name can hold bytes that are not text.
    return page.encode("utf-8", "backslashreplace").decode()


def _link(out: Path, folder: str) -> str:
    report = f"{folder}/report.html"
    return urllib.parse.quote(report) if folder and (out / report).is_file() else ""


def _with_indicators(out: Path, rows: pd.DataFrame) -> tuple[pd.DataFrame, int | None]:
    """The largest first, with their figures for this year, or the nearest that most have."""
    tables = [pd.read_csv(out / folder / "indicators.csv") for folder in rows["folder"]]
    nearest = [year_to_show(whole_population(table).index.tolist()) for table in tables]
    year = int(pd.Series(nearest).mode().iloc[0]) if tables else None
    found = pd.DataFrame(
        [_figures(table, year) for table in tables],
        rows.index,
        ["population", "lower", "upper", "fertility", "expectancy", "lines"],
    )
    return rows.join(found).sort_values("population", ascending=False), year


def _figures(indicators: pd.DataFrame, year: int | None) -> tuple[Any, ...]:
    people = whole_population(indicators)
    means = indicators.groupby(["indicator", "year"])["estimate"].mean()
    paths = [people["estimate"], means["total_fertility"], means["life_expectancy"]]
    then = people[["estimate", "lower", "upper"]].reindex([year]).iloc[0]
    # The rates have one scale for all countries, so that they can be compared.
    spans = (0, paths[0].max()), (0, 9), (20, 90)
    lines = [_sparkline(path, *span) for path, span in zip(paths, spans, strict=True)]
    return (
        *then,
        *(path.loc[:year].iloc[-1] if len(path.loc[:year]) else np.nan for path in paths[1:]),
        lines,
    )


def _sparkline(path: pd.Series, bottom: float, top: float) -> str:
    width, height = _SPARKLINE
    path = path.dropna()
    kept = np.unique(np.linspace(0, len(path) - 1, min(len(path), _MOST_POINTS)).round())
    across = width * kept / max(len(path) - 1, 1)
    down = height * (top - path.to_numpy()[kept.astype(int)]) / (top - bottom or 1)
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(across, down, strict=True))


def _regions(fitted: pd.DataFrame) -> list[dict[str, Any]]:
    """Totals by region, the largest first, and then for all."""
    totals = [_total(name or "Other", rows) for name, rows in fitted.groupby("region")]
    totals.sort(key=lambda total: -total["population"])
    return [*totals * (len(totals) > 1), _total("All", fitted)] if len(fitted) > 1 else []


def _total(name: Any, rows: pd.DataFrame) -> dict[str, Any]:
    def mean(column: str, weights: str) -> float:
        known = rows.dropna(subset=[column, weights])
        return np.average(known[column], weights=known[weights]) if len(known) else np.nan

    return {
        "name": name,
        "countries": len(rows),
        "population": rows["population"].sum(),
        "census_coverage": mean("census_coverage", "population"),
        "census_missed": rows["census_missed"].sum(min_count=1),
        "census_heaping": mean("census_heaping", "population"),
        "distance_from_published": mean("distance_from_published", "published_population"),
    }


def _chart(fitted: pd.DataFrame, scales: Mapping[str, Scale]) -> Iterator[dict[str, Any]]:
    """A box for each region, and within it one for each country."""
    rows = fitted[fitted["population"] > 0]
    sizes = rows.groupby("region")["population"].sum().sort_values(ascending=False)
    for region, box in zip(sizes.index, divide(_CHART, sizes.tolist()), strict=True):
        own = rows[rows["region"] == region].to_dict("records")
        for row, tile in zip(own, divide(box, [row["population"] for row in own]), strict=True):
            fills = [scale.colour(row[name]) for name, scale in scales.items()]
            row["style"] = _placed(tile) + "".join(
                f"--fill{index}:{fill};--ink{index}:{'#fff' if fill in _DARK else '#222'};"
                for index, fill in enumerate(fills)
            )
        yield {"name": region, "style": _placed(box), "countries": own}


def _placed(box: Box) -> str:
    wholes = (_CHART.width, _CHART.height) * 2
    shares = zip(Box._fields, box, wholes, strict=True)
    return "".join(f"{name}:{part / whole:.3%};" for name, part, whole in shares)


def _number(value: float, style: str) -> str:
    return "" if math.isnan(value) else style.format(value).replace("-", "\N{MINUS SIGN}")


def _short(people: float) -> str:
    """To three digits, such as 53.8 M."""
    for suffix, size in (("bn", 1e9), ("M", 1e6), ("k", 1e3)):
        if abs(people) >= 0.9995 * size:
            return _number(people / size, "{:#.3g}").rstrip(".") + f"\N{NO-BREAK SPACE}{suffix}"
    return _number(people, "{:.0f}")
