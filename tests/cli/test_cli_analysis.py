"""The fit, ecg and eda commands, and the lines that follow a live stream."""

import csv
import json
import re

import numpy as np
import pytest
from heartbeats import NORMAL, drawn

import bioafe
from bioafe import Block, Gap
from bioafe.cli._shared.live_analysis import follower
from bioafe.devices import ad5940, ad8232
from bioafe.devices.ad5940 import emulator as ad5940_emulator
from bioafe.devices.ad8232 import emulator as ad8232_emulator

BEATS_S = np.arange(0.6, 19.5, 0.8)


def test_fit(run, recordings, tmp_path):
    path = recordings / "impedance" / "sfb7_human_id0001.csv"
    status, out, _ = run("fit", path, "--plot", tmp_path / "fit.svg")
    assert status == 0
    assert re.search(r"R0 +205.47 ± .*delay +13.1.*0.24 % rms.*check passed", out, re.DOTALL)
    assert "Cole fit: 0.24 % rms" in (tmp_path / "fit.svg").read_text("utf-8")
    assert json.loads(run("fit --json --delay no", path)[1])["alpha"] == pytest.approx(
        0.533, abs=1e-3
    )
    low = json.loads(run("fit --json --to 100k", path)[1])
    assert low["fc_hz"] == pytest.approx(38181, rel=1e-3)
    assert low["kramers_kronig"]["passed"]


def test_fit_says_what_is_not_determined(run, recordings):
    path = recordings / "impedance" / "ad5933_33k.csv"
    assert re.search(r"fc +not determined\n.*plain resistor", run("fit", path)[1], re.DOTALL)
    result = json.loads(run("fit --json", path)[1])
    assert (result["fc_hz"], result["undetermined"]) == (None, ["fc_hz", "alpha"])
    out = run("fit", recordings / "captures" / "ad5940_an1557_fig7_2wire.txt")[1]
    assert "too few points" in out


def test_fit_chooses_among_sweeps(run, tmp_path):
    freq_hz, log = np.geomspace(1e3, 1e5, 12), tmp_path / "log.txt"
    lines = [
        f"Freq:{f:.2f} RzMag: {abs(z):f} Ohm , RzPhase: {np.angle(z, deg=True):f} \n"
        for load in ("100 + (200 | 50nF)", "100 + (400 | 50nF)")
        for f, z in zip(freq_hz, bioafe.Circuit.parse(load)(freq_hz), strict=True)
    ]
    log.write_text("".join(lines))
    assert json.loads(run("fit --json --sweep 2", log)[1])["r0_ohm"] == pytest.approx(500, rel=1e-4)
    _, out, err = run("fit --together", log)
    assert "2 sweeps together" in err
    assert "check failed" in out
    rows = list(csv.DictReader(run("fit", log)[1].splitlines()))
    assert [(row["sweep"], round(float(row["r0_ohm"]))) for row in rows] == [("1", 300), ("2", 500)]
    both = json.loads(run("fit --json", log)[1])
    assert (both["points"], [round(row["r0_ohm"]) for row in both["sweeps"]]) == (24, [300, 500])


def write_spectrum(path, load, points=40):
    freq_hz = np.geomspace(1, 1e5, points)
    z_ohm = bioafe.Circuit.parse(load)(freq_hz)
    table, header = np.c_[freq_hz, z_ohm.real, z_ohm.imag], "freq_hz,z_real_ohm,z_imag_ohm"
    np.savetxt(path, table, delimiter=",", header=header, comments="")
    return path


def test_a_failed_cole_fit_offers_a_circuit_that_fits(run, tmp_path):
    path = write_spectrum(tmp_path / "two.csv", "10 + 50uH + (50 | Q(10u, 0.8)) + (20 | 1mF)")
    circuit = re.search(r'--circuit "(.+)"', run("fit", path)[1])[1]
    assert circuit == "R + L + (R | Q) + (R | Q)"
    status, out, _ = run("fit --circuit", circuit, path, "--plot", tmp_path / "fit.svg")
    assert status == 0
    assert re.search(r"R2 +50.000 ± .*R3 +20.000 ± .*circuit +10 \+ 50uH .*passed", out, re.DOTALL)
    assert "Circuit fit: 0.00 % rms" in (tmp_path / "fit.svg").read_text("utf-8")
    assert json.loads(run("fit --json --circuit", circuit, path)[1])["units"]["L1"] == "H"


def test_several_files_give_a_table_in_which_a_bad_one_has_a_row(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_spectrum("=a.csv", "10 + (50 | 10uF)")
    write_spectrum("b.csv", "10 + (70 | 10uF)")
    (tmp_path / "c.csv").write_text("nothing\n")
    status, out, err = run("fit --plot all.png --circuit R+R|C *.csv gone.txt")
    rows = list(csv.DictReader(out.splitlines()))
    assert [row["file"] for row in rows] == ["'=a.csv", "b.csv", "c.csv", "gone.txt"]
    assert [float(row["R2"]) for row in rows[:2]] == pytest.approx([50, 70])
    assert [bool(row["error"]) for row in rows] == [False, False, True, True]
    assert (status, "2 of 4 were not fitted" in err) == (1, True)
    status, out, _ = run("fit --json =a.csv b.csv")
    assert (status, [round(row["r0_ohm"]) for row in json.loads(out)]) == (0, [60, 80])
    assert len(json.loads(run("fit --json --table b.csv")[1])) == 1
    assert "a bracket is not closed" in run("fit --circuit R+(C b.csv c.csv")[2]


def test_ecg_of_a_small_animal(run, tmp_path):
    waves = [(mv, offset_s / 4, sigma_s / 4) for mv, offset_s, sigma_s in NORMAL]
    np.savetxt(path := tmp_path / "rat.txt", drawn(1000, 10, (np.arange(0.1, 9.9, 0.16), waves)))
    assert "(--max-bpm) to 500" in run("ecg --rate 1000", path)[1]
    result = json.loads(run("ecg --rate 1000 --max-bpm 500 --json", path)[1])
    assert (result["heart_rate_bpm"], len(result["is_sure"])) == (pytest.approx(375, abs=0.1), 62)


def test_ecg(run, recordings, tmp_path):
    path = recordings / "ecg" / "captures" / "uno_r4_14bit_500hz.csv"
    status, out, _ = run("ecg --rate 500", path, "--plot", tmp_path / "ecg.svg")
    assert status == 0
    assert re.search(r"beats +42\nheart rate +70.8 bpm", out)
    assert "Heart rate (bpm)" in (tmp_path / "ecg.svg").read_text("utf-8")
    labels = np.loadtxt(path.with_suffix(".beats.txt"))
    np.testing.assert_allclose(
        json.loads(run("ecg --rate 500 --json", path)[1])["beats"], labels, atol=3
    )
    rows = np.genfromtxt(run("ecg --rate 500 --beats", path)[1].splitlines(), delimiter=",")[1:]
    np.testing.assert_allclose(rows[:, 2], np.diff(labels, prepend=np.nan) / 500, atol=0.01)


def test_ecg_of_hum(run, recordings):
    path = recordings / "ecg" / "captures" / "seconds_value_100hz_aliased_mains.csv"
    assert "none: mains hum at 50 Hz" in run("ecg", path)[1]
    result = json.loads(run("ecg --json", path)[1])
    assert (result["beats"], result["heart_rate_bpm"]) == ([], None)


@pytest.mark.filterwarnings("default:.*was left out")
def test_ecg_honours_leads_off_and_damage(run, tmp_path):
    lines = [f"{338 + 200 * mv:.0f}" for mv in drawn(200, 20, (BEATS_S, NORMAL))]
    lines[1000:1600], lines[3000] = ["!"] * 600, "338339"
    (tmp_path / "log.txt").write_text("\r\n".join(lines) + "\r\n")
    result = json.loads(run("ecg --json --rate 200", tmp_path / "log.txt")[1])
    assert result["count"] == np.count_nonzero((BEATS_S < 5) | (BEATS_S > 8))
    assert len(result["rr_s"]) == result["count"] - 2
    assert result["heart_rate_bpm"] == pytest.approx(75, abs=0.1)
    assert result["missing_s"] == pytest.approx(3, abs=0.02)


@pytest.mark.filterwarnings("always:.*cannot be skin conductance")
def test_eda(run, recordings, tmp_path):
    path = recordings / "eda" / "event_related_100hz.csv"
    status, out, _ = run("eda --rate 100 --min-amplitude 0.5", path, "--plot", tmp_path / "a.svg")
    assert status == 0
    assert re.search(r"responses +8, or 3.2 a minute", out)
    assert "Phasic (µS)" in (tmp_path / "a.svg").read_text("utf-8")

    wristband = json.loads(run("eda --json", recordings / "eda" / "empatica_e4_4hz.csv")[1])
    assert (wristband["artefacts_s"][0][0], wristband["is_usiemens"]) == (0, True)
    _, out, err = run("eda", recordings / "eda" / "lab_20hz_unscaled.csv")
    assert err.count("cannot be skin conductance") == 1
    assert "µS" not in out


def test_eda_converts_ohms(run, tmp_path):
    (tmp_path / "skin.csv").write_text("skin_ohm\n" + "125000\n" * 40)
    result = json.loads(run("eda --json --rate 4", tmp_path / "skin.csv")[1])
    assert (result["tonic_usiemens"], result["peak_s"]) == (pytest.approx(8), [])


@pytest.mark.parametrize(
    ("command", "name", "words"),
    [
        ("ecg", "ecg/captures/serial_monitor_timestamps_4hz.txt", "too slow for ECG"),
        ("ecg", "ecg/captures/sd_spaces_54hz.txt", "--rate"),
        ("fit", "ecg/captures/sd_spaces_54hz.txt", "needs frequencies"),
        ("fit --from 2M", "impedance/sfb7_human_id0001.csv", "nothing between"),
        ("fit --sweep 2", "impedance/sfb7_human_id0001.csv", "from 1 to 1"),
        ("eda", "impedance/sfb7_human_id0001.csv", "bioafe fit"),
    ],
)
def test_failures_are_one_line(run, recordings, command, name, words):
    status, out, err = run(command, recordings / name)
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert words in err


# ---- Live ----


def emulated(model, decoder, seconds, changes=()):
    """The blocks of an emulator's output, made without waiting for it."""
    for tenth in range(10 * seconds):
        model.configure(**dict(changes).get(tenth / 10, {}))
        events = decoder.feed(b"".join(model.produce(model._began + tenth / 10)))
        yield from (event for event in events if isinstance(event, Block))


def follow(kind, blocks):
    live = follower(kind)
    return [line for block in blocks for line in live.feed(block)] + live.finish()


def test_following_an_ad8232_whose_leads_come_off():
    changes = {6: {"leads_off": True}, 7: {"leads_off": False}}
    blocks = list(emulated(ad8232_emulator._Model(), ad8232.Decoder(), 14, changes))
    for number, block in enumerate(blocks):
        block.rate_hz = 192 + number % 3 / 10
    lines = follow("ecg", blocks)
    assert [line[:9] for line in lines if "leads" in line] == ["leads off", "leads on "]
    rates = [int(bpm) for bpm in re.findall(r"s: (\d+) bpm", "\n".join(lines))]
    assert len(rates) >= 12
    assert rates == pytest.approx([72] * len(rates), abs=1)
    assert lines[0].endswith("not sure")  # nothing has come yet to compare it with
    assert re.fullmatch(rf"{len(rates) + 3} beats at 7[12]\.\d bpm", lines[-1])


def test_following_an_ad5940_which_gives_no_rate():
    lines = follow("ecg", emulated(ad5940_emulator._Model(firmware="ecg"), ad5940.Decoder(), 9))
    assert lines[0].startswith("assuming 250 Hz")
    assert re.fullmatch(r"\d+ beats at 7[12]\.\d bpm", lines[-1])

    # This emulator's skin responds every 12 s, by 0.8 µS.
    blocks = list(emulated(ad5940_emulator._Model(firmware="eda"), ad5940.Decoder(), 35))
    lines = follow("eda", blocks)
    found = np.array(re.findall(r"at ([\d.]+) s: ([\d.]+) µS", "\n".join(lines)), float)
    assert np.diff(found[:, 0]) == pytest.approx([12, 12], abs=0.3)
    assert found[:, 1] == pytest.approx(0.75, abs=0.08)
    assert lines[-1] == "3 responses"
    assert follow("ecg", blocks) == ["no ECG among the channels eda_usiemens, z_ohm, rtia_ohm"]


def test_following_says_once_why_there_is_nothing():
    def flat(rate_hz):
        return [Block({"code": [512] * 100}, rate_hz=rate_hz, start=100 * k) for k in range(20)]

    assert [line[:21] for line in follow("ecg", flat(100))] == ["no beats: a flat line", "no beats"]
    assert follow("ecg", flat(None)) == ["no ECG analysis without a sample rate"]
    [line] = follow("ecg", flat(4))
    assert "too slow" in line


def test_following_across_a_reset_and_a_new_stream():
    x = drawn(200, 20, (BEATS_S, NORMAL))
    blocks = [
        Block({"code": x[:2000]}, rate_hz=200),
        Block({"code": []}, rate_hz=200, start=2000, gaps=[Gap(2000, 0, "reset")]),
        Block({"code": x[2000:]}, rate_hz=200, start=2000),
    ]
    lines = follow("ecg", blocks * 2)
    assert lines[-1] == f"{2 * len(BEATS_S)} beats at 75.0 bpm"
    assert sum(line.endswith(" s") for line in lines) == 4


@pytest.mark.parametrize(
    ("name", "options", "summary"),
    [
        (
            "ecg/captures/uno_r4_14bit_500hz.csv",
            "--rate 500 --device ad8232",
            "42 beats at 70.7 bpm",
        ),
        ("eda/event_related_100hz.csv", "--rate 100", "response at 23.0 s"),
    ],
)
def test_stream_analyses_as_it_goes(run, recordings, name, options, summary):
    line = f"stream replay --speed inf {options}"
    assert summary in run(line, recordings / name)[2]
    assert summary not in run(line, "--no-analysis", recordings / name)[2]
