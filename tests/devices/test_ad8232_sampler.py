"""The sampler's lines, written from their description. test_arduino.py has the sketch's own."""

import numpy as np
import pytest
from connecting import printing
from decoding import decode, flattened, genibus, joined, kinds
from hypothesis import given
from hypothesis import strategies as st

import bioafe
from bioafe import AD8232, Block, Gap
from bioafe.devices import Message
from bioafe.devices.ad8232 import Decoder


def line(text):
    return f"${text}*{genibus(text.encode())}\n"


def samples(counters, more=""):
    return "".join(line(f"{n},{300 + n % 100},0{more}") for n in counters)


UNO = line("AD8232,rate_hz=500,bits=10,vref_mv=5000")
ESP32 = line("AD8232,rate_hz=250,bits=12,vref_mv=3300")


def test_the_checksum_has_its_catalogued_check_value():
    assert genibus(b"123456789") == "D64E"


def test_samples_before_the_announcement_wait_for_it():
    events = decode(Decoder(), "2,0*1A2B\n" + samples(range(7, 10)) + ESP32 + line("10,2048,2"))
    block = joined(events)
    assert (block.rate_hz, block.meta["bits"], block.gaps) == (250, 12, ())
    assert block["ecg_mv"][0] == pytest.approx((307 * 3300 / 4096 - 1650) / 1100)
    assert block["leads_off"].tolist() == [False, False, False, True]
    assert kinds(events) == ["fragment"]


def test_every_fault_of_one_byte_costs_its_own_line_at_most():
    before, victim, after = (t.encode() for t in (UNO + samples([0]), samples([1]), samples([2])))
    for at in range(len(victim)):
        changes = [b"", victim[at : at + 1] * 2, *(bytes([b]) for b in range(256))]
        for change in set(changes) - {victim[at : at + 1]}:
            spoilt = victim[:at] + change + victim[at + 1 :]
            block = joined(decode(Decoder(), before + spoilt + after))
            assert block.indices().tolist() == ([0, 1, 2] if victim[:-1] in spoilt else [0, 2])
            assert block["code"].tolist() == (300 + block.indices()).tolist()


@pytest.mark.parametrize(
    ("counters", "gaps"),
    [
        ([5, 6, 70_000], (Gap(2, 69_993),)),
        ([9_999_998, 9_999_999, 0, 1], ()),
        ([9_999_998, 2], (Gap(1, 3),)),
        ([9_000_000, 2], (Gap(1, 0, "reset"),)),
        ([3, 4, 4], (Gap(2, 0, "reset"),)),
    ],
)
def test_the_counter_measures_each_loss(counters, gaps):
    assert joined(decode(Decoder(), UNO + samples(counters))).gaps == gaps


def test_an_overflow_is_counted_exactly_and_a_cut_end_shows():
    decoder = Decoder()
    events = decoder.feed((UNO + samples(range(3)) + "$3,3").encode()) + decoder.skip(10_000)
    events += decode(decoder, "0*ABCD\n" + samples([777]) + "$778,378,0*0000\n")
    assert joined(events).gaps == (Gap(3, 774, "overflow"), Gap(778, 1))


def test_a_changed_sketch_may_add_fields_and_remarks_but_no_bare_readings():
    text = UNO + samples([0], ",72,-1.5") + "BPM: 72\r\n512\n513\n514\n" + samples([1], ", 73,?")
    events = decode(Decoder(), text.replace("\n", "\r\n"))
    block = joined(events)
    np.testing.assert_equal([block["field_4"], block["field_5"]], [[72, 73], [-1.5, np.nan]])
    assert block.gaps == ()


def test_settings_refine_what_is_announced_and_a_conflict_is_told():
    events = decode(Decoder(vref_mv=4930, rate_hz=200), UNO + samples([0]))
    assert (joined(events).meta["vref_mv"], joined(events).rate_hz) == (4930, 200)
    assert events[0] == Message(
        "warning", "rate_hz is taken as 200, as given, but the sketch says 500"
    )
    events = decode(Decoder(), UNO + samples([0]) + line("1,2000,0") + samples([2]))
    assert (joined(events).gaps, kinds(events)) == ((Gap(1, 1, "invalid"),), ["error"])


def test_after_a_reset_the_old_announcement_no_longer_holds():
    events = decode(Decoder(), UNO + samples([70, 71, 3, 4]) + ESP32 + samples([5]))
    assert [(b.rate_hz, len(b)) for b in events if isinstance(b, Block)] == [
        (500, 2),
        (250, 2),
        (250, 1),
    ]


def test_without_an_announcement_the_samples_still_come():
    events = decode(Decoder(), samples([0, 1, 3]))
    assert (joined(events).indices().tolist(), joined(events).rate_hz) == ([0, 1, 3], None)
    assert "has not announced" in events[0].text


PIECES = [
    UNO,
    ESP32,
    "512\n",
    "$1,2",
    "\n",
    "Hello\n",
    "x" * 5000,
    *(samples([n]) for n in range(6)),
]


@given(st.lists(st.sampled_from(PIECES), max_size=25), st.integers(1, 60))
def test_how_the_bytes_are_split_changes_nothing(pieces, step):
    text = "".join(pieces)
    assert flattened(decode(Decoder(), text, step)) == flattened(decode(Decoder(), text))


def test_a_pause_on_the_usb_cable_is_no_gap():
    script = (UNO + samples(range(50)), 0.7, samples(range(50, 100)))
    with printing(*script) as (port, start), AD8232.open(port) as device:
        start()
        block = Block.concatenate(device.stream(1))
    assert (len(block), block.gaps, block.rate_hz) == (100, (), 500)


def test_a_recording_that_begins_between_announcements(tmp_path):
    board = {"firmware": "sampler", "bits": 12, "vref_mv": 3300}
    with bioafe.emulate("ad8232", **board) as emulator, AD8232.open(emulator.port) as device:
        next(device.stream())
        with bioafe.record(device, tmp_path / "a.mcap"):
            live = Block.concatenate(device.stream(0.2))
    read = bioafe.read(tmp_path / "a.mcap")
    assert (read.rate_hz, read.meta["bits"], read.gaps) == (500, 12, ())
    assert live["ecg_mv"][-40:].tobytes() in read["ecg_mv"].tobytes()


@pytest.mark.parametrize("stamp", ["", "12:00:01.250 -> "])
def test_a_saved_log(saved, stamp):
    lines = (samples(range(40)) + ESP32 + samples(range(42, 90))).splitlines(keepends=True)
    block = bioafe.read(saved("".join(stamp + text for text in lines)))
    assert (block.rate_hz, block.gaps, block.meta["bits"]) == (250, (Gap(40, 2),), 12)
    assert np.array_equal(block["code"], 300 + block.indices())
    assert "bits" not in str(block.meta["assumed"])
