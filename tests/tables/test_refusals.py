"""Bad or ambiguous tables stop with the file, the row and the cause."""

import gzip

import pytest

from jaxdemog._errors import InputError
from jaxdemog.tables import read_table
from jaxdemog.tables.layout import _scan

TIDY = "year,sex,age_start,age_end,count / 2011,female,0,5,100"
SHORT = "year,age,count / 2011,0-4,100"


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("census", f"{TIDY} / 2011,female,5,10,-3", "row 3: count '-3' is negative"),
        ("census", f"Title /  / {TIDY} /  / 2011,female,5,10,many", "row 6: count 'many' is not"),
        ("census", f"{TIDY} / 2011,female,5,10,", "row 3: count is empty"),
        ("census", f"{TIDY} / 2011,female,5,10,inf", "row 3: count 'inf'"),
        ("census", f"{TIDY} / 2011,fem", "row 3: "),
        ("census", f"{TIDY} / 2011,female,0,5,100", "row 3: this is a duplicate of row 2"),
        ("census", f"{TIDY} / 2011,female,3,8,100", "row 3: ages 3-7 overlap ages 0-4"),
        ("census", f"{TIDY} / 2011,female,9,7,100", "row 3: age_end 7 is not above"),
        ("census", f"{TIDY} / 2011,femal,5,10,1", "row 3: sex 'femal' is not a sex"),
        ("census", f"{TIDY} / 2011,female,5,10,1 / ,female,10,15,1", "row 4: year is empty"),
        ("census", f"{TIDY} / 2011,female,5,10,1,234", "row 3: its cells do not line up"),
        ("census", f'{TIDY} / 2011,"female,5,10,1', "row 3: a quotation mark is not closed"),
        (
            "census",
            f"{TIDY} / 2011,female,5,,90 / 2011,female,10,15,80 / 2011,female,15,,70",
            "row 3: ages 5+ overlap",
        ),
        ("census", f"{SHORT} / 2011,0-2,500 / 2011,3-4,500", "row 2: ages 0-4 overlap"),
        ("census", f"{SHORT} / 2011,45421,5", "row 3: age '45421' is above 150"),
        ("census", f"{SHORT} / 2011,3-Feb,5", "row 3: age '3-Feb' looks like"),
        ("census", f"{SHORT} / 03/04/2001,0-4,5", "row 3: year '03/04/2001' may be day first"),
        ("census", f"{SHORT} / 2001-02-30,0-4,5", "is not a date in the calendar"),
        ("census", "year;age;count / 2011;0;1,234 / 2011;1;2,345", "row 2: count '1,234' may have"),
        ("census", "year,sex,age,cuont / 2011,f,0,1", "'count' is missing. Did you mean 'cuont'"),
        ("census", "year,sex,age_start,count / 2011,f,0,1", "'age_end' is missing"),
        ("census", "sex,age,count / f,0,1", "'year' is missing"),
        ("census", "year,age,count / 2011,0,1 / 2011,0,2", "'sex' missing"),
        ("census", "year,age,count,count / 2011,0,1,2", "both seem to hold count"),
        (
            "census",
            "year,age,basis,count / 2011,0,de facto,1 / 2011,0,de jure,2 / 2011,1,de jure,2",
            "where = { 'basis' = 'de facto' }",
        ),
        ("census", "date,count / 2011-08-28,about 90 / 2023-09-24,95", "row 2: count 'about 90'"),
        ("census", "year,sex,age,count", "no rows of data"),
        ("census", "", "is empty"),
        ("census", "<!DOCTYPE html><p>Not found", "is not a table"),
        ("census", b"PK\x03\x04 cut short", "damaged"),
        ("census", gzip.compress(b"year,age,count\n2011,0,1\n", mtime=0)[:-9], "cut short"),
        ("fertility", "year,age,rate / 2000,20,7.5 / 2000,21,8.5", "no usual unit"),
        (
            "fertility",
            "year,age,rate / 2000,20,0.2 / 2000,21,0.2 / 2000,22,200",
            "row 4: rate '200'",
        ),
        (
            "fertility",
            "year,age,rate / 2000,20,200 / 2000,21,210 / 2001,20,0.2",
            "row 4: rate 0.2 seems",
        ),
        ("fertility", "Per 1,000 women /  / year;age;rate / 2000;20;0.2", "not in the one stated"),
        ("srb", "period,srb / 1950-1955,1.05 / 1953,1.05", "row 3: the period 1953-1954 overlaps"),
        ("under5", "year,age,lx / 2000,0,100000 / 2000,1,99000", "needs lx at ages 0 and 5"),
        ("siblings", "sex,year,age,tips,deaths / f,1998,15,0,1", "'person_years' is missing"),
        (
            "siblings",
            "sex,year,age,tips,deaths,person_years / f,1998,15,0,1,0",
            "row 2: there are deaths but no",
        ),
        (
            "sibling_probabilities",
            "sex,year,age,tips,q,lower,upper / f,1998,15-49,0-6,0.3,0.1,0.2",
            "row 2: q is not between",
        ),
        ("curve", "age,a,b / 0,1,2", "could be in 'a', 'b'"),
        ("curve", "0,0.1 / 1,0.2", "'age' is missing"),
    ],
)
def test_message(read, kind, text, message):
    with pytest.raises(InputError) as caught:
        read(kind, text)
    assert "table.csv" in str(caught.value)
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("hints", "message"),
    [
        ({"columns": {"count": "Cuont"}}, "'Cuont' is missing. Did you mean 'count'"),
        ({"columns": {"people": "count"}}, "'people' is not a tidy column"),
        ({"where": {"sex": "male"}}, "no rows of data that match"),
        ({"units": "dozens"}, "units = 'dozens' is not known"),
        ({"encoding": "klingon"}, "not an encoding"),
        ({"year": 2001}, "year cannot be set"),
    ],
)
def test_bad_hints(read, hints, message):
    with pytest.raises(InputError, match=message):
        read("census", TIDY, **hints)


def test_missing_file_suggests_its_neighbour(save):
    with pytest.raises(InputError, match=r"no such file\. Did you mean 'census\.csv'"):
        read_table("census", save(TIDY, "census.csv").with_name("censsus.csv"))


def test_duplicate_in_another_file_names_both(save):
    with pytest.raises(InputError, match=r"b\.csv, row 2: this is a duplicate of .*a\.csv, row 2"):
        read_table("census", [save(TIDY, "a.csv"), save(TIDY, "b.csv")])


def test_limits(read, monkeypatch):
    with pytest.raises(InputError, match="a line of over 1,000,000 characters"):
        read("census", gzip.compress(b"x" * 3_000_000, mtime=0))
    monkeypatch.setattr(_scan, "MAX_ROWS", 1)
    with pytest.raises(InputError, match="limit of 1 rows"):
        read("census", f"{TIDY} / 2011,male,0,5,100")
