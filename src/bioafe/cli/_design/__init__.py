"""Size and check a front end. Write values like 4.7k, 4k7, 470nF, 0.47uF, 50kHz or 3V3. The exit
status is 1 if a margin fails. This is guidance, and no proof of IEC 60601-1 compliance."""

import argparse
import sys

from bioafe.cli._design import _currents, _ecg, _impedance, _stimulator
from bioafe.cli._design._options import Commands, with_option_names
from bioafe.cli._shared.console import report


def add_arguments(parser: argparse.ArgumentParser) -> list[argparse.ArgumentParser]:
    commands = Commands(parser)
    for module in (_currents, _impedance, _ecg, _stimulator):
        module.add_commands(commands)
    return commands.leaves


def run(args: argparse.Namespace) -> int:
    try:
        result = args.calculate(args)
    except ValueError as error:
        raise ValueError(with_option_names(str(error), args.option_names)) from None
    report(args, result.to_dict(), str(result))
    if failed := [str(margin) for margin in result.margins if not margin.ok]:
        sys.stdout.flush()  # the verdict belongs after the table
        print(f"bioafe: {'; '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0
