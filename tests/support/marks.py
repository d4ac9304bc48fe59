"""Choosing the cases of a test that the default run includes."""

import pytest


def quick_among(cases, quick):
    """All cases as parameters. Those outside `quick` run only under `-m slow`."""
    return [
        pytest.param(*case if isinstance(case, tuple) else [case], marks=[] if case in quick else pytest.mark.slow)
        for case in cases
    ]
