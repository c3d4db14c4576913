"""The AD8232's filters, against the data sheet's circuits and against ngspice."""

import itertools
import math
import shutil
import subprocess

import numpy as np
import pytest

from bioafe.design import DesignError, ad8232
from bioafe.design.ad8232 import Chain, Coupling, HighPass, RfiFilter, SallenKey, TwoPoleHighPass

approx = pytest.approx


@pytest.mark.parametrize(
    ("board", "fc", "f0_and_q", "peak", "edges", "decibels"),
    [
        ("chest", 7.23, (0, 0), 100, (7.23, math.inf), (22.7, 38.2, 39.9, 39.9)),
        ("hands", 7.23, (18.68, 0.775), 817, (7.5, 23.6), (26.3, 57.2, 43.7, 40.5)),
        ("monitor", 0.482, (41.09, 0.775), 1116, (0.426, 44.1), (60.7, 60.9, 56.5, 54.0)),
    ],
)
def test_the_data_sheets_circuits_by_its_formulas(board, fc, f0_and_q, peak, edges, decibels):
    result = ad8232.analyze(board, ideal=True)
    assert result.high_pass_fc_hz == approx(fc, rel=1e-3)
    assert (result.low_pass_f0_hz or 0, result.low_pass_q or 0) == approx(f0_and_q, rel=1e-3)
    assert result.peak_gain == approx(peak, abs=0.5)
    assert result.peak_freq_hz == approx(
        {"hands": 14.2, "monitor": 16.8}.get(board, math.inf), abs=0.05
    )
    assert (result.low_edge_hz, result.high_edge_hz) == approx(edges, rel=2e-3)
    response = result.chain([1, 10, 50, 60], ideal=True)
    assert 20 * np.log10(abs(response)) == approx(decibels, abs=0.05)
    assert (result.gain_at_50hz_db, result.gain_at_60hz_db) == approx(decibels[2:], abs=0.05)
    assert result.ok


def test_the_evaluation_board():
    result = ad8232.analyze("evaluation")
    assert (result.high_pass_fc_hz, result.coupling_fc_hz) == approx((7.2, 7.2), abs=0.05)
    assert result.nominal_gain == 1100 < abs(result.chain(15))
    assert "Q is assumed" in str(result)


def test_input_range():
    # The guide's "about 2.7 mV" at a gain of 1100 is for a supply from 3 to 3.3 V.
    assert ad8232.analyze("sparkfun").input_range_pp_mv == approx(3100 / 1116, rel=1e-3)
    low = ad8232.analyze("chest", supply_mv="1V8", part="AD8233")
    assert low.input_range_pp_mv == approx(16, rel=1e-3)
    # A low-pass far below the high-pass leaves little gain, but the amplifier still clips.
    blocked = Chain(HighPass("10M", "220n"), SallenKey("1M", "1M", "1u", "1u"))
    assert ad8232.analyze(blocked).input_range_pp_mv == approx(31, rel=1e-3)


def test_rfi_filter_and_right_leg_drive():
    filtered = ad8232.rfi("180k", "100pF", "1nF")
    assert (filtered.common_mode_hz, filtered.differential_hz) == approx((8841.9, 421.04), rel=1e-4)
    assert (filtered.ok, ad8232.rfi("180k", "1nF", "100pF").ok) == (True, False)

    board = ad8232.right_leg_drive("1nF", "499k", resistor_pct=0)  # about 1 kHz, and about 20
    assert (board.crossover_hz, board.loop_gain_at_50hz) == approx((1061.03, 21.22), abs=0.005)
    assert (board.drive_ua, board.input_fault_ua) == approx((6.613, 10.567), abs=0.001)
    assert ad8232.right_leg_drive().resistor_ohm == 360e3  # 330k at -1 % passes 10.1 µA
    assert not ad8232.right_leg_drive(r_ohm="330k").ok


def poles(ra, rb, cf, cg, gain, rc, cc):
    """The eigenvalues of the node equations C v' = -G v: coupling, junction, OPAMP+."""
    g = [[1 / rc + 1 / ra, -1 / ra, 0], [-1 / ra, 1 / ra + 1 / rb, -1 / rb], [0, -1 / rb, 1 / rb]]
    c = [[cc, 0, 0], [0, cf, -gain * cf], [0, 0, cg]]
    return np.linalg.eigvals(-np.linalg.solve(c, g))


def test_stability():
    # With equal parts, the textbook stage oscillates from a gain of 3.
    assert SallenKey("1M", "1M", "1n", "1n", "190k", "100k").q == approx(10)
    unstable = SallenKey("1M", "1M", "1n", "1n", "210k", "100k")
    assert (unstable.is_stable, unstable.q) == (False, math.inf)
    with pytest.raises(DesignError, match=r"gain is 3\.1, and must be at most 3; .*oscillates"):
        Chain(HighPass("10M", "1u"), unstable)(10)
    assert not ad8232.analyze("monitor", capacitor_pct=20).ok


@pytest.mark.parametrize(("rc", "cc"), [(100e3, 220e-9), (1e6, 10e-9), (3e6, 1e-9)])
def test_the_critical_gain_is_where_the_worst_corners_poles_cross(rc, cc):
    chain = Chain(HighPass(10e6, 1e-6), SallenKey(1e6, 2e6, 3.3e-9, 22e-9), Coupling(rc, cc))
    [margin] = ad8232.analyze(chain).margins
    resistors = [(0.99 * r, 1.01 * r) for r in (1e6, 2e6, rc)]
    capacitors = [(0.95 * c, 1.05 * c) for c in (3.3e-9, 22e-9, cc)]

    def growth(gain):
        corners = itertools.product(*resistors, *capacitors)
        return max(poles(a, b, f, g, gain, r, c).real.max() for a, b, r, f, g, c in corners)

    assert growth(margin.limit * 0.9999) < 0 < growth(margin.limit * 1.0001)


def netlist(chain):
    """The circuit as the data sheet wires it, with REFOUT as ground and ideal op-amps."""
    lines = ["vp p 0 ac 0.5", "vn 0 n ac 0.5"]
    if rfi := chain.rfi:
        lines += [f"r{x} {x} in{x} {rfi.r_ohm}" for x in "pn"]
        lines += [f"c{x} in{x} 0 {rfi.common_f}" for x in "pn"]
        lines.append(f"cd inp inn {rfi.differential_f}")
    # The amplifier: 100 times the inputs and HPDRIVE, through one pole at 2 kHz.
    lines.append(f"ein sum drive {'inp inn' if rfi else 'p n'} 1")
    lines += ["eamp fast 0 sum 0 100", "rbw fast slow 1k", f"cbw slow 0 {1 / (4e6 * math.pi)}"]
    lines += ["ebuf iaout 0 slow 0 1", "ehp drive 0 0 sense 1e10"]
    if isinstance(hp := chain.high_pass, HighPass):
        lines += [f"rhp iaout sense {hp.r_ohm}", f"chp sense drive {hp.c_f}"]
    else:
        lines += [f"r1 iaout t {hp.r1_ohm}", f"r2 t sense {hp.r2_ohm}", f"c1 sense drive {hp.c1_f}"]
        lines += [f"rcomp t u {hp.rcomp_ohm}", f"c2 u 0 {hp.c2_f}"]
    node = "iaout"
    if coupling := chain.coupling:
        lines += [f"cc iaout sw {coupling.c_f}", f"rc sw 0 {coupling.r_ohm}"]
        node = "sw"
    if lp := chain.low_pass:
        lines += [f"ra {node} j {lp.ra_ohm}", f"rb j plus {lp.rb_ohm}", f"cf j out {lp.cf_f}"]
        lines += [f"cg plus 0 {lp.cg_f}", f"eop out 0 plus {'minus' if lp.rg_ohm else 'out'} 1e8"]
        lines += [f"rf out minus {lp.rf_ohm}", f"rg minus 0 {lp.rg_ohm}"] if lp.rg_ohm else []
        node = "out"
    commands = ["set numdgt=12", "ac dec 200 0.01 10k", f"wrdata ac.txt v({node})", "quit"]
    return "\n".join(["AD8232", *lines, ".control", *commands, ".endc", ".end", ""])


@pytest.fixture
def ngspice(tmp_path):
    if not shutil.which("ngspice"):
        pytest.skip("ngspice is not installed")

    def simulate(chain):
        (tmp_path / "chain.cir").write_text(netlist(chain))
        subprocess.run(["ngspice", "-n", "-b", "chain.cir"], cwd=tmp_path, check=True)
        freq_hz, real, imaginary = np.loadtxt(tmp_path / "ac.txt").T
        assert len(freq_hz) > 1000
        return freq_hz, real + 1j * imaginary

    return simulate


def edges_and_peak(freq_hz, response):
    gain, top = abs(response), abs(response).argmax()
    low = np.interp(gain[top] / 2**0.5, gain[:top], freq_hz[:top])
    return low, np.interp(-gain[top] / 2**0.5, -gain[top:], freq_hz[top:]), gain[top]


UNEQUAL = Chain(
    TwoPoleHighPass("4M7", "10M", "470n", "150n", "680k"),
    SallenKey("220k", "680k", "4n7", "15n", "330k", "100k"),
    Coupling("470k", "100n"),
    RfiFilter("180k", "100p", "1n"),
)


@pytest.mark.parametrize(
    "chain", [*map(Chain.preset, ["chest", "hands", "monitor"]), UNEQUAL], ids=range(4)
)
def test_responses_agree_with_ngspice(ngspice, chain):
    freq_hz, simulated = ngspice(chain)
    np.testing.assert_allclose(chain(freq_hz), simulated, rtol=1e-5)
    result = ad8232.analyze(chain)
    figures = result.low_edge_hz, result.high_edge_hz, result.peak_gain
    assert figures == approx(edges_and_peak(freq_hz, simulated), rel=1e-3)


@pytest.mark.parametrize(
    ("wanted", "options"),
    [
        ((0.5, 40, 1100), {}),  # the monitor's stated figures
        ((0.3, 37, 400), {"series": "E24"}),  # the Holter circuit's
        ((7, 21, 767), {"high_pass": "coupled"}),  # the AD5940 bioelectric board's
        ((1, 100, 100), {"high_pass": "one-pole"}),
    ],
)
def test_parts_for_a_band_make_that_band_in_ngspice(ngspice, wanted, options):
    result = ad8232.for_band(*wanted, **options)
    assert edges_and_peak(*ngspice(result.chain)) == approx(wanted, rel=0.02)
    assert result.ok


def test_parts_for_a_band_are_standard():
    e12 = {"1.0", "1.2", "1.5", "1.8", "2.2", "2.7", "3.3", "3.9", "4.7", "5.6", "6.8", "8.2"}
    result = ad8232.for_band(7, 24, series="E12")
    parts = [*vars(result.chain.high_pass).values(), *vars(result.chain.low_pass).values()]
    assert {f"{part:.6e}".partition("00000e")[0] for part in parts} <= e12
    assert result.low_pass_q == approx(0.707, rel=0.1)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: ad8232.for_band(1, 40, 50), DesignError, "at least 100; .* is fixed"),
        (lambda: ad8232.for_band(1, "3k"), DesignError, "amplifier's bandwidth"),
        (lambda: ad8232.for_band(10, 12), DesignError, "10 Hz to 12 Hz; widen it"),
        (lambda: ad8232.for_band(1, 40, 50_000), DesignError, "stays stable"),
        (lambda: ad8232.for_band(1, 40, series="E12", max_error_pct=0.2), DesignError, "finer"),
        (lambda: ad8232.analyze("monitor", supply_mv="5V"), ValueError, "at most 3.5 V"),
        (lambda: ad8232.analyze("monitor", supply_mv="1V8"), ValueError, "at least 2 V"),
        (lambda: SallenKey("1M", "1M", "1n", "1n", "1M"), ValueError, "both rf_ohm and rg_ohm"),
        (lambda: Chain(Coupling("1M", "1n")), TypeError, "HighPass or TwoPoleHighPass"),
        (lambda: Chain.preset("chest")(-1), ValueError, "freq_hz is -1"),
    ],
)
def test_bad_requests_are_named(call, error, message):
    with pytest.raises(error, match=message):
        call()
