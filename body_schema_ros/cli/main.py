"""The `body-schema` command. Each verb is a module with `add_arguments` and `run`."""

import argparse
import gc
import importlib
import os
import signal
import sys
import traceback
from collections.abc import Sequence
from contextlib import suppress

from body_schema_ros import progress
from body_schema_ros.errors import InputError
from body_schema_ros.threads import prefer_one_thread

_GARBAGE = 200_000  # objects between collections; importing torch alone keeps 170,000
VERBS = {
    "learn": "learn the body from a recording",
    "monitor": "check a recording against a learned body for damage",
    "compare": "set a learned body beside a URDF",
    "doctor": "check a recording or the live topics",
    "simulate": "write a recording of a simulated robot",
    "demo": "run the simulated UR5e through the live nodes",
}


def command() -> int:
    """`main` as a process of its own. No failure gives Python's status 1, which means damage."""
    gc.set_threshold(_GARBAGE)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))  # to clean up
    try:
        try:
            return main()
        finally:
            gc.freeze()
            sys.stdout.flush()
    except BrokenPipeError:
        return _give_up("", 128 + signal.SIGPIPE)
    except OSError as error:
        cause = f"{error.filename or 'cannot write the output'}: {error.strerror or error}"
        return _give_up(f"body-schema: {cause}. Check the free space and the permissions.\n", 2)
    except Exception:
        return _give_up(traceback.format_exc(), os.EX_SOFTWARE)


def _give_up(text: str, status: int) -> int:
    """Say why, if that is possible, and drop the output that Python would try again to write."""
    with suppress(OSError):
        os.write(2, text.encode(errors="backslashreplace"))
    for descriptor in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
    return status


def main(argv: Sequence[str] | None = None) -> int:
    """Run a verb and return the exit status."""
    prefer_one_thread()
    words = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(
        prog="body-schema", description="Learn a robot's body from its joint states and IMUs."
    )
    verbs = parser.add_subparsers(dest="verb", required=True, metavar="VERB")
    try:
        for name, summary in VERBS.items():
            verb_parser = verbs.add_parser(name, help=summary, description=summary)
            if words[:1] == [name]:  # only the chosen verb pays for its imports
                module = importlib.import_module(f"body_schema_ros.cli.{name}")
                module.add_arguments(verb_parser)
                verb_parser.set_defaults(run=module.run)
        arguments = parser.parse_args(words)
        with progress.shown():
            return int(arguments.run(arguments))
    except InputError as error:
        print(f"body-schema: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
