"""`jaxdemog batch`."""

import datetime
import functools
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from .._errors import InputError
from . import _options as options
from . import _published as published
from ._terminal import console, printable, scores, shown_warnings

if TYPE_CHECKING:
    import pandas as pd

_SUCCESSES = ("converged", "not_optimised")
_NO_DATA = "no_data"


def batch(
    out: options.Out,
    config: Annotated[
        Path | None, typer.Argument(metavar="CONFIG", help="A TOML configuration.")
    ] = None,
    world: Annotated[
        bool, typer.Option("--world", help="Every real country. Their data are fetched.")
    ] = False,
    priors: published.Priors = None,
    census: published.Census = None,
    add: published.Add = None,
    data: options.Data = None,
    countries: Annotated[
        str | None, typer.Option(metavar="A,B", help="Only these names or ISO codes.")
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="By default, as many as cores and memory allow."),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use this Dask scheduler's workers.")
    ] = None,
    device: Annotated[Literal["cpu", "gpu"], typer.Option(help="What to compute on.")] = "cpu",
    together: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Countries at once in a worker: 8 on a GPU."),
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="The longest for one country.")
    ] = None,
    optimise: options.Optimise = True,
    uncertainty: options.Uncertainty = "full",
    hold_out: options.HoldOut = None,
    report: options.Report = True,
    draws: options.Draws = 0,
    seed: options.Seed = 0,
) -> None:
    """Reconstruct many countries. Run it again to finish what is left."""
    chosen = published.choices(priors, census, add, "--world", world)
    if world == (config is not None) or (world and data):
        raise InputError("Give a configuration file, or --world without --data.")
    from ..batch import reconstruct_many, reconstruct_world

    run: Callable[..., pd.DataFrame]
    if config is None:
        published.fetch_ahead(priors)
        run = functools.partial(reconstruct_world, **chosen)
    else:
        run = functools.partial(reconstruct_many, config)
    with _Display() as display, shown_warnings():
        summary = run(
            out,
            countries=None if countries is None else filter(str.strip, countries.split(",")),
            data_folder=data,
            optimise=optimise,
            uncertainty=uncertainty,
            hold_out=hold_out,
            report=report,
            draws=draws,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            device=device,
            together=together,
            time_limit=time_limit,
            on_progress=display.update,
        )
    for advice in summary["advice"].dropna().unique() if "advice" in summary else ():
        console.print(f"Note: {advice}")
    lacking = summary["status"] == _NO_DATA
    for marked, words in (
        (summary["prior_only"], "The prior alone, for want of a census"),
        (lacking, "Without priors, as summary.csv explains"),
    ):
        if marked.any():
            console.print(f"{words}: {', '.join(summary['country'][marked])}.")
    summary = summary[~lacking]
    failed = summary[~summary["status"].isin(_SUCCESSES)]
    verb = "converged" if optimise else "were evaluated"
    print(f"{len(summary) - len(failed)} of {len(summary)} countries {verb}.")
    if hold_out and len(failed) < len(summary):
        means = summary.filter(like="holdout_").astype(float).mean()
        means = means.rename(lambda name: name.removeprefix("holdout_"))
        print(f"Held-out censuses, averaged over countries: {scores(means.to_dict())}")
    if len(failed):
        console.print(printable(f"Failed: {', '.join(failed['country'])}. summary.csv says why."))
    console.print(f"The results are in {out}.")
    console.print(f"The atlas is {out / 'index.html'}")
    if len(failed):
        raise typer.Exit(2 if (summary["status"] == "bad_input").all() else 1)


class _Display:
    """A line for each country, and the counts and time left: in a bar, if on a terminal."""

    def __init__(self) -> None:
        from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

        columns = BarColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
        self._bar = Progress(
            *columns, console=console, transient=True, disable=not console.is_terminal
        )
        self._task = self._bar.add_task("Reading the tables", total=None)
        self._shown: set[str] = set()
        self._times: list[float] = []

    def __enter__(self) -> "_Display":
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def update(self, summary: "pd.DataFrame") -> None:
        self._times.append(time.monotonic())
        summary = summary[summary["status"] != _NO_DATA]
        ended = summary[summary["status"] != "pending"]
        if len(self._times) == 1 and (skipped := (ended["run"] == "skipped").sum()):
            console.print(
                f"Skipping {skipped} finished earlier, with the same inputs and settings."
            )
        for row in ended[ended["run"] == "this"].itertuples():
            if row.country not in self._shown:
                self._shown.add(str(row.country))
                console.print(printable(_describe(row)))
        done, left = ended["status"].isin(_SUCCESSES).sum(), len(summary) - len(ended)
        counts = f"{done} done, {len(ended) - done} failed, {left} to go{self._time_left(left)}"
        self._bar.update(self._task, description=counts, total=len(summary), completed=len(ended))
        if self._bar.disable:
            console.print(counts)

    def _time_left(self, countries: int) -> str:
        if not countries or len(self._times) < 2:
            return ""
        # The first half of the run so far holds the compilations, which will not come again.
        recent = self._times[(len(self._times) - 1) // 2 if len(self._times) > 8 else 0 :]
        pace = (recent[-1] - recent[0]) / (len(recent) - 1)
        return f", about {datetime.timedelta(seconds=round(pace * countries))} left"


def _describe(row: Any) -> str:
    line = f"{row.country}: {row.status.replace('_', ' ')}"
    if row.status not in _SUCCESSES:
        return f"{line}. {row.message}"
    how = "the prior alone, with no census" if row.prior_only else f"{row.method} fit"
    line += f" ({how}, {row.seconds:.0f} s)"
    return f"{line}. Warning: {row.warnings}" if row.warnings else line
