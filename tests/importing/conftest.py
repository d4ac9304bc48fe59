import pytest
from click.testing import CliRunner

from capex.cli.importing import import_series


@pytest.fixture(autouse=True)
def system(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "regions.csv").write_text("region\nDE\nNO\n")
    return tmp_path


@pytest.fixture
def run(system):
    def run(source, *options, series="s"):
        if isinstance(source, str):
            (system / "source.csv").write_text(source)
            source = "source.csv"
        arguments = [str(source), "--system", ".", "--series", series, *options]
        return CliRunner().invoke(import_series, arguments, catch_exceptions=False)

    return run
