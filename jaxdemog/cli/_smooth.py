"""jaxdemog smooth"""

import sys
import warnings
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from .._errors import InputError
from ._terminal import console


def smooth(
    curve: Annotated[Path, Argument(help="A table of ages and values.")],
    method: Annotated[str, Option(help="Such as 'PTOPALS:population,standard,Penalty=REML'.")],
    kind: Annotated[
        str | None,
        Option(
            help="migration, fertility or mortality. [default: migration, or as the method says]"
        ),
    ] = None,
    objects: Annotated[
        list[str] | None,
        Option("--object", metavar="NAME=FILE", help="A population or standard that it names."),
    ] = None,
    compat: Annotated[
        str | None, Option(metavar="osier", help="Follow the Osier program, not its documentation.")
    ] = None,
    by: Annotated[str | None, Option(metavar="COLUMN", help="What tells curves apart.")] = None,
    grouped: Annotated[
        bool | None, Option(help="Migration rows stand for age groups that run to the next row.")
    ] = None,
    interval: Annotated[
        int | None,
        Option(metavar="YEARS", help="Migration rows are age groups, followed for so many years."),
    ] = None,
    group_weights: Annotated[
        str | None, Option(metavar="NAME", help="The object that weights ages within groups.")
    ] = None,
    level: Annotated[float, Option(help="The coverage of the limits.")] = 0.95,
    out: Annotated[Path | None, Option(help="The CSV to write. [default: standard output]")] = None,
    plot: Annotated[Path | None, Option(help="A picture to write: .png, .svg or .pdf.")] = None,
) -> None:
    """Smooth age curves to single ages."""
    from .. import smoothing
    from .._runtime.cache import enable_cache
    from ..tables import write_csv

    named = _named_files(objects or [])
    _check_outputs([path for path in (out, plot) if path], [curve, *named.values()])
    enable_cache()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", smoothing.SmoothingWarning)
        try:
            result = smoothing.smooth(
                curve,
                method,
                kind=kind,
                objects=named,
                compat=compat,
                by=by,
                grouped=grouped,
                interval=interval,
                group_weights=group_weights,
                level=level,
            )
        except smoothing.SmoothingError as error:
            console.print(f"Error: {error}")
            raise typer.Exit(1) from None
    if plot:
        result.plot(plot)
    write_csv(result.table, out or sys.stdout)

    for note in result.notes:
        console.print(f"Note: {note}")
    for warning in caught:
        console.print(f"Warning: {warning.message}")
    fitted = result.summary["status"] == "converged"
    if by is not None:
        console.print(f"Fitted {fitted.sum():,} of {len(fitted):,} curves.")
    elif (numbers := result.summary.select_dtypes("number").dropna(axis=1)).size:
        console.print(
            ", ".join(f"{name.replace('_', ' ')} {n:.6g}" for name, n in numbers.iloc[0].items())
        )
    if not fitted.all():
        raise typer.Exit(1)


def _named_files(objects: list[str]) -> dict[str, Path]:
    named = {}
    for text in objects:
        name, _, file = (part.strip() for part in text.partition("="))
        if not name or not file:
            raise InputError(f"--object takes NAME=FILE, not {text!r}.")
        if name in named:
            raise InputError(f"--object gives {name!r} twice.")
        named[name] = Path(file).expanduser()
    return named


def _check_outputs(outputs: list[Path], inputs: list[Path]) -> None:
    taken = {path.resolve() for path in inputs}
    for path in outputs:
        if path.resolve() in taken:
            raise InputError(f"{path} is named twice, and writing it would replace the other file.")
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file to write.")
        if not path.parent.is_dir():
            raise InputError(f"{path} cannot be written: there is no folder {path.parent}.")
        taken.add(path.resolve())
