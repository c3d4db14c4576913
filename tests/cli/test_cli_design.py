import json
import re
import subprocess
import sys

import pytest

EDA = "--freq 100 --peak-mv 1,1V --rlimit 1k --ciso1 15nF --ciso2 0.47µF"


@pytest.mark.parametrize(
    ("line", "verdict"),
    [
        ("--board ad5933 --load 500 --applied-part BF --freq 50k", "DC is 242.86 µA"),
        ("--board ad5940-eda", "worst current is 10.184 µA, and must be at most 10 µA"),
        ("--board ad5940-eda --freq 120Hz --freq-pct 0", "worst current is 10.184 µA"),
        (f"{EDA} --freq-pct 20%", "worst current is 10.184 µA"),
        ("--board ad5940-two-wire", "current is 38.119 µA"),  # 424 mV over 2k - 10.9kj
        ("--freq 50k --peak-mv 600 --rlimit 1m", "must be at most 500 µA"),
        ("--freq 50k --peak-mv 600 --rlimit 1M", None),
        (EDA, None),
        ("--board ad5940-bia", None),
        ("--board ad5940-bia --rlimit 1k", "must be at most 500 µA"),
        ("--board aducm350", None),
    ],
)
def test_check_fails_when_over_the_limit(run, line, verdict):
    status, out, err = run(f"design check {line}")
    assert (status, "FAILS" in out, err.count("\n")) == (bool(verdict),) * 3
    assert (verdict or "") in err
    assert "no proof of IEC 60601-1 compliance" in out


def test_a_table_has_each_limit_and_margin(run):
    out = run("design check --board ad5940-eda")[1]
    assert re.search(r"^current +7\.1037 µA +max 10 µA +\+29\.0 %$", out, re.MULTILINE)
    assert re.search(r"^worst current +10\.184 µA +max 10 µA +-1\.8 %  FAILS$", out, re.MULTILINE)
    assert "1.1 V peak at 100 Hz, through 1 kΩ + 15 nF + 470 nF, into 0 Ω" in out


def test_json_of_a_failed_check_is_strict(run):
    status, out, _ = run("design check --freq 1k --peak-mv 1 --json")
    result = json.loads(out, parse_constant=pytest.fail)
    assert (status, result["ok"], result["current_ua"]) == (1, False, None)
    assert [margin["ok"] for margin in result["margins"]] == [False, True, False, True]


@pytest.mark.parametrize(
    ("line", "key", "value"),
    [
        ("limit --freq 30kHz", "limit_ua", 300),
        ("limit --current-ua 350 --applied-part BF", "lowest_freq_hz", 3500),
        ("value 14,72nF --series E12", "down", 12e-9),
        ("ad5940 bia", "min_rlimit_ohm", 1060.66),
        ("ad5940 eda --series E24", "ciso1_f", 13e-9),
        ("ad5940 two-wire --freq 10k --load 2k --contact 50", "reading_ohm", [4100, -1094.9]),
        ("ad5940 two-wire --freq 10k --reading 4k --phase-deg 0", "load_ohm", [2000, 1094.9]),
        ("ad5940 dft --freq 1k", "dft_points", 2048),
        ("aducm350 --freq 30k --min-load 20k --max-load 28k --access 4k99", "rtia_ohm", 33e3),
        ("ad5933 two-electrode --min-load 4k7 --max-load 47k --rebiased --pga 1", "rfb_ohm", 6800),
        ("ad5933 four-electrode --current-ua 350 --applied-part BF", "lowest_freq_hz", 3500),
        ("ad8232 chain --board hands --ideal", "peak_gain", 817.5),
        ("ad8232 chain --board hands --cf 1n5 --cg 10n", "low_pass_f0_hz", 41.09),
        ("ad8232 chain --board evaluation --lp-q 2", "low_pass_q", 2),
        ("ad8232 chain --hp-r 10M --hp-c 220n", "high_pass_fc_hz", 7.234),
        ("ad8232 rfi --r 180k --common 100p --differential 1n", "differential_hz", 421.04),
        ("ad8232 right-leg --supply-mv 3V", "resistor_ohm", 330e3),
        ("stimulator --shape sine --peak-ua 1mA --freq 200 --load 10k", "current_gain", 16),
    ],
)
def test_every_command_prints_a_table_and_json(run, line, key, value):
    status, out, err = run(f"design {line} --json")
    assert (status, err) == (0, "")
    assert json.loads(out)[key] == pytest.approx(value, rel=2e-4)
    assert re.match("figure +value|down", run(f"design {line}")[1])


def test_parts_for_a_band_with_points_and_a_picture(run, tmp_path):
    line = "design ad8232 band --low 0,5 --high 40 --json --at 0.5 10 40Hz --plot"
    status, out, _ = run(line, tmp_path / "band.svg")
    gains = [point["gain"] for point in json.loads(out)["response"]]
    assert (status, gains) == (0, pytest.approx([778, 1100, 778], rel=0.02))
    assert "3 dB down" in (tmp_path / "band.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required: WHAT"),
        ("limit", "give --freq, --current-ua or both"),
        ("check", "give --board, or --freq"),
        ("check --freq 50k", "either --peak-mv for a voltage source or --current-ua"),
        ("check --board ad5940-eda --ciso1 15", "--ciso1 is 15 farads"),
        ("check --board ad5940-eda --rlimit 1meg", "--rlimit: cannot read '1meg'"),
        ("ad5940 bia --freq 50MHz", "--freq is 50 MHz; it must be at most 200 kHz"),
        ("ad5940 bia --rtia 1k8", "the chip has 0.2k, 1k, 5k"),
        ("ad5940 two-wire --freq 1k --reading 4k", "--reading and --phase-deg"),
        ("aducm350 --freq 30k", "both --min-load and --max-load"),
        ("ad5933 two-electrode --min-load 1k --max-load 1M", "load ratio is 1000"),
        ("ad8232 chain", "give --board"),
        ("ad8232 chain --board chest --ra 1M", "--ra also needs --rb, --cf, --cg"),
        ("ad8232 chain --board monitor --rf 2M", "the stage oscillates"),
        ("ad8232 chain --board monitor --ra 0", "--ra is 0"),
        ("ad8232 chain --board hands --hp-c 1u --r1 1M", "--r1 is of another high-pass"),
        ("stimulator --shape qt --load 1k", "needs --peak-ua and --freq"),
        ("stimulator --shape square --peak-ua 3mA --freq 200 --skin 4k2", "compliance"),
    ],
)
def test_a_bad_request_is_one_line(run, line, message):
    status, out, err = run(f"design {line}")
    assert (status in (1, 2), out, err.count("\n")) == (True, "", 1)
    assert message in err


def test_design_and_the_ad8232_emulator_need_no_extra():
    code = """if True:
        import sys, bioafe.devices.ad8232.emulator
        from bioafe.design import *
        assert ad8232.for_band(1, 100, 100).ok
        print({"scipy", "matplotlib", "pandas"} & set(sys.modules))"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
