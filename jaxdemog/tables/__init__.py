"""Users' files to checked tidy tables, and safe writing. Nothing here imports JAX."""

from jaxdemog.tables._boundaries import read_boundaries as read_boundaries
from jaxdemog.tables._kinds import Kind
from jaxdemog.tables._read import Table, read_countries, read_table
from jaxdemog.tables._regions import Area as Area
from jaxdemog.tables._regions import RegionalTable as RegionalTable
from jaxdemog.tables._regions import read_regions as read_regions
from jaxdemog.tables._source import Source, TableFile
from jaxdemog.tables.files._publish import as_published, check_destination, publish
from jaxdemog.tables.files._toml import read_toml
from jaxdemog.tables.files._write import FileInUse, read_csv_written, write_csv, write_file
from jaxdemog.tables.meaning._countries import UnknownCountry, names_for

__all__ = [
    "FileInUse",
    "Kind",
    "Source",
    "Table",
    "TableFile",
    "UnknownCountry",
    "as_published",
    "check_destination",
    "names_for",
    "publish",
    "read_countries",
    "read_csv_written",
    "read_table",
    "read_toml",
    "write_csv",
    "write_file",
]
