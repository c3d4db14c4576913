"""Runs each contender in several laps, and prints bioafe's speed as a ratio to each peer's.

A contender's figure is its best round of any lap. They take turns, so that a noisy spell on a
shared machine cannot favour one side. Ratios are printed as soon as a test has run its laps.
"""

import itertools
import math
import time
from dataclasses import dataclass, field

import pytest
from threadpoolctl import threadpool_limits

import bioafe

LAPS = 3
LAP_S = 0.05
ROUND_S = 1e-4  # short calls are repeated for this long, or the clock would be most of their time


@dataclass
class Race:
    amount: float
    unit: str
    seconds: dict[str, float] = field(default_factory=dict)


RACES: dict[str, Race] = {}
NOTES: list[str] = []


def pytest_addoption(parser):
    parser.addoption("--live-seconds", type=float, default=10, help="length of the live stream")


def pytest_configure(config):
    config.addinivalue_line("markers", "long: only in make bench-long")


def pytest_report_header():
    return f"bioafe ({bioafe.simd()}) against its peers, on one thread unless stated"


def pytest_generate_tests(metafunc):
    if "race" in metafunc.fixturenames:
        metafunc.parametrize("lap", range(LAPS))


def pytest_collection_modifyitems(items):
    def lap(item):
        return item.callspec.params.get("lap", 0) if hasattr(item, "callspec") else 0

    tests = itertools.groupby(items, lambda item: item.function)
    items[:] = [item for _, cases in tests for item in sorted(cases, key=lap)]


def best_seconds(run, lap_s=LAP_S):
    """A slow call gets five rounds, if they fit into three laps."""
    best, repeats, start = math.inf, 1, time.perf_counter()
    for rounds in itertools.count():
        if rounds and time.perf_counter() - start > (lap_s if rounds >= 5 else 3 * lap_s):
            break
        began = time.perf_counter()
        for _ in range(repeats):
            run()
        best = min(best, (time.perf_counter() - began) / repeats)
        repeats = math.ceil(ROUND_S / best)
    return best


@pytest.fixture
def timer():
    with threadpool_limits(1):
        yield best_seconds


@pytest.fixture
def race(timer, lap):
    """Times `run`, and returns its result for checking. A name in brackets is no peer."""

    def enter(work, name, run, *, amount, unit, calls=1):
        run()
        seconds = RACES.setdefault(work, Race(amount, unit)).seconds
        seconds[name] = min(timer(run) / calls, seconds.get(name, math.inf))
        return run()

    return enter


@pytest.fixture
def note():
    return NOTES.append


def describe(work, entry):
    ours = entry.seconds.get("bioafe")
    peers = [s for name, s in entry.seconds.items() if name != "bioafe" and name[0] != "("]
    if not (ours and peers):
        return
    readings = (seconds for name, seconds in entry.seconds.items() if name.startswith("(reading"))
    share = "".join(f"; {seconds / ours:.0%} of the rate of only reading" for seconds in readings)
    yield f"\n{work}: {min(peers) / ours:.2f}x the fastest peer{share}"
    for name, seconds in sorted(entry.seconds.items(), key=lambda item: item[1]):
        rate = f"{entry.amount / seconds / 1e6:9.1f} M{entry.unit}/s"
        yield f"  {name:<32}{seconds * 1e6:11.2f} µs {rate} {seconds / ours:8.2f}x"


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item, nextitem):
    result = yield
    lines = [f"\n{text}" for text in NOTES]
    NOTES.clear()
    if not nextitem or nextitem.function is not item.function:
        lines += [line for race in RACES.items() for line in describe(*race)]
        RACES.clear()
    terminal = item.config.pluginmanager.get_plugin("terminalreporter")
    for line in lines:
        terminal.write_line(line)
    terminal.flush()
    return result


def pytest_report_teststatus(report):
    """No dots between the figures."""
    return ("passed", "", "") if report.passed and report.when == "call" else None
