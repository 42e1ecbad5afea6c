"""The regions' `report.html`: one page that fetches nothing."""

from __future__ import annotations

import base64
import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._dates import day_in_words
from ..._templates import templates
from ...tables import check_destination, publish
from ._data import page_data

if TYPE_CHECKING:
    from ...regions import Regions

_FILE = "report.html"
_TEMPLATES = templates(__package__, __package__.rpartition(".")[0])
_SCRIPTS = ("charts.js", "regions.js")
_MOST_CENSUSES_NAMED = 5


def render_regions(result: Regions) -> str:
    """The page. Its table is readable without its script, which sorts, colours and draws."""
    summary, data = result.summary, page_data(result)
    script = "".join(_TEMPLATES.get_template(name).render() for name in _SCRIPTS)
    levels = [
        _level_name(level, len(summary["levels"])) for level in enumerate(summary["levels"], 1)
    ]
    used = [census for census in summary["censuses"] if not census["held_out"]]
    day = day_in_words(data["year"] + summary["reference"])
    page = _TEMPLATES.get_template("regions.html").render(
        title=f"{summary['name']} by region",
        summary=summary,
        level=f"{100 * summary['level']:g}%",
        levels=levels,
        censuses=_censuses_in_words(used),
        last_census=used[-1]["year"],
        day=day.rpartition(" ")[0],
        year=data["year"],
        years=data["years"],
        headlines=list(_headlines(data, day)),
        rows=list(_rows(data)),
        map=result._shapes and _map(result._shapes, data),
        files=[f"{name}.csv" for name in result.tables],
        # Within a script element, only "<" can start markup.
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        script=script,
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    # A name can hold bytes that are not text.
    return page.encode("utf-8", "backslashreplace").decode()


def write_regions_report(folder: str | os.PathLike[str]) -> Path:
    """Write `report.html` in a folder of regions, and leave its other files alone."""
    from ...regions import Regions

    result = Regions.load(folder)
    check_destination(folder, [_FILE])
    page = render_regions(result)
    with publish(folder, keep_earlier=True) as staging:
        (staging / _FILE).write_text(page, encoding="utf-8")
    return Path(folder) / _FILE


def _level_name(numbered: tuple[int, Mapping[str, Any]], levels: int) -> str:
    number, level = numbered
    name = level["name"] or f"level {number}"
    return f"{level['regions']:,} regions" + f" ({name})" * (levels > 1)


def _censuses_in_words(used: list[Mapping[str, Any]]) -> str:
    years = [str(census["year"]) for census in used]
    if len(years) == 1:
        return f"the census of {years[0]}"
    if len(years) > _MOST_CENSUSES_NAMED:
        return f"{len(years)} censuses from {years[0]} to {years[-1]}"
    return f"the censuses of {', '.join(years[:-1])} and {years[-1]}"


def _now(data: Mapping[str, Any], name: str, back: int = 0) -> np.ndarray:
    """The first scenario's value for each region in the year that is shown, or so many before."""
    values = np.array(data["scenarios"][0][name], dtype=float).reshape(len(data["regions"]), -1)
    return values[:, max(data["years"].index(data["year"]) - back, 0)]


def _rows(data: Mapping[str, Any]) -> Iterator[tuple[str, str, str, str]]:
    columns = (_now(data, name) for name in ("population", "lower", "upper"))
    for region, *numbers in zip(data["regions"], *columns, strict=True):
        people, lower, upper = (f"{number:,.0f}" for number in numbers)
        yield region["name"], people, lower, upper


def _headlines(data: Mapping[str, Any], day: str) -> Iterator[str]:
    top = [at for at, region in enumerate(data["regions"]) if region["level"] == 1]
    names = [data["regions"][at]["name"] for at in top]
    people, growth = _now(data, "population")[top], _now(data, "growth")[top]
    # The last date starts no period.
    growth = _now(data, "growth", back=1)[top] if np.isnan(growth).all() else growth
    largest, smallest = people.argmax(), people.argmin()
    yield (
        f"On {day} the nation has {_roughly(people.sum())} people. The largest region is "
        f"{names[largest]}, with {_roughly(people[largest])}, and the smallest is "
        f"{names[smallest]}, with {_roughly(people[smallest])}."
    )
    if np.isfinite(growth).all():
        fastest, slowest = growth.argmax(), growth.argmin()
        growth = growth.round(1) + 0  # As the table shows it, and without -0.
        shrinking = (growth < 0).sum()
        yield (
            f"Growth runs from {growth[slowest]:+.1f}% a year in {names[slowest]} to "
            f"{growth[fastest]:+.1f}% in {names[fastest]}. "
            f"Of the {len(top):,} regions, {shrinking or 'none'} "
            f"{'is' if shrinking < 2 else 'are'} shrinking."
        )


def _roughly(people: float) -> str:
    rounded = float(f"{people:.3g}")
    return f"{rounded / 1e6:,g} million" if rounded >= 1e6 else f"{rounded:,.0f}"


def _map(shapes: Mapping[str, Any], data: Mapping[str, Any]) -> dict[str, Any]:
    numbers = {
        region["name"]: at
        for at, region in enumerate(data["regions"])
        if region["level"] == shapes["level"]
    }
    paths = [(numbers.get(shape["region"]), _path(shape["rings"])) for shape in shapes["shapes"]]
    return {"width": shapes["width"], "height": shapes["height"], "paths": paths}


def _path(rings: list[list[int]]) -> str:
    """In steps from point to point, which are shorter to write than the points."""
    moves = (np.diff(np.reshape(ring, (-1, 2)), axis=0, prepend=0).ravel() for ring in rings)
    return "".join(f"M{m[0]} {m[1]}l{' '.join(map(str, m[2:]))}z" for m in moves)
