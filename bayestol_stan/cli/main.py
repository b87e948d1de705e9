"""Run one command, and turn whatever goes wrong into one message and an exit status."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from ..errors import DataWarning, EngineError, InputError
from .parser import build_parser
from .status import BAD_INPUT, FAILED, INTERRUPTED


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a legacy console cannot show every label
            stream.reconfigure(errors="backslashreplace")
    arguments = build_parser().parse_args(argv)
    module, function = arguments.command
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", DataWarning)
            warnings.showwarning = lambda message, *_, **__: print(f"Warning: {message}", file=sys.stderr)
            status = getattr(import_module(f".{module}", __package__), function)(arguments)
        sys.stdout.flush()
        return int(status)
    except (InputError, EngineError) as error:
        print(f"bayestol: {error}", file=sys.stderr)
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    except KeyboardInterrupt:
        print("bayestol: stopped.", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
