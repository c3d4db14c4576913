"""The compiled sketches in simavr, against the real drivers."""

import random
import subprocess
import sys
import time

import numpy as np
import pytest
from decoding import genibus
from uno import BOARDS, CLOCK_HZ, Uno, Workshop

import bioafe
from bioafe import AD5933, AD8232, Block, DeviceError, analysis
from bioafe.devices._shared.emulation import ecg_mv
from bioafe.devices.ad5933 import Calibration, EmulatedBus
from bioafe.devices.ad8232 import Decoder

pytestmark = pytest.mark.thorough

ELECTRODES = ("200 + (2k | 47nF)", "350 + (5k | 22nF)", "150 + (3k | 33nF)", "400 + (8k | 15nF)")
POWER_DOWN, START, NEXT = 0xA, 0x2, 0x3


@pytest.fixture(scope="module")
def workshop(tmp_path_factory):
    return Workshop(tmp_path_factory.mktemp("arduino"))


@pytest.mark.parametrize("board", BOARDS)
def test_both_compile_without_a_warning(workshop, board):
    for sketch in ("ad5933_bridge", "ad8232_sampler"):
        assert workshop.build(sketch, board).read_bytes().startswith(b"\x7fELF")


def noise(seed, share):
    """Drops, flips or doubles so many of the bytes."""
    rng = random.Random(seed)

    def spoil(byte):
        return rng.choice([[], [byte ^ 1 << rng.randrange(8)], [byte, byte]])

    return lambda data: bytes(b for a in data for b in (spoil(a) if rng.random() < share else [a]))


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


# ---- The bridge ----


def bridge(workshop, **chip):
    return (bus := EmulatedBus(**chip)), Uno(workshop, workshop.build("ad5933_bridge"), bus=bus)


def phantom_ohm(freq_hz):
    return 68 + 1 / (1 / 130 + 2j * np.pi * freq_hz * 100e-9)


def measure_phantom(chip, bus):
    known = chip.sweep(5e3, 100e3, 20)
    bus.configure(load="0")
    zero = chip.sweep(5e3, 100e3, 20)["dft"]  # for the leakage below 10 kHz
    chip.calibration = Calibration.from_sweep(
        known["freq_hz"], known["dft"], 1000, four_electrode=True, zero_dft=zero, **known.meta
    )
    bus.configure(load="68 + (130 | 100nF)")
    return chip.sweep(5e3, 100e3, 20)


@pytest.mark.parametrize("share", [0, 0.005])
def test_the_four_electrode_phantom_through_the_bridge(workshop, share):
    board = {"front_end": "four-electrode", "load": "1k", "electrodes": ELECTRODES}
    bus, uno = bridge(workshop, **board)
    uno.to_board, uno.to_host = noise(1, share), noise(2, share)
    with uno.plugged() as port, AD5933.open(port, firmware="bridge", timeout_s=3) as chip:
        block = measure_phantom(chip, bus)
        assert chip.temperature_c() == 25
        resent = chip.stats.bad_lines
    with AD5933.open(direct := EmulatedBus(**board)) as chip:  # whose noise has the same seed
        assert np.array_equal(block["dft"], measure_phantom(chip, direct)["dft"])
    error = abs(block["z_ohm"] / phantom_ohm(block["freq_hz"]) - 1).max()
    print(f"worst error {error:.2%}, with {resent} messages sent again")
    assert error < 0.01
    assert resent or not share
    commands = [value >> 4 for value in bus.commands]
    assert (commands.count(START), commands.count(NEXT), commands[-1]) == (3, 57, POWER_DOWN)


def test_the_sketch_against_messages_from_its_description(workshop):
    def line(start, digits):
        return f"{start}{digits}{genibus(bytes.fromhex(digits))}\n".encode()

    bus, uno = bridge(workshop)
    assert uno.run(0.02) == b"bioafe AD5933 bridge 1\r\n"
    exchanges = [
        ("01008011", "0107"),  # asleep
        ("02FF", "0200"),
        ("03008011", "0300"),
        ("03008011", "0300"),  # answered, but not done again
        ("0400B080", "0400"),
        ("0501", "050011"),
        ("0611", "0606"),  # too many
    ]
    for request, reply in exchanges:
        assert uno.run(0.01, line(">", request)) == line("<", reply)
    sound = line(">", "07008021")
    for at in range(len(sound)):
        flipped = sound[:at] + bytes([sound[at] ^ 1]) + sound[at + 1 :]
        assert uno.run(0.01, sound[:at] + sound[at + 1 :] + b"?" + flipped) == b""
    assert uno.run(0.05, b">" + b"A" * 300 + b"\n") == b""
    assert bus.commands == [0xA0, 0x11]
    uno.run(1, b"junk\n" * 2000)  # which is no sign of life
    assert bus.commands[:3] == [0xA0, 0x11, 0xA0]


def test_a_killed_program_leaves_the_chip_powered_down(workshop):
    _, uno = bridge(workshop)
    script = """if True:
        import sys, time, bioafe
        blocks = bioafe.AD5933.open(sys.argv[1], firmware="bridge").stream()
        print(len(next(blocks)), flush=True)
        time.sleep(100)"""
    with uno.plugged() as port:
        with subprocess.Popen([sys.executable, "-c", script, port], stdout=subprocess.PIPE) as host:
            assert int(host.stdout.readline())
            away_s = uno.time_s + 1.5
            wait_until(lambda: uno.time_s > away_s)
            assert uno.control[-1][1] >> 4 != POWER_DOWN  # a program that is merely away is alive
            host.kill()
        killed_s = uno.time_s
        wait_until(lambda: uno.control[-1][1] >> 4 == POWER_DOWN)
        off_s = next(time_s for time_s, _ in uno.control if time_s > killed_s) - killed_s
        print(f"powered down {off_s:.2f} s after the kill")
        assert off_s < 1.05
        with AD5933.open(port, firmware="bridge") as chip:
            assert len(chip.sweep(10e3, 20e3, 2)) == 2


def test_a_reset_or_a_missing_chip_is_an_error_and_no_reading(workshop):
    bus, uno = bridge(workshop)
    with uno.plugged() as port, AD5933.open(port, firmware="bridge") as chip:
        blocks = chip.stream()
        next(blocks)
        uno.reset()
        with pytest.raises(DeviceError, match="powered the chip down during the measurement"):
            next(blocks)
        bus.configure(connected=False)
        with pytest.raises(DeviceError, match=r"acknowledge.*SDA, SCL"):
            chip.sweep(10e3, 20e3, 2)
        bus.configure(connected=True)
        assert len(chip.sweep(10e3, 20e3, 2)) == 2


# ---- The sampler ----


def sampler(workshop, changes=None):
    elf = workshop.build("ad8232_sampler", changes=changes)
    return Uno(workshop, elf, signal=lambda time_s: 1650 + 1100 * ecg_mv(time_s, 75))


def codes_of(uno):
    """By simavr's converter, without the reading that the sketch throws away."""
    return np.array([millivolts * 1023 // 5000 for _, millivolts in uno.conversions[1:]])


def decoded(data):
    decoder = Decoder()
    events = decoder.feed(data) + decoder.flush()
    return Block.concatenate(event for event in events if isinstance(event, Block)), decoder.stats


def test_every_code_of_an_ecg_arrives_at_exactly_500_hz(workshop):
    uno = sampler(workshop)
    with uno.plugged() as port, AD8232.open(port) as device:
        blocks = []
        for block in device.stream():
            blocks.append(block)
            if device.stats.samples >= 5000:
                break
    block, cycles = Block.concatenate(blocks), np.array([c for c, _ in uno.conversions[1:]])
    sent = codes_of(uno)
    assert any(np.array_equal(block["code"], sent[i : i + len(block)]) for i in range(500))
    assert (block.rate_hz, block.gaps, block.meta["vref_mv"]) == (500, (), 5000)
    late_us = (cycles - cycles[0] - CLOCK_HZ // 500 * np.arange(len(cycles))) / 16
    print(f"{len(block)} codes; conversions begin within {np.ptp(late_us):.1f} µs of their time")
    assert np.ptp(late_us) < 20
    assert np.diff(analysis.detect_beats(block["ecg_mv"], 500)) == pytest.approx(400, abs=1)


def test_dropped_and_flipped_bytes_are_all_reported(workshop):
    uno = sampler(workshop)
    data = uno.run(6)
    data, sent = data[: data.rindex(b"\n") + 1], codes_of(uno)
    lines = data.splitlines(keepends=True)
    for seed in range(20):
        spoil = noise(seed, 0.005)
        arrived = [*lines[:2], *map(spoil, lines[2:-1]), lines[-1]]
        is_whole = [a.rstrip() in b for a, b in zip(lines, arrived, strict=True) if b"=" not in a]
        block, stats = decoded(b"".join(arrived))
        assert block.indices().tolist() == np.flatnonzero(is_whole).tolist()
        assert np.array_equal(block["code"], sent[block.indices()])
        assert stats.lost_samples == is_whole.count(False) > 0


def test_leads_off_and_a_reset(workshop):
    uno = sampler(workshop)
    data = uno.run(0.1)
    for pin in (10, 11):
        uno.set_pin(pin, 1)
        data += uno.run(0.1)
        uno.set_pin(pin, 0)
        data += uno.run(0.1)
    uno.reset()
    block, _ = decoded(data + uno.run(0.1))
    assert np.flatnonzero(np.diff(block["leads_off"])) == pytest.approx([49, 99, 149, 199], abs=1)
    assert [gap.cause for gap in block.gaps if gap.index < len(block)] == ["reset"]


def test_a_rate_that_the_wire_cannot_carry_shows_as_gaps(workshop):
    uno = sampler(workshop, {"RATE_HZ = 500": "RATE_HZ = 1000"})
    block, stats = decoded(uno.run(2))
    assert block.rate_hz == 1000
    assert stats.lost_samples > 100
    assert np.array_equal(block["code"], codes_of(uno)[: len(block)])
    cycles = np.array([cycle for cycle, _ in uno.conversions[1 : len(block) + 1]])
    assert np.array_equal(block.indices(), np.round((cycles - cycles[0]) / 16_000))


def test_the_longest_lines_fit_the_wire_and_the_counter_wraps(workshop, saved):
    uno = sampler(workshop, {"static uint32_t counter;": "static uint32_t counter = 9998500;"})
    uno._signal = lambda time_s: 5000
    data = uno.run(4)
    block = bioafe.read(saved(data[: data.rindex(b"\n") + 1]))
    assert (block.gaps, block.rate_hz, block.meta["assumed"][1:]) == ((), 500, [])
    assert len(block) > 1990
