"""A clock that a test moves on, so that a time limit is tested without waiting or timing."""

import time


class Clock:
    def __init__(self, monkeypatch):
        self.skipped, real = 0.0, time.monotonic
        monkeypatch.setattr(time, "monotonic", lambda: real() + self.skipped)

    def advance(self, seconds):
        self.skipped += seconds
