"""What a changed firmware prints gives the same result live, recorded and as a saved log."""

import json

import numpy as np
import pytest
from connecting import printing
from printouts import ARC_OHM, CODES, ECGS, FREQS_HZ, SPECTRA, ecg, spectrum

import bioafe
from bioafe import Block, FormatError, FormatWarning
from bioafe.analysis import analyze_ecg
from bioafe.devices import _registry

ARC = {"freq_hz": FREQS_HZ[:10], "z_ohm": ARC_OHM[:10]}
SIZES = {"freq_hz": FREQS_HZ[:10], "magnitude_ohm": abs(ARC_OHM[:10])}
POLAR = "{magnitude_ohm} {phase_rad}"

# The right values are those of the samples' README.
SWEEPS = {
    "ad5940_battery_start": (None, ARC),
    "ad5940_freq_on_own_line": (None, ARC),
    "ad5940_key_value": (None, ARC),
    "ad5940_header_radians": (None, ARC),
    "ad5940_half_labelled": ("Freq:{freq_hz} , {magnitude_ohm} , {phase_rad}", ARC),
    "ad5940_bare": ("{freq_hz},{magnitude_ohm},{phase_deg}", ARC),
    "ad5933_decimal_khz": (None, SIZES),
    "ad5933_with_phase": (None, ARC),
    "ad5933_no_frequency": (None, {"magnitude_ohm": SIZES["magnitude_ohm"]}),
    "ad5933_bare": ("{time_s} " + POLAR, {"z_ohm": ARC["z_ohm"]}),
}
HEARTS = {  # the rate, the rows, and how many have the leads off
    "12_bit": (200, 2200, 0),
    "rate_lines": (200, 2200, 200),
    "zero_when_off": (100, 1100, 100),
    "marks_without_newline": (200, 2200, 200),
    "teleplot": (125, 1375, 0),
    "volts": (200, 2200, 0),
    "plot_limits": (66, 726, 66),
    "flags": (14, 154, 14),
}


def three_ways(path, device, folder, **options):
    recording = folder / "again.mcap"
    with (
        printing(b"\n" + path.read_bytes()) as (port, start),
        _registry.driver(device).open(port, timeout_s=0.5, **options) as board,
        bioafe.record(board, recording),
    ):
        start()
        blocks = []
        while board.stats.received_bytes <= path.stat().st_size:
            blocks += board.stream(0.1)
    return (
        Block.concatenate(blocks),
        bioafe.read(recording),
        bioafe.read(path, device=device, **options),
    )


@pytest.mark.parametrize("name", SWEEPS)
def test_the_sample_sweeps(recordings, tmp_path, name):
    path, device, (line, right) = recordings / "cases/lines" / f"{name}.txt", name[:6], SWEEPS[name]
    if line:
        with pytest.raises(FormatError, match=r'lines such as ".*\d.*--line "') as caught:
            bioafe.read(path, device=device)
        assert f'"{line}"' in str(caught.value)
    for block in [*three_ways(path, device, tmp_path, line=line), bioafe.read(path, line=line)]:
        assert block.gaps == ()
        for channel, values in right.items():
            np.testing.assert_allclose(
                block[channel], values, rtol=0.006 if "33_b" in name else 1e-4
            )


@pytest.mark.parametrize("name", HEARTS)
def test_the_sample_hearts(recordings, tmp_path, name):
    rate_hz, rows, off = HEARTS[name]
    path = recordings / "cases" / "lines" / f"ad8232_{name}.txt"
    for block in three_ways(path, "ad8232", tmp_path, rate_hz=rate_hz):
        assert (len(block), block["leads_off"].sum(), block.gaps) == (rows, off, ())
        assert np.nanmedian(block["ecg_mv"]) == pytest.approx(0, abs=0.05)
        if rate_hz > 50:
            assert np.nanmax(block["ecg_mv"]) == pytest.approx(1, abs=0.1 if rate_hz > 70 else 0.25)
            assert analyze_ecg(block).heart_rate_bpm == pytest.approx(72, abs=1)


@pytest.mark.parametrize(
    ("name", "warning"), [("all_zero", "no excitation"), ("wrong_header", "radians|opposite signs")]
)
def test_the_samples_that_need_a_word(recordings, name, warning):
    with pytest.warns(FormatWarning, match=warning):
        block = bioafe.read(recordings / "cases" / "lines" / f"ad5940_{name}.txt")
    np.testing.assert_allclose(block["z_ohm"], ARC["z_ohm"] * (name != "all_zero"), rtol=1e-5)


@pytest.mark.parametrize("name", SPECTRA)
def test_a_saved_spectrum(saved, name):
    device, *layout = SPECTRA[name]
    path = saved(spectrum(*layout))
    for options in [{"device": device}, {}][: 1 if len(layout) > 1 or "cells" in name else 2]:
        np.testing.assert_allclose(bioafe.read(path, **options)["z_ohm"], ARC_OHM, atol=0.1)


@pytest.mark.parametrize("name", sorted(ECGS.keys() - {"whole buffer", "header"}))
def test_a_saved_ecg(saved, name):
    block = bioafe.read(saved(ecg(**ECGS[name])), device="ad8232")
    assert (len(block), block["leads_off"].sum()) == (600, 80 * ("off" in ECGS[name]))


def test_a_saved_log_knows_its_adc_and_its_channels_from_the_start(saved):
    lines = ["!\n"] * 5 + [f"ECG:{code} BPM:0\n" for code in (*range(700, 1400, 20), 2048)]
    block = bioafe.read(saved("".join(lines)), device="ad8232")
    assert block["ecg_mv"][5] == pytest.approx((700 * 3300 / 4096 - 1650) / 1100)
    assert (block["leads_off"].sum(), "bpm" in block) == (5, True)
    assert "12-bit ADC at 3.3 V" in block.meta["assumed"][0]


def test_a_first_number_that_counts_the_lines_gives_no_rate(saved):
    block = bioafe.read(saved(ecg("{i},{code}\n")), device="ad8232")
    assert (block.rate_hz, "the first number counts the lines" in block.meta["assumed"]) == (
        None,
        True,
    )


def test_a_terminals_stamps_go_with_the_first_line_of_each_record(saved):
    lines = ecg(">ecg:{code}\n>lo:0\n").splitlines(keepends=True)
    text = "".join(f"10:00:{i // 2 / 200:06.3f} -> {line}" for i, line in enumerate(lines))
    block = bioafe.read(saved(text))
    assert (block.rate_hz, block["code"].tolist()) == (pytest.approx(200), CODES[12].tolist())


def test_raw_words_need_a_calibration_which_a_saved_log_can_make(run, saved, tmp_path):
    layout = "{khz:.0f}: R={r}/I={x}  |Z|={mag:.2f}\r\n"
    load = saved(spectrum(layout), "load.txt")
    words = 4e6 / 500 * np.exp(-1.2j)
    rows = (
        layout.format(khz=f / 1000, r=round(words.real), x=round(words.imag), mag=500)
        for f in FREQS_HZ
    )
    standard, calibration = saved("".join(rows), "standard.txt"), tmp_path / "board.json"
    status, _, err = run("fit", load)
    assert (status, "needs a calibration" in err, "--calibration" in err) == (1, True, True)
    assert run("calibrate --standard 500 --file", standard, "-o", calibration)[0] == 0
    fit = json.loads(run("fit --json --calibration", calibration, load)[1])
    assert [fit["r0_ohm"], fit["rinf_ohm"], fit["fc_hz"]] == pytest.approx(
        [700, 400, 40e3], rel=0.003
    )


def test_line_on_the_command_line(run, saved):
    path = saved(spectrum("{f:.0f};{mag:.3f};{deg:.3f}\n"))
    out = run("fit --json --line {freq_hz};{magnitude_ohm};{phase_deg}", path)[1]
    assert json.loads(out)["r0_ohm"] == pytest.approx(700, rel=0.001)
    status, _, err = run("fit --line {freq_hz};{magnitude_ohm", path)
    assert (status, "at character 11" in err) == (1, True)
    assert "no AD5940 data that fits" in run("fit --line f={freq_hz}", path)[2]
