"""`jaxdemog project`."""

from collections.abc import Iterable

import pandas as pd

from ..projection import (
    FILES,
    KIND,
    Projection,
    Scenarios,
    check_request,
    chosen_scenarios,
    project,
)
from ..reconstruction import Reconstruction
from ..reconstruction.results import refuse_another_kind
from ..report import projection_headline, render_projection
from ..tables import check_destination
from ._each import Folder, OnProgress, Outcome, Task, for_each
from ._files import report_or_note


def write_projection(
    fit: Reconstruction | Folder,
    to: int,
    out: Folder,
    *,
    variants: str | Iterable[str] | None = None,
    scenarios: Scenarios | None = None,
    draws: int = 1000,
    seed: int = 0,
    report: bool = True,
    on_progress: OnProgress = lambda _: None,
) -> pd.DataFrame:
    """Project a fit, or each fit of a batch, and write the tables and the report to `out`.

    The other arguments are those of `project`.

    Returns:
        A row for each country, with its `status` and any `message`.
    """
    variants = variants if variants is None or isinstance(variants, str) else list(variants)
    chosen_scenarios(variants, scenarios)
    check_request(to, draws, seed)

    def do(task: Task) -> Outcome:
        refuse_another_kind(task.out, KIND)
        check_destination(task.out, [*FILES, *["report.html"] * report])
        assert not isinstance(task.source, Projection)
        options = {"draws": draws, "seed": seed}
        found = project(
            task.source,
            to,
            variants=variants,
            scenarios=scenarios,
            on_progress=task.on_progress,
            **options,
        )
        task.on_progress("writing the results")
        notes = [*found.summary["notes"], *found.summary["warnings"]]
        files = (
            report_or_note(lambda: render_projection(found, atlas=task.index), notes)
            if report
            else {}
        )
        found.save(task.out, extra_files=files)
        return Outcome(
            found.summary["name"],
            task.out,
            projection_headline(found),
            notes,
            found.tables["indicators"],
        )

    return for_each(fit, out, do, kind=KIND, title=f"Projections to {to}", on_progress=on_progress)
