"""Python's help: examples run, parameters are named, editors know the keywords."""

import doctest
import inspect
import pkgutil
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import grimp
import pytest

import stream_rhup
import stream_rhup_connectors
from stream_rhup import connector
from tests.support.data import EXAMPLES, ROOT
from tests.support.generated_python import public_objects

MODULES = [
    found
    for root in (stream_rhup, stream_rhup_connectors)
    for found in pkgutil.walk_packages(root.__path__, f"{root.__name__}.")
]
FOR_ALL = {"errors", "limits", "printable", "units"}


def source_of(found):
    return Path(found.module_finder.find_spec(found.name).origin).read_text()


@pytest.mark.parametrize("name", [found.name for found in MODULES if ">>> " in source_of(found)])
def test_the_examples_run(name):
    Path("examples").symlink_to(EXAMPLES)
    public = {name: getattr(m, name) for m in (stream_rhup, connector) for name in m.__all__}
    module, runner = import_module(name), doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(module, globs=public | vars(module)):
        runner.run(example)
    assert (runner.failures, runner.tries > 0) == (0, True)


@pytest.mark.parametrize(("name", "own"), public_objects().items(), ids=public_objects())
def test_a_public_name_describes_its_parameters_and_has_an_example(name, own):
    if inspect.isfunction(own):
        code = inspect.unwrap(own).__code__
        names = set(code.co_varnames[: code.co_argcount]) - {"self"}
    else:
        names = set(vars(own).get("__annotations__", ()))
    assert names <= set(re.findall(r"(?m)^    (\w+): ", inspect.getdoc(own)))
    assert "Example:\n    >>> " in inspect.getdoc(own)


def test_each_package_says_what_it_may_use_and_uses_no_more():
    graph = grimp.build_graph("stream_rhup", "stream_rhup_connectors", cache_dir=None)
    for found in (found for found in MODULES if found.ispkg):
        _, says, rest = import_module(found.name).__doc__.rpartition("may use ")
        assert says, found.name
        parent = found.name.rpartition(".")[0].removesuffix("_connectors") + "."
        used = {
            imported.removeprefix(parent).partition(".")[0]
            for module in {found.name, *graph.find_descendants(found.name)}
            for imported in graph.find_modules_directly_imported_by(module)
            if imported.startswith(parent) and not f"{imported}.".startswith(f"{found.name}.")
        }
        assert used - FOR_ALL <= set(re.findall(r"`(\w+)`", rest)), found.name


def test_a_notebook_is_told_the_keywords():
    for own in (stream_rhup.mine, stream_rhup.Miner, stream_rhup.backtest):
        assert {"top_k", "window", "catalog"} <= inspect.signature(own).parameters.keys()
    assert "mine" in dir(stream_rhup)


@pytest.mark.slow
def test_a_type_checker_knows_the_keywords_and_the_results():
    program = """
from stream_rhup import Miner, backtest, mine
mine("a.csv", top_k=5, window="7d", min_utility=0.1, exclude=["POST"]).bundles[0].lift + 1
mine("a.csv", group_by="store")["north"].patterns
Miner(half_life="2h").partners("tea")[0].confidence + 1
backtest("a.csv", every="1d").to_polars("alerts")
Miner(windw=5)
"""
    Path("program.py").write_text(program)
    command = [
        sys.executable,
        "-m",
        "mypy",
        "--follow-imports=silent",
        Path("program.py").absolute(),
    ]
    said = subprocess.run(command, capture_output=True, text=True, cwd=ROOT).stdout
    (error,) = re.findall(r"program.py:(\d+): error: (.*)", said)
    assert error[0] == "7"
    assert 'did you mean "window"' in error[1]
