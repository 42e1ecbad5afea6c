"""From a path to lines of text: unpacking, encodings and the limits on size."""

import bz2
import codecs
import contextlib
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, TypeAlias

from jaxdemog._errors import InputError, did_you_mean

MAX_BYTES = 16 * 10**9
MAX_BYTES_IN_MEMORY = 10**9
MAX_LINE = 10**6
# Real tables pack about tenfold, and deflate can reach about a thousandfold.
MAX_PACKING = 400
_BLOCK = 1 << 20

Opener: TypeAlias = Callable[[], contextlib.AbstractContextManager[IO[bytes]]]

_PACKINGS: dict[bytes, Callable[..., IO[bytes]]] = {
    b"\x1f\x8b": gzip.open,  # type: ignore[dict-item]
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def _as_western(error: UnicodeError) -> tuple[str, int]:
    """Read bytes that are not UTF-8 as Windows-1252: edited files often mix the two."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("jaxdemog.western", _as_western)


@contextlib.contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn a failure to read a file into a message."""
    try:
        yield
    except FileNotFoundError:
        beside = [other.name for other in path.parent.glob("*")]
        raise InputError(
            f"{path}: there is no such file.{did_you_mean(path.name, beside)}"
        ) from None
    except UnicodeError as error:
        raise InputError(
            f"{path} is not in the encoding expected ({error}). Set encoding."
        ) from None
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        cause = getattr(error, "strerror", None) or "it is damaged or cut short"
        raise InputError(f"{path} cannot be read: {cause}.") from error


def opener(path: Path) -> Opener:
    """A function that opens the file's unpacked bytes, as often as it is called."""
    piped = None
    if not path.is_file():
        with path.open("rb") as pipe:
            piped = read_whole(pipe, path)
    elif path.stat().st_size > MAX_BYTES:
        raise too_large(path, MAX_BYTES)

    @contextlib.contextmanager
    def unpacked() -> Iterator[IO[bytes]]:
        with path.open("rb") if piped is None else io.BytesIO(piped) as stream:
            start = stream.read(8)
            stream.seek(0)
            unpack = next((f for mark, f in _PACKINGS.items() if start.startswith(mark)), None)
            if start.startswith(b"PK\x03\x04"):
                try:
                    member = _only_member(stream, path)
                except NotImplementedError as error:  # As for Deflate64, which Windows may use.
                    raise InputError(
                        f"{path} cannot be unpacked ({error}). Unzip it first."
                    ) from None
                yield member
            else:
                yield unpack(stream) if unpack else stream

    return unpacked


def _only_member(stream: IO[bytes], path: Path) -> IO[bytes]:
    """The one file in a zip archive; or the archive itself if it is a workbook."""
    archive = zipfile.ZipFile(stream)
    names = [name for name in archive.namelist() if not re.search("^__MACOSX|/$", name)]
    if "[Content_Types].xml" in names or "META-INF/manifest.xml" in names:
        stream.seek(0)
        return stream
    if len(names) != 1 or archive.getinfo(names[0]).flag_bits & 1:
        raise InputError(f"{path} is not a table or a zip of one table. Save it as CSV or .xlsx.")
    return archive.open(names[0])


def read_whole(stream: IO[bytes], path: Path, limit: int = MAX_BYTES_IN_MEMORY) -> bytes:
    data = io.BytesIO()
    while block := stream.read(_BLOCK):
        if data.write(block) and data.tell() > limit:
            raise too_large(path, limit)
    return data.getvalue()


def too_large(path: Path, limit: int) -> InputError:
    return InputError(f"{path} is larger than the limit of {limit / 1e6:,.0f} MB, unpacked.")


def detect_encoding(start: bytes) -> str:
    """The encoding of a file that starts with these bytes."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if start[1::2].count(0) > len(start) / 4:
        return "utf-16-le"
    if start[::2].count(0) > len(start) / 4:
        return "utf-16-be"
    text = (
        start[:-4].decode(errors="replace") if len(start) > 4096 else start.decode(errors="replace")
    )
    if text.count("\ufffd") <= len(re.findall("[^\x00-\x7f\ufffd]", text)):
        return "utf-8"
    # Western text has its accents one or two at a time, which detectors often misjudge.
    if not re.search(rb"[\x80-\xff]{3}", start):
        return "cp1252"
    import charset_normalizer

    foreign = dict.fromkeys(re.findall(rb"[^\r\n,;\t]*[\x80-\xff][^\r\n,;\t]*", start[:20_000]))
    usual = ["cp1252", "cp1251", "cp1253", "cp1255", "cp1256", "gb18030", "cp932", "cp949", "big5"]
    best = charset_normalizer.from_bytes(b" ".join(foreign), cp_isolation=usual).best()
    return best.encoding if best else "cp1252"


def as_text(stream: IO[bytes], encoding: str, path: Path) -> io.TextIOWrapper:
    """Decode a stream, with every kind of line end as a newline."""
    try:
        lenient = codecs.lookup(encoding).name in ("utf-8", "utf-8-sig", "cp1252")
        return io.TextIOWrapper(stream, encoding, "jaxdemog.western" if lenient else "strict")
    except LookupError:
        raise InputError(f"{path}: {encoding!r} is not an encoding, such as 'cp1252'.") from None


def lines(open_bytes: Opener, encoding: str, path: Path) -> Iterator[str]:
    """The lines of a file, without their ends, read a block at a time."""
    allowed = (
        min(MAX_BYTES, 50 * _BLOCK + MAX_PACKING * path.stat().st_size)
        if path.is_file()
        else MAX_BYTES
    )
    with open_bytes() as stream, as_text(stream, encoding, path) as text:
        size = 0
        while block := text.read(_BLOCK // 8):
            rest = text.readline(MAX_LINE)
            if len(rest) == MAX_LINE:
                raise InputError(
                    f"{path} has a line of over {MAX_LINE:,} characters. Is it a table?"
                )
            size += len(block) + len(rest)
            if size > allowed:
                raise too_large(path, allowed)
            yield from (block + rest).removesuffix("\n").replace("\0", "").split("\n")
