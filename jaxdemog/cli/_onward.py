"""What the commands share that start from a folder of results."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .._runtime.process import tune_process
from ._terminal import console, printable

if TYPE_CHECKING:
    import pandas as pd

Folder = Annotated[
    Path, typer.Argument(metavar="FOLDER", help="A fit, a projection, or a batch of either.")
]
Scenario = Annotated[str | None, typer.Option(metavar="NAME", help="One scenario of a projection.")]


@contextlib.contextmanager
def working() -> Iterator[Callable[[str], None]]:
    """Tune the process, and show each stage beside a spinner, or in a log as a line."""
    tune_process()
    from .._runtime.cache import enable_cache

    enable_cache()
    if not console.is_terminal:
        yield lambda phrase: console.print(printable(phrase))
        return
    from rich.text import Text

    with console.status("Starting") as status:
        yield lambda phrase: status.update(Text(printable(phrase)))


def conclude(done: "pd.DataFrame", out: Path) -> None:
    """Say what came of it. A country of a batch that failed makes the exit status 2."""
    is_alone = not (out / "summary.csv").is_file()
    for row in done.itertuples():
        if row.headline:
            print(printable(f"{row.country}: {row.headline}"))
        if row.message and (is_alone or row.status == "failed"):
            console.print(printable(f"{'Note' if is_alone else row.country}: {row.message}"))
    if is_alone:
        console.print(f"The results are in {done['folder'].iloc[0]}")
        return
    counts = ", ".join(
        f"{count} {status}" for status, count in done["status"].value_counts().items()
    )
    console.print(f"Countries: {counts}. They are listed, with any notes, in {out / 'index.html'}")
    if (done["status"] == "failed").any():
        raise typer.Exit(2)
