"""A program written against any release keeps working: its names, parameters and defaults stay."""

import json

import pytest
from stored import FOLDER, attributes, sample, signatures

import skcolsel

RELEASES = {path.stem: json.loads(path.read_text()) for path in sorted(FOLDER.glob("*.json"))}


def breaks(released, current):
    """Why a call that suited the released parameters might fail or change, if it might."""
    names = {entry.split()[0] for entry in released}
    # A required parameter may gain a default.
    bare = [" ".join(entry.split()[:2]) for entry in current]
    current = [
        short if short in released else entry for short, entry in zip(bare, current, strict=True)
    ]
    kept = [entry for entry in current if entry.split()[0] in names]
    if kept != released:
        return f"{released} became {kept}"
    positional = [entry for entry in released if "POSITIONAL" in entry]
    if current[: len(positional)] != positional:
        return "a new parameter has moved a positional one"
    required = [e for e in current if e not in kept and len(e.split()) == 2 and "VAR_" not in e]
    return f"{required} must have defaults" if required else None


@pytest.mark.parametrize("release", RELEASES)
def test_names_parameters_and_defaults_stay(release):
    current = signatures()
    for name, released in RELEASES[release]["signatures"].items():
        assert name in current
        assert breaks(released, current[name]) is None, name


@pytest.mark.parametrize("release", RELEASES)
def test_fitted_attributes_stay(release):
    current = attributes(sample())
    for name, released in RELEASES[release]["attributes"].items():
        assert set(released) <= set(current[name]), name


def test_this_release_is_recorded():
    assert skcolsel.__version__ in RELEASES


@pytest.mark.parametrize(
    ("current", "is_broken"),
    [
        (["k POSITIONAL_OR_KEYWORD 1", "new KEYWORD_ONLY 0", "f KEYWORD_ONLY 2"], False),
        (["k POSITIONAL_OR_KEYWORD 1", "f KEYWORD_ONLY 3"], True),
        (["k POSITIONAL_OR_KEYWORD 1"], True),
        (["k KEYWORD_ONLY 1", "f KEYWORD_ONLY 2"], True),
        (["new POSITIONAL_OR_KEYWORD 0", "k POSITIONAL_OR_KEYWORD 1", "f KEYWORD_ONLY 2"], True),
        (["k POSITIONAL_OR_KEYWORD 1", "f KEYWORD_ONLY 2", "new KEYWORD_ONLY"], True),
    ],
)
def test_the_lock_notices_each_kind_of_break(current, is_broken):
    assert bool(breaks(["k POSITIONAL_OR_KEYWORD 1", "f KEYWORD_ONLY 2"], current)) == is_broken
