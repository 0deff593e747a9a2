"""Every example in a docstring runs, with `rsftomo` and `np` imported."""

import doctest
import importlib
import inspect
import re

import numpy as np
import pytest

import rsftomo
from support import SOURCE

MODULES = [
    ".".join(path.relative_to(SOURCE).with_suffix("").parts)
    for path in sorted((SOURCE / "rsftomo").rglob("*.py"))
    if ">>> " in path.read_text("utf-8")
]


@pytest.mark.parametrize("name", MODULES)
def test_the_examples_of(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, tried = doctest.testmod(importlib.import_module(name), extraglobs={"rsftomo": rsftomo, "np": np})
    assert tried and not failed


def test_every_public_function_has_an_example():
    functions = [name for name in rsftomo.__all__ if inspect.isfunction(getattr(rsftomo, name))]
    examples = "".join(re.findall(">>> .*", "".join(getattr(rsftomo, name).__doc__ for name in functions)))
    assert len(functions) > 25
    assert [name for name in functions if f"rsftomo.{name}(" not in examples] == ["to_m8r"]  # which needs Madagascar
