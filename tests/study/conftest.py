import pytest
from study.sample import Sample


@pytest.fixture
def sample(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Sample(tmp_path)
