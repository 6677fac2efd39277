"""What `help` shows of each public name: a readable signature, the result, and an example."""

import doctest
import inspect

import pytest

import fasttail as ft

PUBLIC = {name: getattr(ft, name) for name in ft.__all__ if name not in ("plot", "reports")}
PUBLIC |= {f"reports.{name}": getattr(ft.reports, name) for name in ft.reports.__all__}
PUBLIC |= {f"plot.{name}": getattr(ft.plot, name) for name in ft.plot.__all__}
each_name = pytest.mark.parametrize("name", PUBLIC)


def methods(thing):
    found = inspect.getmembers(thing, inspect.isfunction) if inspect.isclass(thing) else []
    return [f for name, f in found if name[0] != "_" and f.__module__.startswith("fasttail")]


@each_name
def test_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert ">>>" in PUBLIC[name].__doc__
    runner, report = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS), []
    for test in doctest.DocTestFinder().find(PUBLIC[name], name, globs={}):
        runner.run(test, out=report.append)
    assert runner.tries and not runner.failures, "".join(report)


@each_name
def test_help_is_readable(name):
    thing = PUBLIC[name]
    assert inspect.isclass(thing) or "Returns:" in thing.__doc__
    assert [method for method in methods(thing) if not inspect.getdoc(method)] == []
    for function in [thing, *methods(thing)] if thing is not ft.FitWarning else []:
        signature = inspect.signature(function)
        assert "fasttail." not in str(signature) and "numpy." not in str(signature)
        assert max(map(len, map(str, signature.parameters.values())), default=0) < 90
