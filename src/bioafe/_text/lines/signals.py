"""Which field of a record is the ECG, in what unit, and which say that the leads are off."""

import re

import numpy as np

from bioafe._text.lines.fields import Field, Roles, UnclearError, Values, assign_time, best
from bioafe._text.names import Meaning

# From the most to the least useful, among equally clear names.
_SIGNALS = ("code", "ecg", "ecg_mv", "voltage_mv", "signal")
_NOT_AN_ECG = re.compile(
    r"bpm|hr|rate|beat|temp|spo2|count|rssi|heap|time|ir\b|red\b|cal|wait|try|attempt|batt|hum",
    re.IGNORECASE,
)
_RECORDS_FOR_UNITS, _RECORDS_FOR_COLUMNS = 8, 16
_PATIENCE = 200
_COUNTER = Meaning("sample", is_weak=True)
_LOWEST_PIN_MV = 200  # no electrode gives as much, and no output rests below it
_SLOWEST_S = 1.9


def find_ecg(
    fields: list[Field],
    *,
    is_given: bool,
    is_final: bool,
    time_unit: str | None = None,
    needs_name: bool = False,
    may_be_timed: bool = True,
) -> Roles | None:
    """None if the record holds none. Only with `may_be_timed` can a nameless number be a time."""
    roles = Roles()
    for before, field in zip([None, *fields], fields, strict=False):
        if field.channel in ("time_s", "sample") and not (is_given or field.rises()):
            field.meaning = None  # as in "Sample: 512"
        if before and before.channel == "leads_off" and "[" in before.gap and not field.label.name:
            field.meaning = before.meaning
    roles.flags = [
        (field.place, field.channel == "leads_on")
        for field in fields
        if field.channel in ("leads_off", "leads_on")
    ]
    signal = _named_signal(fields, _SIGNALS[:3] if needs_name and not is_given else _SIGNALS)
    unnamed = [field for field in fields if not field.meaning]
    if not signal and (is_given or needs_name or not any(map(_could_be_ecg, unnamed))):
        return None
    has_columns = len(fields) > 1 and not (signal and all(field.label.name for field in fields))
    needed = _RECORDS_FOR_COLUMNS if has_columns else _RECORDS_FOR_UNITS
    if not (is_given or is_final) and len(fields[0].values) < needed:
        raise UnclearError("there are too few of them", patience=_PATIENCE)
    clocks = [field for field in best(fields, "time_s") if is_given or field.rises()]
    if may_be_timed and not (is_given or clocks):
        clocks = _nameless_clocks(fields, signal)
    signal = signal or _signal_by_behaviour(roles, [f for f in unnamed if f not in clocks])
    if not signal:
        return None
    if clocks and clocks[0].meaning != _COUNTER:
        assign_time(roles, clocks[0], time_unit, slowest_s=_SLOWEST_S)
    _assign_signal(roles, signal, fields, is_given=is_given)
    return roles


def _nameless_clocks(fields: list[Field], signal: Field | None) -> list[Field]:
    """The number that opens the reading's line, if it rises steadily."""
    first, *others = [f for f in fields if f.line == (signal or fields[0]).line]
    steps = np.sort(np.diff(first.values))
    if first.label.name or not others or not first.rises():
        return []
    if len(steps) > 4 and steps[-3] > 3 * np.median(steps) + 2 * max(first.resolution, 1e-3):
        return []
    if len(others) > 1 and np.all(steps == 1):
        first.meaning = _COUNTER  # or milliseconds at 1 kHz, but the rate will be measured
    return [first]


def _named_signal(fields: list[Field], wanted: tuple[str, ...]) -> Field | None:
    found = [field for field in fields if field.channel in wanted]
    for field in found[:]:
        # In "ECG,1200,512" and in Teleplot's ">ecg:1200:512", the name is not the first number's.
        after = fields[field.place + 1 : field.place + 2]
        if (
            after
            and after[0].line == field.line
            and not after[0].label.name
            and field.rises()
            and not after[0].rises()
        ):
            after[0].label, after[0].meaning = field.label, field.meaning
            field.label, field.meaning = field.label._replace(name=""), None
            found[found.index(field)] = after[0]

    def rank(field: Field) -> tuple[bool, int]:
        return field.is_weak, _SIGNALS.index(field.channel or "")

    found.sort(key=rank)
    for first, other in [found[:2]] if len(found) > 1 else ():
        if rank(first) == rank(other) and not np.array_equal(first.values, other.values):
            reason = f"{first.title} and {other.title} could both be the ECG"
            raise UnclearError(reason, {first.place: "code", other.place: "other"})
    return found[0] if found else None


def _could_be_ecg(field: Field) -> bool:
    if not field.label.name:
        return not field.label.unit
    is_plain = not field.label.unit and not _NOT_AN_ECG.search(field.label.name)
    return is_plain and field.is_whole and bool(np.median(field.values) >= 100)


def _signal_by_behaviour(roles: Roles, fields: list[Field]) -> Field | None:
    """It is the one that moves, beside a plotter's fixed limits and the two leads-off pins."""
    flags = [f for f in fields if not f.label.name and np.isin(f.values, (0, 1)).all()]
    candidates = [f for f in fields if _could_be_ecg(f) and (f not in flags or len(fields) == 1)]
    moving = [field for field in candidates if np.ptp(field.values)]
    if len(candidates) == 1 and not candidates[0].label.name:
        moving = candidates
    if len(moving) != 1:
        bare = [field for field in moving or candidates or flags if not field.label.name]
        if not bare:
            return None
        reason = "more than one number could be the ECG" if moving else "none of the numbers moves"
        raise UnclearError(reason, {bare[0].place: "code"}, 16 if moving else _PATIENCE)
    [signal] = moving
    if signal.label.name and (signal.rises() or len(fields) > 3 or len(signal.values) < 8):
        return None
    if len(fields) > 1 or signal.label.name:
        roles.assumed.append(f"{signal.title} is the ECG, since only it moves like one")
    if len(flags) == 2 and flags[1].place == flags[0].place + 1 and not roles.flags:
        roles.flags = [(flag.place, False) for flag in flags]
        roles.assumed.append(f"{flags[0].title} and {flags[1].title} are the leads-off pins")
    return signal


def _assign_signal(roles: Roles, signal: Field, fields: list[Field], *, is_given: bool) -> None:
    is_off = np.isin(signal.values, (0, -1))
    for place, is_inverse in roles.flags:
        is_off |= (fields[place].values == 0) == is_inverse
    values: Values = signal.values[~is_off]
    level = float(np.median(values)) if len(values) else 0
    is_volts = len(values) and 0.2 < level < 5 and values.min() >= 0 and values.max() <= 5.5
    is_whole = not np.any(values % 1 > 0) and not np.any(values < 0)
    if signal.channel == "code":
        roles.assign("code", signal)
    elif not len(values) and not is_given and (signal.has_unit or signal.resolution < 1):
        raise UnclearError("the leads are off, so the unit does not show", patience=_PATIENCE)
    elif signal.has_unit:
        is_pin = level * signal.scale >= _LOWEST_PIN_MV
        is_pin |= is_given and signal.channel == "voltage_mv"
        roles.assign("voltage_mv" if is_pin else "ecg_mv", signal)
    elif is_volts and signal.resolution < 1 and signal.channel != "ecg" * is_given:
        roles.assign("voltage_mv", signal, 1000)
        roles.assumed.append(f"{signal.title} is in volts at the ADC's pin")
    elif signal.channel == "voltage_mv" and 1000 < level < 3300:
        roles.assign("voltage_mv", signal)
        roles.assumed.append(f"{signal.title} is in millivolts at the ADC's pin")
    elif is_whole and not is_given:
        roles.assign("code", signal)
        roles.must_be_whole = signal.place
    elif signal.label.name:
        roles.assign("ecg", signal)
        if not is_given:
            roles.assumed.append(f"{signal.title} is in no known unit, so it is given as printed")
    else:
        name = "ecg" if values.min() < 0 or level < 100 else "code"
        raise UnclearError("the numbers are neither an ADC's codes nor volts", {signal.place: name})
