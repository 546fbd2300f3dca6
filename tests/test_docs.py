"""Examples in docstrings, the README and the manual are true."""

import doctest
import inspect
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import pytest
from sklearn.base import BaseEstimator

import skcolsel
from skcolsel._selection.table import METHODS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "doc").glob("*.rst"))]
PUBLIC = {
    name: getattr(module, name)
    for module in (skcolsel, skcolsel.linalg, skcolsel.datasets, skcolsel.plotting)
    for name in module.__all__
    if callable(getattr(module, name))
}
TEXTS = {name: inspect.getdoc(value) for name, value in PUBLIC.items()}
TEXTS |= {page.name: page.read_text(encoding="utf-8").replace("```", "") for page in PAGES}
ESTIMATORS_AND_FUNCTIONS = [
    name
    for name, value in PUBLIC.items()
    if inspect.isfunction(value) or issubclass(value, BaseEstimator)
]


def section(name, title):
    """The text under a heading of a docstring, or "" if there is no such heading."""
    parts = re.split(r"^(.+)\n-{3,}\n", TEXTS[name], flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True)).get(title, "")


# The page on AnnData is run in tests/peers.
@pytest.mark.parametrize("name", [x for x in TEXTS if ">>>" in TEXTS[x] and x != "anndata.rst"])
def test_examples(name):
    examples = doctest.DocTestParser().get_doctest(TEXTS[name], {}, name, None, 0)
    assert doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(examples).failed == 0


@pytest.mark.parametrize("name", PUBLIC)
def test_everything_public_is_documented(name):
    assert name in TEXTS["api.rst"]
    if "The result of" not in TEXTS[name] and name != "RankWarning":
        for parameter in inspect.signature(PUBLIC[name]).parameters:
            assert re.search(rf"^(\S+, )*\**{parameter}\b", TEXTS[name], re.MULTILINE), parameter


@pytest.mark.parametrize("name", ESTIMATORS_AND_FUNCTIONS)
def test_see_also_names_other_things_that_exist(name):
    others = re.findall(r"^([\w.]+) : ", section(name, "See Also"), re.MULTILINE)
    assert others
    for other in others:
        # Sphinx looks for a name without dots in the same module.
        path = other if "." in other else f"{PUBLIC[name].__module__}.{other}"
        assert pkgutil.resolve_name(path) is not PUBLIC[name]


@pytest.mark.parametrize("name", skcolsel.datasets.__all__)
def test_every_generator_has_an_example(name):
    assert re.search(rf"^>>> .*\b{name}\(", section(name, "Examples"), re.MULTILINE)


def test_every_method_and_option_is_in_the_manual():
    for name, method in METHODS.items():
        for word in (name, *inspect.signature(method).parameters):
            assert f"``{word}" in TEXTS["methods.rst"]


def test_the_source_folder_explains_itself():
    # -S hides every installed copy, editable ones included.
    command = [sys.executable, "-S", "-B", "-c", "import skcolsel"]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert "imported from its source folder" in run.stderr
