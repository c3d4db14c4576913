"""Recordings, the files of other programs, and Lab Streaming Layer."""

from bioafe.io._lsl import LslOutlet
from bioafe.io._read import read, read_blocks
from bioafe.io._recording.recorder import Recorder, record
from bioafe.io._recording.replay import Replay
from bioafe.io._write import write

__all__ = ["LslOutlet", "Recorder", "Replay", "read", "read_blocks", "record", "write"]
