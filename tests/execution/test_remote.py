"""Schedulers and workers that were started by someone else, and workers from a batch system. All on loopback."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from importlib.util import find_spec
from pathlib import Path

import psutil
import pytest
from distributed import Client
from support import probes
from support.on_workers import PATHS, assert_only_these_get_in

from capex.errors import CapexError, InputError
from capex.execution.dask import batch, connection, remote
from capex.execution.dask.credentials import Credentials
from capex.execution.host import Call
from capex.execution.start import cluster_memory, start
from capex.run.plan import plan_study
from capex.run.session import open_session
from capex.settings.cluster import ClusterSettings
from capex.study.assembly import load_study

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
INTERFACE = next(name for name, each in psutil.net_if_addrs().items() if any(a.address == "127.0.0.1" for a in each))


@pytest.fixture(autouse=True)
def workers_find_the_probes(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(probes.__file__).parents[1]), prepend=os.pathsep)


def start_scheduler(spawn, file, *options):
    return spawn("-m", "dask", "scheduler", "--port", 0, "--scheduler-file", file, *LOOPBACK, *options)


def start_worker(spawn, file, *options):
    return spawn("-m", "dask", "worker", "--scheduler-file", file, "--nthreads", 1, "--no-nanny", *LOOPBACK, *options)


def processes(executor, blocks=4):
    return set(executor.run(probes.process, [Call(block) for block in range(blocks)]))


def test_a_running_cluster_needs_no_sight_of_the_input_and_is_left_clean(small, spawn, tmp_path):
    file, folder = tmp_path / "scheduler.json", shutil.copytree(small[0].parent, tmp_path / "input")
    study = load_study(folder / "config.yaml", [f"cluster.scheduler_file={file}", "output.report=false"])
    shutil.rmtree(folder)
    start_scheduler(spawn, file)
    start_worker(spawn, file, "--memory-limit", "7GiB")
    with open_session(study.config) as session:
        prepared = session.prepare(study)
        assert cluster_memory(prepared.config.cluster) == 7 * 2**30
        result = plan_study(prepared, session)
        assert session.executor._connection._direct.result()
        with Client(scheduler_file=str(file), set_as_default=False) as client:
            client.get_task_stream()
            session.executor.run(probes.whereabouts, [Call(0, 0.5)])
            probes.eventually(lambda: [task for task in client.get_task_stream() if "whereabouts" in task["key"]], 10)
    assert (result.status, result.objective) == ("optimal", pytest.approx(small[1], rel=1.1e-4))
    with Client(scheduler_file=str(file), set_as_default=False) as client:
        probes.eventually(lambda: not any(client.run(lambda dask_worker: len(dask_worker.state.actors)).values()))


def test_a_late_worker_gets_work_and_a_lost_scheduler_ends_the_run(spawn, tmp_path, monkeypatch):
    monkeypatch.setattr(remote, "_CONNECT_SECONDS", 3)
    file = tmp_path / "scheduler.json"
    scheduler, first = start_scheduler(spawn, file), start_worker(spawn, file)
    with start(ClusterSettings(scheduler_file=file)) as executor:
        executor.load(probes.Empty(), 4)
        assert processes(executor) == {first.pid}
        late = start_worker(spawn, file)
        probes.eventually(lambda: executor.workers == 2)
        assert processes(executor) == {first.pid, late.pid}
        scheduler.kill()
        with pytest.raises(CapexError, match="scheduler is lost"):
            probes.eventually(lambda: not processes(executor), 60)  # the workers answer until they notice


def test_tls_and_a_scheduler_that_alone_can_be_reached(spawn, tmp_path, monkeypatch):
    async def out_of_reach(self, address):
        return False

    monkeypatch.setattr(connection.Connection, "_reaches", out_of_reach)
    file, tls = tmp_path / "scheduler.json", Credentials.create().write(tmp_path)
    cert, key = tls.cert, tls.key
    options = ["--protocol", "tls", "--tls-ca-file", cert, "--tls-cert", cert, "--tls-key", key]
    start_scheduler(spawn, file, *options)
    only = start_worker(spawn, file, *options)
    with start(ClusterSettings(scheduler_file=file)) as executor, pytest.raises(InputError, match="needs certificates"):
        assert executor.workers
    address = json.loads(file.read_text())["address"].removeprefix("tls://")
    with start(ClusterSettings(scheduler=address, tls={"ca_file": cert, "cert": cert, "key": key})) as executor:
        executor.load(probes.Empty(), 4)
        assert processes(executor) == {only.pid}
        assert executor.run_on_tree(PATHS, [Call(0, (0, None))], ()) == {0: ()}


def test_a_scheduler_file_that_never_comes_is_named(tmp_path):
    settings = ClusterSettings(scheduler_file=tmp_path / "none.json", timeout=0.1)
    with start(settings) as executor, pytest.raises(CapexError, match=r"none\.json names no scheduler"):
        assert executor.workers


@pytest.fixture
def stand_ins(tmp_path, monkeypatch):
    """Submit and cancel commands that log to files. `submit` is shell code that prints the job's number."""

    def install(submit):
        submit = f'script=$(mktemp "{tmp_path}/job-XXXX"); cat "${{1:--}}" > "$script"; {submit}'
        cancel = f'echo "$1" >> "{tmp_path}/cancelled"; [ ! -e "{tmp_path}/runs-$1" ] || kill -KILL -- "-$1"'
        for names, code in ((("sbatch", "qsub", "bsub"), submit), (("scancel", "qdel", "bkill"), cancel)):
            for name in names:
                (tmp_path / name).write_text(f"#!/bin/bash\n{code}\n")
                (tmp_path / name).chmod(0o755)
        monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
        monkeypatch.chdir(tmp_path)

    if not find_spec("dask_jobqueue"):
        pytest.skip("needs dask-jobqueue")
    on_ctrl_c = signal.getsignal(signal.SIGINT)
    yield install
    assert signal.getsignal(signal.SIGINT) is on_ctrl_c


def queue(kind="slurm", timeout=120, **more):
    jobs = {"kind": kind, "cores": 1, "memory": 2, "minutes": 90, "queue": "short", "interface": INTERFACE}
    return ClusterSettings(jobqueue=jobs | more, timeout=timeout)


@pytest.mark.parametrize(
    ("kind", "directive"),
    [
        ("slurm", "#SBATCH -t 01:30:00\n"),
        ("pbs", "#PBS -l walltime=01:30:00\n"),
        ("lsf", "#BSUB -W 01:30\n"),
        ("sge", "#$ -l h_rt=01:30:00\n"),
    ],
)
def test_jobs_whose_workers_never_connect_time_out_with_a_hint(stand_ins, tmp_path, caplog, kind, directive):
    stand_ins("echo 77")
    with start(queue(kind, timeout=0.3, jobs=2, cores=3)) as executor, pytest.raises(CapexError) as raised:
        assert executor.workers
    assert all(words in str(raised.value) for words in ("0 of 6 workers", "77, 77", "interface", "logs"))
    scripts = [path.read_text() for path in tmp_path.glob("job-*")]
    assert len(scripts) == 2
    assert all(directive in text and "--nthreads 1" in text and "--nworkers 3" in text for text in scripts)
    assert all("tls://127.0.0.1:" in text and "--tls-key" in text and "PRIVATE KEY" not in text for text in scripts)
    assert (tmp_path / "cancelled").read_text().split() == ["77", "77"]
    assert not list(tmp_path.glob(".capex-tls-*"))


@pytest.mark.parametrize(
    ("more", "wanted"),
    [
        ({}, {"-pe smp 4", "-l h_vmem=512M"}),
        ({"parallel_environment": "omp", "options": {"resource_spec": "mem_free=1G"}}, {"-pe omp 4", "-l mem_free=1G"}),
        ({"options": {"job_extra_directives": ["-pe mine 4"]}}, {"-pe mine 4", "-l h_vmem=512M"}),
    ],
)
def test_an_sge_job_requests_its_cores_and_its_memory_once(stand_ins, tmp_path, more, wanted):
    stand_ins("echo 77")
    with start(queue("sge", timeout=0.1, cores=4, **more)) as executor, pytest.raises(CapexError, match="0 of 4"):
        assert executor.workers
    lines = next(tmp_path.glob("job-*")).read_text().splitlines()
    assert {line[3:] for line in lines if line.startswith(("#$ -pe", "#$ -l")) and "h_rt" not in line} == wanted


def test_the_memory_of_batch_jobs_is_what_they_ask_for():
    assert cluster_memory(queue(jobs=4, cores=32, memory=64)) == 256 * 2**30


def test_a_refused_job_is_reported_in_the_batch_systems_words(stand_ins):
    stand_ins("echo 'invalid partition' >&2; exit 1")
    with start(queue()) as executor, pytest.raises(CapexError, match="invalid partition"):
        assert executor.workers
    with start(queue(options={"acount": "a"})) as executor, pytest.raises(InputError, match="acount"):
        assert executor.workers


@pytest.mark.skipif(sys.platform != "linux", reason="needs setsid")
def test_a_job_that_ends_is_submitted_again(stand_ins, tmp_path, monkeypatch):
    stand_ins(f'setsid bash "$script" > "{tmp_path}/log" 2>&1 < /dev/null & touch "{tmp_path}/runs-$!"; echo $!')
    monkeypatch.setattr(batch, "_RESTART_SECONDS", 0.5)
    with start(queue()) as executor:
        executor.load(probes.Empty(), 4)
        first = processes(executor)
        client, (folder,) = executor._connection.cluster.client, tmp_path.glob(".capex-tls-*")
        assert {path.stat().st_mode & 0o077 for path in (folder, *folder.iterdir())} == {0}
        assert_only_these_get_in(client.scheduler.address.rpartition(":")[2], client.security)
        assert executor.worker_memory() == [2 * 2**30]
        time.sleep(2 * batch._WATCH_SECONDS)
        subprocess.run(["scancel", next(tmp_path.glob("runs-*")).name.removeprefix("runs-")], check=True)
        (second,) = processes(executor) - first
        replacement = psutil.Process(second)
    probes.eventually(lambda: probes.ended(replacement))
