"""A real inlet, in a network namespace that has only loopback."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from places import SUPPORT

ISOLATED = ["unshare", "--map-root-user", "--net"]
LOOPBACK_ONLY = """
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
MachineAddresses = {127.0.0.1}
LinkAddresses = {}
SiteAddresses = {}
OrganizationAddresses = {}
GlobalAddresses = {}
[lab]
KnownPeers = {127.0.0.1}
"""


def test_an_inlet_gets_names_units_and_even_times(tmp_path):
    try:
        subprocess.run([*ISOLATED, "true"], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError) as error:
        pytest.skip(f"no network namespace can be made here: {error}")
    (tmp_path / "lsl.cfg").write_text(LOOPBACK_ONLY)
    subprocess.run(
        [*ISOLATED, sys.executable, SUPPORT / "lsl_lab.py", tmp_path / "seen"],
        env=os.environ | {"LSLAPICFG": str(tmp_path / "lsl.cfg")},
        check=True,
    )
    gappy, demo, ages_s = json.loads((tmp_path / "seen").read_text())

    assert (gappy["type"], gappy["rate_hz"]) == ("ECG", 500)
    assert gappy["labels"] == ["ecg_mv", "z_real_ohm", "z_imag_ohm"]
    assert gappy["units"] == ["millivolts", "ohms", "ohms"]
    assert gappy["samples"] == [[x, 0, x] for x in range(6)]
    assert np.diff(gappy["times"]) * 500 == pytest.approx([1, 1, 11, 1, 1], abs=1e-5)

    assert (demo["labels"], demo["rate_hz"]) == (["voltage_mv", "current_ua"], 62_500)
    assert np.min(demo["samples"], axis=0)[1] == pytest.approx(-800, rel=0.1)
    steps = np.diff(demo["times"]) * 62_500
    assert len(steps) == 9999
    assert steps == pytest.approx(np.round(steps), abs=1e-2)
    assert np.mean(np.round(steps) == 1) > 0.999  # the rest would be the emulator's stalls
    assert 0 <= demo["now"] - demo["times"][-1] + 0.01 < 5

    # An AD8232's first second is held back, which must not push the later stamps ahead.
    print(
        f"an ECG sample is {1e3 * min(ages_s):.1f} to {1e3 * max(ages_s):.1f} ms old at the inlet"
    )
    assert -0.01 < min(ages_s) < 0.2
