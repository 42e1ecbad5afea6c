"""`jaxdemog tables`."""

import pandas as pd

from ..publication import Ages, Dates, Result, fit_of, official_tables, read_ages, read_dates
from ..reconstruction.results import on_its_data, refuse_another_kind
from ..tables import check_destination
from ._each import Folder, OnProgress, Outcome, Task, for_each
from ._files import write_folder

_KIND = "tables"


def write_tables(
    result: Result | Folder,
    out: Folder,
    *,
    ages: Ages = None,
    dates: Dates = None,
    scenario: str | None = None,
    draws: int | None = None,
    seed: int = 0,
    on_progress: OnProgress = lambda _: None,
) -> pd.DataFrame:
    """Write the tables to publish of a fit or a projection, or of each in a batch, to `out`.

    The other arguments are those of `official_tables`.

    Returns:
        A row for each country, with its `status` and any `message`.
    """
    ages = ages if ages is None or isinstance(ages, str) else list(ages)
    read_ages(ages)
    days = read_dates(dates)

    def do(task: Task) -> Outcome:
        refuse_another_kind(task.out, _KIND)
        check_destination(task.out, ["summary.json", "indicators.csv"])
        tables = official_tables(
            task.result,
            ages=ages,
            dates=days,
            scenario=scenario,
            draws=draws,
            seed=seed,
            on_progress=task.on_progress,
        )
        fit = fit_of(task.result)
        summary = {
            "kind": _KIND,
            "name": fit.summary["name"],
            "reference": fit.inputs.grid.reference,
            "level": fit.summary["level"],
            "notes": [on_its_data(fit.inputs)],
            "warnings": fit.summary["warnings"],
            "citations": list(fit.inputs.settings.citations),
        }
        write_folder(task.out, summary, tables, {})
        return Outcome(summary["name"], task.out, "", summary["warnings"], tables["indicators"])

    return for_each(result, out, do, kind=_KIND, title="Tables to publish", on_progress=on_progress)
