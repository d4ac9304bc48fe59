"""A file's bytes, and the text that they encode."""

from pathlib import Path

from capex.errors import Fault, InputError
from capex.study.messages import shown


def read_bytes(path: Path, most: int) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(Fault(shown(path), "", f"it cannot be read ({error.strerror})", "Check the path")) from None


def decode(data: bytes, file: str) -> str:
    return data.decode("utf-8-sig")
