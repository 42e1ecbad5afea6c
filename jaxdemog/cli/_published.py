"""What the commands that use published data share: their options, and a bar for the downloads."""

import contextlib
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from .._errors import InputError
from ._terminal import console, shown_warnings

if TYPE_CHECKING:
    from ..downloads import OnDownload

Country = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="A real country, by name or ISO code. Its data are fetched."),
]
Priors = Annotated[
    Literal["wpp2024-abridged", "wpp2019", "wpp2024"] | None,
    typer.Option(help="The UN's revision: 11, 7 or 310 MB.", show_default="wpp2024-abridged"),
]
Census = Annotated[
    list[Path] | None,
    typer.Option(
        metavar="FILE", help="Censuses of your own, which win over ours of the same year."
    ),
]
Add = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KEY=FILE",
        help="A table of your own, such as births=births.csv. It wins where ours has figures too.",
    ),
]


def choices(
    priors: str | None, census: list[Path] | None, add: list[str] | None, flag: str, given: bool
) -> dict[str, Any]:
    """`--priors`, `--census` and `--add` as keywords. They mean nothing unless `flag` is given."""
    tables: dict[str, list[Path]] = {}
    for pair in add or ():
        key, _, file = pair.partition("=")
        if not key.strip() or not file:
            raise InputError(f"--add takes KEY=FILE, such as births=births.csv, not {pair!r}.")
        # The shell leaves a ~ alone after an equals sign.
        tables.setdefault(key.strip(), []).append(Path(os.path.expanduser(file)))
    options = {"priors": priors, "census": census, "add": tables}
    chosen = {name: value for name, value in options.items() if value}
    if chosen and not given:
        raise InputError(f"--{next(iter(chosen))} goes with {flag}.")
    return chosen


def configuration(
    config: Path | None, country: str | None, chosen: dict[str, Any], data: Path | None
) -> Path | dict[str, Any] | None:
    """The country's configuration, with what was `chosen`, if one is named; otherwise `config`."""
    if country is None:
        return config
    if config is not None or data is not None:
        raise InputError("--country brings its own tables, so it takes no CONFIG and no --data.")
    from ..downloads import country_configuration

    with progress() as on_download:
        return country_configuration(country, on_download=on_download, **chosen)


def fetch_ahead(priors: str | None) -> None:
    """Show the downloads before a command shows its own progress, and its own warnings."""
    from ..downloads import open_library

    with progress() as on_download, warnings.catch_warnings(action="ignore"):
        open_library(priors, on_download)


@contextlib.contextmanager
def progress() -> Iterator["OnDownload"]:
    """A line for each step, with a bar for the current one on a terminal."""
    from rich.progress import BarColumn, DownloadColumn, Progress, TimeRemainingColumn

    bar = Progress(
        BarColumn(), DownloadColumn(), TimeRemainingColumn(), console=console, transient=True
    )
    task, steps = bar.add_task(""), set()

    def on_download(step: str, done: int, total: int) -> None:
        if step not in steps:
            steps.add(step)
            console.print(step)
            bar.reset(task, visible=total > 0)
        bar.update(task, completed=done, total=total or None)
        if console.is_terminal and done < total:
            bar.start()
        elif bar.live.is_started:
            bar.stop()

    try:
        with shown_warnings():
            yield on_download
    finally:
        if bar.live.is_started:
            bar.stop()
