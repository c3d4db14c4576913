import pickle
import sys

import numpy as np
import pytest

from bioafe import Block, Gap

FIRST = Block({"code": [1, 2]}, rate_hz=10, start=5, gaps=[Gap(3, 2)])
SECOND = Block({"code": [3]}, rate_hz=10, start=10, gaps=[Gap(7, 3)])


def test_a_block_owns_its_arrays():
    codes = np.arange(3)
    block = Block({"code": codes, "z_ohm": codes * 1j})
    codes[:] = 9
    assert block["code"].tolist() == [0, 1, 2]
    assert (len(block), block.channels, block.rate_hz) == (3, ("code", "z_ohm"), None)
    assert "z_ohm" in block
    assert "ecg_mv" not in block
    with pytest.raises(KeyError, match="there are code, z_ohm"):
        block["ecg_mv"]


def test_unequal_channels_are_refused():
    with pytest.raises(ValueError, match=r"'a': \(1,\), 'b': \(2,\)"):
        Block({"a": [1], "b": [1, 2]})


def test_joined_blocks_keep_each_sample_at_its_index():
    joined = pickle.loads(pickle.dumps(Block.concatenate([FIRST, SECOND])))
    assert joined.gaps == (Gap(3, 2), Gap(7, 3))
    assert joined.to_pandas()["code"].to_dict() == {5: 1, 6: 2, 10: 3}


@pytest.mark.parametrize(
    ("blocks", "message"),
    [([], "no blocks"), ([SECOND, FIRST], "follow on"), ([FIRST, Block({"a": [1]})], "differs")],
)
def test_only_one_unbroken_stream_can_be_joined(blocks, message):
    with pytest.raises(ValueError, match=message):
        Block.concatenate(blocks)


def test_a_missing_extra_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ModuleNotFoundError, match=r"pip install .*\[pandas\]"):
        FIRST.to_pandas()
