"""The failures that users are told about, each with its exit status."""

from collections.abc import Iterable
from dataclasses import dataclass


class CapexError(Exception):
    """A failure with a message that is fit to show as it is."""

    exit_status = 1


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input."""

    file: str
    place: str
    problem: str
    remedy: str

    def __str__(self) -> str:
        where = ", ".join(part for part in (self.file, self.place) if part)
        return f"{where}: {self.problem}. {self.remedy}."


class InputError(CapexError):
    """Bad input, or a study that the chosen method cannot prove bounds for."""

    exit_status = 2

    def __init__(self, faults: Fault | Iterable[Fault]) -> None:
        self.faults = (faults,) if isinstance(faults, Fault) else tuple(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


class StoppedEarly(CapexError):
    """A signal ended the run before it had a plan to write."""

    exit_status = 3


class InfeasibleError(CapexError):
    """The problem has no optimum: it is infeasible or unbounded."""

    exit_status = 4


class SolverError(CapexError):
    """A solve failed, and so did its retries."""
