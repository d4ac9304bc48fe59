"""Turn SIGINT and SIGTERM into an orderly stop."""

import os
import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import NoReturn

from capex.errors import StoppedEarly
from capex.problem import stopping

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_DEAF_SECONDS = 10


@contextmanager
def stopping_on_signals() -> Iterator[None]:
    """The first signal asks for a stop, with the best plan written. A second Ctrl-C ends the process at once."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    heard = threading.Event()

    def handle(number: int, _: object) -> None:
        if heard.is_set() and number == signal.SIGINT:
            _quit("Stopped at once.")
        if not heard.is_set():
            _say("Stopping, and writing the best plan so far.")
        heard.set()
        stopping.request()

    with ExitStack() as stack:
        stack.callback(stopping.clear)
        for number in _SIGNALS:
            stack.callback(signal.signal, number, signal.signal(number, handle))
        stack.enter_context(_watchdog(heard))
        try:
            yield
        except stopping.Stopped as stop:
            raise StoppedEarly(
                "Stopped before there was a plan. The output folder's results are as they were."
            ) from stop


@contextmanager
def _watchdog(heard: threading.Event) -> Iterator[None]:
    """End the process if a signal goes unheard, as it does while a solver never calls back into Python."""
    ours, theirs = socket.socketpair()
    theirs.setblocking(False)

    def watch() -> None:
        with ours:
            while received := ours.recv(1):
                if received[0] in _SIGNALS and not heard.wait(_DEAF_SECONDS):
                    _quit("The solver does not answer, so the run ends without writing a plan.")

    threading.Thread(target=watch, name="capex-signals", daemon=True).start()
    before = signal.set_wakeup_fd(theirs.fileno())
    try:
        yield
    finally:
        signal.set_wakeup_fd(before)
        theirs.close()


def _quit(reason: str) -> NoReturn:
    # Results and checkpoints are replaced atomically, and local workers end with this process.
    _say(f"{reason} --resume goes on from the last checkpoint, if there is one.")
    os._exit(StoppedEarly.exit_status)


def _say(message: str) -> None:
    with suppress(OSError):  # unbuffered: the signal may have come in the middle of a print
        os.write(2, f"\n{message}\n".encode())
