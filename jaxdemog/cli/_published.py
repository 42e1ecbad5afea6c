"""What the commands that use published data share: their options, and a bar for the downloads."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from .._errors import InputError
from ._terminal import console

if TYPE_CHECKING:
    from ..downloads import OnDownload

Country = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="A real country, by name or ISO code. Its data are fetched."),
]
Priors = Annotated[
    Literal["wpp2019", "wpp2024"] | None,
    typer.Option(help="The UN's revision: 7 MB or 310 MB. [default: wpp2019]"),
]
Census = Annotated[
    list[Path] | None,
    typer.Option(
        metavar="FILE", help="Censuses of your own, which win over ours of the same year."
    ),
]


def choices(
    priors: str | None, census: list[Path] | None, flag: str, given: bool
) -> dict[str, Any]:
    """`--priors` and `--census` as keywords. They mean nothing unless `flag` is given."""
    chosen = {name: value for name, value in (("priors", priors), ("census", census)) if value}
    if chosen and not given:
        raise InputError(f"--{next(iter(chosen))} goes with {flag}.")
    return chosen


def configuration(
    config: Path | None,
    country: str | None,
    priors: str | None,
    census: list[Path] | None,
    data: Path | None,
) -> Path | dict[str, Any] | None:
    """The country's configuration if one is named, and otherwise `config`."""
    chosen = choices(priors, census, "--country", country is not None)
    if country is None:
        return config
    if config is not None or data is not None:
        raise InputError("--country brings its own tables, so it takes no CONFIG and no --data.")
    from ..downloads import country_configuration

    with progress() as on_download:
        return country_configuration(country, on_download=on_download, **chosen)


def fetch_ahead(priors: str | None) -> None:
    """Show the downloads before a command shows its own progress."""
    from ..downloads import DEFAULT_PRIORS, open_library

    with progress() as on_download:
        open_library(priors or DEFAULT_PRIORS, on_download)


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
        yield on_download
    finally:
        if bar.live.is_started:
            bar.stop()
