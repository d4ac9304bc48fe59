"""Read an LP or MPS file, plain or compressed, with HiGHS's readers.

HiGHS skips some faulty entries with only a warning. That would solve another model than the author's, so it is refused.
"""

import bz2
import gzip
import logging
import lzma
import re
import shutil
import tempfile
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import highspy
import numpy as np
import scipy.sparse as sp

from capex.errors import Fault, InputError
from capex.interop.highs_model import SMALLEST_COEFFICIENT, column_kinds, from_highs
from capex.interop.named import ListedNames, NamedLp, quadratic_faults
from capex.problem import stopping
from capex.problem.highs import SilentHighs
from capex.problem.lp import Flags
from capex.study.messages import shown

logger = logging.getLogger(__name__)

_MEMORY_PER_BYTE = 4
"""Reading and solving take at least this many bytes for each byte of the file's text."""
_CHUNK_BYTES = 2**22
_LONGEST_MESSAGE = 300
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
_LOST_ENTRY = re.compile(r"ignored|same name", re.IGNORECASE)
_TINY_COEFFICIENTS = "at/below tolerance"
_WRITE_AGAIN = "Correct the file, or write it again"


def read_lp_file(path: Path, memory: float = np.inf, relax: bool = False) -> NamedLp:
    """Read a model, with its integers relaxed if asked. Refuses one that is malformed or too large for `memory`."""
    origin, highs, log = shown(path), SilentHighs(), []
    for option, value in (("log_to_console", False), ("output_flag", True)):
        highs.setOptionValue(option, value)
    highs.setOptionValue("small_matrix_value", SMALLEST_COEFFICIENT)
    highs.cbLogging.subscribe(lambda event: log.append(event.message))
    with _as_plain_text(path, memory / _MEMORY_PER_BYTE) as plain:
        try:
            failed = highs.readModel(str(plain)) == highspy.HighsStatus.kError
            model = highs.getLp()
            columns, rows = model.col_names_, model.row_names_
        except UnicodeDecodeError:
            raise InputError(Fault(origin, "", "it is not UTF-8 text", "Write it again in UTF-8 or ASCII")) from None
        if fault := _logged_fault([line.replace(str(plain), origin) for line in log], failed, origin):
            raise InputError(fault)
    if not model.num_col_:
        raise InputError(Fault(origin, "", "it holds no variables", _WRITE_AGAIN))
    sign, lp = -1.0 if model.sense_ == highspy.ObjSense.kMaximize else 1.0, from_highs(model)
    lp = replace(lp, cost=sign * lp.cost, constant=sign * lp.constant)
    checks: list[tuple[Flags, str, str]] = [
        (column_kinds(model) > 1, "it is semi-continuous", "Write it with a binary variable that switches its bounds"),
        (~np.isfinite(lp.cost), "its cost is 1e20 or more", "Give it a smaller cost, or fix it by its bounds"),
    ]
    faults = [Fault(origin, f"variable {columns[bad.argmax()]}", *words) for bad, *words in checks if bad.any()]
    named = NamedLp(origin, lp.relaxed() if relax else lp, sign, ListedNames(columns), ListedNames(rows))
    if highs.getHessianNumNz():
        held = highs.getModel().hessian_
        hessian = sign * sp.csc_array((held.value_, held.index_, held.start_), shape=(lp.columns, lp.columns))
        faults += quadratic_faults(named, hessian)
        named = replace(named, lp=replace(named.lp, quadratic=hessian.diagonal()))
    if faults := faults + list(_repeated_names(rows, origin)):
        raise InputError(faults)
    if any(_TINY_COEFFICIENTS in line for line in log):
        logger.warning("%s has coefficients of at most %g, which are taken as 0", origin, SMALLEST_COEFFICIENT)
    # An MPS file may hold several sets of bounds, of which the first counts.
    if repeated := next((line for line in log if "bound definition: ignored" in line), None):
        logger.warning("%s bounds a variable twice, and the first bound stands (%s)", origin, _quoted_name(repeated))
    return named


def _quoted_name(message: str) -> str:
    return message.partition('"')[2].rpartition('"')[0]


def _repeated_names(rows: Sequence[str], origin: str) -> Iterator[Fault]:
    if len(set(rows)) < len(rows):
        name, count = Counter(rows).most_common(1)[0]
        yield Fault(origin, f"constraint {name}", f"{count} constraints have this name", "Give each its own")


def _logged_fault(log: Sequence[str], failed: bool, origin: str) -> Fault | None:
    """Turn HiGHS's first complaint into a fault, with the line and the advice that it gives."""
    warnings = [line for line in log if line.startswith("WARNING") and _TINY_COEFFICIENTS not in line]
    lost = [line for line in warnings if _LOST_ENTRY.search(line) and "BOUNDS section" not in line]
    if not failed and not lost:
        return None
    # The free MPS reader takes an unknown name for one with spaces, and the fixed reader then fails elsewhere.
    spaces = [line for line in warnings if "with spaces" in line][:1]
    errors = [line for line in log if line.startswith("ERROR")]
    message = next(iter(spaces + errors if failed else lost), "ERROR: HiGHS cannot read it")
    problem = message.partition(":")[2].strip().splitlines()[0].replace("HighsSparseMatrix User matrix", "its")
    problem = re.sub(r"interprets .* with spaces", "has a name that is not defined, or that holds spaces", problem)
    problem = re.sub(r"(: | is )ignored$", lambda found: " would be lost" if "is" in found[1] else "", problem)
    place, advice = re.search(r"--> .*:(\d+):(\d+)$", message, re.MULTILINE), re.search(r"= help: (.)(.*)", message)
    return Fault(
        origin,
        f"line {place[1]}, column {place[2]}" if place else "",
        "".join(filter(str.isprintable, problem[:_LONGEST_MESSAGE])).rstrip("."),
        advice[1].upper() + advice[2] if advice else _WRITE_AGAIN,
    )


@contextmanager
def _as_plain_text(path: Path, most_bytes: float) -> Iterator[Path]:
    """Yield a file that HiGHS can read: this one, or an unpacked copy in a temporary folder."""
    origin, suffix = shown(path), ".mps" if re.search(r"\.mps(\.\w+)?$", path.name, re.IGNORECASE) else ".lp"

    def refuse_beyond(size: float, room: float = np.inf) -> None:
        if size > most_bytes:
            problem = f"its text is over {most_bytes / 2**20:,.0f} MiB, which is too large for the memory"
            raise InputError(Fault(origin, "", problem, "Solve it on a larger machine, or raise cluster.memory"))
        if size > room:
            problem = f"it unpacks to more than the {room / 2**20:,.0f} MiB that the temporary folder has free"
            raise InputError(Fault(origin, "", problem, "Set TMPDIR to a larger disk, or unpack it there"))

    with ExitStack() as stack:
        try:
            raw = stack.enter_context(path.open("rb"))
            text = stack.enter_context(_unpacked(raw))
            start = text.read(len(_BYTE_ORDER_MARK))
            if text is raw and start != _BYTE_ORDER_MARK and path.suffix == suffix and path.is_file():
                refuse_beyond(path.stat().st_size)
                plain = path
            else:
                plain = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="capex-")), f"model{suffix}")
                room = 0.9 * shutil.disk_usage(plain.parent).free
                with plain.open("wb") as copy:
                    copy.write(start.removeprefix(_BYTE_ORDER_MARK))
                    while chunk := text.read(_CHUNK_BYTES):
                        refuse_beyond(copy.tell() + len(chunk), room)
                        stopping.check()
                        copy.write(chunk)
        except (OSError, EOFError, ValueError, RuntimeError, lzma.LZMAError, zlib.error, zipfile.BadZipFile) as error:
            problem = f"it cannot be read ({getattr(error, 'strerror', None) or error})"
            raise InputError(Fault(origin, "", problem, "Check that the file is whole, or write it again")) from error
        yield plain


def _unpacked(file: IO[bytes]) -> Any:
    """Open the text in a file. Its first bytes tell how it is compressed, whatever its name says."""
    start = file.peek(6)  # type: ignore[attr-defined]
    if start.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(file)
        if len(members := [member for member in archive.infolist() if not member.is_dir()]) != 1:
            raise ValueError(f"the archive holds {len(members)} files, and must hold one")
        return archive.open(members[0])
    if start.startswith(b"\x28\xb5\x2f\xfd"):
        import pyarrow

        return pyarrow.input_stream(file, compression="zstd")
    for magic, module in ((b"\x1f\x8b", gzip), (b"\xfd7zXZ", lzma), (b"BZh", bz2)):
        if start.startswith(magic):
            return module.open(file)
    return file
