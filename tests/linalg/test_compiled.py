"""Where compiled kernels are kept."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numba.core import codegen

from capex.linalg import compiled

MODULE = """
from capex.linalg.compiled import Vector, kernel

@kernel
def first(values: Vector) -> float:
    return values[0]

print(sum(first.stats.cache_misses.values()))
"""


def test_processes_that_start_together_compile_a_kernel_once(tmp_path):
    (tmp_path / "module.py").write_text(MODULE)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = [sys.executable, str(tmp_path / "module.py")]
    processes = [subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) for _ in range(3)]
    assert sorted(process.communicate()[0].strip() for process in processes) == ["0", "0", "1"]


def misses(folder, monkeypatch):
    """Load a kernel as a new process would, and say whether it had to be compiled."""
    monkeypatch.setattr(compiled, "cache_folder", lambda: folder)

    @compiled.kernel
    def twice(values: compiled.Vector) -> float:
        return 2 * values[0]

    assert twice(np.ones(1)) == 2
    return sum(twice.stats.cache_misses.values())


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data.replace(b"\x7fELF", b"\0\0\0\0").replace(b"twice", b"twine"),
    ],
    ids=["emptied", "truncated", "garbled"],
)
def test_a_damaged_kernel_is_compiled_again_once(tmp_path, monkeypatch, damage):
    assert [misses(tmp_path, monkeypatch) for _ in range(2)] == [1, 0]
    for path in tmp_path.rglob("*.nbc"):
        path.write_bytes(damage(path.read_bytes()))
    assert [misses(tmp_path, monkeypatch) for _ in range(2)] == [1, 0]


def test_machine_code_for_another_cpu_is_never_loaded(tmp_path, monkeypatch):
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(codegen.CPUCodegen, "magic_tuple", lambda _: ("x86_64", "another", "+features"))
        assert misses(tmp_path, monkeypatch) == 1
    (foreign,) = tmp_path.rglob("*.nbc")
    assert misses(tmp_path, monkeypatch) == 1
    (own,) = set(tmp_path.rglob("*.nbc")) - {foreign}
    own.write_bytes(foreign.read_bytes())
    assert misses(tmp_path, monkeypatch) == 1


@pytest.mark.parametrize("has_home", [True, False])
def test_a_read_only_install_keeps_them_in_the_users_cache_or_in_a_private_folder(tmp_path, monkeypatch, has_home):
    package, mkdir = Path(compiled.__file__).parent, Path.mkdir

    def refusing(path, *arguments, **options):
        if path.is_relative_to(package) or (path.is_relative_to(tmp_path / "home") and not has_home):
            raise PermissionError
        mkdir(path, *arguments, **options)

    monkeypatch.setattr(Path, "mkdir", refusing)
    monkeypatch.setenv("NUMBA_CACHE_DIR", "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    folder = compiled.cache_folder.__wrapped__()
    assert folder.is_dir()
    assert folder.is_relative_to(tmp_path / "home") == has_home
    assert has_home or folder.parent.stat().st_mode & 0o077 == 0
