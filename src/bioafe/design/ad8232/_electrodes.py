"""The networks at the electrodes: the RFI filter and the right-leg drive."""

from __future__ import annotations

from dataclasses import dataclass

from bioafe.design import _values
from bioafe.design._limits import GUIDANCE, current_limit_ua
from bioafe.design._result import Result, at_least, at_most
from bioafe.design._series import standard_value
from bioafe.design._values import Value, show
from bioafe.design.ad8232._analysis import supply
from bioafe.design.ad8232._stages import RfiFilter, corner_hz

_SENSE_OHM = 150e3  # inside the chip, between the inputs' common mode and the drive's integrator


@dataclass(frozen=True, kw_only=True)
class RfiAnalysis(Result):
    """What `rfi` returns: the filter's two corners, and the margin of its capacitors."""

    common_mode_hz: float
    differential_hz: float


def rfi(r_ohm: Value, common_f: Value, differential_f: Value) -> RfiAnalysis:
    """The corners of an `RfiFilter`.

    The capacitor between the inputs should be the larger, so that a mismatch of the other two turns
    little common mode into signal.
    """
    stage = RfiFilter(
        _values.positive("r_ohm", r_ohm),
        _values.positive("common_f", common_f),
        _values.positive("differential_f", differential_f),
    )
    crossover_hz = corner_hz(_SENSE_OHM, 1e-9)
    slow = (
        f"the common-mode corner is below the usual right-leg drive's crossover of "
        f"{show('hz', round(crossover_hz))}, which may make that loop oscillate"
    )
    return RfiAnalysis(
        common_mode_hz=stage.common_mode_hz,
        differential_hz=stage.differential_hz,
        margins=(at_least("differential_capacitor_f", stage.differential_f, stage.common_f),),
        notes=(slow,) if stage.common_mode_hz < crossover_hz else (),
    )


@dataclass(frozen=True, kw_only=True)
class RightLegDrive(Result):
    """Both currents are DC into a short, with the resistors at the bottom of their tolerance.

    `drive_ua` flows with the drive at a rail. `input_fault_ua` flows with one input at the supply,
    and the other input and the drive at ground.
    """

    crossover_hz: float
    loop_gain_at_50hz: float
    loop_gain_at_60hz: float
    min_resistor_ohm: float
    resistor_ohm: float
    drive_ua: float
    input_fault_ua: float


def right_leg_drive(
    c_f: Value = 1e-9,
    r_ohm: Value | None = None,
    *,
    input_ohm: Value = 180e3,
    supply_mv: Value = 3300,
    part: str = "ad8232",
    resistor_pct: Value = 1,
    series: str = "E24",
) -> RightLegDrive:
    """The integrator with `c_f`, and the resistor `r_ohm` between it and the person.

    `input_ohm` is in series with each input. The loop gains leave out the body and the electrodes.
    """
    crossover_hz = corner_hz(_SENSE_OHM, _values.positive("c_f", c_f))
    low = 1 - _values.within("resistor_pct", resistor_pct, 0, 99) / 100
    worst_uv = 1000 * supply(supply_mv, part) / low
    min_r = worst_uv / current_limit_ua(0)
    r = _values.given_or("r_ohm", r_ohm, standard_value(min_r, series, "up"))
    lead = _values.positive("input_ohm", input_ohm)
    fault_ua = worst_uv / (lead + 1 / (1 / lead + 1 / r))
    return RightLegDrive(
        crossover_hz=crossover_hz,
        loop_gain_at_50hz=crossover_hz / 50,
        loop_gain_at_60hz=crossover_hz / 60,
        min_resistor_ohm=min_r,
        resistor_ohm=r,
        drive_ua=worst_uv / r,
        input_fault_ua=fault_ua,
        margins=(
            at_most("drive_ua", worst_uv / r, current_limit_ua(0)),
            at_most("input_fault_ua", fault_ua, current_limit_ua(0, single_fault=True)),
        ),
        notes=("resistors do not isolate a person from the mains", GUIDANCE),
    )
