"""Which fields of a record are an impedance, from their labels and from how they agree."""

import itertools
import math
import re
from typing import NamedTuple

import numpy as np

from bioafe._text.lines.fields import Field, Roles, UnclearError, Values, assign_time, best
from bioafe._text.names import Meaning

_DEGREES_PER_RADIAN = 180 / math.pi
_PARTS = ("magnitude_ohm", "z_real_ohm", "z_imag_ohm", "dft_real", "dft_imag", "eda_usiemens")
MAX_PHASE_DEG = 540.001  # the sum of three arctangents
_SCALINGS = re.compile(r"(?i)(?<![a-z])(?:log\d*|ln|db|x ?10+|kr?)(?![a-z])")
_OTHER_UNITS = {
    "hz": re.compile(r"(?i)(?<![a-z])(?:[km]|kilo|mega) ?h(?:ert)?z"),
    "ohm": re.compile(r"(?i)(?<![a-z])(?:(?:[km]|kilo?|mega?|milli) ?(?:ohm|Ω|Ω)|(?:kr|db)\b)"),
    "deg": re.compile(r"(?i)(?<![a-z])m?rad"),
}
_MARGIN = 2e-3  # for single precision and for the firmware's value of pi


class Pair(NamedTuple):
    real: Field
    imag: Field

    @property
    def z(self) -> np.ndarray:
        return np.asarray(
            self.real.values * self.real.scale + 1j * self.imag.values * self.imag.scale
        )

    @property
    def error(self) -> float:
        return sum(part.resolution * abs(part.scale) for part in self)

    @property
    def has_unit(self) -> bool:
        return self.real.has_unit or self.imag.has_unit

    def has_size(self, magnitude: Field, factor: float = 1) -> bool:
        size, scale = abs(self.z) * factor, magnitude.scale
        limit = self.error * factor + magnitude.resolution * scale + _MARGIN * size
        return _mostly(abs(size - magnitude.values * scale) <= limit)

    def has_angle(self, phase: Field, scale: float, turn_deg: float = 360) -> bool:
        off = (np.angle(self.z, deg=True) - phase.values * scale + turn_deg / 2) % turn_deg
        limit = np.degrees(self.error / abs(self.z).clip(1e-30)) + phase.resolution * abs(scale)
        size = abs(phase.values * scale)
        return _mostly((abs(off - turn_deg / 2) <= limit + _MARGIN * size) & (size < MAX_PHASE_DEG))


def _mostly(holds: np.ndarray) -> bool:
    """One of the first records may be damaged."""
    return bool(np.mean(holds) > 0.6)


def find_impedance(fields: list[Field], *, is_ad5933: bool, is_given: bool) -> Roles | None:
    """None if the record holds nothing of the kind."""
    if not is_given:
        _read_in_company(fields, is_ad5933=is_ad5933)
    if not any(field.channel in _PARTS for field in fields):
        return None
    roles = Roles()
    raw, ohms = _find_pairs(fields, is_ad5933=is_ad5933)
    magnitude = _find_magnitude(fields, raw, ohms, is_ad5933=is_ad5933)
    phases = [f for f in fields if f.channel == "phase_deg" and not (raw and _is_raw(f, raw))]
    for clock in [field for field in best(fields, "time_s") if is_given or field.rises()][:1]:
        assign_time(roles, clock, None)
    freq_hz = _assign_frequency(roles, fields, is_ad5933=is_ad5933)
    if raw:
        roles.assign("dft_real", raw.real)
        roles.assign("dft_imag", raw.imag)
    if ohms:
        _assign_pair(roles, ohms, magnitude, phases)
    elif magnitude:
        roles.assign("magnitude_ohm", magnitude)
        if phase := _only(best(phases, "phase_deg"), "the phase"):
            _assign_phase(roles, phase, magnitude, freq_hz)
    if conductance := _only(best(fields, "eda_usiemens"), "the conductance"):
        roles.assign("eda_usiemens", conductance)
    if not is_given:
        _check_units(roles, fields)
    if not roles.sources.keys() & set(_PARTS):
        if is_given:
            return None
        raise UnclearError("they hold neither a magnitude nor both parts of an impedance")
    return roles


def _check_units(roles: Roles, fields: list[Field]) -> None:
    """A number without a unit is in Hz, ohms or degrees only if nothing near it says otherwise."""
    text = " ".join(f.gap if f.label.name in f.gap else f"{f.gap} {f.label.name}" for f in fields)
    for channel, (place, _) in roles.sources.items():
        field, family = fields[place], channel.rpartition("_")[2]
        if family not in _OTHER_UNITS:
            continue
        if odd := _SCALINGS.search(field.label.name):
            raise UnclearError(f"{odd[0]!r} in {field.title} is no unit that bioafe knows")
        stated = [f for f in fields if f.has_unit and abs(f.scale) != 1 and f.channel]
        found = _OTHER_UNITS[family].findall(text)
        if not field.has_unit and len(found) > sum(str(f.channel).endswith(family) for f in stated):
            raise UnclearError(f"{found[-1]!r} may be the unit of {field.title}")
        for after in fields[place + 1 : place + 2] if not field.has_unit else ():
            if after.gap[:1] == "," and not after.label.name and after.channel == channel:
                raise UnclearError(f"the comma after {field.title} may group thousands")


def _read_in_company(fields: list[Field], *, is_ad5933: bool) -> None:
    """Labels that mean something only beside others."""
    named = {field.label.name.lower(): field for field in reversed(fields)}
    for before, field in itertools.pairwise(fields):
        if field.label.name.lower() in ("i", "j") and before.channel == "z_real_ohm":
            field.meaning = before.meaning and before.meaning._replace(channel="z_imag_ohm")
        if before.label.name.endswith("[0]"):
            # Z=(a,b) is Cartesian if the record's magnitude shows it to be.
            parts = Pair(before, field)
            before.meaning = field.meaning = None
            if size := next((f for f in best(fields, "magnitude_ohm") if parts.has_size(f)), None):
                before.meaning = Meaning("z_real_ohm", has_unit=size.scale == 1)
                field.meaning = Meaning("z_imag_ohm", has_unit=size.scale == 1)
    if "p" in named and ("m" in named or "z" in named):
        named["p"].meaning = Meaning("phase_deg", has_unit=False, is_weak=True)
        if "z" not in named:
            named["m"].meaning = Meaning("magnitude_ohm", has_unit=False, is_weak=True)
    # The AD5933's common library begins each line with its frequency, before R and I.
    labels = [field.label.name for field in fields[:3]]
    if is_ad5933 and labels == ["", "R", "I"] and not fields[0].label.unit:
        is_index = fields[0].is_whole and fields[0].values.min() < 1
        if not is_index and not best(fields, "freq_hz"):
            unit = Meaning("freq_hz", 1000 if np.median(fields[0].values) <= 500 else 1)
            fields[0].meaning = unit


def _only(fields: list[Field], what: str) -> Field | None:
    first = fields[0] if fields else None
    for other in fields[1:]:
        assert first
        if not np.allclose(first.values * first.scale, other.values * other.scale, 0.01, 0.01):
            raise UnclearError(f"{first.title} and {other.title} could both be {what}")
    return first


def _find_pairs(fields: list[Field], *, is_ad5933: bool) -> tuple[Pair | None, Pair | None]:
    """The chip's own words, and the parts in ohms."""

    def pairs(real: str, imag: str) -> list[Pair]:
        parts = ([field for field in fields if field.channel == name] for name in (real, imag))
        return list(map(Pair, *parts))

    raw, ohms = pairs("dft_real", "dft_imag"), []
    sizes = [f for f in fields if f.channel == "magnitude_ohm" and (f.has_unit or not f.is_weak)]
    for pair in pairs("z_real_ohm", "z_imag_ohm"):
        stated, other = sorted(pair, key=lambda part: not part.has_unit)
        if stated.has_unit and not other.has_unit and other.meaning:  # "Re=1 Im=2 mOhm"
            scale = math.copysign(stated.scale, other.scale)
            other.meaning = other.meaning._replace(scale=scale, has_unit=True)
        is_whole = pair.real.is_whole and pair.imag.is_whole
        matches = [size for size in sizes if pair.has_size(size)]
        if (
            pair.has_unit
            or not pair.real.is_weak
            or any(size.has_unit for size in matches)
            or (not is_whole and (matches or not is_ad5933))
        ):
            ohms.append(pair)
        elif is_whole and not matches and (is_ad5933 or sizes):
            raw.append(pair)
        elif matches or not sizes:
            titles = f"{pair.real.title} and {pair.imag.title}"
            names = ("dft_real", "dft_imag") if is_ad5933 else ("z_real_ohm", "z_imag_ohm")
            places = pair.real.place, pair.imag.place
            raise UnclearError(
                f"{titles} could be ohms or the chip's words", dict(zip(places, names, strict=True))
            )
    for part, what in ((0, "the real part"), (1, "the imaginary part")):
        _only([pair[part] for pair in ohms], what)
    return raw[0] if len(raw) == 1 else None, ohms[0] if ohms else None


def _find_magnitude(
    fields: list[Field], raw: Pair | None, ohms: Pair | None, *, is_ad5933: bool
) -> Field | None:
    sizes = [f for f in fields if f.channel == "magnitude_ohm" and not (raw and raw.has_size(f))]
    if ohms:
        return _size_of(ohms, sizes)
    if not (size := _only(best(sizes, "magnitude_ohm"), "the magnitude")) or size.has_unit:
        return size
    for after in fields[size.place + 1 : size.place + 2]:
        is_imaginary = after.label.name in ("j", "i") or re.fullmatch(r"\W*[ji]\b.*", after.gap)
        if after.line == size.line and is_imaginary:
            sign = "-" * ("-" in after.gap)
            names = {size.place: "z_real_ohm", after.place: f"{sign}z_imag_ohm"}
            raise UnclearError(f"{size.title} is a complex number", names)
        if after.line == size.line and not (after.label.name or after.label.unit):
            raise UnclearError(f"{size.title} is followed by more than one number")
    if is_ad5933 and size.is_weak and not raw:
        raise UnclearError(f"{size.title} could be ohms or the chip's counts")
    if is_ad5933 and 0 < np.median(size.values) < 100:  # far below the chip's range
        raise UnclearError(f"{size.title} could be in ohms or kilohms")
    return size


def _size_of(ohms: Pair, sizes: list[Field]) -> Field | None:
    """The magnitude that repeats the pair. Whichever has no unit takes the other's."""
    for factor in (1, 1e3, 1e-3):
        for size in sizes:
            if ohms.has_size(size, factor) and (factor == 1 or size.has_unit != ohms.has_unit):
                for field in (size,) if ohms.has_unit else ohms:
                    assert field.meaning
                    scale = field.scale * (
                        1 / factor if ohms.has_unit and field is size else factor
                    )
                    field.meaning = field.meaning._replace(scale=scale)
                return size
    if stated := [size for size in sizes if size.has_unit or not size.is_weak]:
        titles = f"{ohms.real.title} and {ohms.imag.title}"
        raise UnclearError(f"{stated[0].title} is not the magnitude of {titles}")
    return None


def _is_raw(phase: Field, raw: Pair) -> bool:
    scales = (1, -1, _DEGREES_PER_RADIAN, -_DEGREES_PER_RADIAN)
    return any(raw.has_angle(phase, scale, 180) for scale in scales)


def _assign_frequency(roles: Roles, fields: list[Field], *, is_ad5933: bool) -> Values | None:
    if not (found := _only(best(fields, "freq_hz"), "the frequency")):
        return None
    scale = found.scale
    if is_ad5933 and not found.has_unit and np.median(found.values) <= 500:
        if np.median(found.values) > 100 or not np.ptp(found.values):
            raise UnclearError(f"{found.title} could be in Hz or kHz", {found.place: "freq_khz"})
        scale = 1000
        roles.assumed.append(f"{found.title} is in kHz, as the chip's own clock needs it to be")
    roles.assign("freq_hz", found, scale)
    return found.values * scale


def _assign_pair(roles: Roles, ohms: Pair, magnitude: Field | None, phases: list[Field]) -> None:
    roles.assign("z_real_ohm", ohms.real)
    roles.assign("z_imag_ohm", ohms.imag)
    error_ohm, error_rad = ohms.error, 0.0
    if magnitude:
        roles.assign("magnitude_ohm", magnitude)
        error_ohm += magnitude.resolution * magnitude.scale
    if checked := _check_phase(roles, ohms, phases):
        error_rad = math.radians(checked.resolution * abs(roles.sources["phase_deg"].scale))
        polar_ohm = error_ohm - ohms.error + error_rad * float(np.median(abs(ohms.z)))
        roles.prefers_polar = bool(magnitude) and polar_ohm < ohms.error
    roles.tolerance = error_ohm, error_rad


def _check_phase(roles: Roles, ohms: Pair, phases: list[Field]) -> Field | None:
    """Finds the phase that repeats the pair, and corrects whichever contradicts the other."""
    for sign in (1, -1):
        for phase in phases:
            unit = abs(phase.scale)
            for scale in (unit, _DEGREES_PER_RADIAN if unit == 1 else 1):
                if not ohms.has_angle(phase, sign * math.copysign(scale, phase.scale)):
                    continue
                if scale != unit and phase.has_unit:
                    really = "degrees" if scale == 1 else "radians"
                    roles.warnings.append(
                        f"{phase.title} is in {really}, whatever its label says, as the real and "
                        "imaginary parts show"
                    )
                roles.assign("phase_deg", phase, math.copysign(scale, phase.scale))
                if sign < 0:
                    _make_capacitive(roles, ohms, phase)
                return phase
    if stated := [phase for phase in phases if not phase.is_weak]:
        titles = f"{ohms.real.title} and {ohms.imag.title}"
        raise UnclearError(f"{stated[0].title} is not the phase of {titles}")
    return None


def _make_capacitive(roles: Roles, ohms: Pair, phase: Field) -> None:
    """A sign is only ever turned so that a capacitive load prints as positive."""
    is_imag = np.median(ohms.z.imag) > 0
    channel, turned = ("z_imag_ohm", ohms.imag) if is_imag else ("phase_deg", phase)
    roles.assign(channel, turned, -roles.sources[channel].scale)
    roles.warnings.append(
        f"{ohms.imag.title} and {phase.title} have opposite signs; {turned.title} was taken for "
        f"minus the {'imaginary part' if is_imag else 'phase'}, which makes the load capacitive"
    )


def _assign_phase(roles: Roles, phase: Field, magnitude: Field, freq_hz: Values | None) -> None:
    scale = phase.scale
    if not phase.has_unit:
        size = float(np.max(abs(phase.values)))
        # Unwrapped, a small negative angle is nearly 2 pi.
        could_be_radians = size <= math.pi or bool(np.all(abs(phase.values - 5.6) < 0.8))
        if could_be_radians and is_in_radians(phase.values, magnitude.values, freq_hz):
            scale *= _DEGREES_PER_RADIAN
            roles.assumed.append(f"{phase.title} is in radians, as the magnitude's slope shows")
        elif could_be_radians and phase.label.name != "RzPhase":  # the vendor's, in degrees
            reason = f"{phase.title} could be in degrees or radians"
            raise UnclearError(reason, {phase.place: "phase_deg"}, patience=64)
    if not _mostly(abs(phase.values * scale) < MAX_PHASE_DEG):
        raise UnclearError(f"{phase.title} is too large for a phase", {phase.place: "_"})
    roles.assign("phase_deg", phase, scale)


def is_in_radians(phase: Values, magnitude: Values, freq_hz: Values | None) -> bool:
    """A magnitude that falls as f^-a comes with a phase of about 90a degrees (Bode). So a phase of
    under a tenth of that is not in degrees."""
    if freq_hz is None or freq_hz.min() <= 0 or magnitude.min() <= 0:
        return False
    order = np.argsort(freq_hz, kind="stable")
    steps = np.diff(np.log(magnitude[order]))
    change, span = abs(steps.sum()), math.log(freq_hz.max() / freq_hz.min())
    if span < 0.05 or change < max(0.01, 0.7 * abs(steps).sum()):  # or it may be noise
        return False
    return bool(10 * abs(phase).max() < 90 * change / span)


def likely_names(fields: list[Field], *, is_ad5933: bool) -> dict[int, str]:
    """For an offer, which the user confirms: the usual order, as far as the values allow."""
    free = [field for field in fields if not field.meaning and not field.label.name]
    names = {field.place: "_" for field in free if _counts(field) and len(fields) > 2}
    free = [field for field in free if field.place not in names]
    freq = next(iter(best(fields, "freq_hz")), None)
    if not freq and free and len(fields) > 1 and (len(free) > 2 or free[0].rises()):
        first = free.pop(0)
        is_time = first.rises() and first.values[0] < 100 and not first.is_whole
        unit = "khz" if is_ad5933 and first.values.max() <= 500 else "hz"
        names[first.place], freq = ("time_s", None) if is_time else (f"freq_{unit}", first)
    if len(free) == 1:
        names[free[0].place] = "phase_deg" if best(fields, "magnitude_ohm") else "magnitude_ohm"
    elif free:
        size, angle = free[0], free[1]
        usual = ("magnitude_ohm", "phase_deg")
        if abs(angle.values).max() > 360 or (len(free) > 2 and Pair(size, angle).has_size(free[2])):
            usual = ("z_real_ohm", "z_imag_ohm")
        elif is_in_radians(angle.values, size.values, freq.values if freq else None) or (
            not freq and abs(angle.values).max() < 1.6
        ):
            usual = ("magnitude_ohm", "phase_rad")
        names |= {size.place: usual[0], angle.place: usual[1]}
    return names


def _counts(field: Field) -> bool:
    return len(field.values) > 2 and field.values[0] < 2 and _mostly(np.diff(field.values) == 1)
