"""The firmware's attributes, and one measurement through them."""

import re
import struct
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from bioafe.devices._registry import LOG_SIGNS
from bioafe.devices._shared.decoding.lines import shown
from bioafe.devices.ad5940._iio.session import ExchangeError, Session
from bioafe.errors import DeviceError

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

T = TypeVar("T")

HIGHEST_HZ, HIGHEST_MV, ELECTRODES = 250_000, 800, 24
_TRIES, _LISTENING_S = 3, 0.3
_ATTRIBUTES = {"impedance_mode", "magnitude_mode", "excitation_frequency", "excitation_amplitude"}
_EXAMPLE = re.compile(LOG_SIGNS["ad5940"] + rb"|(?:\n\d+ ?\r?){8}")
_RESULT = re.compile(rb"(-?\d{1,10}) (-?\d{1,10}) ?")
_ROWS = (0, 3, 1, 2)  # of the crosspoint switch, for current +, current -, sense + and sense -


def crosspoint_words(electrodes: tuple[int, ...]) -> list[tuple[int, int]]:
    """An I2C address and a word for each switch of the CN0565's two ADG2128s that is to close."""
    words = []
    for electrode, row in zip(electrodes, _ROWS, strict=True):
        chip, column = divmod(electrode, 12)
        column += 2 * (column > 5)  # the data sheet reserves 6 and 7
        words.append((0x71 - chip, 1 << 15 | column << 11 | row << 8 | 1))
    return words


class StoppedError(DeviceError):
    """No result was asked for, since a stop came first."""


class Board:
    """`on_retry` hears of each request that failed and is made again."""

    def __init__(self, session: Session, on_retry: Callable[[DeviceError], None]) -> None:
        self._session, self._on_retry = session, on_retry
        self._held: dict[str, object] = {}  # what the firmware is known to be set to
        if _EXAMPLE.search(heard := session.listen(_LISTENING_S)):
            raise DeviceError(
                f'the board prints by itself ("{shown(heard[-60:])}"), so it runs an example and '
                "not the IIO firmware. Nothing was sent to it; open it without firmware"
            )
        devices = self._persist(self._list_devices)
        found = next((d for d in devices if _attributes(d) >= _ATTRIBUTES), None)
        if found is None or (channel := found.find("channel[@type='input']")) is None:
            names = ", ".join(str(device.get("name")) for device in devices) or "none"
            raise DeviceError(
                f"none of this firmware's devices ({names}) has an input and the attributes "
                f"{', '.join(sorted(_ATTRIBUTES))}; build a later one from the vendor's no-OS"
            )
        self._id, self._raw = found.get("id"), f"{found.get('id')} INPUT {channel.get('id')} raw"
        self.crosspoint = next((d.get("id") for d in devices if d.get("name") == "adg2128"), None)

    def _list_devices(self) -> list["Element"]:
        from xml.etree import ElementTree  # which no other firmware needs

        try:
            return ElementTree.fromstring(self._session.describe().rstrip(b"\0")).findall("device")
        except (ElementTree.ParseError, LookupError, ValueError) as error:
            raise ExchangeError(f"the firmware's description is damaged ({error})") from None

    def measure(
        self,
        freq_hz: int,
        amplitude_mv: int,
        electrodes: tuple[int, ...] | None,
        is_over: Callable[[], bool],
    ) -> complex:
        """The firmware excites the load for this one result, and then stops by itself."""

        def attempt() -> complex:
            # A reset brings back the firmware's own amplitude, and its voltage mode with it.
            if self._held and self._read("impedance_mode") != 1:
                raise ExchangeError("the board was reset")
            self._set("impedance_mode", 1)  # first, so that it shows any reset from here on
            self._set("magnitude_mode", 0)
            if electrodes and self._held.get("electrodes") != electrodes:
                self._connect(electrodes)
            is_changed = self._set("excitation_amplitude", amplitude_mv)
            is_changed |= self._set("excitation_frequency", freq_hz)
            if is_changed and self._read("impedance_mode") != 1:
                raise ExchangeError("the board was reset")
            if is_over():
                raise StoppedError("the sweep was stopped before it was whole")
            return _impedance(self._session.read(self._raw))

        return self._persist(attempt)

    def _persist(self, attempt: Callable[[], T]) -> T:
        for _ in range(_TRIES - 1):
            try:
                return self._attempt(attempt)
            except ExchangeError as error:
                self._on_retry(error)
        try:
            return self._attempt(attempt)
        except ExchangeError as error:
            raise DeviceError(f"{error}; it was tried {_TRIES} times") from None

    def _attempt(self, attempt: Callable[[], T]) -> T:
        try:
            return attempt()
        except BaseException:
            self._held.clear()
            self._session.lose_step()
            raise

    def _read(self, name: str) -> int:
        text = self._session.read(f"{self._id} {name}").strip()
        if not (found := re.fullmatch(rb"(\d+)(?:\.0*)?", text)):
            raise ExchangeError(f'{name} reads "{shown(text)}", which is no whole number')
        return int(found[1])

    def _set(self, name: str, value: int) -> bool:
        """Whether that was a change. Reading back shows a digit that was damaged on its way."""
        if self._held.get(name) == value:
            return False
        self._session.write(f"{self._id} {name}", str(value))
        if (found := self._read(name)) != value:
            raise ExchangeError(f"{name} was set to {value}, but reads back as {found}")
        self._held[name] = value
        return True

    def _connect(self, electrodes: tuple[int, ...]) -> None:
        self._session.write(f"{self._id} gpio1_toggle", "1")  # which opens every switch
        for address, word in crosspoint_words(electrodes):
            target = f"{self.crosspoint} DEBUG direct_reg_access"
            self._session.write(target, f"0x{address:X} 0x{word:X}")
        self._held["electrodes"] = electrodes


def _attributes(device: "Element") -> set[str | None]:
    return {attribute.get("name") for attribute in device.findall("attribute")}


def _impedance(text: bytes) -> complex:
    """Two integers that hold the bits of two floats. A capacitor's imaginary part is negative."""
    found = _RESULT.fullmatch(text)
    words = [int(word) for word in found.groups()] if found else []
    # The ADC's 18-bit words, as in voltage mode, would make a NaN or next to nothing.
    is_voltage = any(words) and all(abs(word) <= 1 << 17 for word in words)
    if is_voltage:
        raise ExchangeError(
            "the board was reset just before a result, so for that one it excited the load as the "
            "firmware does at first: 300 mV at 10 kHz, unless you changed that"
        )
    if not words or any(not -(1 << 31) <= word < 1 << 31 for word in words):
        raise ExchangeError(f'the result "{shown(text)}" is no impedance')
    return complex(*struct.unpack("<2f", struct.pack("<2i", *words)))
