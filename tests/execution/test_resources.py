import os

import pytest

from capex.execution import resources


@pytest.fixture
def machine(tmp_path, monkeypatch):
    for name in [name for name in os.environ if name.startswith(("SLURM", "PBS", "LSB", "NSLOTS", "NCPUS"))]:
        monkeypatch.delenv(name)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        return tmp_path

    return write


def test_a_version_2_limit_above_our_own_group_counts(machine):
    root = machine(
        {
            "proc/self/cgroup": "0::/job/step\n",
            "sys/fs/cgroup/job/step/memory.max": "max\n",
            "sys/fs/cgroup/job/step/cpu.max": "max 100000\n",
            "sys/fs/cgroup/job/memory.max": "500000000\n",
            "sys/fs/cgroup/job/cpu.max": "250000 100000\n",
        }
    )
    assert (resources.cores(root), resources.memory(root)) == (3, 5e8)


@pytest.mark.parametrize(("quota", "cores"), [("-1", 64), ("400000", 4)])
def test_version_1_limits_count(machine, quota, cores):
    root = machine(
        {
            "proc/self/cgroup": "4:memory:/job\n2:cpu,cpuacct:/job\n",
            "sys/fs/cgroup/memory/job/memory.limit_in_bytes": "600000000\n",
            "sys/fs/cgroup/cpu,cpuacct/job/cpu.cfs_quota_us": quota,
            "sys/fs/cgroup/cpu,cpuacct/job/cpu.cfs_period_us": "100000",
        }
    )
    assert (resources.cores(root), resources.memory(root)) == (cores, 6e8)


@pytest.mark.parametrize(
    ("variables", "cores", "mebibytes"),
    [
        ({"SLURM_CPUS_PER_TASK": "4", "SLURM_CPUS_ON_NODE": "8", "SLURM_MEM_PER_CPU": "100"}, 4, 800),
        ({"SLURM_CPUS_ON_NODE": "128", "SLURM_MEM_PER_NODE": "700"}, 64, 700),
        ({"NCPUS": "6"}, 6, None),
        ({"NSLOTS": "5", "SLURM_MEM_PER_NODE": "0"}, 5, None),
        ({"LSB_MCPU_HOSTS": "node1 7 node2 16"}, 7, None),
        ({"NSLOTS": "many"}, 64, None),
    ],
)
def test_a_batch_system_that_does_not_confine_its_jobs_is_obeyed(machine, monkeypatch, variables, cores, mebibytes):
    root = machine({})
    whole = resources.memory(root)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert (resources.cores(root), resources.memory(root)) == (cores, mebibytes * 2**20 if mebibytes else whole)
