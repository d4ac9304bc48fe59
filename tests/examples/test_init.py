"""`capex init` and `write_example`: what they write, and what they refuse."""

import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

import capex
from capex.cli.init import init
from capex.errors import InputError
from capex.examples import system, write_example
from capex.examples.catalogue import bundled

WIND = "system/series/synthetic-1/onshore_wind.csv"


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def first_region(path):
    return [line.split(",")[1] for line in path.read_text().splitlines()]


def test_init_says_that_the_data_is_synthetic_and_what_to_run(tmp_path):
    folder = tmp_path / "new" / "my study"
    result = CliRunner().invoke(init, [str(folder)])
    assert result.exit_code == 0
    assert "synthetic" in result.output
    assert shlex.split(result.output.splitlines()[-1]) == ["capex", "solve", str(folder / "config.yaml")]
    assert sorted(path.name for path in folder.iterdir()) == ["README.md", "config.yaml", "system"]
    assert sorted(path.name for path in (folder / "system/series").iterdir()) == ["synthetic-1", "synthetic-2"]


def test_the_readme_gives_a_command_that_writes_the_same_files(tmp_path):
    write_example(tmp_path / "first", regions=2, years=1, seed=9)
    options = (tmp_path / "first/README.md").read_text().split("capex init DIR")[1].strip("` \n").split()
    CliRunner().invoke(init, [str(tmp_path / "again"), *options])
    assert contents(tmp_path / "again") == contents(tmp_path / "first")


def test_weather_changes_with_seed_and_year_but_not_with_size(tmp_path):
    write_example(tmp_path / "small", regions=1, years=1)
    write_example(tmp_path / "large", regions=3, years=2)
    write_example(tmp_path / "seeded", regions=1, years=1, seed=2)
    wind = first_region(tmp_path / "small" / WIND)
    assert wind == first_region(tmp_path / "large" / WIND)
    assert wind != first_region(tmp_path / "large" / WIND.replace("-1", "-2"))
    assert wind != first_region(tmp_path / "seeded" / WIND)


@pytest.mark.parametrize("name", ["config.yaml", "README.md", "system/sites.csv", "tree-91.yaml"])
def test_a_file_in_the_way_stops_everything(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=f"{Path(name).parts[0]}: already exists"):
        write_example(tmp_path, "uk")
    assert contents(tmp_path) == {name: b"mine"}


def test_other_files_may_share_the_folder(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    assert write_example(tmp_path, "uk").is_file()
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_an_interrupted_run_leaves_nothing(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(system, "draw_weather", interrupt)
    with pytest.raises(KeyboardInterrupt):
        write_example(tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_folder_that_cannot_be_made_is_an_input_error(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot write the example here"):
        write_example(tmp_path / "file" / "study")


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"name": "powr"}, "'powr'. Choose from power, energy"),
        ({"regions": 0}, "from 1 to 33"),
        ({"regions": 34}, "from 1 to 33"),
        ({"name": "uk", "regions": 3}, "fixed size"),
        ({"years": 0, "seed": -1}, "years: 0 is out of range.*\n.*seed: -1 is out of range"),
    ],
)
def test_bad_choices_write_nothing(tmp_path, choices, message):
    with pytest.raises(InputError, match=message):
        write_example(tmp_path / "study", **choices)
    assert not (tmp_path / "study").exists()


def test_it_works_in_the_layout_of_a_wheel(tmp_path):
    package = tmp_path / "site" / "capex"
    shutil.copytree(Path(capex.__file__).parent, package, ignore=shutil.ignore_patterns("bundled", "__pycache__"))
    for folder in ("configs", "data"):
        shutil.copytree(bundled(folder), package / "bundled" / folder)
    (package / "bundled/configs/uk.yaml").write_text("from the wheel")
    script = "from capex.examples import write_example; write_example('study', 'uk')"
    subprocess.run([sys.executable, "-c", script], cwd=package.parent, check=True)
    assert (package.parent / "study/config.yaml").read_text() == "from the wheel"
