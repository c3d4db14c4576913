"""Sweeps and streams, at the frequency and amplitude that the host sets."""

from __future__ import annotations

import cmath
import contextlib
import os
import time
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any, Literal, Self

import numpy as np

from bioafe import _checks
from bioafe.block import Block, Gap, Stats
from bioafe.circuit import Circuit
from bioafe.devices._shared.connect import connect
from bioafe.devices._shared.decoding.lines import Message, shown
from bioafe.devices._shared.driver import Driver
from bioafe.devices._shared.stamping import stamp_each
from bioafe.devices._shared.unhandled import UnhandledExceptions
from bioafe.devices.ad5940._iio.board import ELECTRODES, HIGHEST_HZ, HIGHEST_MV, Board, StoppedError
from bioafe.devices.ad5940._iio.limits import Path
from bioafe.devices.ad5940._iio.session import Session
from bioafe.errors import DeviceError
from bioafe.transport._awake import staying_awake
from bioafe.transport._epoch import ring_clock_s
from bioafe.transport._link import DEFAULT_LATENCY_S

_NOT_FINITE = "the readings are not finite, so no current flows; check the electrodes and the load"


class AD5940Iio(Driver):
    """An AD5940 with the vendor's IIO firmware. Make one with `AD5940.open(firmware="iio")`.

    Blocks have `freq_hz` and `z_ohm`. Current flows only for the 41 ms of each result.
    `messages` is a deque of the latest 1000 doubts, retries and lines from the board.
    """

    def __init__(
        self,
        port: str | os.PathLike[str],
        path: Path,
        electrodes: tuple[int, ...] | None,
        setting: tuple[int, int],
        *,
        baud: int,
        timeout_s: float,
        latency_s: float,
    ) -> None:
        self._path, self._electrodes, (self._freq_hz, self._amplitude_mv) = (
            path,
            electrodes,
            setting,
        )
        self._timeout_s, self._latency_s, self._is_busy = timeout_s, latency_s, False
        self._log = log = _Log()  # apart, so that nothing refers back to this driver
        self.messages = log.messages
        self._times_s: list[float] = []  # of the finite readings that are in no block yet
        with contextlib.ExitStack() as resources:
            options: dict[str, Any] = {"baud": baud, "buffer_bytes": 1 << 20, "latency_s": 0}
            emulated = {"firmware": "iio", "crosspoint": bool(electrodes)}
            link = connect(resources, "ad5940", port, emulated=emulated, **options)
            self._session = Session(link, timeout_s, log.note_line)
            self._board = Board(self._session, log.note_retry)
            if electrodes and not self._board.crosspoint:
                raise DeviceError("this firmware has no crosspoint switch, so give no electrodes")
            super().__init__(resources.pop_all().close, link)
        if self._board.crosspoint and not electrodes:
            text = (
                "no electrodes were given, so the crosspoint switch stays as it is: open at first"
            )
            log.say("warning", text)
        parts = {"series": path.series, "protection": path.protection}
        self._journal.begin(
            {"device": "ad5940", "firmware": "iio", "port": os.fspath(port)}
            | {"electrodes": electrodes and list(electrodes)}
            | {name: circuit and str(circuit) for name, circuit in parts.items()}
        )

    @classmethod
    def open(
        cls,
        port: str | os.PathLike[str],
        *,
        firmware: Literal["iio"] = "iio",
        freq_hz: float = 50_000,
        amplitude_mv: int = 300,
        series: str | Circuit | None = None,
        protection: str | Circuit | None = None,
        applied_part: str = "CF",
        electrodes: Sequence[int] | str | None = None,
        baud: int = 230_400,
        timeout_s: float = 2.0,
        latency_s: float = DEFAULT_LATENCY_S,
    ) -> Self:
        """Open a port name, a pyserial URL or "emulator". Nothing is excited yet.

        `series` are parts between the sense points, which are removed from each reading, and
        `protection` those outside them. With either, a setting that could exceed the current
        limit of `applied_part` gives a SafetyWarning before anything is excited. `electrodes` are
        the CN0565's for current +, current -, sense + and sense -.
        """
        _checks.one_of("firmware", firmware, ("iio",))
        return cls(
            port,
            Path(series, protection, applied_part),
            None if electrodes is None else _four(electrodes),
            (_hertz("freq_hz", freq_hz), _millivolts(amplitude_mv)),
            baud=_checks.whole("baud", baud, 1),
            timeout_s=_checks.positive("timeout_s", timeout_s),
            latency_s=_checks.latency(latency_s),
        )

    @property
    def freq_hz(self) -> float:
        """For `stream`, in whole hertz. A change holds from the next block on."""
        return self._freq_hz

    @freq_hz.setter
    def freq_hz(self, freq_hz: float) -> None:
        self._freq_hz = _hertz("freq_hz", freq_hz)

    @property
    def amplitude_mv(self) -> int:
        """The peak across the whole path. A change holds from the next block or sweep on."""
        return self._amplitude_mv

    @amplitude_mv.setter
    def amplitude_mv(self, amplitude_mv: int) -> None:
        self._amplitude_mv = _millivolts(amplitude_mv)

    @property
    def stats(self) -> Stats:
        """`bad_lines` counts the requests that were made again, and readings of nan or inf."""
        return Stats(received_bytes=self._session.received_bytes, **self._log.counts)

    def sweep(
        self, start_hz: float, stop_hz: float, points: int, *, log: bool = False, repeats: int = 1
    ) -> Block:
        """Measure from start to stop, both included, each frequency `repeats` times in a row.

        A reading that is not finite leaves a gap. A recording gets each point as it comes.
        """
        first, last = _hertz("start_hz", start_hz), _hertz("stop_hz", stop_hz)
        points = _checks.whole("points", points, 2, 10_000)
        if last <= first:
            raise ValueError(f"stop_hz is {stop_hz}; it must be above start_hz, {start_hz}")
        spaced = (np.geomspace if log else np.linspace)(first, last, points).round()
        freqs_hz = np.repeat(spaced.astype(int), _checks.whole("repeats", repeats, 1)).tolist()
        stops, amplitude_mv, pieces = self._stops, self._amplitude_mv, list[Block]()
        with self._in_use():
            self._path.check(first, last, amplitude_mv)
            for index, freq_hz in enumerate(freqs_hz):
                try:
                    reading = self._measure(freq_hz, amplitude_mv, lambda: self._stops != stops)
                except StoppedError:
                    self._check_recording()
                    raise
                pieces.append(self._block([freq_hz], [reading], amplitude_mv, index))
        block = Block.concatenate(pieces)
        if not len(block):
            raise DeviceError(_NOT_FINITE)
        return block

    def stream(self, duration_s: float | None = None) -> Generator[Block, None, None]:
        """Measure at `freq_hz` again and again. Blocks also have `time_s`, from the host's clock.

        The board measures only while the next block is being asked for, so nothing is lost.
        """
        self._check_open()
        duration_s = _checks.duration("duration_s", duration_s)
        self._path.check(self._freq_hz, self._freq_hz, self._amplitude_mv)
        blocks = self._stream(duration_s, self._stops, (self._freq_hz, self._amplitude_mv))
        return self._titled(blocks, duration_s)

    def _stream(
        self, duration_s: float, stops: int, checked: tuple[int, int]
    ) -> Generator[Block, None, None]:
        def is_over() -> bool:
            is_due = time.monotonic() - began >= duration_s or exceptions.has_occurred
            return is_due or self._stops != stops or not self._close.alive

        with self._in_use():
            began, index, exceptions = time.monotonic(), 0, UnhandledExceptions()
            while not is_over():
                freq_hz, amplitude_mv = setting = self._freq_hz, self._amplitude_mv
                if checked != (checked := setting):
                    self._path.check(freq_hz, freq_hz, amplitude_mv)
                readings, times_s, failure = list[complex](), list[float](), None
                asked_at = time.monotonic()
                try:
                    while not is_over() and not self._is_block_due(readings, asked_at):
                        readings.append(self._measure(freq_hz, amplitude_mv, is_over))
                        times_s.append(time.monotonic() - began)
                except StoppedError:
                    pass
                except DeviceError as error:
                    failure = error
                if readings:
                    freqs_hz = [freq_hz] * len(readings)
                    yield self._block(freqs_hz, readings, amplitude_mv, index, time_s=times_s)
                    index += len(readings)
                if failure and self._close.alive:
                    raise failure
        self._check_recording()

    def _is_block_due(self, readings: list[complex], asked_at: float) -> bool:
        waited_s = time.monotonic() - asked_at
        if any(map(cmath.isfinite, readings)):
            return waited_s >= self._latency_s
        if readings and waited_s > self._timeout_s:
            raise DeviceError(_NOT_FINITE)
        return False

    @contextlib.contextmanager
    def _in_use(self) -> Iterator[None]:
        self._check_open()
        if self._is_busy:
            raise DeviceError("a stream is running: finish it or close its iterator first")
        self._is_busy = True
        self._log.doubts.clear()
        self._times_s.clear()
        try:
            with staying_awake():
                yield
        finally:
            self._is_busy = False

    def _measure(self, freq_hz: int, amplitude_mv: int, is_over: Callable[[], bool]) -> complex:
        reading = self._board.measure(freq_hz, amplitude_mv, self._electrodes, is_over)
        if cmath.isfinite(reading):
            self._times_s.append(ring_clock_s())
            self._log.note_doubts(self._path.doubts(freq_hz, amplitude_mv, reading))
        else:
            self._log.say("invalid", f"the reading at {freq_hz} Hz is {reading}", is_bad=True)
        return reading

    def _block(
        self,
        freqs_hz: list[int],
        readings: list[complex],
        amplitude_mv: int,
        start: int,
        **more: list[float],
    ) -> Block:
        z_ohm, freq_hz = np.array(readings, complex), np.array(freqs_hz, float)
        is_kept = np.isfinite(z_ohm)
        z_ohm -= self._path.series(freq_hz) if self._path.series else 0
        runs = np.flatnonzero(np.diff(~is_kept, prepend=False, append=False)).reshape(-1, 2)
        arrays = {"freq_hz": freq_hz, "z_ohm": z_ohm, **more}
        block = Block(
            {name: np.asarray(values)[is_kept] for name, values in arrays.items()},
            start=start + int(np.argmax(np.append(is_kept, True))),
            gaps=[Gap(start + first, end - first, "invalid") for first, end in runs.tolist()],
            meta={"mode": "impedance", "amplitude_mv": amplitude_mv},
        )
        stamp_each(block, self._times_s[: len(block)])
        self._times_s.clear()
        lost = len(readings) - len(block)
        self._log.counts.update(samples=len(block), lost_samples=lost, gaps=len(runs))
        self._journal.note("block", block)
        return block


class _Log:
    def __init__(self) -> None:
        self.messages: deque[Message] = deque(maxlen=1000)
        self.counts: Counter[str] = Counter()
        self.doubts: set[str] = set()  # each is said once in a sweep or a stream

    def say(self, kind: str, text: str, *, is_bad: bool = False) -> None:
        self.messages.append(Message(kind, text))
        self.counts.update(messages=1, bad_lines=int(is_bad))

    def note_line(self, line: bytes) -> None:
        if not line.startswith(b"RtiaReal:"):  # which follows every change of frequency
            self.say("info", shown(line))

    def note_retry(self, error: DeviceError) -> None:
        self.say("warning", f"{error}; trying again", is_bad=True)

    def note_doubts(self, doubts: dict[str, str]) -> None:
        for name in sorted(doubts.keys() - self.doubts):
            self.say("warning", doubts[name])
        self.doubts |= doubts.keys()


def _hertz(name: str, freq_hz: float) -> int:
    if not 1 <= _checks.finite(name, freq_hz) <= HIGHEST_HZ:
        raise ValueError(f"{name} is {freq_hz}; the firmware allows 1 to {HIGHEST_HZ} Hz")
    return round(float(freq_hz))


def _millivolts(amplitude_mv: int) -> int:
    return _checks.whole("amplitude_mv", amplitude_mv, 1, HIGHEST_MV)


def _four(electrodes: Sequence[int] | str) -> tuple[int, ...]:
    given: Any = electrodes.replace(",", " ").split() if isinstance(electrodes, str) else electrodes
    numbers = [
        int(e) if isinstance(e, str) and e.isdecimal() else e
        for e in np.atleast_1d(np.array(given, object))
    ]
    if len(numbers) != 4 or any(isinstance(e, str) for e in numbers) or numbers[0] == numbers[1]:
        raise ValueError(
            f"electrodes is {electrodes!r}; it must be four numbers, for current +, current -, "
            "sense + and sense -, and the first two must differ"
        )
    return tuple(_checks.whole("an electrode", number, 0, ELECTRODES - 1) for number in numbers)
