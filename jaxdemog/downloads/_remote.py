"""What we know of a published file before we have it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from .._errors import InputError

OnDownload: TypeAlias = Callable[[str, int, int], None]
"""Is told of each step: what is being done, and the bytes done and in all, or 0 and 0."""


class NotFetched(InputError):
    """A file is not in the data folder, and could not be had."""


def unwatched(step: str, done: int, total: int) -> None:
    """The `OnDownload` that shows nothing."""


@dataclass(frozen=True)
class RemoteFile:
    """A file to fetch.

    Attributes:
        name: What it is called in the data folder, and in a mirror.
        holds: What is in it.
        url: Its publisher's address.
        size: In bytes.
        sha256: Its checksum, if one is known.
        pinned: Whether the address names bytes that cannot change, so that others are an error.
    """

    name: str
    holds: str
    url: str
    size: int
    sha256: str | None
    pinned: bool = True

    @property
    def unknown_checksum(self) -> str:
        """The note on a file that is whole, but is not one that we know."""
        if self.sha256 is None:
            return f"No checksum is known for {self.name}."
        return f"{self.name} has a checksum that we do not know. The UN may have revised it."


@dataclass(frozen=True)
class Publication:
    """Files that are converted together.

    Attributes:
        name: That of the folder of its tidy tables.
        citation: Who published it, and where.
        terms: On which it may be used.
        files: What to fetch.
        convert: From the files by name, to tidy tables by `[data]` key. Each has the UN's number
            for the country in `code`. Those of priors end with `countries`, which lists them.
        layout: The number of its tidy tables' layout, which rises when `convert` changes it.
        closed: For priors, about the date up to which their publisher had seen the censuses.
    """

    name: str
    citation: str
    terms: str
    files: tuple[RemoteFile, ...]
    convert: Callable[[Mapping[str, Path]], Iterator[tuple[str, pd.DataFrame]]]
    layout: int = 1
    closed: float | None = None
