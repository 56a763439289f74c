"""Each public function's help has an example, and it runs."""

import doctest
import inspect

import pytest

import dslr

FUNCTIONS = [name for name in dslr.__all__ if inspect.isfunction(getattr(dslr, name))]
FITS = {}


def fit_once(data, fit=dslr.fit, **options):
    """Most examples start from the same fit."""
    key = repr((data, options))
    return FITS.get(key) or FITS.setdefault(key, fit(data, **options))


@pytest.mark.parametrize("name", [*FUNCTIONS, "Network"])
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(getattr(dslr, name))
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    monkeypatch.setattr(dslr, "fit", fit_once)
    result = doctest.DocTestRunner().run(example)
    assert result.attempted > 0 and result.failed == 0 and "SKIP" not in text


def test_every_type_of_ours_that_a_function_returns_is_exported():
    returned = {inspect.signature(getattr(dslr, name)).return_annotation for name in FUNCTIONS}
    ours = {one for one in returned if getattr(one, "__module__", "").startswith("dslr")}
    assert len(ours) > 1 and ours <= {getattr(dslr, name) for name in dslr.__all__}
