"""Lines from any AD5940 firmware. The vendor's examples are recognised at once. No I/O."""

import functools
import math
import re
from collections.abc import Callable
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bioafe import _checks, adc
from bioafe._text.lines.fields import Field, Roles, Source, UnclearError
from bioafe._text.lines.impedance import MAX_PHASE_DEG
from bioafe._text.lines.signals import find_ecg
from bioafe.circuit import Circuit
from bioafe.devices._shared.decoding.cut_readings import MisfitFinder
from bioafe.devices._shared.decoding.following import COUNTER
from bioafe.devices._shared.decoding.impedances import OPEN_OHM, ImpedanceDecoder, polar
from bioafe.devices._shared.decoding.learning import Handler
from bioafe.devices._shared.decoding.lines import NOT_FINITE, Channels, Rows
from bioafe.devices.ad5940 import _chatter

__all__ = ["Decoder"]

_Table: TypeAlias = NDArray[np.float64]

STOCK_RATES_HZ = {"ecg": 250, "eda": 4}  # by mode, since the firmware prints none

_TOP_CODE, _CLIPPED_CODES = 65_535, 16  # a saturated AD8233 reads 65532
_PREFIX = re.compile(rb"\s*Freq: ?(\d+\.\d\d) ")
_WITHOUT_PREFIX = b"RzMag :%f Ohm , RzPhase :%f"


def _is_bad_polar(magnitude: _Table, phase_deg: _Table) -> NDArray[np.bool_]:
    return (magnitude < 0) | (magnitude >= OPEN_OHM) | (abs(phase_deg) > MAX_PHASE_DEG)


class Decoder(ImpedanceDecoder):
    """Gives Blocks whose `meta["mode"]` is one of these:

        "impedance"  freq_hz, z_ohm, sweep; the HiZ firmware adds contact_ohm, four per row
        "eda"        eda_usiemens, z_ohm, rtia_ohm; AN-1557's has magnitude_ohm and dft, not z_ohm
        "ecg"        ecg_mv, code, clipped

    `series` is removed from each impedance. `conjugate` flips the 2-wire firmware's imaginary part,
    which has been reversed since December 2020. `ecg_gain` is the board's; at 1, `ecg_mv` is the
    AD8233's output. The firmware prints no `rate_hz`.

    Any other layout is learned from the first lines, unless `line` gives it.
    """

    def __init__(
        self,
        *,
        rate_hz: float | None = None,
        series: str | Circuit | None = None,
        conjugate: bool = False,
        ecg_gain: float = 1,
        pga: float = 1,
        line: str | None = None,
    ) -> None:
        super().__init__(rate_hz, line)
        self._series = Circuit.parse(series) if isinstance(series, str) else series
        self._conjugate = conjugate
        self._ecg_gain = _checks.positive("ecg_gain", ecg_gain)
        self._mv_per_code = adc._ad5940_mv_per_code(pga, 1820) / self._ecg_gain
        self._misfits = MisfitFinder()
        self._freq_hz: float | None = None
        self._is_in_reply = False

    # ---- Other firmware ----

    def _interpret(self, fields: list[Field], is_final: bool) -> Roles | None:
        first = fields[0]
        if len(fields) == 1 and not first.label.name and not first.meaning and first.is_whole:
            if len(first.values) < 16 and not is_final:
                raise UnclearError("there are too few of them", patience=32)
            if np.median(first.values) <= _TOP_CODE and first.resolution == 1:
                return Roles({"code": Source(0)}, must_be_whole=0)
        has_ohms = any(field.channel and field.channel.endswith("_ohm") for field in fields)
        options = {"is_given": bool(self._given), "is_final": is_final, "needs_name": True}
        if not has_ohms and (ecg := find_ecg(fields, time_unit=None, **options)):
            return ecg
        roles = super()._interpret(fields, is_final)
        if roles and self._series and not {"freq_hz"} < roles.sources.keys():
            raise UnclearError("they have no frequency, which removing `series` needs", patience=0)
        return roles

    def _records(self, rows: Rows) -> None:
        assert self._reading
        sources = self._reading.roles.sources
        name = next((n for n in ("code", "ecg_mv", "voltage_mv", "ecg") if n in sources), None)
        if not name:
            super()._records(rows)
            return

        def channels(values: _Table) -> Channels:
            found = {"time_s": sources["time_s"].take(values)} if "time_s" in sources else {}
            if name == "code":
                found |= self._ecg_channels(values[:, sources[name].place])
            else:
                gain = self._ecg_gain if name == "voltage_mv" else 1
                found["ecg" if name == "ecg" else "ecg_mv"] = sources[name].take(values) / gain
            return found | self._extras(values)

        place = sources[name].place
        bad = self._misfits.find(rows, {place: _TOP_CODE} if name == "code" else {})
        if self._reading.layout.pattern != b"%u":
            x = rows.values[:, place]
            is_odd = ~((x >= (0 if name == "code" else -math.inf)) & (abs(x) < math.inf))
            bad = is_odd if bad is None else bad | is_odd
        meta = {"mode": "ecg", "ecg_gain": self._ecg_gain}
        self._deliver(rows, channels, meta | self._about(), bad, None)

    def _from_parts(self, real: _Table, imaginary: _Table) -> NDArray[np.complex128]:
        assert self._reading
        is_checked = "phase_deg" in self._reading.roles.sources
        is_turned = self._conjugate and not is_checked
        return super()._from_parts(real, -imaginary if is_turned else imaginary)

    def _finish(self, channels: Channels) -> tuple[Channels, dict[str, Any]]:
        if self._series and "z_ohm" in channels:
            channels["z_ohm"] = channels["z_ohm"] - self._series(channels["freq_hz"])
        channels, meta = super()._finish(channels)
        return channels, {"mode": "eda"} if "eda_usiemens" in channels else meta

    # ---- Impedance ----

    def _spectrum(
        self, rows: Rows, convert: Callable[[_Table], Channels], bad: NDArray[np.bool_]
    ) -> None:
        def channels(values: _Table) -> Channels:
            return self._finish({"freq_hz": values[:, 0].copy(), **convert(values)})[0]

        self._deliver(
            rows, channels, {"mode": "impedance"}, bad | (rows.values[:, 0] <= 0), "invalid"
        )
        self._freq_hz = rows.values[-1, 0]

    def _magnitude_phase(self, rows: Rows) -> None:
        bad = _is_bad_polar(rows.values[:, 1], rows.values[:, 2])
        self._spectrum(rows, lambda v: {"z_ohm": polar(v[:, 1], v[:, 2])}, bad)

    def _same_frequency(self, rows: Rows) -> None:
        """Later results of one FIFO read have no prefix."""
        if self._freq_hz is None:
            self._reject(rows.lines[0], lost=1)
            rows.is_first_refused = True
            return
        rows.values = np.insert(rows.values, 0, self._freq_hz, axis=1)
        self._magnitude_phase(rows)

    def _real_imaginary(self, rows: Rows) -> None:
        unit = -1j if self._conjugate else 1j
        bad = abs(rows.values[:, 1:]).max(axis=1) >= OPEN_OHM
        self._spectrum(rows, lambda v: {"z_ohm": v[:, 1] + unit * v[:, 2]}, bad)

    def _battery(self, rows: Rows) -> None:
        bad = abs(rows.values[:, 1:]).max(axis=1) >= OPEN_OHM
        self._spectrum(rows, lambda v: {"z_ohm": (v[:, 1] + 1j * v[:, 2]) / 1000}, bad)

    def _contacts(self, rows: Rows, *, is_polar: bool = True) -> None:
        def convert(v: _Table) -> Channels:
            z = polar(v[:, 1::2], v[:, 2::2]) if is_polar else v[:, 1::2] + 1j * v[:, 2::2]
            return {"z_ohm": z[:, 4].copy(), "contact_ohm": z[:, :4].copy()}

        self._spectrum(rows, convert, abs(rows.values[:, 1:]).max(axis=1) >= OPEN_OHM)

    def _cartesian_contacts(self, rows: Rows) -> None:
        self._contacts(rows, is_polar=False)

    # ---- EDA ----

    def _conductance(self, rows: Rows, z_ohm: Callable[[_Table], Any], bad: Any) -> None:
        def channels(values: _Table) -> Channels:
            z = z_ohm(values)
            return {"eda_usiemens": 1e6 / abs(z), "z_ohm": z, "rtia_ohm": values[:, 0].copy()}

        self._deliver(rows, channels, {"mode": "eda"}, bad | (z_ohm(rows.values) == 0))

    def _eda(self, rows: Rows) -> None:
        """It prints each result twice, which exposes a changed digit."""
        _, real, imaginary, magnitude, phase_deg = rows.values.T
        error = abs(real + 1j * imaginary - polar(magnitude, phase_deg))
        bad = (error > 0.03 + 2e-4 * magnitude) | _is_bad_polar(magnitude, phase_deg)
        self._conductance(rows, lambda v: v[:, 1] + 1j * v[:, 2], bad)

    def _bioelec_eda(self, rows: Rows) -> None:
        bad = _is_bad_polar(rows.values[:, 1], rows.values[:, 2])
        self._conductance(rows, lambda v: polar(v[:, 1], v[:, 2]), bad)

    def _application_note_eda(self, rows: Rows) -> None:
        def channels(v: _Table) -> Channels:
            return {
                "eda_usiemens": 1000 / v[:, 4],
                "magnitude_ohm": 1000 * v[:, 4],
                "dft": v[:, 1] + 1j * v[:, 2],
                "rtia_ohm": 1000 * v[:, 0],
            }

        _, real, imaginary, counts, kohm, usiemens = rows.values.T
        bad = (abs(np.hypot(real, imaginary) - counts) > 1) | (abs(kohm * usiemens - 1000) > 1)
        self._deliver(rows, channels, {"mode": "eda"}, bad)

    # ---- ECG ----

    def _ecg_channels(self, values: _Table) -> Channels:
        code = values.round().astype(np.int32) if self._given else values.astype(np.int32)
        return {
            "ecg_mv": adc.linear(code, self._mv_per_code, -32768 * self._mv_per_code),
            "code": code,
            "clipped": (code < _CLIPPED_CODES) | (code > _TOP_CODE - _CLIPPED_CODES),
        }

    def _is_stock_reading(self, line: bytes) -> bool:
        return line.endswith(b" ") and line[:-1].isdigit() and len(line) <= 6

    def _numbered_ecg(self, rows: Rows) -> None:
        """BioElec numbers the lines of each batch, which shows lines that vanished whole."""

        def channels(values: _Table) -> Channels:
            return self._ecg_channels(values[:, 1]) | {COUNTER: values[:, 0]}

        meta = {"mode": "ecg", "ecg_gain": self._ecg_gain}
        self._deliver(rows, channels, meta, self._misfits.find(rows, {1: _TOP_CODE}))

    # ---- Everything else ----

    def _lose_track(self) -> None:
        self._freq_hz = None

    def _is_tail(self, line: bytes) -> bool:
        text = line.strip()
        return not (_chatter.REPLY_START.match(text) or _chatter.REPLY_BODY.match(text))

    def _is_stock(self, layout: bytes) -> bool:
        return layout != _WITHOUT_PREFIX or self._freq_hz is not None

    def _is_urgent(self, line: bytes) -> bool:
        """A command waits for its reply."""
        is_body = self._is_in_reply and _chatter.REPLY_BODY.match(line.strip())
        return bool(is_body or _chatter.REPLY_START.search(line))

    def _recognise(self, line: bytes) -> Handler | None:
        text = line.strip()
        is_oscillator = not self._held and _chatter.OSCILLATOR.fullmatch(text)
        if _chatter.RESET.search(line):
            return self._banner
        if (is_oscillator or _chatter.INFO.fullmatch(text)) and not self._head:
            return functools.partial(self._say, "info")
        if _chatter.FAILURE.match(text):
            return functools.partial(self._say, "error")
        if self._is_urgent(line):
            return self._reply
        return self._spare_prefixes if _chatter.SPARE_PREFIXES.match(line) else None

    def _banner(self, line: bytes) -> None:
        front, banner, rest = line.partition(_chatter.RESET.pattern)
        if front.strip():
            self._reject(front, lost=1)
        self._reset(banner + rest)
        self._start_over()

    def _spare_prefixes(self, line: bytes) -> None:
        rest = _chatter.SPARE_PREFIXES.sub(b"", line, 1) + b"\n"
        self._decode(rest, len(rest), is_final=True)

    def _reject(self, line: bytes, kind: str | None = None, lost: int | None = None) -> None:
        super()._reject(line, kind, lost)
        if NOT_FINITE.search(line[:200]) and (prefix := _PREFIX.match(line)):
            self._freq_hz = float(prefix[1])  # a nan result still gives the next its frequency

    def _reply(self, line: bytes) -> None:
        if start := _chatter.REPLY_START.search(line):
            self._head = (self._head + line[: start.start()].lstrip(b"\r"))[: self._MAX_LINE_BYTES]
            line = line[start.start() :]
        self._say("reply", line)
        self._is_in_reply = not _chatter.REPLY_END.match(line)
        if line.startswith(b"Switch to"):
            self._lose(0, "reset")
            self._start_over()

    def _start_over(self) -> None:
        self._sweeps.restart()
        self._misfits.forget()
        self._counted_from, self._is_settled = [], False

    _LAYOUTS: ClassVar[dict[bytes, Callable[[Any, Rows], None]]] = {
        b"i :%u ,%u": _numbered_ecg,
        b"Freq :%f RzMag :%f Ohm , RzPhase :%f": _magnitude_phase,
        _WITHOUT_PREFIX: _same_frequency,
        b"Freq :%f Impedance : ( Real , Image ) = (%f ,%f )": _real_imaginary,
        b"Freq :%f Impedande : ( Real , Image ) = (%f ,%f )": _real_imaginary,
        b"Freq :%f ( real , image ) = ,%f ,%f , mOhm": _battery,
        b"Freq :%f ," + b"%2 ,%2 ," * 5: _cartesian_contacts,
        b"Freq :%f ," + b"%f ,%f ," * 5: _contacts,
        b"Rtia :%f , ( Real , Image ) : (%f ,%f ) Ohm --- Mag :%f Ohm , Phase :%f `": _eda,
        b"Rtia :%f , RzMag :%f Ohm , RzPhase :%f degree": _bioelec_eda,
        b"RTIA :%f kOhm , I :%d ,%d Imag :%f EDA_Mag %f kOhm ,%f uS": _application_note_eda,
    }
