"""What the fuzzer has found, and a short run of it."""

import io
import zipfile
from itertools import islice

import pytest

from jaxdemog import InputError
from tests.tables import fuzz


def test_a_table_of_one_column(read):
    with pytest.raises(InputError, match="row 2: its cells do not line up"):
        read("births", "2011.5 / 2011.5,85+")


@pytest.mark.parametrize("kind", ["births", "observed_migrants"])
def test_a_number_that_its_units_would_make_infinite(read, kind):
    with pytest.raises(InputError, match="'1e308' is too large"):
        read(kind, "year,value / 2000,1e308", units="thousands")


@pytest.mark.parametrize("offset", [6, 10], ids=["version", "compression"])
def test_a_zip_that_python_cannot_unpack(read, offset):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("births.csv", "year,births\n2011,900\n")
    content = bytearray(packed.getvalue())
    content[content.index(b"PK\x01\x02") + offset] = 216
    with pytest.raises(InputError, match="Unzip it first"):
        read("births", bytes(content))


def test_damaged_tables_are_read_or_refused(tmp_path):
    path = tmp_path / "table.csv"
    for content, kind, country, hints in islice(fuzz.cases(0, path), 10):
        path.write_bytes(content)
        fuzz.read(path, kind, country, **hints)
