"""The checkpoint file: a zip of one JSON header and plain arrays, which is replaced atomically and never unpickled."""

import json
import math
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import IO

import numpy as np
from pydantic import BaseModel

from capex.errors import Fault, InputError
from capex.execution.scratch import Scratch, release
from capex.methods.driver import Iteration
from capex.methods.method import State
from capex.results.store.atomic import replaced
from capex.settings.solve import MethodName
from capex.study.messages import shown
from capex.version import __version__

CHECKPOINT = "checkpoint.npz"
FORMAT = 2
"""The format's number covers the order of the master's columns: cuts on the wrong ones would give a false bound."""
_READABLE_FORMATS = (1, 2)
"""These formats differ only in the arrays of `interior-point`, which tells them apart by their names."""

_CHUNK_BYTES = 2**25
_HEADER, _ARRAY = "header.json", ".npy"
START_AFRESH = "Run without --resume to start afresh"


@dataclass(frozen=True)
class Checkpoint:
    fingerprint: Mapping[str, str]
    """The value of each part of the problem, or a digest of it, by name."""
    method: MethodName
    periods: int | None
    iterations: Sequence[Iteration]
    subproblem_solves: int
    state: State


class _Header(BaseModel):
    fingerprint: dict[str, str]
    method: MethodName
    periods: int | None
    iterations: list[tuple[int, float, float, float, float, str]]
    subproblem_solves: int


def write_checkpoint(checkpoint: Checkpoint, path: Path) -> None:
    """Write a checkpoint. After an OSError, the file at `path` is as it was."""
    header = {"format": FORMAT, "capex": __version__} | {key: getattr(checkpoint, key) for key in _Header.model_fields}
    header["iterations"] = [astuple(iteration) for iteration in checkpoint.iterations]
    path.parent.mkdir(parents=True, exist_ok=True)
    with replaced(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        archive.writestr(_HEADER, json.dumps(header, default=np.generic.item))
        for name, array in checkpoint.state.items():
            with archive.open(name + _ARRAY, "w", force_zip64=True) as member:
                _write_array(member, np.asarray(array))


def remove_partial(path: Path) -> None:
    """Remove what runs that were killed in mid-write have left."""
    for partial in path.parent.glob(f".{path.name}.*"):
        partial.unlink(missing_ok=True)


def is_foreign(path: Path) -> bool:
    """Whether something is there that capex cannot have written, such as a user's own arrays."""
    with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return _HEADER not in archive.namelist()
    return path.is_dir()


def read_header(path: Path) -> Checkpoint | None:
    """Return a checkpoint without its arrays, or None if no sound one is there."""
    with suppress(InputError):
        return read_checkpoint(path, arrays=False)
    return None


def read_checkpoint(path: Path, arrays: bool = True, scratch: Scratch | None = None) -> Checkpoint:
    """Read a checkpoint. Its large arrays go to `scratch`, which is in the default folder unless it is given."""
    scratch = scratch or Scratch()
    if not path.exists():
        problem = "there is no checkpoint to resume from (one is written after each iteration, except by monolithic)"
        raise InputError(Fault(shown(path), "", problem, f"Give the earlier run's --output. {START_AFRESH}"))
    try:
        with zipfile.ZipFile(path) as archive:
            document = json.loads(archive.read(_HEADER))
            _check_origin(document["format"], document["capex"], path)
            header = _Header.model_validate(document)
            state = {}
            for name in archive.namelist():
                if arrays and name.endswith(_ARRAY):
                    with archive.open(name) as member:
                        state[name.removesuffix(_ARRAY)] = _read_array(member, archive.getinfo(name).file_size, scratch)
    except (OSError, ValueError, KeyError, TypeError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        problem = f"this is not a sound checkpoint ({str(error).partition(chr(10))[0]})"
        raise InputError(Fault(shown(path), "", problem, START_AFRESH)) from error
    iterations = [Iteration(*row) for row in header.iterations]
    return Checkpoint(header.fingerprint, header.method, header.periods, iterations, header.subproblem_solves, state)


def _write_array(file: IO[bytes], array: np.ndarray) -> None:
    """Write an array as .npy. A large one goes in chunks, so that one in a scratch file is never all in memory."""
    if array.nbytes <= _CHUNK_BYTES or not array.flags.c_contiguous or array.dtype.hasobject:
        np.lib.format.write_array(file, array, allow_pickle=False)
        return release(array)
    np.lib.format.write_array_header_1_0(file, np.lib.format.header_data_from_array_1_0(array))
    for chunk in _chunks(array):
        file.write(chunk.data)


def _read_array(file: IO[bytes], size: int, scratch: Scratch) -> np.ndarray:
    """Read an array from a .npy file of `size` bytes."""
    if size <= 2 * _CHUNK_BYTES:
        return np.asarray(np.lib.format.read_array(file, allow_pickle=False))
    np.lib.format.read_magic(file)
    shape, by_columns, dtype = np.lib.format.read_array_header_1_0(file)
    if dtype.hasobject or math.prod(shape) * dtype.itemsize != size - file.tell():
        raise ValueError("an array is not as its header says")
    array = scratch.zeros(shape[::-1] if by_columns else shape, dtype)
    for chunk in _chunks(array):
        chunk[:] = np.frombuffer(file.read(len(chunk)), np.uint8)
    return array.T if by_columns else array


def _chunks(array: np.ndarray) -> Iterator[np.ndarray]:
    """Yield views of a contiguous array's bytes, and drop each from memory once it is used, if it is in scratch."""
    flat = array.reshape(-1).view(np.uint8)
    for start in range(0, len(flat), _CHUNK_BYTES):
        yield (chunk := flat[start : start + _CHUNK_BYTES])
        release(chunk)


def _check_origin(written_format: object, written_by: object, path: Path) -> None:
    if written_format not in _READABLE_FORMATS:
        problem = f"it is in format {written_format} from capex {written_by}"
        problem += f", and this is format {FORMAT} of capex {__version__}"
        raise InputError(Fault(shown(path), "", problem, f"Resume with that version. {START_AFRESH}"))
