"""The `ssgp` command: flags to typed options, and printing. Each subcommand is a module with `run`."""

import importlib
import sys
from typing import NoReturn

import ssgp_tf
from ssgp_tf import console
from ssgp_tf.cli.options import COMMANDS


def main() -> NoReturn:
    """Nothing heavy is imported until the flags have been checked, so that the help is quick."""
    name, *arguments = sys.argv[1:] or [""]
    if name == "node" and "--ros-args" in arguments:  # rclpy reads those itself
        arguments = arguments[: arguments.index("--ros-args")]
    if name in COMMANDS:
        COMMANDS[name].run(lambda flags: importlib.import_module(f"ssgp_tf.cli.{name}").run(flags), arguments)
    if name == "--version":
        print(f"ssgp-tf {ssgp_tf.__version__}")
    elif name in ("-h", "--help"):
        lines = (f"  {name:13}{command.usage.splitlines()[0]}" for name, command in COMMANDS.items())
        print(ssgp_tf.__doc__, "", "ssgp COMMAND --help lists the flags of a command.", "", *lines, sep="\n")
    else:
        console.report(f"the command must be one of {', '.join(COMMANDS)}; received {name!r} (see `ssgp --help`)")
        sys.exit(2)
    sys.exit(0)
