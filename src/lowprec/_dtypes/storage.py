"""Opening files whose types this process has not made yet."""

import os
import re
from typing import IO, Any

import numpy as np

from lowprec._dtypes.formats import parse_stored_name
from lowprec._dtypes.registry import type_for

# A type name in a header. A field's name is followed by a comma and a string or list, not by this.
_TYPE_NAME = re.compile(r"""['"]>?(lowprec_t[0-9][\w-]*)['"](?=\)|, \(|, 'fortran_order'|,? ?})""")


def load(file: Any, *args: Any, **kwargs: Any) -> Any:
    """Call `np.load`, having first made every lowprec type that the file names.

    `np.load` alone opens the presets, and any type that the process has already made.
    No pickle is involved: names are parsed as data.
    """
    if hasattr(file, "read"):
        start = file.tell()
        _make_types_in_array(file)
        file.seek(start)
    else:
        with open(os.fspath(file), "rb") as opened:
            _make_types_in_array(opened)
    contents = np.load(file, *args, **kwargs)
    if isinstance(contents, np.lib.npyio.NpzFile) and contents.zip:
        try:
            for member in contents.zip.namelist():
                with contents.zip.open(member) as stream:
                    _make_types_in_array(stream)
        except BaseException:
            contents.close()
            raise
    return contents


def _make_types_in_array(stream: IO[bytes]) -> None:
    """Anything that is not a well-formed .npy header is left for np.load to judge."""
    magic = stream.read(np.lib.format.MAGIC_LEN)
    if magic[:-2] != np.lib.format.MAGIC_PREFIX:
        return
    length = int.from_bytes(stream.read(2 if magic[-2] == 1 else 4), "little")
    for name in _TYPE_NAME.findall(stream.read(min(length, 2**24)).decode("latin-1")):
        spec = parse_stored_name(name)
        if spec is None:
            raise ValueError(
                f"the file holds the type {name!r}, which this release of lowprec does not know. "
                "If a later release wrote it, upgrade lowprec."
            )
        type_for(spec)
