"""The `line` that says what a firmware's lines hold."""

import re

import numpy as np
import pytest
from decoding import blocks, decode, joined, kinds
from printouts import ARC_OHM, FREQS_HZ, WORDS, spectrum

from bioafe.devices import ad5933, ad5940, ad8232, aducm350


@pytest.mark.parametrize("device", [ad5940, ad5933, aducm350])
@pytest.mark.parametrize(
    ("layout", "line"),
    [
        ("{khz:.1f};{mag:.3f};{rad:.5f}\r\n", "{freq_khz};{magnitude_ohm};{phase_rad}"),
        ("{f:8.0f} \t{kohm:10.5f}   {deg:.3f}\n", "{freq_hz} {magnitude_kohm} {phase_deg}"),
        (
            "ok {f:.0f}/{re:.2f}/{minus_im:.2f} 7%\n",
            "{_} {freq_hz}/{z_real_ohm}/{-z_imag_ohm} {_}%",
        ),
        ('{{"a":{f:g},"b":[{re:g},{im:g}]}}\n', '{"a":{freq_hz},"b":[{z_real_ohm},{z_imag_ohm}]}'),
        ("{{{f:g} {re:g} {im:g}}}\n", "{{{freq_hz} {z_real_ohm} {z_imag_ohm}}}"),
        ("A{f:.0f}\nB{mag:.2f}\nC{deg:.2f}\n", "A{freq_hz}\nB{magnitude_ohm}\nC{phase_deg}\n"),
        ("{f:.0f}\n{mag:.2f}\n{deg:.2f}\n", r"{freq_hz}\n{magnitude_ohm}\n{phase_deg}"),
    ],
)
def test_a_template_reads_its_lines(device, layout, line):
    block = joined(decode(device.Decoder(line=line), spectrum(layout, "\nReady\n")))
    np.testing.assert_allclose(block["freq_hz"], FREQS_HZ)
    np.testing.assert_allclose(block["z_ohm"], ARC_OHM, atol=0.1)


def test_fields_that_mean_nothing_keep_their_names():
    line = "{time_ms} {Step} {dft_real} {dft_imag}"
    block = joined(decode(ad5933.Decoder(line=line), spectrum("{ms} {i} {r} {x}\n")))
    assert block.channels == ("time_s", "dft", "Step")
    assert (block["time_s"][0], block["Step"][-1], block["dft"][0]) == (1.5, 39, WORDS[0])
    for device in (ad5940, ad8232):
        block = joined(decode(device.Decoder(line="{a},{b}"), "\n1,2.5\n3,4\n"))
        assert {name: block[name].tolist() for name in block} == {"a": [1, 3], "b": [2.5, 4]}


def test_lines_that_look_alike_are_only_counted_from_one_that_does_not():
    lines = spectrum("{f:.0f}\n{mag:.2f}\n{deg:.2f}\n").splitlines(keepends=True)
    lines[60:60], lines[30:30] = ["Next\n"], ["Next\n"]
    lines[41] = "\xff\n"
    decoder = ad5940.Decoder(line=r"{freq_hz}\n{magnitude_ohm}\n{phase_deg}")
    block = joined(decode(decoder, "".join(lines[1:])))
    np.testing.assert_allclose(block["z_ohm"], ARC_OHM[np.r_[10:13, 20:40]], atol=0.1)
    assert decoder.stats.lost_samples >= 7


def test_names_on_lines_of_their_own_keep_the_count():
    lines = spectrum("Frequency\n{f:.0f}\nImpedance\n{mag:.2f}\n").splitlines(keepends=True)
    del lines[41]
    decoder = ad5940.Decoder(line=r"Frequency\n{freq_hz}\nImpedance\n{magnitude_ohm}")
    block = joined(decode(decoder, "".join(lines)))
    np.testing.assert_allclose(block["magnitude_ohm"], abs(np.delete(ARC_OHM, 10)), atol=0.01)
    assert [(gap.index, gap.lost) for gap in block.gaps] == [(10, 1)]


def test_with_a_template_nothing_else_is_read():
    stock = "Freq:50000.00 RzMag: 512.250000 Ohm , RzPhase: -6.125000 \n"
    events = decode(ad5940.Decoder(line="{freq_hz};{magnitude_ohm}"), stock * 5 + "1;2;3\n" * 5)
    assert (blocks(events), len(kinds(events))) == ([], 10)


@pytest.mark.parametrize(
    ("line", "place", "problem"),
    [
        ("{freq_hz;{magnitude_ohm}", "character 1 ", "this { begins no field"),
        ("{freq_hz};magnitude_ohm}", "character 24 ", "this } ends no field"),
        ("{code} {time_ms", "character 8 ", "this { begins no field"),
        ("{code:.2f}", "character 1 ", "this { begins no field"),
        ("{time_ms}{code}", "character 10 ", "need a blank or other text between"),
        ("{},{code}", "character 1 ", "needs a name"),
        ("{freq_hz},{freq_khz}", "character 11 ", "gives freq_hz already"),
        ("{magnitude_MOHM}", "character 1 ", "milli or mega"),
        (r"{code}\q", "character 7 ", "a backslash must begin"),
        ("code", "its end", "names no field"),
        ("{_},{_}", "its end", "names no field"),
        ("", "its end", "names no field"),
        (",".join(f"{{a{i}}}" for i in range(65)), "character 375 ", "at most 64 fields"),
    ],
)
def test_a_bad_template_is_refused_with_the_place(line, place, problem):
    with pytest.raises(ValueError, match=f"at {place}.*{re.escape(problem)}"):
        ad8232.Decoder(line=line)
