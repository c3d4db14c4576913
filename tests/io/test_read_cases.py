"""The shared samples of other programs' files read as their README says."""

import json
import warnings

import numpy as np
import pytest
from printouts import ARC_OHM

import bioafe
from bioafe import FormatError


@pytest.fixture
def cases(recordings):
    return recordings / "cases" / "files"


@pytest.mark.parametrize(
    ("name", "sweeps"),
    [
        *((name, 1) for name in ("three_columns_polar.txt", "double_tab_header.dat", "ivium.idf")),
        *(
            (name, 1)
            for name in ("keysight_e4990a_polar.csv", "gamry_drift.dta", "versastudio.par")
        ),
        *((name, 1) for name in ("parstat_dc_rows.txt", "palmsens.pssession")),
        *((name, 2) for name in ("labone_sweeper.csv", "two_tables_renamed.txt")),
    ],
)
def test_the_arc(cases, name, sweeps):
    block = bioafe.read(cases / name)
    assert block["z_ohm"] == pytest.approx(ARC_OHM[: 10 * sweeps], rel=2e-4)
    assert ("sweep" in block) == (sweeps > 1)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("three_columns_time_polar.txt", "--columns"),
        ("pot_step_not_time.csv", "--columns"),
        ("banner_then_table.csv", "--columns"),
        ("biologic_header_short.mpt", "differ in width"),
        ("header_one_short.txt", "differ in width"),
        ("mixed_header_delimiter.dat", "differ in width"),
    ],
)
def test_refusals(cases, name, message):
    with pytest.raises(FormatError, match=message):
        bioafe.read(cases / name)


@pytest.mark.parametrize(
    ("line", "rate_hz", "count"),
    [
        ("ecg apple_watch.csv", 512.5, 12),
        ("ecg apple_watch_comma.csv", 512.5, 12),
        ("ecg biosppy_text.txt", 1000, 10),
        ("ecg opensignals_ecg.txt", 100, 24),
        ("ecg biopac_export.txt", 500, 10),
        ("ecg openbci_v6.txt", 250, 8),
        ("ecg openbci_no_header.txt", 250, 8),
        ("ecg --rate 100 column_named_ecg.csv", 100, 18),
        ("ecg --rate 54 one_sample_beat.txt", 54, 24),
        ("ecg --rate 54 --device ad8232 one_sample_beat.txt", 54, 24),
        ("ecg wfdb_record.hea", 360, 12),
        ("eda opensignals_eda.txt", 100, 2),
        ("eda affectiva_q.csv", 8, 2),
        ("eda shimmer_gsr.csv", 32, 2),
    ],
)
def test_signals(cases, run, line, rate_hz, count):
    command, _, name = line.rpartition(" ")
    found = json.loads(run(command + " --json", cases / name)[1])
    assert (found["rate_hz"], found["count"]) == (rate_hz, count)


@pytest.mark.parametrize("name", ["two_sweeps.csv", "two_cycles.mpt"])
def test_each_sweep_is_fitted_alone(cases, run, name):
    fits = [json.loads(run(f"fit --json --sweep {n}", cases / name)[1]) for n in (1, 2)]
    found = [[fit["r0_ohm"], fit["rinf_ohm"]] for fit in fits]
    np.testing.assert_allclose(found, [[700, 400], [1400, 800]], rtol=1e-3)


def test_a_sign_that_two_phases_disprove(cases):
    with warnings.catch_warnings(record=True, action="always") as said:
        block = bioafe.read(cases / "two_phase_columns.csv")
    assert block["z_ohm"] == pytest.approx(ARC_OHM[:10], rel=1e-4)
    assert "-Im Z" in str(said[0].message)
