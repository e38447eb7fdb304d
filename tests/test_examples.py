"""Each public name has an example that runs alone, in an empty folder, and says what it prints."""

import doctest
import inspect
import re

import pytest

import ringnb


def failures(docstring):
    "What doctest says of an example that starts with no names at all."
    test = doctest.DocTestParser().get_doctest(docstring, {}, "example", None, 0)
    assert test.examples, "the docstring needs an Examples section"
    assert not any(example.options for example in test.examples), "no line may be skipped"
    report = []
    doctest.DocTestRunner(verbose=False).run(test, out=report.append)
    return "".join(report)


@pytest.mark.parametrize("name", ringnb.__all__)
def test_example_runs_alone(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    docstring = inspect.getdoc(getattr(ringnb, name))
    assert not (report := failures(docstring)), report
    makers = [
        other
        for other in ringnb.__all__
        if name in (other, getattr(ringnb, other).__annotations__.get("return"))
    ]
    assert re.search(rf"\brn\.({'|'.join(makers)})\b", docstring), "the example is of another name"


@pytest.mark.parametrize("docstring", [">>> np.ones(1).size\n1", ">>> 1 + 1\n3"])
def test_a_missing_import_or_a_wrong_result_is_found(docstring):
    assert failures(docstring)
