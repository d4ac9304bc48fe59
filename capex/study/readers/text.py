"""Reads a file's bytes within a size limit, and decodes them as text."""

import codecs
import gzip
import io
import logging
import re
import stat
import unicodedata
import zlib
from pathlib import Path

from capex.errors import Fault, InputError
from capex.study.messages import shown

logger = logging.getLogger(__name__)

MIB = 2**20

# UTF-32's marks come first, since one of them starts with one of UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_ACCENTED = "[\xc0-\xd6\xd8-\xf6\xf8-\xff\u0152\u0153\u0160\u0161\u017d\u017e]{1,2}"
_WESTERN = re.compile(
    f"(?<=[A-Za-z]){_ACCENTED}|{_ACCENTED}(?=[A-Za-z])|(?<!\\S)[\xe0\xe8\xe9](?!\\S)"
    "|(?<![^\0-\x7f])[\u20ac\xa3\xb0\xb2\xb5\xa0\u2013\u2014\u2018\u2019\u201c\u201d](?![^\0-\x7f])"
)
_CODE_FENCE = re.compile(r"^```.*$", re.MULTILINE)


def too_large(file: str, most: int) -> InputError:
    problem = f"it holds more than {most // MIB} MiB, the limit for such a file"
    return InputError(Fault(file, "", problem, "Check that it is the right file, or cut it to what the study needs"))


def read_bytes(path: Path, most: int) -> bytes:
    """A file's content, unpacked if it is gzipped. More than `most` bytes are refused without being read."""
    file = shown(path)
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(Fault(file, "", "it is not a file", "Give the path of a file"))
        if status.st_size > most:
            raise too_large(file, most)
        data = path.read_bytes()
    except FileNotFoundError:
        raise InputError(Fault(file, "", "there is no such file", "Check the path")) from None
    except OSError as error:
        raise InputError(Fault(file, "", f"it cannot be read ({error.strerror})", "Check the path")) from None
    return _unpacked(data, file, most) if data.startswith(b"\x1f\x8b") else data


def _unpacked(data: bytes, file: str, most: int) -> bytes:
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(most + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError(Fault(file, "", "its gzip data is damaged or cut short", "Copy or save it again")) from None
    if len(data) > most:
        raise too_large(file, most)
    return data


def decode(data: bytes, file: str) -> str:
    """Decode a file, and normalise its line ends, accents and spaces."""
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        text = _western(data, file) if encoding == "utf-8" else ""
        if not text:
            line = data.count(b"\n", 0, error.start) + 1
            problem = f"byte 0x{data[error.start]:02X} is not {encoding[:6].rstrip('-').upper()}"
            problem += ", and the file's encoding cannot be told"
            raise InputError(Fault(file, f"line {line}", problem, "Save it again as UTF-8")) from None
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return plain(_CODE_FENCE.sub("", text) if "```" in text else text)


def plain(text: str) -> str:
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", re.sub("[\ufeff\u200b]", "", re.sub("[\xa0\u2009\u202f]", " ", text)))


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if len(data) >= 4 and data[1] == data[3] == 0:
        return "utf-16-le"
    return "utf-16-be" if len(data) >= 4 and data[0] == data[2] == 0 else "utf-8"


def _western(data: bytes, file: str) -> str:
    """The text in Windows-1252 if that reads as Western European words. Other code pages do not, and are refused."""
    text = data.decode("cp1252", errors="replace")
    if not _WESTERN.sub("", text).isascii():
        return ""
    logger.warning("%s is not UTF-8, and is read as Windows-1252. Save it as UTF-8 if names look wrong.", file)
    return text
