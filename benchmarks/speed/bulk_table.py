"""Peak memory of reading countries from a simulated file in the UN's bulk layout.

python -m benchmarks.speed.bulk_table [--gigabytes 3]
"""

import argparse
import gzip
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from jaxdemog.tables import Table, read_countries

HEADER = (
    "SortOrder,LocID,Notes,ISO3_code,ISO2_code,SDMX_code,LocTypeID,LocTypeName,ParentID,Location,"
    "VarID,Variant,Time,MidPeriod,AgeGrp,AgeGrpStart,AgeGrpSpan,ASFR,PASFR,Births\n"
)
YEARS, AGES = range(1950, 2101), range(15, 50)
VARIANTS = ["Medium", *(f"Scenario {number}" for number in range(9))]
COUNTRIES = 237


def simulate(path: Path, size: float) -> int:
    """Write simulated fertility rates until the file has `size` bytes unpacked."""
    random = np.random.default_rng(0)
    rows = [
        f"{year},{year}.5,{age},{age},1,{rate:.3f},{rate / 50:.3f},{rate / 9:.3f}\n"
        for year in YEARS
        for age, rate in zip(AGES, random.uniform(5, 300, len(AGES)), strict=True)
    ]
    places = written = 0
    with gzip.open(path, "wb", compresslevel=1) as stream:
        stream.write(HEADER.encode("utf-8-sig"))
        while written < size:
            places += 1
            code = places if places <= COUNTRIES else 900 + places
            place = f'{places},{code},,,,{code},4,Country/Area,910,"Place {places}, simulated"'
            for number, variant in enumerate(VARIANTS):
                start = f"{place},{number + 2},{variant},"
                written += stream.write((start + start.join(rows)).encode())
    return written


def measure(path: Path, countries: list[str] | None) -> str:
    started = time.perf_counter()
    tables = read_countries("fertility", path, countries)
    seconds = time.perf_counter() - started
    for table in tables.values():
        assert isinstance(table, Table) and len(table.rows) == len(YEARS) * len(AGES), table
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    return f"countries kept: {len(tables):3}  peak memory: {peak / 1e6:4.0f} MB  {seconds:.0f} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigabytes", type=float, default=3)
    size = parser.parse_args().gigabytes * 1e9
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "simulated.csv.gz")
        unpacked = simulate(path, size)
        print(f"{unpacked / 1e9:.2f} GB unpacked, {path.stat().st_size / 1e6:.0f} MB packed")
        for countries in (["Place 2, simulated"], None):
            # A new process for each, so that its peak is its own.
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                print(pool.submit(measure, path, countries).result(), flush=True)


if __name__ == "__main__":
    main()
