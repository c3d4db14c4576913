"""The AD5940's driver. It writes nothing unless a command is called."""

from __future__ import annotations

import inspect
import os
import re
import time
from typing import Any, Literal, Self, overload

from bioafe import _checks
from bioafe.circuit import Circuit
from bioafe.devices._shared.decoding.lines import Message
from bioafe.devices._shared.driver import Setting
from bioafe.devices._shared.line_driver import LINE_SETTINGS, LineDriver
from bioafe.devices.ad5940._chatter import REPLY_END
from bioafe.devices.ad5940._iio.driver import AD5940Iio
from bioafe.devices.ad5940.protocol import Decoder
from bioafe.errors import DeviceError
from bioafe.transport._link import DEFAULT_BUFFER_BYTES, DEFAULT_LATENCY_S

__all__ = ["AD5940"]

_MODES = ("eda", "ecg", "bia")
_PARTS = ("CF", "BF", "B")
_FAILED = 0xFFFFFFFF
_AVERAGE = re.compile(r"\(Real,Image\)=\((-?\d+\.\d+),(-?\d+\.\d+)\)Ohm")


class AD5940(LineDriver):
    """An AD5940 board with the vendor's example firmware. Make one with `open`.

    Only the EDA and BioElec firmware take commands. **One byte freezes the others until reset.**
    Call commands from the thread that streams; data that arrives meanwhile is kept.
    """

    _DEVICE, _DECODER = "ad5940", Decoder
    _BAUD, _TIMEOUT_S = 230_400, 5.0
    _SLOW_S = 45  # the battery example waits 8 s, and a point at 1 Hz takes about 30
    _IF_SILENT = (
        "press the board's reset button (any byte written to it freezes most examples), "
        "and check that it runs an example and not SensorPal's firmware. The IIO firmware "
        "is silent unless you give --firmware iio"
    )
    _SETTINGS = (
        Setting("firmware", str, "iio, to set the measurement; it freezes any other", ("iio",)),
        Setting("freq_hz", float, "iio: the frequency to stream at; default: 50000"),
        Setting("amplitude_mv", int, "iio: the peak, from 1 to 800; default: 300"),
        Setting("protection", str, 'iio: parts that limit the current, such as "1k + 15nF"'),
        Setting("applied_part", str, "iio: whose current limit holds; default: CF", _PARTS),
        Setting("electrodes", str, "iio: the CN0565's for current +, -, sense +, -, as 0,3,1,2"),
        Setting("rate_hz", float, "results per second, which the firmware does not print"),
        Setting("series", str, 'parts to remove from each impedance, such as "1k + 15nF"'),
        Setting("conjugate", bool, "flip the imaginary part of 2-wire firmware since 2020-12"),
        Setting("ecg_gain", float, "of the board; 1 gives the AD8233's output"),
        Setting("pga", float, "the AD5940's gain for ECG"),
        *LINE_SETTINGS,
    )

    @overload
    @classmethod
    def open(
        cls, port: str | os.PathLike[str], *, firmware: Literal["iio"], **settings: Any
    ) -> AD5940Iio: ...

    @overload
    @classmethod
    def open(
        cls,
        port: str | os.PathLike[str],
        *,
        firmware: None = None,
        rate_hz: float | None = ...,
        series: str | Circuit | None = ...,
        conjugate: bool = ...,
        ecg_gain: float = ...,
        pga: float = ...,
        line: str | None = ...,
        baud: int | None = ...,
        timeout_s: float | None = ...,
        buffer_bytes: int = ...,
        latency_s: float = ...,
    ) -> Self: ...

    @classmethod
    def open(
        cls,
        port: str | os.PathLike[str],
        *,
        firmware: str | None = None,
        rate_hz: float | None = None,
        series: str | Circuit | None = None,
        conjugate: bool = False,
        ecg_gain: float = 1,
        pga: float = 1,
        line: str | None = None,
        baud: int | None = None,
        timeout_s: float | None = None,
        buffer_bytes: int = DEFAULT_BUFFER_BYTES,
        latency_s: float = DEFAULT_LATENCY_S,
        **settings: Any,
    ) -> Self | AD5940Iio:
        """Open a port name, a pyserial URL or "emulator". See `Decoder` for the settings.

        `firmware="iio"` gives an AD5940Iio instead, with the `settings` of its own `open`.
        """
        decoder: dict[str, Any] = {
            "rate_hz": rate_hz,
            "series": series,
            "conjugate": conjugate,
            "ecg_gain": ecg_gain,
            "pga": pga,
            "line": line,
        }
        steered = inspect.signature(AD5940Iio.open).parameters
        for name in settings.keys() - steered.keys():
            raise TypeError(f"{name} is no setting of an AD5940")
        if cls._choose(port, firmware) is cls:
            for name in settings:
                raise ValueError(f'{name} needs --firmware iio (firmware="iio" in Python)')
            return cls(port, decoder, baud, timeout_s, buffer_bytes, latency_s)
        usual = inspect.signature(cls.open).parameters
        link: dict[str, Any] = {"baud": baud, "timeout_s": timeout_s, "latency_s": latency_s}
        given = {
            name: value for name, value in (decoder | link).items() if value != usual[name].default
        }
        for name in given.keys() - steered.keys():
            raise ValueError(f"{name} is no setting of the IIO firmware")
        return AD5940Iio.open(port, **given, **settings)

    @classmethod
    def _choose(cls, port: Any, firmware: str | None) -> Any:
        _checks.one_of("firmware", firmware, ("iio", None))
        return AD5940Iio if firmware or port == "emulator:iio" else cls

    def command(self, word: str, *numbers: int) -> list[str]:
        """Send a command with up to two numbers, and return the lines of its reply."""
        if not re.fullmatch(r"[a-z]{1,16}|\?", word) or len(numbers) > 2:
            raise ValueError(
                f"{word!r} with {numbers} is no command: a word, and two numbers at most"
            )
        fields = [str(_checks.whole("a number", number, 0, _FAILED)) for number in numbers]
        self._check_open()
        self._read()  # so that no earlier reply is taken for this one
        self._link.write(" ".join([word, *fields]).encode() + b"\n")
        lines: list[str] = []
        deadline = time.monotonic() + self._timeout_s
        while time.monotonic() < deadline:
            time.sleep(0.005)
            for event in self._read():
                if not isinstance(event, Message) or event.kind != "reply":
                    continue
                if not (result := REPLY_END.match(event.text.encode())):
                    lines.append(event.text)
                elif int(result[1], 16) == _FAILED:
                    raise DeviceError(f"the firmware refused {word!r}: {' '.join(lines)}")
                else:
                    return lines
        raise DeviceError(
            f"no reply to {word!r} in {self._timeout_s:g} s; only the EDA and BioElec examples "
            "take commands, each its own, and the others now need their reset button"
        )

    def start_eda(self) -> None:
        """EDA firmware: send `edastart`, which begins the measurements."""
        self.command("edastart")

    def stop_eda(self) -> None:
        """EDA firmware: send `edastop`, which halts the measurements."""
        self.command("edastop")

    def reset_baseline(self) -> None:
        """EDA firmware: stop removing a baseline. It boots with the vendor's own."""
        self.command("rstbase")

    def set_baseline(self, resistor_ohm: int) -> None:
        """EDA firmware: take the mean so far as the reading of this resistor."""
        self.command("setbase", _checks.whole("resistor_ohm", resistor_ohm, 0, _FAILED))

    def average_impedance(self) -> complex:
        """EDA firmware: the mean in ohms since the baseline was reset, before it is removed."""
        reply = " ".join(self.command("getavr"))
        if not (found := _AVERAGE.search(reply)):
            raise DeviceError(f"the firmware has no average yet: {reply}")
        return complex(float(found[1]), float(found[2]))

    def start_measuring(self) -> None:
        """BioElec firmware: send `start`, which runs the mode that `switch` chose."""
        self.command("start")

    def stop_measuring(self) -> None:
        """BioElec firmware: send `stop`, which halts the board. `stop()` only ends the stream."""
        self.command("stop")

    def switch(self, mode: Literal["eda", "ecg", "bia"]) -> None:
        """BioElec firmware. Blocks of the old mode may still follow; the change takes a second."""
        self.command("switch", _MODES.index(_checks.one_of("mode", mode, _MODES)))
