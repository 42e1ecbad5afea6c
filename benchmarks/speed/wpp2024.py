"""Time and memory of `--priors wpp2024`, on simulated files of the real size and layout.

    python -m benchmarks.speed.wpp2024 [--folder DIR]

The files have the UN's 555 places, of which 237 are countries, and its 19 variants of fertility.
They are fetched from that folder, so nothing is requested.
"""

import argparse
import gzip
import io
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from jaxdemog.downloads._publications import WPP2024
from jaxdemog.tables import write_csv
from tests.downloads import simulated

COUNTRIES, GROUPS, VARIANTS = 237, 318, 19
LABELS = (
    "SortOrder,LocID,Notes,ISO3_code,ISO2_code,SDMX_code,LocTypeID,LocTypeName,ParentID,Location"
)
CONVERT = """
from jaxdemog.downloads import _publications, _store, unwatched
_store.tidy_folder(_publications.WPP2024, unwatched)
"""


def write_files(folder):
    random = np.random.default_rng(0)
    variants = ["Medium", *(f"Variant {number}" for number in range(1, VARIANTS))]
    for name, rows in simulated.tables_2024(variants=variants).items():
        # Noise, so that the files pack no better than the real ones.
        numbers = rows.select_dtypes(float)
        rows = rows.assign(**(numbers * random.lognormal(0, 0.01, numbers.shape)).round(6))
        write_csv(rows, text := io.StringIO())
        header, *lines = text.getvalue().splitlines(keepends=True)
        with gzip.open(folder / name, "wt", 1, "utf-8-sig", newline="") as stream:
            stream.write(f"{LABELS},{header}")
            for code in range(1, COUNTRIES + GROUPS + 1):
                iso = f"X{code:02X}" if code <= COUNTRIES else ""
                start = f'{code},{code},,{iso},,{code},4,Country/Area,910,"Place, {code}",'
                stream.write(start + start.join(lines))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, help="keep the files and the tables here")
    with tempfile.TemporaryDirectory() as scratch:
        folder = parser.parse_args().folder or Path(scratch)
        (mirror := folder / "mirror").mkdir(parents=True)
        write_files(mirror)
        places = {"JAXDEMOG_MIRROR": str(mirror), "JAXDEMOG_DATA": str(folder / "data")}
        start = time.perf_counter()
        subprocess.run([sys.executable, "-c", CONVERT], env=os.environ | places, check=True)
        seconds, usage = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
        for file in WPP2024.files:
            size = (mirror / file.name).stat().st_size
            print(f"{file.name}: {size / 1e6:.0f} MB, against the real {file.size / 1e6:.0f}")
    print(f"{seconds:.0f} s, {usage.ru_utime:.0f} s of CPU, {usage.ru_maxrss / 1e6:.2f} GB at most")


if __name__ == "__main__":
    main()
