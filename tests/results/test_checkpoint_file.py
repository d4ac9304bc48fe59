"""Large arrays pass through a checkpoint in chunks."""

import mmap

import numpy as np

from capex.execution.scratch import Scratch
from capex.results.store.checkpoint import Checkpoint, read_checkpoint, write_checkpoint


def test_large_arrays_are_written_as_npy_and_read_into_scratch(tmp_path, monkeypatch):
    monkeypatch.setattr("capex.results.store.checkpoint._CHUNK_BYTES", 1000)
    values = np.random.default_rng(0).normal(size=(70, 30))
    on_disk = Scratch(tmp_path).zeros(values.shape)
    on_disk[:] = values
    state = {
        "on_disk": on_disk,
        "by_columns": values.T,
        "strided": values[::2],
        "flags": values > 0,
        "small": np.array(1.5),
    }
    write_checkpoint(Checkpoint({}, "interior-point", 1, [], 0, state), tmp_path / "checkpoint.npz")

    read = read_checkpoint(tmp_path / "checkpoint.npz", scratch=Scratch(tmp_path)).state
    with np.load(tmp_path / "checkpoint.npz") as by_numpy:
        for name, array in state.items():
            np.testing.assert_array_equal(read[name], array, strict=True)
            np.testing.assert_array_equal(by_numpy[name], array, strict=True)
    assert isinstance(read["on_disk"].base, mmap.mmap) and (on_disk == values).all()
