"""The job scripts, on loopback, with stand-ins for Slurm's commands."""

import json
import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from distributed import Client
from support.on_workers import assert_only_these_get_in
from support.probes import eventually

from capex.execution.dask.credentials import mutual_tls

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Slurm runs on Linux")
SCRIPTS = Path(__file__).parents[2] / "scripts/slurm"
INTERFACE = next(name for name, each in psutil.net_if_addrs().items() if any(a.address == "127.0.0.1" for a in each))


@pytest.fixture
def submit(tmp_path):
    """Run a script with these stand-in commands and variables. Whatever is left of it is killed after the test."""
    jobs = []

    def start(script, arguments, commands, **variables):
        for name, code in commands.items():
            (tmp_path / name).write_text(f"#!/bin/bash\n{code}\n")
            (tmp_path / name).chmod(0o755)
        path = os.pathsep.join([str(tmp_path), str(Path(sys.executable).parent), os.environ["PATH"]])
        environment = os.environ | variables | {"PATH": path}
        command = ["bash", SCRIPTS / script, *arguments]
        jobs.append(subprocess.Popen(command, cwd=tmp_path, env=environment, start_new_session=True))
        return jobs[-1]

    yield start
    for job in jobs:
        subprocess.run(["kill", "-KILL", "--", f"-{job.pid}"], stderr=subprocess.DEVNULL, check=False)
        job.wait()


def test_several_nodes_admits_only_its_own_run_and_tells_it_the_memory(small, submit, tmp_path):
    python = shlex.quote(sys.executable)
    commands = {
        "srun": 'while [[ $1 == --* ]]; do shift; done; exec "$@"',
        "capex": f'until [ -e go ]; do sleep 0.1; done; exec {python} -m capex "$@"',
    }
    arguments = [small[0], "out", "--set", "output.report=false", "--set", "solve.gap=0.05"]
    job = submit(
        "several-nodes.sbatch", arguments, commands, INTERFACE=INTERFACE, SLURM_NTASKS="1", SLURM_MEM_PER_CPU="3072"
    )
    file = eventually(lambda: [path for path in tmp_path.glob(".capex-tls-*/scheduler.json") if path.read_text()])[0]
    address, cert = json.loads(file.read_text())["address"], str(file.with_name("cert.pem"))
    security = mutual_tls(cert, cert, str(file.with_name("key.pem")))
    assert file.parent.stat().st_mode & 0o077 == 0
    with Client(address, security=security, set_as_default=False) as client:
        client.wait_for_workers(1, timeout=60)
        ((worker, facts),) = client.scheduler_info()["workers"].items()
    assert facts["memory_limit"] == 3 * 2**30
    for server in (address, worker):
        assert server.startswith("tls://127.0.0.1:")
        assert_only_these_get_in(server.rpartition(":")[2], security)
    (tmp_path / "go").touch()
    assert job.wait(120) == 0
    assert json.loads((tmp_path / "out/summary.json").read_text())["status"] == "optimal"
    assert not file.parent.exists()


def test_a_task_of_an_array_takes_its_share_and_requeues_at_the_wall_time(submit, tmp_path):
    commands = {
        "capex": 'trap "sleep 0.2; exit 3" TERM; echo "$@" > asked; while :; do sleep 0.05; done',
        "scontrol": 'echo "$@" > told',
    }
    variables = {"SLURM_ARRAY_JOB_ID": "40", "SLURM_ARRAY_TASK_ID": "7", "SLURM_ARRAY_TASK_MAX": "199"}
    job = submit("benchmark-array.sbatch", ["published", "runs"], commands, **variables)
    eventually((tmp_path / "asked").exists)
    job.send_signal(signal.SIGUSR1)
    assert job.wait(30) == 3
    assert (tmp_path / "asked").read_text() == "benchmark --grid published --output runs --index 7 --tasks 200\n"
    assert (tmp_path / "told").read_text() == "requeue 40_7\n"
