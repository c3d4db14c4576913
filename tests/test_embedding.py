"""What a program that embeds bioafe relies on."""

import pickle
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import bioafe
from bioafe.devices import _registry

PLUGIN = Path(__file__).parent.parent / "examples" / "plugin"


def python(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    return done.returncode, done.stdout, done.stderr


def test_importing_starts_no_thread_and_prints_nothing():
    code = """if True:
        import os, numpy
        before = os.listdir("/proc/self/task")
        from bioafe import *
        assert os.listdir("/proc/self/task") == before"""
    assert python(code) == (0, "", "")


def test_the_headers_are_found():
    names = {path.name for path in Path(bioafe.get_include()).iterdir()}
    assert names >= {"bioafe.h", "bioafe_python.h", "bioafe_capi.pxd"}


def test_plans_and_blocks_pickle():
    x = np.arange(64.0)
    plan = bioafe.DftPlan(64, [3, 5], 100, window="rect")
    assert pickle.loads(pickle.dumps(plan))(x).tolist() == plan(x).tolist()
    about = {"rate_hz": 5, "start": 2, "meta": {"a": 1}}
    about |= {"gaps": (bioafe.Gap(3, 4),), "markers": (bioafe.Marker(2, "x"),)}
    block = pickle.loads(pickle.dumps(bioafe.Block({"x": x}, **about)))
    assert {name: getattr(block, name) for name in about} == about
    assert block["x"].tolist() == x.tolist()


@pytest.mark.thorough
@pytest.mark.parametrize("rows", [1, 3, 7, 130])
def test_threads_change_no_bit(rows):
    x = np.random.default_rng(0).integers(-30_000, 30_000, (rows, 1_000_000 // rows), np.int16)
    plan = bioafe.DftPlan(x.shape[1] // 4, np.linspace(11, 400, 8), 1000)
    x = x[:, : 4 * plan.n].reshape(rows, 4, -1)
    with ThreadPoolExecutor(4) as pool:  # which also race to tune the plan
        results = list(pool.map(lambda threads: plan(x, threads=threads), [1, 2, 3, 100]))
    for result in results:
        np.testing.assert_array_equal(result, results[0])
    k = np.arange(plan.n)
    kernel = (1 - np.cos(2 * np.pi * k / plan.n)) * np.exp(-2j * np.pi * 0.4 * k) * 2 / plan.n
    np.testing.assert_allclose(results[0][..., -1], x @ kernel, atol=0.03)


@pytest.mark.parametrize(
    ("threads", "error"), [(0, ValueError), (1.5, TypeError), (None, TypeError)]
)
def test_threads_must_be_a_count(threads, error):
    with pytest.raises(error, match="threads is"):
        bioafe.dft(np.ones(8), 1, 8, threads=threads)


@pytest.mark.parametrize(
    ("device", "data", "samples"),
    [
        ("stimulator", (b"\xbb" + bytes(800)) * 3000, 600_000),
        ("ad5940", b"i:0, 32768\n" * 300, 300),
    ],
    ids=["frames", "lines"],
)
def test_a_decoder_in_two_threads_raises_and_stays_sound(device, data, samples):
    decoder, refused = getattr(bioafe.devices, device).Decoder(), threading.Event()

    def feed(_):
        blocks, fed = [], 0
        while not refused.is_set() and fed < 2000:
            try:
                blocks += [(block.start, len(block)) for block in decoder.feed(data)]
                fed += 1
            except RuntimeError:
                refused.set()
        return blocks, fed

    with ThreadPoolExecutor(2) as pool:
        (first, a), (second, b) = pool.map(feed, range(2))
    assert refused.is_set()
    starts, lengths = np.transpose(
        sorted(first + second + [(x.start, len(x)) for x in decoder.flush()])
    )
    assert starts.tolist() == [0, *np.cumsum(lengths)[:-1]]
    assert lengths.sum() == (a + b) * samples


@pytest.fixture
def plugins(tmp_path, monkeypatch):
    """The example's entry point, a broken one, and one that would replace a driver of ours."""
    (folder := tmp_path / "other-1.dist-info").mkdir()
    (folder / "METADATA").write_text("Name: other\nVersion: 1\n")
    points = "sine = bioafe_sine:SineSource\nbroken = missing:Driver\nad5940 = missing:Driver\n"
    (folder / "entry_points.txt").write_text("[bioafe.devices]\n" + points)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.syspath_prepend(PLUGIN)
    _registry.plugins.cache_clear()
    yield
    _registry.plugins.cache_clear()


def test_another_packages_device_streams_and_records(plugins, run, tmp_path):
    line = "stream sine --port any --freq-hz 2.5 --seconds 0.1"
    assert run(line, "-o", tmp_path / "a.mcap")[0] == 0
    block = bioafe.read(tmp_path / "a.mcap")
    assert block.rate_hz == 1000
    assert block["voltage_mv"] == pytest.approx(100 * np.sin(np.pi * np.arange(100) / 200))
    with bioafe.devices.find_driver("sine").open("any") as device:
        next(blocks := device.stream())
        device.stop()
        assert list(blocks) == []


def test_a_broken_plugin_spoils_only_itself(plugins, run):
    status, _, error = run("stream broken --port any")
    assert (status, error.count("\n")) == (1, 1)
    assert "missing:Driver, cannot load" in error
    assert bioafe.devices.find_driver("ad5940") is bioafe.AD5940
