"""Opening files whose types this process has not made yet."""

import ast
import inspect
import io
import math
import os
from collections.abc import Callable
from contextlib import ExitStack
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib import format as npy
from numpy.lib.npyio import NpzFile

from lowprec import _core
from lowprec._base.pickles import public
from lowprec._dtypes.formats import COMPLEX_SUFFIX, Format, parse_stored_name
from lowprec._dtypes.registry import make_all
from lowprec._hooks.registry import require
from lowprec.block._array import BLOCK_FIELD
from lowprec.block._unpack import from_record

# Formats, and whether it is their twin that is needed.
_Wanted = list[tuple[Format, bool]]


class _Limits(NamedTuple):
    """The arguments of np.load that make it refuse a file."""

    allow_pickle: bool
    max_header_size: int


@public
def load(file: Any, *args: Any, **kwargs: Any) -> Any:
    """Call `np.load`, and make each lowprec type that an array needs before reading it.

    `np.load` alone opens the presets, and any type that the process has already made.
    No pickle is involved: names are parsed as data. An array that is refused makes no type.
    A BlockArray that was saved comes back as one.

    Parameters
    ----------
    file : str, path or file
        An .npy or .npz file.
    *args, **kwargs
        As for `np.load`.

    Raises
    ------
    ValueError
        If the file is damaged.
    OSError
        If it cannot be read.

    Examples
    --------
    >>> np.save("a.npy", np.array([0.1], lp.float_type(precision=5, emax=7)))
    >>> lp.load("a.npy").tolist()
    [0.1015625]
    """
    given = inspect.signature(np.load).bind(file, *args, **kwargs)
    given.apply_defaults()
    limits = _Limits(*map(given.arguments.__getitem__, _Limits._fields))
    with ExitStack() as stack:
        stream = file if hasattr(file, "read") else stack.enter_context(open(os.fspath(file), "rb"))
        stack.callback(stream.seek, stream.tell())
        _make_types_for(stream, limits)
    return with_each_array(_restored, np.load(file, *args, **kwargs))


def with_each_array(finish: Callable[[Any], Any], contents: Any) -> Any:
    """Passes what np.load returned through a function: an archive's members as they are read."""
    if type(contents) is not NpzFile:
        return finish(contents)
    contents.__class__ = _Archive
    contents._finish = finish  # type: ignore[attr-defined]
    return contents


def _restored(contents: Any) -> Any:
    names = contents.dtype.names if isinstance(contents, np.ndarray) else None
    if not names or not names[0].startswith(BLOCK_FIELD):
        return contents
    return from_record(contents, names[0].removeprefix(BLOCK_FIELD))


class _Archive(NpzFile):
    """Members are judged one by one, as they are read."""

    max_header_size: int
    _finish: Callable[[Any], Any]

    def __getitem__(self, key: str) -> Any:
        limits = _Limits(self.allow_pickle, self.max_header_size)
        if self.zip and key in self:
            with self.zip.open(key if key in self.zip.NameToInfo else f"{key}.npy") as member:
                if _read_header(member, limits):
                    # Reading it to the end tests its checksum, before any type is made.
                    member.seek(0)
                    _make_types_for(held := io.BytesIO(member.read()), limits)
                    held.seek(0)
                    return self._finish(npy.read_array(held, **limits._asdict()))
        return self._finish(super().__getitem__(key))


def _make_types_for(stream: IO[bytes], limits: _Limits) -> None:
    """Types are never freed, so the array is first checked with raw bytes in their place."""
    found = _read_header(stream, limits)
    if found is None:
        return
    header, wanted = found
    text = ascii(header).encode()
    encoded = io.BytesIO(len(text).to_bytes(4, "little") + text)
    shape, _, dtype = npy.read_array_header_2_0(encoded, max_header_size=len(text))
    if dtype.hasobject and not limits.allow_pickle:
        raise ValueError("the array holds Python objects. Pass allow_pickle=True if you trust it.")
    np.broadcast_to(np.empty((), f"V{dtype.itemsize}"), shape)  # raises for an impossible shape
    needed = 0 if dtype.hasobject else math.prod(shape) * dtype.itemsize
    start = stream.tell()
    stream.seek(0, os.SEEK_END)
    if (left := stream.tell() - start) < needed:
        raise ValueError(f"the file is cut short: its array needs {needed} bytes, but has {left}")
    make_all([spec for spec, _ in wanted], [spec for spec, is_twin in wanted if is_twin])


def _read_header(stream: IO[bytes], limits: _Limits) -> tuple[dict[str, Any], _Wanted] | None:
    """With stand-ins for the types yet to be made. None if it needs none, or np.load refuses it."""
    magic = stream.read(npy.MAGIC_LEN)
    if magic[:-2] != npy.MAGIC_PREFIX or tuple(magic[-2:]) not in [(1, 0), (2, 0), (3, 0)]:
        return None
    length = int.from_bytes(stream.read(2 if magic[-2] == 1 else 4), "little")
    limit = math.inf if limits.allow_pickle else limits.max_header_size
    encoded = stream.read(length) if length <= 4 * limit else b""
    if len(encoded) < length or b"lowprec_t" not in encoded:
        return None
    require("dtype_names")
    try:
        text = encoded.decode("utf-8" if magic[-2] == 3 else "latin-1")
        header = ast.literal_eval(text) if len(text) <= limit else None
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return None
    if not isinstance(header, dict) or "descr" not in header:
        return None
    wanted: _Wanted = []
    header["descr"] = _with_stand_ins(header["descr"], wanted)
    return (header, wanted) if wanted else None


def _with_stand_ins(descr: Any, wanted: _Wanted) -> Any:
    """A description is a name, a pair of a description and a shape, or a list of fields."""
    if isinstance(descr, list):
        return [
            (field[0], _with_stand_ins(field[1], wanted), *field[2:])
            if isinstance(field, tuple | list) and len(field) > 1
            else field
            for field in descr
        ]
    if isinstance(descr, tuple) and descr:
        return (_with_stand_ins(descr[0], wanted), *descr[1:])
    if not isinstance(descr, str) or descr in np.sctypeDict or "lowprec_t" not in descr:
        return descr
    spec = parse_stored_name(descr.removeprefix(">").removesuffix(COMPLEX_SUFFIX))
    if spec is None:
        raise ValueError(
            f"the file holds the type {descr!r}, which this release of lowprec does not know. "
            "If a later release wrote it, upgrade lowprec."
        )
    is_twin = descr.endswith(COMPLEX_SUFFIX)
    wanted.append((spec, is_twin))
    return f"V{_core.item_bytes(spec.c_options) * (1 + is_twin)}"
