import pickle
import sys

import numpy as np
import pytest

import bioafe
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


def gappy():
    gaps = [Gap(8, 2), Gap(13, 5), Gap(20, 0, "reset"), Gap(23, 4)]
    markers = [bioafe.Marker(index, f"at {index}") for index in (10, 15, 22)]
    return Block({"x": np.arange(8.0)}, rate_hz=10, start=10, gaps=gaps, markers=markers)


def test_slices_share_out_every_gap_and_marker():
    block = gappy()
    assert block.indices().tolist() == [10, 11, 12, 18, 19, 20, 21, 22]
    for cut in range(-9, 10):
        parts = block[:cut], block[cut:]
        again = Block.concatenate(parts)
        assert (again.gaps, again.markers, again.start) == (block.gaps, block.markers, 10)
        assert parts[1].indices().tolist() == block.indices()[cut:].tolist()
        assert parts[0].duration_s + parts[1].duration_s == pytest.approx(1.9)
    block[1:3]["x"][:] = -1
    assert block["x"].min() == 0
    with pytest.raises(ValueError, match="no step"):
        block[::2]


def test_times_and_a_stretch_between_them():
    block = gappy()
    assert block.times_s() == pytest.approx([1, 1.1, 1.2, 1.8, 1.9, 2, 2.1, 2.2])
    part = block.between(1.1 + 0.1, 2)
    assert (part["x"].tolist(), part.gaps, part.markers[0].text) == (
        [2, 3, 4],
        (Gap(13, 5),),
        "at 15",
    )
    assert (len(block.between(to_s=1.15)), len(block.between(5))) == (2, 0)
    timed = Block({"time_s": [0.5, 0.7, 1.5], "x": [1, 2, 3]})
    assert (timed.between(0.6)["x"].tolist(), timed.duration_s) == ([2, 3], pytest.approx(1))
    assert Block({"time_s": [0, 0.1, 1.4, 1.5]}, rate_hz=10).duration_s == pytest.approx(1.6)
    assert Block({"x": [1]}).duration_s is None
    with pytest.raises(ValueError, match="has no times"):
        Block({"x": [1]}).between(0, 1)
    with pytest.raises(ValueError, match="go back"):
        Block({"time_s": [50, 51, 0, 1]}).between(0, 1)


def test_a_block_pickled_by_the_first_release():
    slots = {"_arrays": {"x": np.ones(2)}, "gaps": (), "markers": (), "meta": {}, "rate_hz": 2.0}
    block = object.__new__(Block)
    block.__setstate__((None, slots | {"start": 4}))
    assert block[1:].times_s().tolist() == [2.5]


def test_plot_draws_traces_or_a_spectrum(tmp_path):
    pytest.importorskip("matplotlib").use("Agg")
    from matplotlib import pyplot

    [axes] = gappy().plot(tmp_path / "a.png").axes
    assert (axes.get_xlabel(), [text.get_text() for text in axes.texts][1]) == ("Time (s)", "at 15")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(FileExistsError, match="--force"):
        gappy().plot(tmp_path / "a.png")
    figure = Block({"freq_hz": [1e3, 1e4], "z_ohm": [90 - 9j, 50 - 40j]}).plot()
    assert (len(figure.axes), pyplot.gcf()) == (3, figure)
    pyplot.close(figure)
