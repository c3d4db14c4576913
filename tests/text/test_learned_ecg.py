"""ECGs in layouts that no driver lists. The right values are those of a known trace."""

import json

import numpy as np
import pytest
from decoding import blocks, decode, flattened, joined, kinds
from printouts import CODES, ECG_MV, ECGS, IS_OFF, ecg
from test_learned_spectra import said

from bioafe.devices import ad5940
from bioafe.devices.ad8232 import Decoder


def expected_mv(name):
    return np.where(IS_OFF & ("off" in ECGS[name]), np.nan, ECG_MV)


@pytest.mark.parametrize("name", ECGS)
def test_a_layout_is_read_unaided_however_it_arrives(name):
    data, decoder = ("\n" + ecg(**ECGS[name])).encode(), Decoder()
    block = joined(events := decode(decoder, data))
    np.testing.assert_allclose(block["ecg_mv"], expected_mv(name), atol=0.003)
    np.testing.assert_array_equal(block["leads_off"], np.isnan(expected_mv(name)))
    assert (block.gaps, decoder.stats.bad_lines) == ((), 0)
    if "time_s" in block:
        np.testing.assert_allclose(block["time_s"][:9], 0.9 + np.arange(9) / 200, atol=0.001)
    assert ("time_s" in block) == any(f"{{{t}" in ECGS[name]["layout"] for t in ("ms", "us", "s:"))
    assert flattened(decode(Decoder(), data, 11)) == flattened(events)


@pytest.mark.parametrize("name", sorted(name for name in ECGS if "off" in ECGS[name]))
def test_the_leads_may_be_off_from_the_start(name):
    data = ecg(**ECGS[name] | {"banner": ""})
    start = data.index(
        ECGS[name]["off"].format(ms=2400, us=2_400_123, s=2.4, i=300, code=int(CODES[12][300]))
    )
    found = blocks(decode(Decoder(), ("\n" + ECGS[name].get("banner", "") + data[start:]).encode()))
    values = np.concatenate([block["ecg_mv"] for block in found])
    np.testing.assert_allclose(values[-220:], ECG_MV[-220:], atol=0.003)
    assert np.isnan(values[1:-220]).all()


def test_twelve_bits_are_assumed_and_said_unless_bits_are_given():
    text = "\n" + ecg("{code}\r\n")
    block = joined(events := decode(Decoder(), text))
    assert (block.meta["bits"], block.meta["vref_mv"]) == (12, 3300)
    assert "12-bit ADC at 3.3 V" in said(events, "warning")[0]
    assert "12-bit ADC at 3.3 V" in block.meta["assumed"][0]
    assert joined(decode(Decoder(vref_mv=3100), text)).meta["vref_mv"] == 3100
    assert joined(decode(Decoder(bits=12), text)).meta["vref_mv"] == 5000
    assert blocks(decode(Decoder(bits=10), text)) == []


def test_an_adc_may_show_its_width_late_but_merged_lines_do_not_widen_it():
    codes = [700] * 20 + [3407, 701, 1340, 2341, 702, 900, 1100, 1300, 1500, 1700]
    events = decode(Decoder(), "\n" + "".join(f"{code}\n" for code in codes), 3)
    assert [block.meta["bits"] for block in blocks(events) for _ in block["code"]][-5:] == [10] + [
        12
    ] * 4
    assert (said(events, "damaged"), "already delivered" in said(events, "warning")[0]) == (
        ["3407", "1340", "2341"],
        True,
    )


def test_a_value_that_only_repeats_widens_nothing():
    text = "\n" + "340\n341\n" * 9 + "1024\n" * 40 + "340\n"
    block = joined(decode(Decoder(), text))
    assert (block.meta["bits"], len(block), block.gaps[0].lost >= 40) == (10, 19, True)


def test_a_sketch_that_says_when_the_leads_are_back_on():
    lines = "340\n341\n" * 10
    text = "\nLeads on\n" + lines + "Leads off\n" + lines + "Leads on\n" + lines
    assert joined(decode(Decoder(), text))["leads_off"].tolist() == [0] * 20 + [1] * 20 + [0] * 20


def test_a_wave_that_clips_at_zero_is_not_leads_off():
    codes = [340] * 9 + [250, 140, 40] + [0] * 30 + [60, 200, 340] + [340] * 9 + [0] * 3 + [340] * 9
    block = joined(decode(Decoder(), "\n" + "".join(f"{code}\n" for code in codes)))
    assert (block["code"].tolist(), block["leads_off"].any()) == (codes, False)


def test_marks_without_an_end_are_samples_as_they_come():
    decoder = Decoder()
    events = decoder.feed(b"\n340\r\n" + b"!" * 10_000)
    assert len(joined(events)) > 9980
    block = joined(events + decode(decoder, "341\r\n"))
    assert (block["leads_off"].sum(), block["code"][-1], block.gaps) == (10_000, 341, ())


@pytest.mark.parametrize(
    ("layout", "line"),
    [
        ("{code},{smooth:.0f}\r\n", "{code},{smooth}"),
        ("{smooth:.2f} {code} {bpm}\r\n", "{_} {code} {bpm}"),
        ("{code}\r\n{smooth:.2f}\r\n-\r\n", r"{code}\n{smooth}\n-"),
    ],
)
def test_two_traces_without_names_need_a_line(layout, line):
    events = decode(Decoder(), text := "\n" + ecg(layout))
    assert (blocks(events), "--line" in said(events, "error")[0]) == ([], True)
    np.testing.assert_array_equal(joined(decode(Decoder(line=line), text))["code"], CODES[12])


def test_a_filter_that_settles_is_soon_known_to_be_no_clock():
    smooth = np.convolve(CODES[12], np.ones(30) / 30)[:600]
    text = "\n" + "".join(f"{a:.0f},{b:.0f}\n" for a, b in zip(smooth, CODES[12], strict=True))
    events = decode(Decoder(), text)
    assert (kinds(events).count("reset"), "error" in kinds(events)) == (3, True)


def test_an_ecg_in_no_known_unit_is_given_as_printed():
    block = joined(events := decode(Decoder(), ecg("filtered_ecg: {mv:.3f}\n")))
    assert block.channels == ("ecg", "leads_off")
    np.testing.assert_allclose(block["ecg"], ECG_MV, atol=0.001)
    assert "no known unit" in said(events, "warning")[0]


@pytest.mark.parametrize(
    ("head", "item", "joint", "tail", "size", "line"),
    [
        ('{"t":17,"ecg":[', "{}", ",", "]}\n", 50, None),
        ("", "{}", " ", " \r\n", 200, None),
        ("[", '{{"ecg":{},"lo":0}}', ",", "]\n", 5, None),
        ("D:", "{}", ";", "\n", 3, "D:{code};..."),
        ("", "{}", ",", ",", 600, "{code},..."),
        ("<", "{}/7", "|", ">\n", 600, "<{code}/{other}|...>"),
    ],
)
def test_many_readings_on_a_line(head, item, joint, tail, size, line):
    parts = CODES[12].astype(int).reshape(-1, size)
    text = "\n" + "".join(head + joint.join(map(item.format, part)) + tail for part in parts)
    events = decode(Decoder(line=line), text)
    np.testing.assert_array_equal(joined(events)["code"], CODES[12])
    assert flattened(decode(Decoder(line=line), text, 13)) == flattened(events)


@pytest.mark.parametrize("line", [None, '{"samples":{_},"ecg":[{code},...]}'])
def test_a_damaged_batch_is_counted_whole(line):
    parts = CODES[12].astype(int).reshape(-1, 50).tolist()
    lines = [json.dumps({"samples": 50, "ecg": part}) + "\n" for part in parts]
    lines[3] = lines[3].replace(", ", ", x", 1)
    block = joined(decode(Decoder(line=line), "\n" + "".join(lines)))
    [gap] = block.gaps
    assert (gap.index, len(block) + gap.lost) == (150, pytest.approx(600, abs=1))
    assert block["code"][-400:].tolist() == CODES[12][-400:].tolist()


def test_a_batch_longer_than_any_line_is_learned_from_its_front():
    text = "\n" + json.dumps({"ecg": np.tile(CODES[12], 4).astype(int).tolist(), "bpm": 75}) + "\n"
    assert joined(decode(Decoder(), text * 2, 999))["code"].tolist() == CODES[12].tolist() * 8


def test_an_ad5940s_ecg_and_eda_under_other_names():
    block = joined(decode(ad5940.Decoder(), ecg("ECG={code}\r\n")))
    assert (block["code"].tolist(), block.meta["mode"]) == (CODES[12].tolist(), "ecg")
    block = joined(decode(ad5940.Decoder(), "EDA: 4.50 uS\nEDA: 4.52 uS\nEDA: 4.55 uS\n"))
    assert (block["eda_usiemens"].tolist(), block.meta["mode"]) == ([4.5, 4.52, 4.55], "eda")
