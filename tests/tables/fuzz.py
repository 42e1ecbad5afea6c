"""Damage the tests' own tables at random, and read them as every kind.

    python -m tests.tables.fuzz [--minutes 10] [--seed 0] [--out results/fuzz]

A table must be read or be refused with an `InputError`. Any other error, or a reading that takes
too long, is a finding. The first file that shows each is kept.
"""

import argparse
import itertools
import random
import re
import signal
import tempfile
import time
import traceback
import warnings
from pathlib import Path

from jaxdemog import InputError
from jaxdemog.tables import TableFile, read_table
from jaxdemog.tables._kinds import _KINDS

MOST_SECONDS = 10
CELLS = [
    *["", " ", "0", "-1", "1e308", "1e-320", "nan", "inf", "99999999999999999999", "0.5", "1,234"],
    *["(12)", "12%", "Total", "Unknown", "Median age", "85+", "<1", "5-9", "9-5", "Y_OPEN", "Male"],
    *["2011", "2017/18", "1950-1955", "2011.5", "2011-02-30", "40783", "2014 DHS", "Kenya", "#a+b"],
    *['"', "\x00", "\u0662", "\u00b2", "age", "year", "sex", "sd", "lower", "upper", "tfr", "q5"],
    *["indicator", "unit", "source", "preferred", "Scale", "Thousands", "year_end", "age_end"],
]
TITLES = ["Year ended 30 June", "Per 1,000", "Census 2011, females", "Average annual deaths"]
HINTS = [
    *[{}] * 8,
    {"trust": True},
    {"year": 2011},
    {"sex": "female"},
    {"units": "thousands"},
    {"decimal": ","},
    {"year_ends": 3},
    {"words": {"Total": "ignore"}},
]


def samples():
    """The files of awkward/, and the tables that the tests write on one line."""
    folder = Path(__file__).parent
    found = [path.read_bytes() for path in sorted((folder / "awkward").iterdir())]
    for path in sorted(folder.glob("test_*.py")):
        texts = re.findall(r'"([^"{}\n]*,[^"{}\n]* / [^"{}\n]*)"', path.read_text(encoding="utf-8"))
        found += [text.replace(" / ", "\n").encode() for text in texts]
    return found


def read(path, kind, country=None, **hints):
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        try:
            return read_table(kind, TableFile(file=path, **hints), country=country)
        except InputError:
            return None


def damaged(content, others, chance):
    """The content with one change to its bytes, its rows, its columns or its cells."""
    if content.startswith(b"PK") or chance.random() < 0.1:
        at = chance.randrange(len(content) + 1)
        return (
            content[:at]
            + chance.randbytes(chance.randrange(3))
            + content[at + chance.choice([0, 1, 9999]) :]
        )
    text = content.decode(errors="replace")
    mark = max(",;\t", key=text.count)
    rows = [line.split(mark) for line in text.splitlines()] or [[""]]
    at, other = chance.randrange(len(rows)), chance.choice(rows)
    column, cell = chance.randrange(len(rows[at])), chance.choice(CELLS)
    match chance.randrange(10):
        case 0:
            del rows[at]
        case 1:
            rows.insert(at, other)
        case 2:
            rows = [row[:column] + row[column + 1 :] for row in rows]
        case 3:
            rows = [row + row[column:] for row in rows]
        case 4:
            rows[at:] = [[*row[:column], cell, *row[column + 1 :]] for row in rows[at:]]
        case 5:
            rows = [[*row, chance.choice([cell, chance.choice(CELLS)])] for row in rows]
        case 6:
            rows.insert(0, [chance.choice(TITLES)])
        case 7:
            rows.insert(
                at, chance.choice(chance.choice(others).decode("latin-1").split("\n")).split(",")
            )
        case _:
            rows[at][column] = chance.choice([cell, chance.choice(other)])
    return "\n".join(map(mark.join, rows)).encode()


def cases(seed, path):
    """Endless damaged tables, mostly with a kind that could read them before the damage."""
    chance, contents, readers = random.Random(seed), samples(), {}
    while True:
        content = chance.choice(contents)
        if content not in readers:
            path.write_bytes(content)
            readers[content] = [kind for kind in _KINDS if read(path, kind)]
        kinds = readers[content] if readers[content] and chance.random() < 0.8 else list(_KINDS)
        for _ in range(chance.randint(1, 3)):
            content = damaged(content, contents, chance)
        country = chance.choice([None, None, "Kenya", "Ghana", "Malta", "Fiji"])
        yield content, chance.choice(kinds), country, chance.choice(HINTS)


def hang(*_):
    raise TimeoutError(f"The reading took over {MOST_SECONDS} seconds.")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=Path("results/fuzz"))
    options = parser.parse_args()
    signal.signal(signal.SIGALRM, hang)
    end, findings, count, accepted = time.monotonic() + 60 * options.minutes, set(), 0, 0
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        in_time = itertools.takewhile(lambda _: time.monotonic() < end, cases(options.seed, path))
        for content, kind, country, hints in in_time:
            path.write_bytes(content)
            count += 1
            signal.alarm(MOST_SECONDS)
            try:
                accepted += read(path, kind, country, **hints) is not None
            except Exception as error:
                ours = [
                    f for f in traceback.extract_tb(error.__traceback__) if "jaxdemog" in f.filename
                ]
                place = f"{Path(ours[-1].filename).name}:{ours[-1].lineno}"
                if place not in findings:
                    findings.add(place)
                    options.out.mkdir(parents=True, exist_ok=True)
                    (kept := options.out / f"{options.seed}-{count}.csv").write_bytes(content)
                    print(f"{kept} as {kind}, {country}, {hints}: {error!r} at {place}", flush=True)
            signal.alarm(0)
    print(f"{count:,} tables, {accepted:,} of them read, {len(findings)} findings.")
    raise SystemExit(bool(findings))


if __name__ == "__main__":
    main()
