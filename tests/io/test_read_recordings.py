"""Every real recording reads as its folder's SOURCES.md says."""

import numpy as np
import pytest

import bioafe
from bioafe import FormatError, FormatWarning
from bioafe.io._collect import collect


def polar(size, degrees):
    return size * np.exp(1j * np.radians(degrees))


@pytest.mark.parametrize(
    ("name", "rows", "freq_hz", "z_ohm"),
    [
        ("impedance/ad5933_33k.csv", 51, 10_000, polar(32669.556, 0.0374)),
        ("impedance/ad5933_51k_par_100pF.csv", 51, 10_000, polar(47899.587, -15.688)),
        ("impedance/ad5933_evalsw_decimal_comma.csv", 512, 1500, polar(3.391732e-05, 23.069328)),
        ("impedance/sfb7_human_id0001.csv", 256, 3083.95, 198.41 - 9.3j),
        ("impedance/solartron_agar_id1311.csv", 50, 1, 137.29 - 15.518j),
        ("impedance/sfb7_wholebody.mfu", 256, 3084, 676.86 - 28.46j),
        ("impedance/plain_no_header.csv", 66, 0.0031623, 0.0494999 - 0.0204387j),
        ("impedance/zplot_rc_circuit.z", 48, 50_000, 29.036 + 0.63662j),
        ("impedance/gamry_eispot.DTA", 72, 200015.6, 825.8584 - 1367.239j),
        ("impedance/tab_decimal_comma.csv", 29, 10_000, 109.00918 - 26.55568j),
        ("captures/ad5940_an1557_fig7_2wire.txt", 9, 10_000, polar(4161.961914, -14.760194)),
    ],
)
@pytest.mark.parametrize("encoding", [None, "utf-16"])
def test_spectra(recordings, saved, name, rows, freq_hz, z_ohm, encoding):
    data = (recordings / name).read_bytes()
    block = bioafe.read(saved(data.decode("latin-1").encode(encoding) if encoding else data))
    assert (len(block), block.rate_hz, block.gaps) == (rows, None, ())
    assert block["freq_hz"][0] == pytest.approx(freq_hz)
    assert block["z_ohm"][0] == pytest.approx(z_ohm, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "channel", "rows", "rate_hz", "first"),
    [
        ("ecg/captures/uno_r4_14bit_500hz.csv", "adc", 17_500, None, 6123),
        ("ecg/captures/sd_spaces_54hz.txt", "code", 2496, None, 459),
        ("ecg/captures/sd_spaces_54hz_inverted.txt", "code", 3574, None, 340),
        ("ecg/captures/sd_spaces_54hz_simulator.txt", "code", 3258, None, 336),
        ("ecg/captures/millis_value_mains_hum.csv", "code", 30_000, 976.6, 350),
        ("ecg/captures/seconds_value_100hz_aliased_mains.csv", "Amplitude", 13_922, 100, 807),
        ("ecg/captures/serial_monitor_timestamps_4hz.txt", "code", 244, 243 / 60.9, 509),
        ("eda/event_related_100hz.csv", "eda_usiemens", 15_000, None, 13.196868),
        ("eda/event_related_25hz_cvxeda.csv", "eda_usiemens", 3750, None, 13.19717),
        ("eda/empatica_e4_4hz.csv", "eda_usiemens", 13_482, 4, 0),
        ("eda/lab_20hz_unscaled.csv", "conductance", 16_868, 20, 102317.04),
        ("captures/ad5940_an1557_fig26_eda.txt", "eda_usiemens", 5, None, 9.204210),
        ("impedance/ad5933_powerup_registers.txt", "value", 19, None, 0xA0),
    ],
)
def test_signals(recordings, saved, name, channel, rows, rate_hz, first):
    block = bioafe.read(saved((recordings / name).read_bytes()))
    assert (len(block), block.gaps) == (rows, ())
    assert block.rate_hz == (rate_hz and pytest.approx(rate_hz, rel=5e-4))
    assert block[channel][0] == pytest.approx(first)


def test_an_unscaled_conductance_is_not_called_microsiemens(recordings):
    assert "eda_usiemens" not in bioafe.read(recordings / "eda/lab_20hz_unscaled.csv")


def test_the_evaluation_softwares_raw_counts_are_kept_apart(recordings):
    block = bioafe.read(recordings / "impedance/ad5933_evalsw_decimal_comma.csv")
    assert block["dft"][0] == 137 - 4912j
    assert block["freq_hz"].tolist() == list(range(1500, 11_721, 20))
    assert abs(block["z_ohm"] * block["dft"]) == pytest.approx(1 / 6)


def test_raw_sweeps_can_be_calibrated(recordings):
    known, load = (bioafe.read(recordings / f"impedance/ad5933_raw_{k}k.txt") for k in (100, 50))
    assert (len(known), known["dft"][0], load["magnitude_ohm"][0]) == (200, 79 - 964j, 50067.16)
    calibration = bioafe.devices.ad5933.Calibration.from_sweep(known["freq_hz"], known["dft"], 1e5)
    ohms = abs(calibration.apply(load["freq_hz"][::10], load["dft"].reshape(20, 10).mean(axis=1)))
    assert (ohms.min(), ohms.max()) == pytest.approx((49_657, 50_532), abs=1)


def test_six_bare_columns_need_names(recordings):
    path = recordings / "impedance/ad5933_2r1c_phantom.csv"
    with pytest.raises(FormatError, match=r"6 columns and no header.*columns= or --columns"):
        bioafe.read(path)
    for columns in ("f,_,_,_,|Z|,phase_rad", {"freq_hz": 1, "magnitude_ohm": 5, "phase_rad": 6}):
        block = bioafe.read(path, columns=columns)
        assert (len(block), block.channels) == (99, ("freq_hz", "z_ohm"))
        assert block["z_ohm"][0] == pytest.approx(669.80657 * np.exp(-0.01324j))


def test_the_personal_header_stays_out(recordings):
    block = bioafe.read(recordings / "impedance/sfb7_wholebody.mfu")
    for personal in ("anony", "SFB7-00", "2000", "170", "65"):
        assert personal not in repr(block.meta)
    at_50_khz = block["z_ohm"][abs(block["freq_hz"] - 50_008).argmin()]
    assert at_50_khz == pytest.approx(561.63 - 70.95j)


@pytest.mark.parametrize("device", [None, "ad8232"])
def test_serial_damage_is_reported_by_line(recordings, device):
    path = recordings / "ecg/captures/one_per_line_merged_lines.txt"
    with pytest.warns(FormatWarning) as caught:
        block = bioafe.read(path, device=device)
    assert "line 5352: '5597'" in str(caught[0].message)
    lines = path.read_text().splitlines()
    bad = [n for n, line in enumerate(lines, 1) if not line or not 100 <= int(line) < 1024]
    assert len(bad) == 12
    assert block.meta["damaged_lines"] == bad
    assert block["code"].tolist() == [int(x) for n, x in enumerate(lines, 1) if n not in bad]


def test_the_openeit_log_loses_its_one_damaged_row(recordings):
    with pytest.warns(FormatWarning, match="line 21"):
        block = bioafe.read(recordings / "captures/aducm350_openeit_8electrode.txt")
    ohms = block["magnitude_ohm"]
    assert (ohms.shape, ohms[0, 0], ohms[-1, -1]) == ((50, 28), 27159.125, 21923.375)
    assert block.gaps == (bioafe.Gap(20, 1, "damage"),)


def test_a_device_turns_a_tables_codes_into_millivolts(recordings):
    path = recordings / "ecg/captures/uno_r4_14bit_500hz.csv"
    block = bioafe.read(path, device="ad8232", rate_hz=500, settings={"gain": 100})
    assert block["ecg_mv"][0] == pytest.approx((6123 / 2**14 * 5000 - 1650) / 100, abs=0.005)
    assert "bits=14" in block.meta["assumed"][-1]
    assert "gain" not in block.meta["assumed"][-1]


@pytest.mark.parametrize("share_read", [0, 0.01, 1])
def test_pieces_are_collected_as_concatenate_joins_them(share_read):
    def piece(number):
        values = np.arange(20_000) + number
        arrays = {
            "a": values,
            "pair": np.c_[values, values],
            "b": values / 2 if number > 4 else values,
        }
        gaps, markers = [bioafe.Gap(20_005 * number, 5)], [bioafe.Marker(20_005 * number + 9, "x")]
        more = {"gaps": gaps, "markers": markers, "meta": {"voltage_clipped": number}}
        return bioafe.Block(arrays, start=20_005 * number + 5, **more)

    found = collect(map(piece, range(9)), lambda: share_read)
    expected = bioafe.Block.concatenate(map(piece, range(9)))
    for name in ("channels", "start", "gaps", "markers", "meta"):
        assert getattr(found, name) == getattr(expected, name)
    for name in expected:
        np.testing.assert_array_equal(found[name], expected[name], strict=True)
