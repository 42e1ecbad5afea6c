"""Fetching ahead, for work offline."""

import warnings

import pandas as pd

from ._publications import DEFAULT_PRIORS, Priors, publications
from ._remote import NotFetched, OnDownload, unwatched
from ._store import published_files, revised_files, tidy_folder


def download(
    priors: Priors = DEFAULT_PRIORS, *, on_download: OnDownload = unwatched
) -> pd.DataFrame:
    """Fetch and convert all that `reconstruct_country` needs, unless it is there already.

    Files are kept in `JAXDEMOG_DATA`, or else in the system's data folder. `JAXDEMOG_MIRROR` names
    an address or a folder to fetch them from in place of their publishers.

    Args:
        priors: The UN's revision: "wpp2024-abridged" is 11 MB with the observations, "wpp2019"
            7 MB, and "wpp2024" about 310 MB.
        on_download: Called with what is being done, and the bytes done and in all.

    Returns:
        A row for each file: `file`, `holds`, `bytes`, `publisher`, `terms`, `url`, `path`, `note`.

    Raises:
        InputError: If a file cannot be had. The message says how to put it there by hand.
    """
    rows, chosen = [], publications(priors)
    for publication in chosen:
        try:
            paths = published_files(publication, on_download)
        except NotFetched as error:
            if not chosen.can_do_without(publication):
                raise
            warnings.warn(f"Fits will go without this file. {error}", stacklevel=2)
            continue
        revised = revised_files(tidy_folder(publication, on_download))
        rows += [
            {
                "file": file.name,
                "holds": file.holds,
                "bytes": paths[file.name].stat().st_size,
                "publisher": publication.citation,
                "terms": publication.terms,
                "url": file.url,
                "path": str(paths[file.name]),
                "note": file.unknown_checksum if file.name in revised else "",
            }
            for file in publication.files
        ]
    return pd.DataFrame(rows)
