"""Data that is kept beside the checkout, because it may not be copied into it."""

from pathlib import Path

import pytest


def shared(name):
    path = Path(__file__).resolve().parents[3] / "shared" / name
    if not path.exists():
        pytest.skip(f"{path} is absent")
    return path
