"""`jaxdemog project`, `tables`, `export` and `compare`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from . import _options as options
from ._onward import Folder, Scenario, conclude, working

_VARIANTS = (
    "Any of medium, low, high, constant-fertility, constant-mortality and zero-migration. "
    "By default the first three, or with --scenarios, medium."
)


def project(
    fit: Annotated[Path, typer.Argument(metavar="FIT", help="A fit, or a batch of them.")],
    to: Annotated[int, typer.Option(metavar="YEAR", help="The last year, up to 2100.")],
    out: options.Out,
    variants: Annotated[str | None, typer.Option(metavar="A,B", help=_VARIANTS)] = None,
    scenarios: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Your own scenarios, in TOML.")
    ] = None,
    draws: Annotated[
        int, typer.Option(metavar="N", help="How many trajectories give the limits.")
    ] = 1000,
    seed: options.Seed = 0,
    report: options.Report = True,
) -> None:
    """Project a fit, under the UN's variants and your own scenarios."""
    with working() as on_progress:
        from ..writing import write_projection

        done = write_projection(
            fit,
            to,
            out,
            variants=variants,
            scenarios=scenarios,
            draws=draws,
            seed=seed,
            report=report,
            on_progress=on_progress,
        )
    conclude(done, out)


def tables(
    folder: Folder,
    out: options.Out,
    ages: Annotated[
        list[str] | None,
        typer.Option(metavar="6-11,18+", help="Ranges of ages, with both ends included."),
    ] = None,
    date: Annotated[
        list[str] | None,
        typer.Option(
            metavar="2025-12-31", help="A day for the population.", show_default="each 1 January"
        ),
    ] = None,
    scenario: Scenario = None,
    draws: Annotated[
        int | None,
        typer.Option(metavar="N", help="How many draws give the limits.", show_default="1000"),
    ] = None,
    seed: options.Seed = 0,
) -> None:
    """Write the tables that offices publish: age groups, indicators, life tables and others."""
    with working() as on_progress:
        from ..writing import write_tables

        done = write_tables(
            folder,
            out,
            ages=ages or None,
            dates=date or None,
            scenario=scenario,
            draws=draws,
            seed=seed,
            on_progress=on_progress,
        )
    conclude(done, out)


def export(
    folder: Annotated[
        Path,
        typer.Argument(
            metavar="FOLDER", help="A fit, a projection, a batch of either, or regions."
        ),
    ],
    format: Annotated[
        Literal["xlsx", "spectrum", "bayespop", "hmd", "cod-ps"],
        typer.Option(help="The program or layout."),
    ],
    out: Annotated[
        Path,
        typer.Option(metavar="PATH", help="A folder, or a file that ends in .xlsx, .upd or .csv."),
    ],
    scenario: Scenario = None,
    year: Annotated[
        int | None,
        typer.Option("--year", metavar="YEAR", help="For cod-ps.", show_default="this year"),
    ] = None,
    code: Annotated[
        str | None,
        typer.Option("--code", metavar="CODE", help="The country's ISO code or UN number."),
    ] = None,
    pcode: Annotated[
        str | None, typer.Option(metavar="CODE", help="The country's P-code, for cod-ps.")
    ] = None,
) -> None:
    """Write results for Excel, Spectrum, bayesPop, readers of the HMD, or COD-PS."""
    with working() as on_progress:
        from ..writing import write_export

        done = write_export(
            folder,
            format,
            out,
            scenario=scenario,
            year=year,
            code=code,
            pcode=pcode,
            on_progress=on_progress,
        )
    conclude(done, out)


def compare(first: Folder, second: Folder, out: options.Out) -> None:
    """Set two fits or projections side by side."""
    with working() as on_progress:
        from ..writing import write_comparison

        done = write_comparison(first, second, out, on_progress=on_progress)
    conclude(done, out)
