import doctest
import importlib
import pkgutil

import pytest

import ncgfast


@pytest.mark.parametrize(
    "name", ["ncgfast", *(m.name for m in pkgutil.walk_packages(ncgfast.__path__, "ncgfast."))]
)
def test_docstring_examples(name):
    assert doctest.testmod(importlib.import_module(name)).failed == 0
