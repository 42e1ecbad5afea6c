"""A data frame from a file that R's `save` wrote, as "R Internals", section 1.8, describes it.

The `rdata` package takes 40 s over the two million strings of the censuses. Here the columns that
nobody wants are stepped over.
"""

import bz2
import gzip
import struct
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

_SYMBOL, _PAIRS, _LOGICALS, _INTEGERS, _REALS, _STRINGS, _LIST = 1, 2, 10, 13, 14, 16, 19
_POINTER, _NULL, _REFERENCE = 22, 254, 255
_HAS_ATTRIBUTES, _HAS_TAG, _IS_LATIN1 = 1 << 9, 1 << 10, 1 << 14
_NUMBERS = {_LOGICALS: ">i4", _INTEGERS: ">i4", _REALS: ">f8"}
_INTEGER, _TWO_INTEGERS = struct.Struct(">i"), struct.Struct(">ii")


def read_r_frame(path: Path, columns: Collection[str]) -> pd.DataFrame:
    """These columns of the one data frame in an `.rda` file, packed with gzip or bzip2."""
    packed = path.read_bytes()
    reader = _Reader((bz2 if packed.startswith(b"BZh") else gzip).decompress(packed))
    ((vectors, attributes),) = reader.item()[0].values()
    names = reader.strings(*attributes["names"][0])
    found = {name: vector for name, (vector, _) in zip(names, vectors, strict=True)}
    return pd.DataFrame(
        {
            name: reader.strings(*found[name]) if isinstance(found[name], tuple) else found[name]
            for name in columns
        }
    )


class _Reader:
    def __init__(self, data: bytes) -> None:
        if data[:7] not in (b"RDX2\nX\n", b"RDX3\nX\n"):
            raise ValueError("it is not a file of R's data")
        self._data, self._at = data, 7
        self._seen: list[Any] = []
        version, _, _ = (self._integer() for _ in range(3))
        if version == 3:
            encoding = self._integer()
            self._at += encoding

    def item(self) -> tuple[Any, dict[str, Any]]:
        """The next value and its attributes. A vector of strings is its place and its length."""
        flags = self._integer()
        kind = flags & 0xFF
        if kind == _NULL:
            return {}, {}
        if kind == _REFERENCE:
            return self._seen[(flags >> 8) - 1], {}
        if kind == _SYMBOL:
            self._seen.append(self.strings(*self._step_over_strings(1))[0])
            return self._seen[-1], {}
        if kind == _PAIRS and flags & _HAS_TAG:
            name, value = self.item()[0], self.item()
            return {name: value} | self.item()[0], {}
        value = self._vector(kind)
        return value, self.item()[0] if flags & _HAS_ATTRIBUTES else {}

    def strings(self, at: int, count: int) -> list[str]:
        """The strings that start at a place. A missing one is empty."""
        found = []
        for _ in range(count):
            flags, length = _TWO_INTEGERS.unpack_from(self._data, at)
            start, at = at + 8, at + 8 + max(length, 0)
            found.append(self._data[start:at].decode("latin-1" if flags & _IS_LATIN1 else "utf-8"))
        return found

    def _vector(self, kind: int) -> Any:
        if kind == _POINTER:  # data.table's, to itself
            self._seen.append(None)
            return self.item(), self.item()
        count = self._integer()
        if kind == _LIST:
            return [self.item() for _ in range(count)]
        if kind == _STRINGS:
            return self._step_over_strings(count)
        if kind not in _NUMBERS:
            raise ValueError(f"it holds an R object of type {kind}")
        numbers = np.frombuffer(self._data, _NUMBERS[kind], count, self._at)
        self._at += numbers.nbytes
        return numbers.astype(float)

    def _step_over_strings(self, count: int) -> tuple[int, int]:
        start = at = self._at
        data, unpack = self._data, _INTEGER.unpack_from
        for _ in range(count):
            (length,) = unpack(data, at + 4)
            at += 8 + length if length > 0 else 8
        self._at = at
        return start, count

    def _integer(self) -> int:
        self._at += 4
        return _INTEGER.unpack_from(self._data, self._at - 4)[0]
