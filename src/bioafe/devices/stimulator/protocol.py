"""The stimulator's wire protocol: bytes to Blocks and replies. No I/O."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bioafe import _checks, _core
from bioafe.block import Block, Gap, Stats
from bioafe.devices.stimulator._commands import ByteOrder
from bioafe.devices.stimulator._hardware import FRAME_BYTES, Setup

__all__ = ["Decoder", "Gains", "Impedance", "Refusal"]


@dataclass(frozen=True)
class Impedance:
    """Magnitudes from one measurement or a sweep, and the byte order that the reply showed."""

    magnitude_ohm: tuple[int, ...]
    is_sweep: bool
    byte_order: ByteOrder


@dataclass(frozen=True)
class Gains:
    """The PGA gains that the firmware chose. A channel with gain 0 reads nothing."""

    voltage: int
    current: int


@dataclass(frozen=True)
class Refusal:
    """The safety key was in the wrong position for this command."""

    command: Literal["start", "impedance"]


_Event: TypeAlias = Block | Impedance | Gains | Refusal


def _parse_reply(reply: bytes, expected: ByteOrder | None) -> Impedance | Gains | Refusal:
    """The C decoder has checked the reply's code and length."""
    code, values = reply[1], reply[4:]
    if code in (0x3D, 0x3F):
        return Refusal("start" if code == 0x3D else "impedance")
    if code == 0x45:
        return Gains(voltage=reply[2], current=reply[3])
    # The count tells the order, unless it reads the same both ways.
    orders: list[ByteOrder] = [expected or "little", "little", "big"]
    order = next(order for order in orders if int.from_bytes(reply[2:4], order) == len(values))
    ohms = tuple(int.from_bytes(values[i : i + 3], order) for i in range(0, len(values), 3))
    return Impedance(ohms, is_sweep=code == 0x43, byte_order=order)


class Decoder:
    """Turns the stimulator's bytes into Blocks of `voltage_mv` and `current_ua`, and replies.

    The arguments are the device's setup. Frames carry no checksum, so each is held until the next
    has been checked; `flush` releases the last. No block has a gap inside it.
    """

    def __init__(
        self,
        *,
        sample_period_us: int = 20,
        divider: int = 60,
        shunt_ohm: int = 100,
        byte_order: ByteOrder | None = None,
    ) -> None:
        setup = Setup.checked(
            sample_period_us=sample_period_us, divider=divider, shunt_ohm=shunt_ohm
        )
        self._rate_hz = setup.rate_hz
        self._byte_order = _checks.one_of("byte_order", byte_order, ("little", "big", None))
        self._frames = _core.StimulatorFrames(
            setup.divider, setup.shunt_ohm, byte_order == "big", self._rate_hz, Block
        )
        self._lost = self._gap_count = self._overflow_bytes = 0
        self._cause = "damage"  # of the next gap

    @property
    def stats(self) -> Stats:
        """Totals of bytes, samples and losses since this decoder was made."""
        return Stats(
            received_bytes=self._frames.received_bytes,
            samples=self._frames.index - self._lost,
            lost_samples=self._lost,
            gaps=self._gap_count,
            skipped_bytes=self._frames.skipped_bytes,
            overflow_bytes=self._overflow_bytes,
        )

    def feed(self, data: bytes | bytearray | memoryview) -> list[_Event]:
        """What these bytes complete. Joined up, the output is the same however they are split."""
        return self._frames.feed(data, self._interleave)

    def skip(self, lost_bytes: int) -> list[_Event]:
        """Say that the host dropped this many bytes here. Returns what was held before them."""
        decoded = self._frames.skip(_checks.whole("lost_bytes", lost_bytes, 1), self._interleave)
        self._overflow_bytes += lost_bytes
        self._cause = "overflow"
        return decoded

    def flush(self) -> list[_Event]:
        """End the stream. A loss at its very end comes as an empty block with a gap."""
        decoded = self._frames.flush(self._interleave)
        if self._frames.gaps:
            decoded.append(self._frames.block(np.empty(0, np.float32), np.empty(0, np.float32)))
        return decoded

    def __repr__(self) -> str:
        samples = self.stats.samples
        return f"<stimulator Decoder at {self._rate_hz:g} Hz: {samples} samples, {self._lost} lost>"

    def _interleave(
        self,
        voltage: NDArray[np.float32],
        current: NDArray[np.float32],
        events: list[tuple[int, int, bytes | None]],
    ) -> list[_Event]:
        decoded: list[_Event] = []
        done = 0
        for position, lost, reply in [*events, (len(voltage), 0, None)]:
            if position > done:
                piece = slice(done, position)
                decoded.append(self._frames.block(voltage[piece].copy(), current[piece].copy()))
                done = position
            if reply:
                decoded.append(_parse_reply(reply, self._byte_order))
            elif lost:
                self._add_gap(lost, self._cause)
                self._cause = "damage"
        return decoded

    def _stall(self, lost: int) -> list[_Event]:
        """The frame that is being held came before the stall, so it goes out before the gap."""
        held_bytes = self._frames.received_bytes - self._frames.skipped_bytes
        decoded = [] if held_bytes % FRAME_BYTES else self._frames.skip(0, self._interleave)
        self._add_gap(lost, "stall")
        return decoded

    def _add_gap(self, lost: int, cause: str) -> None:
        self._frames.gaps += (Gap(self._frames.index, lost, cause),)
        self._frames.index += lost
        self._lost += lost
        self._gap_count += 1
