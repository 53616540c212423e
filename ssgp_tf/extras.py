"""Packages that only some work needs, and how to get them."""

import importlib
from typing import Any

from ssgp_tf.errors import FatalError, first_line


def import_extra(module: str, extra: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError:
        raise FatalError(f'{purpose} needs {module}; in the checkout, run pip install ".[{extra}]"') from None
    except (ImportError, OSError) as error:
        raise FatalError(f"{purpose} needs {module}, which does not load here: {first_line(error)}") from None
