import pytest

from jaxdemog.tables import TableFile, read_table


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file. In text, ` / ` ends a line."""

    def save(content, name="table.csv"):
        path = tmp_path / name
        if isinstance(content, str):
            content = (content.replace(" / ", "\n") + "\n").encode()
        path.write_bytes(content)
        return path

    return save


@pytest.fixture
def read(save):
    """Read a table from its text, with any hints."""

    def read(kind, content, *, country=None, by=None, name="table.csv", **hints):
        source = TableFile(file=save(content, name), **hints)
        return read_table(kind, source, country=country, by=by)

    return read
