"""The error that bad input raises, and help with its wording."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A file, table, setting or argument cannot be used. The message names the cause."""


def did_you_mean(word: str, known: Iterable[str], *, most: int = 1) -> str:
    """A sentence, with a leading space, that suggests the nearest known words; or nothing."""
    spellings = {name.casefold(): name for name in known}
    nearest = difflib.get_close_matches(word.casefold(), spellings, n=most, cutoff=0.5)
    if not nearest:
        return ""
    return f" Did you mean {' or '.join(repr(spellings[name]) for name in nearest)}?"
