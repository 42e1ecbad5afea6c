"""TOML files, as Windows editors save them too."""

import io
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from jaxdemog._errors import InputError
from jaxdemog.tables.files import _decode

_MAX_BYTES = 10**7
# Comments and the other kinds of string are matched only so that their quotes are passed over.
_STRINGS = re.compile(
    r"""\xa0|#.*|'''[\s\S]*?'''|\"\"\"[\s\S]*?\"\"\"|'[^'\n]*'|"((?:\\.|[^"\\\n])*)\""""
)
_ESCAPE = re.compile(r'\\(\\|"|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8}|[btnfr])')
_PATH = re.compile(r"^([A-Za-z]:|\.\.?)\\|\.[A-Za-z]{2,4}$")
_FOLDER = re.compile(r'^([^"#\n]*"[^"\n]*[^"\\\n])\\"(?=[ \t]*(#[^"\n]*)?$)', re.MULTILINE)


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The settings in a TOML file of any usual encoding and line end.

    A Windows path in double quotes is taken as it was typed, with its backslashes as slashes.
    """
    path = Path(path)
    with _decode.explained(path), path.open("rb") as stream:
        data = _decode.read_whole(stream, path, _MAX_BYTES)
        encoding = _decode.detect_encoding(data)
        # A few words are too little to tell one code page of another script from the next.
        if not encoding.startswith("utf") and re.search(rb"[\x80-\xff]{3}", data):
            raise InputError(f"{path} is in an unknown encoding. Save it as UTF-8.")
        text = _decode.as_text(io.BytesIO(data), encoding, path).read()
    try:
        return tomllib.loads(_STRINGS.sub(_mended, _FOLDER.sub(r'\1/"', text)))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        curly = re.search("=\\s*[\u2018\u2019\u201c\u201d]", text)
        advice = ' Use straight quotes (") in place of curly ones.' if curly else ""
        raise InputError(f"{path} is not valid TOML: {error}.{advice}") from error


def _mended(match: re.Match[str]) -> str:
    """A string as it is, unless it is a Windows path, in which `\\t` is no tab."""
    if match[0] == "\xa0":  # a no-break space outside any string, as pasted from a web page
        return " "
    literal = match[0].startswith("'") and not match[0].startswith("'''")
    content = match[0][1:-1] if literal else match[1]
    if not content or "\\" not in content or '\\"' in content:
        return match[0]
    if not (_PATH.search(content) or (not literal and "\\" in _ESCAPE.sub("", content))):
        return match[0]
    if literal:
        return match[0].replace("\\", "/")
    doubled = "\\" not in re.sub(r"\\\\|\\u[0-9a-fA-F]{4}", "", content)
    return match[0].replace("\\\\", "/") if doubled else match[0].replace("\\", "/")
