"""Checkpoints in the safetensors format. Its package checks and writes them; we map the types."""

import json
import os
import weakref
from collections.abc import Iterator, Mapping
from types import ModuleType
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from lowprec._base import system
from lowprec._base.files import replacing
from lowprec._base.pickles import public
from lowprec._base.tensors import in_memory, is_tensor, torch_name, view_of
from lowprec._dtypes.arrays import plain_array
from lowprec._dtypes.formats import PRESET_NAMES, PRESETS
from lowprec._dtypes.registry import dtype_of, format_of, is_ours
from lowprec._io.shards import main_file, read_index
from lowprec.block import BlockArray, unpack
from lowprec.block._array import description_for
from lowprec.block._codes import E8M0_CODING, Coding
from lowprec.block._unpack import arguments_from

# Each code in a file, and the name under which the package writes it.
_NAMES = {
    **{
        f"{kind[0].upper()}{bits}": f"{kind}{bits}"
        for kind in ("int", "uint")
        for bits in (8, 16, 32, 64)
    },
    **{f"F{bits}": f"float{bits}" for bits in (16, 32, 64)},
    "BOOL": "bool",
    "C64": "complex64",
    "BF16": "bfloat16",
    "F8_E4M3": "float8_e4m3fn",
    "F8_E5M2": "float8_e5m2",
    "F8_E4M3FNUZ": "float8_e4m3fnuz",
    "F8_E5M2FNUZ": "float8_e5m2fnuz",
    "F8_E8M0": "float8_e8m0fnu",
    "F4": "float4_e2m1fn",
}
_AS_NUMPY_NAMES = {"fp16": "float16", "fp32": "float32", "fp64": "float64"}
_PARTS = ("blocks", "scales", "tensor_scale")
# Under this key the metadata has what the format cannot say: rounding modes, and BlockArrays.
_NOTES = "lowprec"


@public
def save_safetensors(
    path: str | os.PathLike[str],
    tensors: Mapping[str, Any],
    metadata: Mapping[str, str] | None = None,
) -> None:
    """Write arrays, PyTorch's tensors and BlockArrays, by name, to a safetensors file, bit for bit.

    A BlockArray named w becomes the bytes w.blocks and w.scales, and w.tensor_scale if it has one.
    This needs the safetensors package.

    Parameters
    ----------
    path : str or path
        The file to write. If that fails, an old one stays as it was.
    tensors : mapping
        From names to arrays, tensors or BlockArrays.
    metadata : mapping, optional
        From names to text.

    Raises
    ------
    TypeError
        If safetensors has no layout for a type.
    OSError
        If the file cannot be written.

    Examples
    --------
    >>> lp.save_safetensors("q.safetensors", {"q": lp.block.quantize(np.ones(32), "mxfp4")})
    >>> dict(lp.load_safetensors("q.safetensors"))["q"].nbytes
    17
    """
    package, path = _package(), os.fspath(path)
    if not isinstance(tensors, Mapping) or not all(isinstance(x, str) for x in tensors):
        raise TypeError(
            "tensors must be a mapping from names to arrays: save_safetensors(path, {'w': w})"
        )
    text = dict(metadata or {})
    if _NOTES in text or not all(isinstance(x, str) for pair in text.items() for x in pair):
        raise ValueError(f"metadata must map strings to strings, and lack the key {_NOTES!r}")
    arrays: dict[str, Any] = {}
    notes: dict[str, Any] = {}
    for name, tensor in dict(tensors).items():
        if isinstance(tensor, BlockArray):
            notes[name] = description_for(tensor)
            given = zip(_PARTS, (*tensor.pack(), tensor.tensor_scale), strict=True)
            parts = {f"{name}.{part}": np.asarray(x) for part, x in given if x is not None}
        else:
            parts = {name: (in_memory if is_tensor(tensor) else plain_array)(name, tensor)}
        if taken := parts.keys() & {*arrays, "__metadata__"}:
            raise ValueError(f"the name {min(taken)!r} would be in the file twice: rename a tensor")
        arrays |= parts

    specs = {}
    for name, array in arrays.items():
        code = _code_of(name, array.dtype)
        # The package takes an address, so `arrays` keeps the bytes alive.
        if is_tensor(array):
            arrays[name] = stored = np.asarray(
                view_of(array, np.dtype(f"V{array.itemsize}")), order="C"
            )
        else:
            if array.dtype.kind == "f" and (note := _note_for(array.dtype, code)):
                notes[name] = note
            arrays[name] = stored = _stored(name, array, code)
        specs[name] = package.TensorSpec(
            dtype=_NAMES[code] + "_x2" * (code == "F4"),
            shape=stored.shape,
            data_ptr=stored.ctypes.data,
            data_len=stored.nbytes,
        )
    text |= {_NOTES: json.dumps(notes)} if notes else {}
    try:
        with replacing(path) as draft:
            package.serialize_file(specs, draft, metadata=text or None)
    except (OSError, package.SafetensorError) as error:
        reason = getattr(error, "strerror", None) or error
        raise OSError(f"cannot write {path}: {reason}") from error


@public
def load_safetensors(path: str | os.PathLike[str]) -> "_Checkpoint":
    """Open a safetensors file as a mapping, which reads each tensor when it is asked for.

    The path may be a model's folder, or the index.json of its shards. Floats of under 32 bits come
    as lowprec types, and `metadata` has the files' text. They stay open until `close`, the end of
    a `with` block, or the mapping's own end. This needs the safetensors package.

    Parameters
    ----------
    path : str or path
        A file, a model's folder, or an index.json.

    Raises
    ------
    ValueError
        If a file is damaged.
    TypeError
        When a tensor is read whose type lowprec lacks.

    Examples
    --------
    >>> lp.save_safetensors("w.safetensors", {"w": np.array([0.1], lp.bfloat16)})
    >>> with lp.load_safetensors("w.safetensors") as file:
    ...     w = file["w"]
    >>> w.tolist()
    [0.10009765625]
    """
    return _Checkpoint(main_file(os.fspath(path)))


class _Checkpoint(Mapping[str, Any]):
    metadata: dict[str, str]

    def __init__(self, path: str) -> None:
        index = read_index(path) if path.endswith(".json") else None
        files = {x: _File(x) for x in dict.fromkeys([path] if index is None else index.values())}
        self._path, self._files = path, list(files.values())
        self.metadata = {name: x for file in self._files for name, x in file.metadata.items()}
        self._homes = {} if index is not None else dict.fromkeys(files[path].names, files[path])
        for name, home in sorted((index or {}).items()):
            if (whole := files[home].whole_of(name)) is None:
                raise ValueError(f"{path} puts {name!r} in {home}, which lacks it: download both")
            self._homes[whole] = files[home]

    def __getitem__(self, name: str) -> Any:
        if name not in self._homes:
            raise KeyError(f"{self._path} has no tensor named {name!r}")
        return self._homes[name].read(name)

    def __contains__(self, name: object) -> bool:
        return name in self._homes

    def __iter__(self) -> Iterator[str]:
        return iter(self._homes)

    def __len__(self) -> int:
        return len(self._homes)

    def __repr__(self) -> str:
        return f"<safetensors file {self._path!r}, with {len(self)} tensors>"

    def __reduce__(self) -> Any:
        return dict, (dict(self),)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        for file in self._files:
            file.close()


class _File:
    def __init__(self, path: str) -> None:
        package, self._path = _package(), path
        with open(path, "rb") as file:
            self._descriptor = os.dup(file.fileno())
            self.close = weakref.finalize(self, os.close, self._descriptor)
            self._stamp = self._current_stamp()
            try:
                with package.safe_open(path, "numpy"):
                    self._start = 8 + int.from_bytes(file.read(8), "little")
            except package.SafetensorError as error:
                raise ValueError(
                    f"{path} is damaged, or is no file that this release of safetensors knows: "
                    f"{error}"
                ) from error
            self._entries = json.loads(file.read(self._start - 8))
        self.metadata: dict[str, str] = self._entries.pop("__metadata__", None) or {}
        try:
            self._notes = json.loads(self.metadata.pop(_NOTES, "{}"))
            if not all(isinstance(x, dict | str) for x in self._notes.values()):
                raise ValueError("a note is neither a type nor a BlockArray")
        except (AttributeError, RecursionError, ValueError) as error:
            raise ValueError(f"{path} has damaged metadata under {_NOTES!r}: {error}") from error
        # Another program may have kept the metadata, and dropped a tensor.
        self._blocks = {
            name
            for name, note in self._notes.items()
            if isinstance(note, dict) and f"{name}.blocks" in self._entries
        }
        self._wholes = {f"{name}.{x}": name for name in self._blocks for x in self._parts_of(name)}
        self.names = dict.fromkeys(sorted(self._entries.keys() - self._wholes | self._blocks))

    def whole_of(self, name: str) -> str | None:
        """The tensor that an index means by this name, which may be that of a part."""
        return name if name in self.names else self._wholes.get(name)

    def read(self, name: str) -> Any:
        try:
            return self._read_blocks(name) if name in self._blocks else self._read(name)
        except (OverflowError, TypeError, ValueError) as error:
            # Where there is a note, the file is our own, and so has only types that we know.
            is_unknown = isinstance(error, TypeError) and name not in self._notes
            kind = TypeError if is_unknown else ValueError
            raise kind(f"cannot read {name!r} from {self._path}: {error}") from error

    def _parts_of(self, name: str) -> tuple[str, ...]:
        format = self._notes[name].get("format")
        return _PARTS if isinstance(format, dict) and format.get("recipe") else _PARTS[:2]

    def _current_stamp(self) -> tuple[int, int]:
        status = os.fstat(self._descriptor)
        return status.st_size, status.st_mtime_ns

    def _read_blocks(self, name: str) -> BlockArray:
        arguments = arguments_from(self._notes[name])
        parts = [f"{name}.{x}" for x in self._parts_of(name)]
        if absent := set(parts) - self._entries.keys():
            raise ValueError(f"the file is damaged, and lacks {min(absent)!r}")
        elements, scales, *rest = map(self._read, parts)
        return unpack(elements, scales, tensor_scale=rest[0] if rest else None, **arguments)

    def _read(self, name: str) -> NDArray[Any]:
        code, shape = self._entries[name]["dtype"], tuple(self._entries[name]["shape"])
        if code not in _NAMES:
            raise TypeError(
                f"lowprec has no layout for its type, {code}. Ask for the other tensors."
            )
        data = self._read_bytes(*self._entries[name]["data_offsets"])
        if code == "F8_E8M0":
            return E8M0_CODING.decode(data).reshape(shape)
        dtype = self._type_of(name, code)
        values = Coding(dtype).unpack(data, (2 * data.size,)) if code == "F4" else data.view(dtype)
        return values.reshape(shape)

    def _read_bytes(self, start: int, stop: int) -> NDArray[np.uint8]:
        if not self.close.alive:
            raise ValueError("the file is closed: read its tensors inside the with block")
        data, done = np.empty(stop - start, np.uint8), 0
        while done < data.size and (
            count := system.read_at(self._descriptor, data[done:].data, self._start + start + done)
        ):
            done += count
        if done < data.size or self._current_stamp() != self._stamp:
            raise ValueError("the file has changed since it was opened: open it again")
        return data

    def _type_of(self, name: str, code: str) -> np.dtype[Any]:
        note = self._notes.get(name)
        if isinstance(note, str):
            noted = np.dtype(note) if note == "float16" else dtype_of("its type", note)
            if _code_of(name, noted) == code:
                return noted
        return _usual_type(code)


def _package() -> ModuleType:
    remedy = "checkpoints need the safetensors package: pip install 'safetensors>=0.8'"
    try:
        import safetensors
    except ImportError as error:
        raise ImportError(remedy) from error
    if not hasattr(safetensors, "TensorSpec"):
        raise ImportError(remedy)
    return safetensors


def _usual_type(code: str) -> np.dtype[Any]:
    name = "fp16" if code == "F16" else _NAMES[code]
    return dtype_of("the type", name) if name in PRESETS else np.dtype(name)


def _code_of(name: str, dtype: Any) -> str:
    """ml_dtypes' types and PyTorch's have the package's names already."""
    known = (torch_name(dtype) or dtype.name).removesuffix("_x2")
    if isinstance(dtype, np.dtype) and is_ours(dtype) and dtype.kind == "f":
        known = PRESET_NAMES.get(format_of(name, dtype).plain, known)
    for code, written in _NAMES.items():
        if written == _AS_NUMPY_NAMES.get(known, known):
            return code
    raise TypeError(
        f"{name!r} is {dtype!r}, which safetensors cannot hold. Cast it to a type that has its "
        "values, such as float32, or use np.save."
    )


def _note_for(dtype: np.dtype[Any], code: str) -> str | None:
    if is_ours(dtype):
        return (
            None
            if dtype.type is _usual_type(code).type
            else format_of("the type", dtype).stored_name
        )
    return "float16" if code == "F16" else None


def _stored(name: str, array: NDArray[Any], code: str) -> NDArray[Any]:
    native = np.require(array, None if array.dtype.isnative else array.dtype.newbyteorder(), "C")
    if code != "F4":
        return native
    if not array.ndim or array.shape[-1] % 2:
        raise ValueError(
            f"{name!r} has shape {array.shape}, but 4-bit rows must fill whole bytes: pad them"
        )
    coding = Coding(_usual_type(code))
    return coding.pack(native.view(coding.dtype))
