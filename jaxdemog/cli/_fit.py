"""`jaxdemog fit`."""

import contextlib
import io
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .._errors import InputError
from .._runtime.process import tune_process
from . import _options as options
from . import _published as published
from ._terminal import console, scores

if TYPE_CHECKING:
    from ..laplace import Step
    from ..reconstruction import Reconstruction

_HEADLINES = {
    "population": ("Population", "{:,.0f}"),
    "total_fertility": ("Total fertility", "{:.2f}"),
    "life_expectancy": ("Life expectancy", "{:.1f}"),
    "45q15": ("45q15", "{:.3f}"),
}


def fit(
    out: options.Out,
    config: Annotated[
        Path | None, typer.Argument(metavar="CONFIG", help="A TOML configuration.")
    ] = None,
    example: Annotated[bool, typer.Option("--example", help="Fit the simulated example.")] = False,
    kind: options.Kind = None,
    country: published.Country = None,
    priors: published.Priors = None,
    census: published.Census = None,
    add: published.Add = None,
    data: options.Data = None,
    start: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A stored fit to start from.")
    ] = None,
    optimise: options.Optimise = True,
    uncertainty: options.Uncertainty = "full",
    hold_out: options.HoldOut = None,
    report: options.Report = True,
    draws: options.Draws = 0,
    seed: options.Seed = 0,
) -> None:
    """Reconstruct one country."""
    if example + (config is not None) + (country is not None) != 1:
        raise InputError("Give a configuration file or --example or --country, and only one.")
    if kind and not example:
        raise InputError("--kind goes with --example. A configuration has kind under [model].")
    tune_process()
    from .. import reconstruction
    from .._runtime.cache import enable_cache
    from ..laplace import Status
    from ..reconstruction.inputs import load_inputs
    from ..reconstruction.models import model_named
    from ..reconstruction.results import BATCH, FIT, refuse_another_kind
    from ..tables import check_destination, write_csv

    chosen = published.choices(priors, census, add, "--country", country is not None)
    configuration = published.configuration(config, country, chosen, data)
    configuration = configuration or reconstruction.example_configuration(kind=kind or "spline")
    inputs = load_inputs(configuration, data_folder=data)
    optional = {"report.html": report, "draws.csv": draws, "holdout.csv": hold_out}
    optional |= dict.fromkeys(model_named(inputs.settings.model.kind).files, True)
    for advice in inputs.advice:
        console.print(f"Note: {advice}")
    refuse_another_kind(out, FIT, BATCH)
    check_destination(out, [*reconstruction.RESULT_FILES, *filter(optional.get, optional)])
    enable_cache()
    with _progress(inputs.settings.name) as on_step:
        result = reconstruction.reconstruct(
            inputs,
            optimise=optimise,
            uncertainty=uncertainty,
            hold_out=hold_out,
            start=start,
            on_step=on_step,
            throw=False,
        )
        succeeded = Status(result.summary["status"]).succeeded
        if not succeeded and _holds_a_converged_fit(out):
            out = out / "not-converged"
        extra_files = {}
        if draws and succeeded:
            text = io.StringIO()
            write_csv(result.draws("indicators", draws, seed=seed), text)
            extra_files["draws.csv"] = text.getvalue()
        if report:
            extra_files |= _report(result)
        result.save(out, extra_files=extra_files)

    print("\n".join(_describe(result, succeeded)))
    for warning in result.summary["warnings"]:
        console.print(f"Warning: {warning}")
    if not succeeded:
        console.print(f"The fit did not converge. {result.summary['message']}")
        console.print(f"Its last values are in {out}, marked as not converged.")
        raise typer.Exit(1)
    console.print(f"The results are in {out}.")
    if "report.html" in extra_files:
        console.print(f"The report is {out / 'report.html'}")


def _report(result: "Reconstruction") -> dict[str, str]:
    """A fault in a figure must not cost the user the fit."""
    try:
        from ..report import render_report

        return {"report.html": render_report(result)}
    except Exception as error:
        console.print(
            f"Warning: The report could not be drawn ({type(error).__name__}: {error}). The fit is "
            "saved without it, and `jaxdemog report` tries again."
        )
        return {}


def _holds_a_converged_fit(folder: Path) -> bool:
    try:
        return json.loads((folder / "summary.json").read_bytes())["converged"] is True
    except (OSError, ValueError, LookupError, TypeError):
        return False


@contextlib.contextmanager
def _progress(name: str) -> Iterator[Callable[["Step"], None]]:
    """A spinner on a terminal, and a line a step in a log."""
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task(f"{name}: compiling and finding the first mode")

        def on_step(step: "Step") -> None:
            line = (
                f"{name}: step {step.number}, objective {step.objective:.4f}, "
                f"largest gradient {step.max_gradient:.1e}"
            )
            bar.update(task, description=line)
            if bar.disable:
                console.print(line)

        yield on_step


def _coverage(result: "Reconstruction") -> Iterator[str]:
    quality = result.tables["census_quality"].query("indicator == 'coverage'")
    for row in quality.drop_duplicates("year", keep="last").itertuples():
        limits = f" ({row.lower:.1%} to {row.upper:.1%})" if row.lower <= row.upper else ""
        who = "the population" if row.sex == "both" else f"the {row.sex}s"
        yield f"The census of {int(row.year)} counted {row.estimate:.1%}{limits} of {who}."


def _describe(result: "Reconstruction", with_headlines: bool) -> Iterator[str]:
    summary = result.summary
    yield f"{summary['name']}: {summary['status'].replace('_', ' ')} ({summary['method']} fit)"
    if result.inputs.settings.model.prior_only:
        yield "There is no census, so these figures are the prior's, and no new estimate."
    if summary["objective"] is not None:
        yield (
            f"Objective {summary['objective']:.6f}, "
            f"largest gradient {summary['max_gradient']:.1e}, "
            f"{summary['latents']:,} latents, {summary['seconds']:.0f} s"
        )
    if not with_headlines:
        return
    has_choice = "laplace" in result.model.methods
    if (summary["method"] == "linearised" and has_choice) or summary["flat_hyperparameters"]:
        yield summary["message"]
    if "holdout" in summary:
        yield f"Held-out census of {summary['holdout']['year']:.7g}: {scores(summary['holdout'])}"
    if "census_quality" in result.tables:
        yield from _coverage(result)
    values = result.indicators.set_index(["indicator", "sex", "year"])["estimate"].sort_index()
    periods = result.inputs.grid.years[:-1]
    years = periods[[0, len(periods) // 2, -1]]
    yield f"\n{'':<26}" + "".join(f"{year:>14}" for year in years)
    for indicator, (label, style) in _HEADLINES.items():
        for sex in ("female", "male"):
            if (indicator, sex) in values:
                cells = "".join(f"{style.format(values[indicator, sex, y]):>14}" for y in years)
                yield f"{label if indicator == 'total_fertility' else f'{label}, {sex}':<26}{cells}"
