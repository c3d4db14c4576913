"""Ports, the background reader, and hosting of emulators."""

from bioafe.transport._emulator import Emulator
from bioafe.transport._ports import Port, list_ports

__all__ = ["Emulator", "Port", "list_ports"]
