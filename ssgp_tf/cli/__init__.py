"""The `ssgp` command. Parsing imports nothing heavy; each subcommand is a module with `run`."""

import importlib
from typing import NoReturn

from ssgp_tf import console
from ssgp_tf.cli.arguments import build_parser


def main() -> NoReturn:
    arguments = build_parser().parse_args()
    console.run(lambda: importlib.import_module(f"ssgp_tf.cli.{arguments.command}").run(arguments))
