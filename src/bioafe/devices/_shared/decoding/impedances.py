"""What the decoders of impedances share: a learned layout's rows as channels."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bioafe._text.lines.fields import Field, Roles, UnclearError, Values
from bioafe._text.lines.impedance import MAX_PHASE_DEG, find_impedance, likely_names
from bioafe.devices._shared.decoding.learning import LearningDecoder
from bioafe.devices._shared.decoding.lines import Channels, Rows
from bioafe.devices._shared.sweeps import SweepCounter

OPEN_OHM = 1e9  # an open input can print a huge finite value
_MARGIN = 4e-3
_RECENT = 512
_ZERO = (
    "an impedance of exactly 0 ohms means no excitation; check the firmware's amplitude and "
    "switches, and RCAL"
)
_TURNED = (
    "the phase is positive though the magnitude falls with frequency, so the firmware seems to "
    "print it negated; a line with {-phase_deg} or {-z_imag_ohm} turns it back"
)


def cartesian(real: Values, imaginary: Values) -> NDArray[np.complex128]:
    z = np.empty(real.shape, complex)
    z.real, z.imag = real, imaginary
    return z


def polar(magnitude: Values, phase_deg: Values) -> NDArray[np.complex128]:
    phase = np.radians(phase_deg)
    return cartesian(magnitude * np.cos(phase), magnitude * np.sin(phase))


class ImpedanceDecoder(LearningDecoder):
    _IS_AD5933 = False

    def __init__(self, rate_hz: float | None, line: str | None) -> None:
        super().__init__(rate_hz, line)
        self._sweeps = SweepCounter()
        self._doubts = _Doubts()
        self._recent_hz, self._remarks_since = np.empty(0), 0

    def _interpret(self, fields: list[Field], is_final: bool) -> Roles | None:
        is_given = bool(self._given)
        is_open = any(not field.label.name and not field.meaning for field in fields)
        try:
            roles = find_impedance(fields, is_ad5933=self._IS_AD5933, is_given=is_given)
        except UnclearError as error:
            error.names = likely_names(fields, is_ad5933=self._IS_AD5933) | error.names
            raise
        # Ahead of a lone magnitude, a number without a name may well be its frequency.
        is_lone = roles and len(roles.sources) < 2 and len(fields) < 4 and not fields[0].label.name
        if is_open and (not roles or is_lone):
            names = likely_names(fields, is_ad5933=self._IS_AD5933)
            raise UnclearError("not all of their numbers have names", names, 8)
        if is_given and not roles:
            roles = Roles()
            for field in fields:
                if field.channel in ("freq_hz", "time_s"):
                    roles.assign(field.channel, field)
        return roles

    def _records(self, rows: Rows) -> None:
        assert self._reading
        roles, first = self._reading.roles, self._line
        with np.errstate(all="ignore"):
            columns = {name: source.take(rows.values) for name, source in roles.sources.items()}
            is_invalid, is_damaged = (
                _find_invalid(columns, len(rows.values)),
                _disagree(columns, roles),
            )
        all_values, done = rows.values, 0
        for place in [*np.flatnonzero(is_invalid | is_damaged).tolist(), len(all_values)]:
            if place > done:
                part = {name: column[done:place] for name, column in columns.items()}
                channels, meta = self._finish(self._combine(part, roles))
                self._add_block(
                    channels | self._extras(all_values[done:place]), meta | self._about()
                )
                self._is_joining = False
            if place < len(all_values):
                self._line_bytes = (
                    len(rows.lines[place - 1]) + 1 if place > done else self._line_bytes
                )
                self._line = first + place * rows.height
                self._reject(rows.lines[place], "invalid" if is_invalid[place] else "damaged", 1)
                self._line, self._is_joining = self._line + rows.height, False
            rows.is_last_delivered, done = place > done, place + 1

    def _combine(self, columns: dict[str, Values], roles: Roles) -> Channels:
        channels: Channels = {n: columns[n] for n in ("time_s", "freq_hz") if n in columns}
        if "dft_real" in columns:
            channels["dft"] = cartesian(columns["dft_real"], columns["dft_imag"])
        if "z_real_ohm" in columns and not roles.prefers_polar:
            channels["z_ohm"] = self._from_parts(columns["z_real_ohm"], columns["z_imag_ohm"])
        elif "phase_deg" in columns:
            channels["z_ohm"] = polar(columns["magnitude_ohm"], columns["phase_deg"])
        if "magnitude_ohm" in columns and ("z_ohm" not in channels or self._IS_AD5933):
            channels["magnitude_ohm"] = columns["magnitude_ohm"]
        if "eda_usiemens" in columns:
            channels["eda_usiemens"] = columns["eda_usiemens"]
        return channels

    def _from_parts(self, real: Values, imaginary: Values) -> NDArray[np.complex128]:
        return cartesian(real, imaginary)

    def _finish(self, channels: Channels) -> tuple[Channels, dict[str, Any]]:
        """With what the device's settings add, and the meta."""
        if "freq_hz" in channels:
            channels["sweep"] = self._sweeps.number(channels["freq_hz"])
        return channels, {"mode": "impedance"}

    def _remark(self, line: bytes) -> None:
        self._remarks_since += bool(line.strip())
        super()._remark(line)

    def _count_missing(self, freq_hz: float) -> None:
        """Words where the last sweep had a point are that point, damaged past knowing."""
        known = self._recent_hz
        if self._gaps or not len(known) or known[-1] == freq_hz:
            return
        for place in np.flatnonzero(known[:-1] == known[-1])[-1:]:
            skipped = np.flatnonzero(known[place + 1 : place + 2 + self._remarks_since] == freq_hz)
            if len(skipped) and skipped[0]:
                self._lose(int(skipped[0]), "damage")

    def _add_block(self, channels: Channels, meta: dict[str, Any]) -> None:
        if (freq_hz := channels.get("freq_hz")) is not None and len(freq_hz):
            if self._remarks_since:
                self._count_missing(freq_hz[0])
            self._recent_hz = np.concatenate([self._recent_hz, freq_hz])[-_RECENT:].copy()
        self._remarks_since = 0
        done = 0
        for place, doubt in sorted(self._doubts.find(channels, is_learned=bool(self._reading))):
            if place > done:
                super()._add_block({name: a[done:place] for name, a in channels.items()}, meta)
            self._tell("warning", doubt)
            done = place
        super()._add_block(
            {name: a[done:] for name, a in channels.items()} if done else channels, meta
        )


class _Doubts:
    """What impedances show to be wrong with their firmware. Each is said once."""

    def __init__(self) -> None:
        self._has_zero = self._has_turned_sign = False
        self._first: tuple[float, float] | None = None  # a frequency and its magnitude

    def find(self, channels: Channels, *, is_learned: bool) -> Iterator[tuple[int, str]]:
        ohms = channels.get("z_ohm", channels.get("magnitude_ohm"))
        if ohms is None or ohms.ndim > 1 or not len(ohms):
            return
        if not self._has_zero and (is_zero := ohms == 0).any():
            self._has_zero = True
            yield int(is_zero.argmax()), _ZERO
        if is_learned and not self._has_turned_sign and {"freq_hz", "z_ohm"} <= channels.keys():
            freq_hz = channels["freq_hz"]
            first_hz, first_ohm = self._first = self._first or (freq_hz[0], abs(ohms[0]))
            rows = np.flatnonzero(ohms.imag > 0.05 * abs(ohms.real))
            change = (abs(ohms[rows]) - first_ohm) * np.sign(freq_hz[rows] - first_hz)
            for row in rows[change < -0.01 * first_ohm][:1]:
                self._has_turned_sign = True
                yield int(row), _TURNED


def _find_invalid(columns: dict[str, Values], count: int) -> NDArray[np.bool_]:
    limits = {"freq_hz": (5e-324, math.inf), "time_s": (-math.inf, math.inf)}
    limits |= {"magnitude_ohm": (0, OPEN_OHM), "phase_deg": (-MAX_PHASE_DEG, MAX_PHASE_DEG)}
    is_sound = np.ones(count, bool)
    for name, column in columns.items():
        lowest, highest = limits.get(name, (-OPEN_OHM, OPEN_OHM))
        is_sound &= (column >= lowest) & (column < highest)
    return ~is_sound


def _disagree(columns: dict[str, Values], roles: Roles) -> NDArray[np.bool_] | bool:
    """Where a record gives its impedance twice, a changed digit shows."""
    if "z_real_ohm" not in columns:
        return False
    real, imaginary = columns["z_real_ohm"], columns["z_imag_ohm"]
    size, (error_ohm, error_rad) = np.sqrt(real * real + imaginary * imaginary), roles.tolerance
    found: Any = False
    if "magnitude_ohm" in columns:
        found = abs(size - columns["magnitude_ohm"]) > error_ohm + _MARGIN * size
    if "phase_deg" in columns:
        turns = (np.arctan2(imaginary, real) - np.radians(columns["phase_deg"])) / math.tau
        found |= abs(turns - turns.round()) * math.tau > error_rad + error_ohm / size + _MARGIN
    return found  # type: ignore[no-any-return]
