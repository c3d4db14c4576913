"""Serve an emulated instrument to other programs, and print its port."""

import argparse
import math
import sys
import time

import bioafe
from bioafe import _checks
from bioafe.cli._shared.console import add_set_argument, report
from bioafe.devices import _registry


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("device", type=str.lower, choices=_registry.DRIVERS)
    parser.add_argument("--load", metavar="CIRCUIT", help='such as "68 + (130 | 100nF)"')
    add_set_argument(parser, "any other setting, such as firmware=ecg")
    parser.add_argument("--link", choices=["pty", "socket"], help="default: a pty if there are any")
    parser.add_argument("--seconds", type=float, metavar="S", help="default: until Ctrl-C")


def run(args: argparse.Namespace) -> None:
    settings = dict(args.set) | ({} if args.load is None else {"load": args.load})
    seconds = math.inf if args.seconds is None else _checks.positive("--seconds", args.seconds)
    try:
        emulator = bioafe.emulate(args.device, link=args.link, **settings)
    except TypeError as error:  # here it is the user's text that has the wrong type
        raise ValueError(str(error)) from None
    with emulator:
        report(args, {"port": emulator.port}, emulator.port)
        sys.stdout.flush()
        deadline = time.monotonic() + seconds
        while (left_s := deadline - time.monotonic()) > 0:
            time.sleep(min(left_s, 1))
            emulator.configure()  # raises if it has ended
