import pytest


@pytest.fixture
def pypsa():
    """PyPSA, kept from asking GitHub for its latest version whenever it reads a file."""
    module = pytest.importorskip("pypsa")
    with module.option_context("general.allow_network_requests", False):
        yield module
