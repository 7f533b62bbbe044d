"""The command line's parser: its commands, and which flags each takes."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from typing import Any, NoReturn

from .. import __version__
from . import flags
from .catalog import COMMANDS, Command

_ABOUT = "Valid intervals from a few true labels and many predictions."
_START = "Start with `ppistat demo`. For a command's flags and examples: ppistat COMMAND --help"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)  # a later flag would break an abbreviation

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"ppistat: error: {' '.join(message.split())}. See {self.prog} --help.\n")


class _Help(argparse.HelpFormatter):
    """Leaves the lines of the examples as they are."""

    def _fill_text(self, text: str, width: int, indent: str) -> str:
        return text if "\n" in text else super()._fill_text(text, width, indent)


def given(options: argparse.Namespace, names: Sequence[str]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(options, name, None)) is not None}


def parser() -> argparse.ArgumentParser:
    top = _Parser(prog="ppistat", description=_ABOUT, epilog=_START)
    top.add_argument("--version", action="version", version=f"ppistat {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, each in COMMANDS.items():
        argument = f" {each.argument[0]}" if each.argument else ""
        command = commands.add_parser(
            name,
            help=each.about,
            prog=f"ppistat {name}",
            usage=f"ppistat {name}{argument} [flags]",
            description=_description(name, each),
            formatter_class=_Help,
        )
        if each.argument:
            command.add_argument("what", metavar=each.argument[0], help=each.argument[1])
        flags.add_flags(command, name)
    return top


def _description(name: str, command: Command) -> str:
    """The examples come first, since most readers need nothing else."""
    lines = [f"{command.about[0].upper()}{command.about[1:]}.", "", "examples:"]
    for what, rest in command.examples.items():
        lines += [f"  # {what}", _continued(f"ppistat {name} {rest}")]
    return "\n".join(lines)


def _continued(line: str) -> str:
    """Broken only before a flag, and so that a shell reads it as one line."""
    lines: list[str] = []
    for part in line.replace(" --", "\n--").splitlines():
        if lines and len(lines[-1]) + len(part) < 74:
            lines[-1] += f" {part}"
        else:
            lines.append(part)
    return "  " + " \\\n    ".join(lines)
