"""Impedances in layouts that no driver lists. The right values are those of a known arc."""

import importlib
import re

import numpy as np
import pytest
from decoding import blocks, decode, flattened, joined, kinds
from printouts import ARC_OHM, FREQS_HZ, SPECTRA, WORDS, spectrum

from bioafe.devices import ad5933, ad5940, aducm350

each_layout = pytest.mark.parametrize("name", SPECTRA)


def printed(name):
    device, *layout = SPECTRA[name]
    return importlib.import_module(f"bioafe.devices.{device}").Decoder, spectrum(*layout).encode()


def said(events, kind):
    return [event.text for event in events if getattr(event, "kind", None) == kind]


def is_on_the_arc(block):
    if "freq_hz" in block:
        return abs(block["z_ohm"] - 400 - 300 / (1 + 1j * block["freq_hz"] / 40e3)) < 0.1
    return abs(block["z_ohm"][:, None] - ARC_OHM).min(axis=1) < 0.1


@each_layout
def test_a_labelled_layout_is_read_unaided_however_it_arrives(name):
    Decoder, data = printed(name)
    decoder = Decoder()
    block = joined(events := decode(decoder, data))
    np.testing.assert_allclose(block["z_ohm"], ARC_OHM, atol=0.1)
    assert (block.gaps, said(events, "damaged"), said(events, "error")) == ((), [], [])
    if name != "results alone":
        np.testing.assert_allclose(block["freq_hz"], FREQS_HZ)
        assert block["sweep"].tolist() == np.repeat(range(4), 10).tolist()
    assert flattened(decode(Decoder(), data, 7)) == flattened(events)


@pytest.mark.thorough
@pytest.mark.parametrize("name", sorted(SPECTRA.keys() - {"frequency last", "two tables"}))
def test_joining_anywhere_gives_no_wrong_value(name):
    Decoder, data = printed(name)
    for start in range(1, len(data) // 20, 3):
        for block in blocks(decode(Decoder(), data[start : len(data) // 2])):
            assert is_on_the_arc(block).all(), start


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["units", "json", "teleplot", "paragraph", "raw words too"])
@pytest.mark.parametrize("record", [0, 1, 20])
def test_a_spoilt_byte_is_counted_and_teaches_nothing(name, record):
    Decoder, data = printed(name)
    banner = len("".join(SPECTRA[name][2:]))
    size = (len(data) - banner) // len(ARC_OHM)
    for at in range(banner + record * size, banner + (record + 1) * size, 2):
        decoder = Decoder()
        block = joined(decode(decoder, data[:at] + b"\xfe" + data[at + 1 :]))
        assert is_on_the_arc(block).all(), at
        assert len(block) >= len(ARC_OHM) - 2, at
        assert len(block) == len(ARC_OHM) or decoder.stats.lost_samples or record < 2, at


def test_lost_digits_show_against_the_fixed_decimals_and_the_repeated_figures():
    lines = spectrum("f={f:.1f} re={re:.2f} im={im:.2f} mag={mag:.2f}\n").splitlines(keepends=True)
    lines[10] = lines[10].replace("682.35", "682.5")
    lines[20] = lines[20].replace("682.35", "62.35")
    lines[30] = lines[30].replace("685.99", "68")
    block = joined(decode(ad5940.Decoder(), "".join(lines)))
    assert [(gap.index, gap.lost) for gap in block.gaps] == [(10, 1), (20, 1), (30, 1)]


def test_a_run_of_cut_lines_teaches_no_shorter_layout():
    lines = spectrum("f={f:.1f} mag={mag:.2f} phase={deg:.2f}\n").splitlines(keepends=True)
    lines[5:25] = [line.partition(" phase")[0][:-1] + "\n" for line in lines[5:25]]
    block = joined(decode(ad5940.Decoder(), "".join(lines)))
    assert (len(block), len(block.gaps), is_on_the_arc(block).all()) == (20, 1, True)


def test_a_counter_shows_lines_that_vanished_whole():
    lines = printed("pair")[1].splitlines(keepends=True)
    lines[25] = lines[25].replace(b"n=25", b"n=2")
    block = joined(decode(ad5940.Decoder(), b"".join(lines[:12] + lines[15:])))
    assert [(gap.index, gap.lost) for gap in block.gaps] == [(12, 3)]


def test_other_fields_are_channels_and_other_lines_are_messages():
    lines = spectrum("Freq={f:.0f} Z={mag:.2f} Skin Temp=31.5C sample={i}\n").splitlines(True)
    lines[9:9] = ["Battery: 3.71 V\n", "Sweep done in 830 ms\n", "\n", "=====\n"]
    block = joined(events := decode(ad5940.Decoder(), "".join(lines)))
    assert block.channels == ("freq_hz", "magnitude_ohm", "sweep", "skin_temp", "printed_sample")
    assert block["skin_temp"].tolist() == block["Skin Temp"].tolist() == [31.5] * 40
    assert (block.gaps, kinds(events)) == ((), ["info"] * 3)


def test_the_chips_own_words_are_never_ohms():
    text = spectrum("F: {f:.0f} Real: {r} Imag: {x} Magnitude: {counts:.2f} Phase: {raw_deg:.2f}\n")
    block = joined(decode(ad5933.Decoder(), text))
    assert block.channels == ("freq_hz", "dft", "sweep", "magnitude", "phase")
    np.testing.assert_array_equal(block["dft"], WORDS)


def test_the_stock_ad5933_line_may_be_in_hertz():
    block = joined(
        decode(ad5933.Decoder(), spectrum("{f:.0f}: R={r}/I={x}  |Z|={mag:.2f}\n", "\n"))
    )
    np.testing.assert_array_equal(block["freq_hz"], FREQS_HZ)


def test_a_frequency_holds_for_the_results_after_it():
    text = spectrum("Frequency: {f:.0f} Hz\n" + "Z: {mag:.2f} ohm, Phase: {deg:.2f} deg\n" * 4)
    block = joined(decode(ad5940.Decoder(), text))
    assert (len(block), is_on_the_arc(block).all()) == (160, True)


def test_columns_that_contradict_their_header_are_corrected_and_said():
    layout = "{f:.0f},{mag:.3f},{rad:.5f},{re:.3f},{minus_im:.3f}\n"
    events = decode(ad5940.Decoder(), spectrum(layout, "Freq,Mag (ohm),Phase (deg),Real,Imag\n"))
    np.testing.assert_allclose(joined(events)["z_ohm"], ARC_OHM, atol=0.01)
    unit, sign = said(events, "warning")
    assert "'Phase' is in radians" in unit
    assert "'Imag' was taken for minus the imaginary part" in sign


@pytest.mark.parametrize(
    ("device", "layout", "reason", "is_offer_right"),
    [
        (ad5940, "{f:.2f};{mag:.3f};{deg:.3f}\n", "not all of their numbers have names", True),
        (ad5940, "{i}\t{f:.0f}\t{mag:.3f}\t{rad:.4f}\n", "not all of their numbers", True),
        (ad5940, 'x"$(ls)`%a%!: {f:.2f} {re:.2f} {im:.2f} {mag:.2f}\n', "not all of", False),
        (ad5940, "f=5000 mag={mag:.2f} phase={rad:.3f}\n", "degrees or radians", False),
        (ad5940, "f={f:.0f} re={re:.2f} im={im:.2f} Z={re:.2f}Ohm\n", "not the magnitude", False),
        (ad5940, "f={f:.0f} Z={mag:.2f} MOHM\n", "milli or mega", False),
        (ad5933, "Freq: {f:.0f} Impedance: {kohm:.2f}\n", "ohms or kilohms", False),
        (ad5933, "Freq: {f:.0f} Magnitude: {counts:.2f}\n", "the chip's counts", False),
        (aducm350, "magnitudes:{f:.0f}; {mag:.4f}\n", "followed by more than one number", False),
        (aducm350, "{f:.0f} {mag:.4f} {deg:.4f}\n", "not all of their numbers", True),
    ],
)
def test_an_open_meaning_is_not_guessed_and_a_line_is_offered(
    device, layout, reason, is_offer_right
):
    events = decode(device.Decoder(), text := spectrum(layout))
    [error] = said(events, "error")
    assert (blocks(events), reason in error) == ([], True)
    offer = re.search(r'--line "([^"$`%!]+)" \(line= in Python', error)[1]
    decoder = device.Decoder(line=offer)
    events = decode(decoder, text)
    assert "damaged" not in kinds(events)
    if is_offer_right:
        np.testing.assert_allclose(joined(events)["z_ohm"], ARC_OHM, atol=0.1)


def test_the_settings_apply_to_a_learned_layout():
    text = spectrum("f={f:.0f} re={re:.3f} im={minus_im:.3f}\n")
    block = joined(decode(ad5940.Decoder(series="100", conjugate=True), text))
    np.testing.assert_allclose(block["z_ohm"], ARC_OHM - 100, atol=0.001)
    block = joined(decode(aducm350.Decoder(freq_hz=25e3), spectrum("Z: {mag:.2f} Ohm\n")))
    assert set(block["freq_hz"]) == {25e3}


def test_a_board_that_is_given_new_firmware_is_learned_again():
    first, second = printed("units")[1], printed("json")[1]
    found = blocks(decode(ad5940.Decoder(), first + second + first))
    assert sum(map(len, found)) == 120
    assert all(is_on_the_arc(block).all() for block in found)


def test_a_phase_that_goes_against_the_magnitude_is_warned_of():
    text = spectrum("f={f:.0f} re={re:.2f} im={minus_im:.2f}\n")
    assert [
        "{-z_imag_ohm}" in text for text in said(decode(ad5940.Decoder(), text), "warning")
    ] == [True]
    assert said(decode(ad5940.Decoder(conjugate=True), text), "warning") == []


def test_zero_ohms_is_warned_of_once():
    line = "Freq: 1000.000000 (real, image) = ,0.000000 , 0.000000 ,mOhm \n"
    events = decode(ad5940.Decoder(), line * 4, 20)
    assert len(joined(events)) == 4
    assert ["no excitation" in text for text in said(events, "warning")] == [True]


@pytest.mark.parametrize(
    "layout",
    [
        "Freq={khz:.1f}k Z={kohm:.5f}k Phase={deg:.2f}\n",
        "Freq={khz:.1f} kilohertz Z={kohm:.5f} K Ohm Phase={rad:.6f}e3mrad\n",
        "freq={f:.0f} Impedance (K ohms): {kohm:.5f} phase={deg:.2f}\n",
        "{khz:.3f} kHz: {kohm:.5f} kΩ ∠ {deg:.2f}°\n",
        "频率:{f:.0f}Hz 阻抗:{mag:.2f}Ω 相位:{deg:.2f}°\n",
        "f={f:.0f} Z'={re:.2f} Z''={im:.2f}\n",
        ">freq:{ms}:{f:.0f}\n>mag:{ms}:{mag:.2f}\n>phase:{ms}:{deg:.2f}\n",
        "$f={f:.0f},mag={mag:.2f},phase={deg:.2f}*{i:02X}\n",
    ],
)
def test_other_ways_to_write_a_unit(layout):
    block = joined(decode(ad5940.Decoder(), spectrum(layout).encode()))
    np.testing.assert_allclose(block["freq_hz"], FREQS_HZ)
    np.testing.assert_allclose(block["z_ohm"], ARC_OHM, atol=0.1)


@pytest.mark.parametrize(
    "layout",
    [
        "freq={f:.0f} Z[kOhm]: re={re:.3f} im={im:.3f}\n",
        '{{"freq":{f:g},"mag":{kohm:g},"unit":"kOhm","phase":{deg:g}}}\n',
        "freq={f:.0f} mag={mag:.2f}dB phase={deg:.2f}deg\n",
        "freq={f:.0f} mag_db={mag:.2f} phase={deg:.2f}deg\n",
        "freq={f:.0f} mag(x100)={mag:.2f} phase={deg:.2f}deg\n",
        "freq={f:,.0f} Hz Z={mag:.2f} phase={deg:.2f}\n",
        "f={f:.0f}Hz Z={re:.2f} - j{minus_im:.2f} Ohm\n",
        "f={f:.0f}Hz Z={re:.2f}{im:.2f}j\n",
        "log10(f)={khz:.2f} Z={mag:.2f} phase={deg:.2f}\n",
    ],
)
def test_a_scale_that_is_not_understood_gives_no_value(layout):
    decoder = ad5940.Decoder()
    assert blocks(decode(decoder, spectrum(layout))) == []
    assert decoder._unread


@pytest.mark.parametrize(
    "header",
    [
        "freq/kHz,|Z|/kOhm,phase/deg\n",
        "Freq,Z,Phase\nkHz,kOhm,deg\n",
        "15.0Freq(kHz),Z(kOhm),Phase(deg)\n",
        spectrum("{f:.1f},{re:.2f},{im:.2f}\n", "Freq(Hz),Real(Ohm),Imag(Ohm)\n")
        + "Freq(kHz),Z(kOhm),Phase(deg)\n",
    ],
    ids=["slashes", "a row of units", "after a cut line", "after another table"],
)
def test_the_latest_header_gives_the_units(header):
    found = blocks(decode(ad5940.Decoder(), spectrum("{khz:.1f},{kohm:.5f},{deg:.2f}\n", header)))
    assert sum(map(len, found)) in (40, 80)
    assert all(is_on_the_arc(block).all() for block in found)


def test_units_may_range_with_the_values_but_a_lost_prefix_is_damage():
    sizes = [
        f"{ohm / 1000:.2f} kOhm" if ohm > 999 else f"{ohm}.00 Ohm" for ohm in range(1400, 800, -50)
    ]
    lines = [f"Freq: 1000 Hz, Z: {size}\n" for size in sizes * 2]
    lines[15] = lines[15].replace("kOhm", "Ohm")
    block = joined(decode(ad5940.Decoder(), "".join(lines)))
    assert block["magnitude_ohm"] == pytest.approx(np.delete([*range(1400, 800, -50)] * 2, 15))
    assert [gap.index for gap in block.gaps] == [15]


def test_a_record_begins_after_the_lines_that_open_a_stream():
    text = spectrum("Mag: {mag:.2f}\nPhase: {deg:.2f}\nFreq: {f:.0f}\n")
    events = decode(ad5940.Decoder(), "Build 7\nGain factor: 0.25\n" + text.lstrip())
    np.testing.assert_allclose(joined(events)["z_ohm"], ARC_OHM, atol=0.1)
    assert "printed after" not in "".join(said(events, "warning"))


def test_a_guess_at_where_a_record_begins_is_said():
    events = decode(ad5940.Decoder(), spectrum("Mag: {mag:.2f}\nPhase: {deg:.2f}\nFreq: {f:.0f}\n"))
    assert "'Freq' is printed after its values" in said(events, "warning")[0]
