"""What all the decoders of text promise."""

import copy
import os
import pickle
import tracemalloc

import numpy as np
import pytest
from decoding import blocks, decode, flattened, joined, kinds
from hypothesis import given, settings
from hypothesis import strategies as st
from printouts import ECGS, SPECTRA, ecg, spectrum
from test_ad5940 import BIA, EDA
from test_aducm350 import FOUR_WIRE, TWO_WIRE

from bioafe import Gap, _core
from bioafe.devices import ad5933, ad5940, ad8232, aducm350

PIECES = {
    ad5940: [
        *(
            BIA,
            BIA.replace("50000", "60000"),
            BIA[14:],
            "Freq:1.00 ",
            EDA,
            "33012 \n" * 9,
            "330 \n",
        ),
        *(
            "i:1, 33012 \ni:2, 33012 \n" * 3,
            "i:7, 33 \n",
            "res:0x00000000\n",
            "Start EDA measurement\n",
        ),
        "Hello AD5940-Build Time:14:03:27\n",
    ],
    aducm350: [FOUR_WIRE, TWO_WIRE, "magnitudes :    1.0000 ,    2.5000 , \r\n", "PASS!\n\r"],
    ad5933: [
        *(f"{label}: R=-2210/I=4305  |Z|=10000.00\r\n" for label in (80, 81)),
        *("82: R=0/I=0  |Z|=inf\r\n", "Frequency sweep complete!\r\n", "AD5933 Test Started!\r\n"),
    ],
    ad8232: [
        "340\r\n" * 9,
        "34\r\n",
        "5597\r\n",
        "!\r\n",
        "1000,340\r\n" * 5,
        "9,34\r\n",
        "9,!\n",
        "time\n",
    ],
}
for device, *layout in SPECTRA.values():
    PIECES[globals()[device]].append("".join(spectrum(*layout).splitlines(keepends=True)[:9]))
for options in ECGS.values():
    PIECES[ad8232].append("".join(ecg(**options).splitlines(keepends=True)[282:306]))
each_protocol = pytest.mark.parametrize("protocol", PIECES, ids=lambda module: module.__name__)


def streams(protocol):
    whole = st.sampled_from([piece.encode() for piece in PIECES[protocol]])
    cut = st.builds(
        lambda text, a, b: text[:a] + text[a + b :], whole, st.integers(0, 60), st.integers(0, 60)
    )
    odd = st.sampled_from([b"\n", b"\0", b"7" * 5000, b"x" * 40_000 + b"\n"]) | st.binary(
        max_size=5
    )
    return st.lists(st.one_of(whole, whole, whole, cut, odd), max_size=25).map(b"".join)


@pytest.mark.thorough
@each_protocol
@settings(max_examples=int(os.environ.get("EXAMPLES", "60")))
@given(data=st.data(), step=st.integers(1, 90))
def test_chunking_never_changes_the_output_and_every_sample_is_accounted_for(protocol, data, step):
    text, whole, cut = data.draw(streams(protocol)), protocol.Decoder(), protocol.Decoder()
    events = decode(whole, text)
    assert flattened(decode(cut, text, step + len(text) // 3000)) == flattened(events)
    assert cut.stats == whole.stats
    found = blocks(events)
    assert whole.stats.messages == len(kinds(events))
    assert whole.stats.samples == sum(map(len, found))
    assert whole.stats.lost_samples == sum(gap.lost for block in found for gap in block.gaps)


@pytest.mark.thorough
@each_protocol
@pytest.mark.parametrize("noise", [b"1" * 65_536, b"x\n" * 100], ids=["one line", "many"])
def test_endless_noise_is_not_kept(protocol, noise):
    decoder, good = protocol.Decoder(), ("\n" + PIECES[protocol][0]).encode()
    decoder.feed(good)
    tracemalloc.start()
    for _ in range(30):
        assert blocks(decoder.feed(noise)) == []
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 20_000
    assert len(joined(decode(decoder, good)).gaps) == 1
    assert decoder.stats.skipped_bytes >= 30 * len(noise)


@pytest.mark.thorough
@each_protocol
@pytest.mark.parametrize("kind", ["bytes", "numbers", "labels", "cycles"])
def test_noise_of_any_kind_is_not_kept_while_learning(protocol, kind):
    rng, decoder = np.random.default_rng(0), protocol.Decoder()

    def word():
        return bytes(rng.integers(97, 123, 9, np.uint8))

    def noise():
        if kind == "bytes":
            return rng.bytes(20_000)
        if kind == "numbers":
            return rng.choice(np.frombuffer(b"0123456789,.-; \n", np.uint8), 4000).tobytes()
        lines = [b"%s: 5 freq=%d %s\n" % (word(), i, word()) for i in range(220)]
        return b"".join(lines if kind == "labels" else (line * 4 for line in lines[:55]))

    decoder.feed(b"\n1-1\n")  # or a first line of digits would be a stock sketch's
    for _ in range(3):
        assert blocks(decoder.feed(noise())) == []
        assert len(pickle.dumps(decoder)) < 300_000
    assert decoder.stats.messages > 50


def test_a_decoder_can_be_copied_while_it_learns():
    lines = ecg("ECG: {code}\n").encode()
    for cut in (30, 300):
        decoder = ad8232.Decoder()
        events = decoder.feed(lines[:cut])
        for twin in (copy.deepcopy(decoder), pickle.loads(pickle.dumps(decoder))):
            assert len(joined(events + decode(twin, lines[cut:]))) == 600


@pytest.mark.thorough
@given(st.text('{}_\\nx., "%a1\n', max_size=20) | st.text(max_size=9), st.binary(max_size=30))
def test_any_template_is_refused_or_runs(line, data):
    try:
        decoder = ad8232.Decoder(line="{code}" + line)
    except ValueError as error:
        problem = str(error)
    else:
        decode(decoder, (b"512" + line.encode(errors="replace") + b"\n") * 4 + data)
        problem = None
    assert problem is None or "is refused at" in problem


def test_an_overflow_joins_no_lines_and_is_a_gap():
    decoder = ad8232.Decoder()
    events = decoder.feed(b"\n340\r\n3") + decoder.skip(50) + decode(decoder, "41\r\n342\r\n34")
    block = joined(events)
    assert (block["code"].tolist(), kinds(events)) == ([340, 342], ["fragment"] * 3)
    assert block.gaps == (Gap(1, 11, "overflow"),)


def test_a_message_cannot_drive_a_terminal():
    [message] = decode(ad8232.Decoder(), b"\x1b[2J\xff\0\n")
    assert message.text == r"\x1b[2J\xff\x00"


def test_a_run_longer_than_the_scanners_room():
    codes = np.random.default_rng(0).integers(0, 65_536, 50_000)
    block = joined(decode(ad5940.Decoder(), "\n" + "".join(f"{code} \n" for code in codes)))
    np.testing.assert_array_equal(block["code"], codes)


@given(st.floats(-1e38, 1e38), st.integers(1, 9))
def test_numbers_are_read_as_python_reads_them(value, decimals):
    text = f"{value:.{decimals}f}\n".encode()
    [[read]] = _core.scan_lines((b"%f",), text, 0, len(text))[1]
    assert read == pytest.approx(float(text), rel=0 if len(text) <= 17 else 1e-14, abs=0)
