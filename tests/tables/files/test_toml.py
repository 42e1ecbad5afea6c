import pytest

from jaxdemog._errors import InputError
from jaxdemog.tables import read_toml


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings_and_line_ends(save, encoding):
    path = save('[data]\r\ncountry = "Côte d\'Ivoire"\r\n'.encode(encoding))
    assert read_toml(path) == {"data": {"country": "Côte d'Ivoire"}}


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (r'"C:\Users\me\census.csv"', "C:/Users/me/census.csv"),
        (r'"data\thiele.csv"', "data/thiele.csv"),
        (r'"data\\thiele.csv"', "data/thiele.csv"),
        (r"'data\fertility.csv'", "data/fertility.csv"),
        (r'"D:\tables\"', "D:/tables/"),
        (r'"\\server\share\a.csv"', "//server/share/a.csv"),
        (r'"caf\u00e9.csv"', "café.csv"),
        (r'"a \"name\"\there"', 'a "name"\there'),
    ],
)
def test_windows_paths(save, written, meant):
    assert read_toml(save(f"key = {written} # a comment")) == {"key": meant}


def test_no_break_spaces_and_other_scripts(save):
    assert read_toml(save('name =\xa0"a\xa0b"')) == {"name": "a\xa0b"}
    with pytest.raises(InputError, match="Save it as UTF-8"):
        read_toml(save('name = "\u041c\u0438\u0440"'.encode("cp1251")))


def test_errors_name_the_file_and_line(save, tmp_path):
    with pytest.raises(InputError, match=r"a\.toml is not valid TOML.*line 2.*straight quotes"):
        read_toml(save("a = 1 / b = \u201cx\u201d", "a.toml"))
    with pytest.raises(InputError, match="no such file"):
        read_toml(tmp_path / "absent.toml")
