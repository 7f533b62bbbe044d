"""The `ppistat` command. Results go to standard output, and all else to standard error."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Sequence
from functools import cache

from ..errors import PPIError, PPIWarning
from .arguments import parser
from .commands import run
from .wording import as_flags


def _say(kind: str, message: object) -> None:
    line = " ".join(str(message).split())
    line = "".join(character if character.isprintable() else "?" for character in line)
    print(f"ppistat: {kind}: {as_flags(line)}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns the exit status: 0, 1 for bad input, or 2 for a bad command line."""
    options = parser().parse_args(arguments)
    say_once = cache(_say)
    with warnings.catch_warnings():
        warnings.simplefilter("always", PPIWarning)
        warnings.simplefilter("ignore", DeprecationWarning)  # those are between the libraries
        warnings.showwarning = lambda message, *rest: say_once("warning", str(message))
        try:
            text, encoding = run(options).rstrip("\n"), sys.stdout.encoding or "utf-8"
            print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the exit complains
        except KeyboardInterrupt:
            return 130
        except Exception as error:
            message = error if isinstance(error, PPIError) else f"{type(error).__name__}: {error}"
            _say("error", message)
            return 1
    return 0
