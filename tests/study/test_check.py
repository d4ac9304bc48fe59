import re

import pytest
from click.testing import CliRunner
from study.sample import assert_says, series

from capex.cli.check import check
from capex.errors import InputError


def run(*arguments):
    result = CliRunner().invoke(check, ["config.yaml", *arguments], catch_exceptions=False)
    assert result.exit_code == 0
    return re.sub(" +", " ", result.output)


def test_it_shows_what_was_read(sample):
    # NA's demand averages 2023.5 MW, and its sun 11.5 / 32.
    assert_says(run(), "electricity NA 17,726 2,047", "sun NA 35.9%", "48 steps", "variables", "GiB", "0 warnings")


def test_it_warns_without_failing(sample):
    sample.write("series/sun.csv", series({"NA": lambda row: row}))
    assert_says(run("--set", "regions=NA"), "Warning: The profile sun", "1 warning.")


def test_it_refuses_bad_input(sample):
    with pytest.raises(InputError, match="discount_rate"):
        run("--set", "discount_rat=0")


def test_a_pypsa_config_is_checked_without_its_network(sample):
    (sample.folder / "network.nc").touch()
    sample.write("config.yaml", "pypsa: network.nc")
    assert_says(run(), "config is valid")
