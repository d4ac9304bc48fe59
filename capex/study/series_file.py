"""One series file as numbers in the order of time."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from capex.study.messages import shown


@dataclass(frozen=True)
class SeriesFile:
    file: str
    columns: dict[str, np.ndarray]
    steps: int


def read_series(path: Path) -> SeriesFile:
    with path.open() as stream:
        header = stream.readline().strip().split(",")
        values = np.loadtxt(stream, delimiter=",", ndmin=2)
    return SeriesFile(shown(path), dict(zip(header[1:], values.T[1:], strict=True)), len(values))
