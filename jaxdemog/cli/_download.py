"""`jaxdemog download`."""

import textwrap
from pathlib import Path

from . import _published as published
from ._terminal import console


def download(priors: published.Priors = None) -> None:
    """Fetch the data of --country and --world ahead, for work offline."""
    from .. import downloads

    with published.progress() as on_download:
        files = downloads.download(priors or downloads.DEFAULT_PRIORS, on_download=on_download)
    for (publisher, terms), rows in files.groupby(["publisher", "terms"], sort=False):
        print(textwrap.fill(publisher, 100), textwrap.fill(f"Terms: {terms}", 100), sep="\n")
        width = rows["file"].str.len().max()
        for row in rows.itertuples():
            print(f"  {row.file:<{width}}  {row.bytes / 1e6:6.2f} MB  {row.holds}")
        print()
    for note in filter(None, files["note"]):
        console.print(f"Note: {note}")
    console.print(f"The files are in {Path(files['path'][0]).parent}.")
