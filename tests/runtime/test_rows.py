"""Arrays that the ranks write and read together."""

import numpy as np
import pytest
from support import command

import femcell
from femcell.runtime.checkpoint import Checkpoint
from femcell.runtime.rows import Rows

WHOLE = np.random.default_rng(0).random((101, 3))
# The last of several ranks has no rows.
SAVES = """
import pathlib, numpy as np
from femcell.runtime import parallel
from femcell.runtime.checkpoint import Checkpoint
from femcell.runtime.rows import Rows
whole, comm = np.random.default_rng(0).random((101, 3)), parallel.world()
ids = np.random.default_rng(1).permutation(101)[comm.rank :: comm.size - 1][: 101 * (comm.rank < comm.size - 1)]
checkpoint = Checkpoint(pathlib.Path("a.npz"))
for factor in (2, 1):
    checkpoint.save(lambda: {"field": Rows(ids, factor * whole[ids]), "ids": Rows(ids, ids)})
wanted = np.random.default_rng(comm.rank).integers(0, 101, 40 * comm.rank)
assert np.array_equal(checkpoint.load()["field"][wanted], whole[wanted])
"""


def test_rows_from_three_ranks_are_stored_once_in_their_own_order(tmp_path):
    done = command(cwd=tmp_path, ranks=3, program=("-c", SAVES), timeout=90)
    assert done.returncode == 0, done.stderr
    saved = Checkpoint(tmp_path / "a.npz").load()
    assert np.array_equal(saved["field"], WHOLE)
    assert np.array_equal(saved["ids"][np.array([7, 0, 7])], [7, 0, 7])
    assert sorted(path.suffix for path in tmp_path.iterdir()) == [".npz", ".rows"]


@pytest.mark.parametrize("harm", [lambda data: data[:-8], lambda data: b"\1" + data[1:], None])
def test_damaged_rows_are_refused(tmp_path, harm):
    checkpoint = Checkpoint(tmp_path / "a.npz")
    checkpoint.save(lambda: {"field": Rows(np.arange(101), WHOLE)})
    (rows,) = tmp_path.glob("*.rows")
    rows.write_bytes(harm(rows.read_bytes())) if harm else rows.unlink()
    with pytest.raises(femcell.InputError, match=r"a\.npz: this checkpoint is damaged"):
        checkpoint.load()
