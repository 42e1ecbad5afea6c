"""`jaxdemog regions`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from . import _options as options
from ._onward import working
from ._terminal import console, printable

if TYPE_CHECKING:
    from ..regions import Regions

_BASELINES = {"_from_previous": "from the censuses before", "_interpolated": "by interpolation"}


def regions(
    fit: Annotated[Path, typer.Argument(metavar="FIT", help="The nation's fit or projection.")],
    table: Annotated[
        list[Path], typer.Argument(metavar="TABLE...", help="Censuses by region, sex and age.")
    ],
    out: options.Out,
    boundaries: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Regions that changed: columns old and new.")
    ] = None,
    geojson: Annotated[
        Path | None, typer.Option("--geojson", "--map", metavar="FILE", help="Shapes for a map.")
    ] = None,
    first_year: Annotated[
        int | None,
        typer.Option("--from", metavar="YEAR", help="The first year of the results."),
    ] = None,
    last_year: Annotated[
        int | None, typer.Option("--to", metavar="YEAR", help="The last year of the results.")
    ] = None,
    ages: Annotated[
        Literal["single", "groups"] | None,
        typer.Option(help="Those of population.csv.", show_default="single, up to 5 million rows"),
    ] = None,
    hold_out: options.HoldOut = None,
    believe: Annotated[
        list[str] | None,
        typer.Option(
            metavar="REGION", help="A region whose sudden change is real, and no miscount."
        ),
    ] = None,
    rescale: Annotated[
        bool, typer.Option("--rescale", help="Accept a table far from the nation's size.")
    ] = False,
    report: options.Report = True,
    seed: options.Seed = 0,
) -> None:
    """Estimate provinces and districts that add up to the nation."""
    with working() as on_progress:
        from ..reconstruction.results import refuse_another_kind
        from ..regions import FILES, KIND, NotConverged, reconstruct_regions
        from ..tables import check_destination

        refuse_another_kind(out, KIND)
        check_destination(out, [*FILES, *["report.html"] * report])
        try:
            result = reconstruct_regions(
                fit,
                table[0] if len(table) == 1 else table,
                boundaries=boundaries,
                geojson=geojson,
                first_year=first_year,
                last_year=last_year,
                ages=ages,
                hold_out=hold_out,
                believe=believe or (),
                rescale=rescale,
                seed=seed,
                on_progress=on_progress,
            )
        except NotConverged as failure:
            console.print(str(failure))
            raise typer.Exit(1) from None
        on_progress("writing")
        extra_files = _report(result) if report else {}
        result.save(out, extra_files=extra_files)

    print("\n".join(map(printable, _describe(result))))
    for label, key in (("Note", "notes"), ("Warning", "warnings")):
        for sentence in result.summary[key]:
            console.print(printable(f"{label}: {sentence}"))
    console.print(f"The results are in {out}.")
    if extra_files:
        console.print(f"The report is {out / 'report.html'}")


def _report(result: "Regions") -> dict[str, str]:
    """A fault in the page must not cost the user the estimates."""
    try:
        from ..report.regions import render_regions

        return {"report.html": render_regions(result)}
    except Exception as error:
        console.print(
            f"Warning: The report could not be drawn ({type(error).__name__}: {error}). The "
            "estimates are saved without it, and `jaxdemog report` tries again."
        )
        return {}


def _describe(result: "Regions") -> Iterator[str]:
    summary = result.summary
    sizes = " within ".join(f"{level['regions']:,}" for level in summary["levels"][::-1])
    years = ", ".join(str(each["year"]) for each in summary["censuses"] if not each["held_out"])
    yield (
        f"{summary['name']}: {sizes} regions, {summary['first_year']} to {summary['last_year']}, "
        f"from the counts of {years}."
    )
    if scores := summary.get("holdout"):
        yield f"Mean absolute error in the held-out census of {scores['year']}:"
        for suffix, method in {"": "by the model", **_BASELINES}.items():
            if (rows := scores[f"error{suffix}"]) is not None:
                totals = scores[f"error_of_totals{suffix}"]
                yield f"  {rows:.1%} of rows and {totals:.1%} of totals {method}"
        yield f"{scores['coverage']:.0%} of rows are within their limits."
