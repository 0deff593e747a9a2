"""Madagascar's Python modules, where they are installed."""

from __future__ import annotations

import importlib
from typing import Any


def madagascar_module(name: str) -> Any:
    """The module `name`, such as rsf.proj or m8r, or None. An unrelated package is also called rsf."""
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if error.name not in ("rsf", name):
            raise
        return None
