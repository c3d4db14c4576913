"""Has the columns of a spectrum check one another, and Kramers-Kronig check them."""

import math

import numpy as np
from numpy.typing import NDArray

from bioafe._text import bode
from bioafe._text.request import warn
from bioafe._text.tables.roles import Column
from bioafe._text.tables.table import Table
from bioafe.errors import FormatError

_Values = NDArray[np.float64]
_DEGREES = 180 / math.pi


def reconcile(table: Table, columns: list[Column], *, is_given: bool) -> list[Column]:
    """The same, with any sign or unit corrected that the numbers disprove."""
    found = {c.meaning.channel: c for c in columns if c.meaning and table.is_numeric(c.place)}
    spectrum = _Spectrum(table, found)
    if table.is_malformed[:20_000].all():
        return columns
    if {"z_real_ohm", "z_imag_ohm"} <= found.keys():
        if "magnitude_ohm" in found:
            spectrum.check_magnitude(is_given)
        is_confirmed = "phase_deg" in found and spectrum.check_phase()
        if not (is_confirmed or is_given):
            spectrum.check_sign("z_imag_ohm")
    elif {"magnitude_ohm", "phase_deg"} <= found.keys() and not is_given:
        spectrum.check_radians()
        spectrum.check_sign("phase_deg")
    changed = {column.place: column for column in found.values()}
    return [changed.get(column.place, column) for column in columns]


class _Spectrum:
    def __init__(self, table: Table, found: dict[str, Column]) -> None:
        self._table, self._found = table, found

    def _values(self, channel: str) -> _Values:
        place, _, meaning, _ = self._found[channel]
        assert meaning
        is_sound = ~self._table.is_malformed[:20_000]
        return np.asarray(self._table.values[place, :20_000][is_sound] * meaning.scale)

    def _rescale(self, channel: str, factor: float) -> None:
        column = self._found[channel]
        assert column.meaning
        meaning = column.meaning._replace(scale=column.meaning.scale * factor, has_unit=True)
        self._found[channel] = column._replace(meaning=meaning)

    def _z_ohm(self) -> NDArray[np.complex128]:
        with np.errstate(invalid="ignore"):
            if {"z_real_ohm", "z_imag_ohm"} <= self._found.keys():
                return self._values("z_real_ohm") + 1j * self._values("z_imag_ohm")
            turn = np.exp(1j * np.radians(self._values("phase_deg")))
            return np.asarray(self._values("magnitude_ohm") * turn)

    def _sweep(self) -> tuple[_Values, NDArray[np.complex128]]:
        z_ohm = self._z_ohm()
        freq_hz = self._values("freq_hz") if "freq_hz" in self._found else np.ones(len(z_ohm))
        freq_hz, real, imaginary = bode.one_sweep(freq_hz, z_ohm.real, z_ohm.imag)
        return freq_hz, real + 1j * imaginary

    def _name(self, channel: str) -> str:
        return repr(self._found[channel].name)

    def check_magnitude(self, is_given: bool) -> None:
        size = abs(self._z_ohm())
        with np.errstate(invalid="ignore"):
            is_off = abs(self._values("magnitude_ohm") - size) > 0.1 * size + 0.01
        if is_off.mean() < 0.5:
            return
        problem = (
            f"{self._table.source}: {self._name('magnitude_ohm')} is not the size of "
            f"{self._name('z_real_ohm')} and {self._name('z_imag_ohm')}"
        )
        if not is_given and "freq_hz" in self._found:
            skipped = f"_={self._found['magnitude_ohm'].place + 1}"
            raise FormatError(
                f'{problem}; leave out what is wrong with columns= or --columns, as in "{skipped}"'
            )
        warn(f"{problem}; z_ohm is from the latter")

    def check_phase(self) -> bool:
        """Whether it matches the two parts, if need be after a correction."""
        angle, phase = np.angle(self._z_ohm()), np.radians(self._values("phase_deg"))
        for sign, factor in ((1, 1), (1, _DEGREES), (-1, 1), (-1, _DEGREES)):
            with np.errstate(invalid="ignore"):
                error = abs(np.angle(np.exp(1j * (sign * factor * phase - angle))))
            if np.mean(error > 0.1 * abs(angle) + 2e-4 * factor + 1e-3) < 0.3:
                break
        else:
            warn(
                f"{self._table.source}: {self._name('phase_deg')} is not the angle of "
                f"{self._name('z_real_ohm')} and {self._name('z_imag_ohm')}, which give z_ohm"
            )
            return False
        meaning = self._found["phase_deg"].meaning
        if factor != 1 and meaning and meaning.has_unit:
            warn(f"{self._table.source}: {self._name('phase_deg')} is really in radians")
        self._rescale("phase_deg", factor)
        if sign < 0:
            self._settle_signs()
        return True

    def _settle_signs(self) -> None:
        """By Kramers-Kronig if it can tell, and else for a capacitive load."""
        freq_hz, z_ohm = self._sweep()
        kept, turned = bode.misfit(freq_hz, z_ohm), bode.misfit(freq_hz, z_ohm.conj())
        is_turned = bode.is_clearly_better(turned, kept) or (
            not bode.is_clearly_better(kept, turned) and np.sum(np.angle(z_ohm)) > 0
        )
        wrong, what = ("z_imag_ohm", "-Im Z") if is_turned else ("phase_deg", "minus the phase")
        self._rescale(wrong, -1)
        warn(
            f"{self._table.source}: the imaginary part and the phase have opposite signs, so "
            f"{self._name(wrong)} was taken for {what}"
        )

    def check_radians(self) -> None:
        meaning, (freq_hz, z_ohm) = self._found["phase_deg"].meaning, self._sweep()
        if not (meaning and len(z_ohm) and abs(np.angle(z_ohm, deg=True)).max() <= math.pi):
            return
        other = abs(z_ohm) * np.exp(1j * np.angle(z_ohm, deg=True))
        best = min(bode.misfit(freq_hz, other), bode.misfit(freq_hz, other.conj()))
        if bode.is_clearly_better(best, bode.misfit(freq_hz, z_ohm)):
            self._rescale("phase_deg", _DEGREES)
            warn(
                f"{self._table.source}: {self._name('phase_deg')} was taken to be in radians, "
                "since the magnitude changes too fast for so few degrees"
            )

    def check_sign(self, channel: str) -> None:
        freq_hz, z_ohm = self._sweep()
        turned, kept = bode.misfit(freq_hz, z_ohm.conj()), bode.misfit(freq_hz, z_ohm)
        if len(freq_hz) > 5 and bode.is_clearly_better(turned, kept):
            self._rescale(channel, -1)
            warn(
                f"{self._table.source}: {self._name(channel)} was negated, since only that obeys "
                "Kramers-Kronig; to keep it as it is, name it in columns"
            )
