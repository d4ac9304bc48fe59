import subprocess
import sys

import numpy as np
import psutil
import pytest
from support.solving import solve_study
from support.systems import write_study


@pytest.fixture(scope="package")
def small(tmp_path_factory):
    """A config that takes Benders a dozen iterations or so, and its optimum from one whole solve."""
    power, random = {"flows": {"electricity": 1}, "lifetime": 20}, np.random.default_rng(0)
    technologies = {
        "wind": power | {"profile": "wind", "capital_cost": 2e6},
        "gas": power | {"capital_cost": 6e5, "variable_cost": 60, "emissions": 0.4},
        "battery": {"stores": "electricity", "duration": 4, "capital_cost": 9e5, "lifetime": 20},
    }
    series = {
        f"{scenario}/{name}": {"A": random.uniform(*span, 9).round(3)}
        for scenario in ("dry", "wet")
        for name, span in (("demand_electricity", (40, 120)), ("wind", (0, 1)))
    }
    config = write_study(
        tmp_path_factory.mktemp("small"),
        technologies,
        [{"region": "A", "technology": name, "maximum": 300} for name in technologies],
        series,
        limits=[{"quantity": "emissions", "maximum": 2e4, "penalty": 2000}],
        value_of_lost_load=500,
        solve={"periods": 3, "gap": 1e-4},
    )
    return config, solve_study(config, "solve.method=monolithic")[0].objective


@pytest.fixture
def spawn(tmp_path):
    """Start `python ARGUMENTS`. Whatever is left of it is killed after the test."""
    processes = []

    def start(*arguments, **options):
        log = tmp_path / f"process-{len(processes)}.log"
        with log.open("w") as file:
            options = {"stdout": file, "stderr": file, "cwd": tmp_path} | options
            processes.append(psutil.Popen([sys.executable, *map(str, arguments)], stdin=subprocess.DEVNULL, **options))
        processes[-1].log = log
        return processes[-1]

    yield start
    for process in processes:
        if process.poll() is None:
            for member in (*process.children(recursive=True), process):
                member.kill()
            process.wait()
