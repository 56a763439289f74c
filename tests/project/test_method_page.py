"""The method's pages quote every constant, as `Class.name = value`."""

import re
from collections.abc import Mapping

from programs import ROOT

from dslr import constants

PAGES = "docs/method.md", "docs/priors.md", "docs/searches.md", "docs/inference.md"


def written(value):
    if isinstance(value, Mapping):
        return ", ".join(
            f"{key}{'' if isinstance(key, str) else ':'} {written(each)}"
            for key, each in value.items()
        )
    if isinstance(value, tuple):
        return ", ".join(f"({written(v)})" if isinstance(v, tuple) else written(v) for v in value)
    return f"{value:g}"


def test_the_pages_quote_each_constant_with_its_current_value():
    current = {
        f"{group.__name__}.{name} = {written(value)}"
        for group in vars(constants).values()
        if isinstance(group, type)
        and group.__module__ == constants.__name__
        and group is not constants.Slab
        for name, value in vars(group).items()
        if not name.startswith("_")
    }
    text = " ".join((ROOT / page).read_text(encoding="utf-8") for page in PAGES)
    assert set(re.findall(r"`([A-Z]\w+\.\w+ = [^`]+)`", text)) == current
