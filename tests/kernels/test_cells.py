"""The kernels for text refuse ranges outside their bytes, and take bytes that are not UTF-8."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skcolsel._kernels.tables import cells, text
from skcolsel._kernels.tables.binning import special_codes


def ranges(pieces):
    offsets = np.cumsum([0, *map(len, pieces)], dtype=np.int64)
    return np.frombuffer(b"".join(pieces), np.uint8).copy(), offsets[:-1], offsets[1:]


@given(
    st.lists(st.binary(max_size=120) | st.from_regex(rb"[0-9\xd9\xa3\xf0]{0,100}", fullmatch=True))
)
def test_any_bytes(pieces):
    arrays = ranges(pieces := pieces * 2)
    places, firsts = cells.distinct_texts(*arrays)
    assert [pieces[i] for i in firsts] == list(dict.fromkeys(pieces))
    assert [pieces[i] for i in firsts[places]] == pieces
    assert cells.decoded(*arrays) == [x.decode(errors="replace") for x in pieces]
    places, shapes = text.shapes_of(*arrays)
    first_digits = text.fields_of(
        *arrays, places, np.tile(np.int64([[[0, 1, 0]]]), (len(shapes), 1, 1))
    )[0]
    for template in b"#.", b"#.e0":
        found = text.floats_of(*arrays, places, [template] * len(shapes))
        np.testing.assert_array_equal(found, np.where(places < 0, np.nan, first_digits))


@pytest.mark.parametrize("kernel", [cells.decoded, cells.distinct_texts, text.shapes_of])
@pytest.mark.parametrize("bounds", [([-1], [1]), ([2], [1]), ([0], [4]), ([0, 1], [1])])
def test_ranges_are_checked(kernel, bounds):
    with pytest.raises(ValueError, match="within the bytes"):
        kernel(np.zeros(3, np.uint8), *(np.array(x, np.int64) for x in bounds))


def test_shapes_are_checked():
    for piece, place in (b"1", 1), (b"1" * 200, 0):
        with pytest.raises(ValueError, match="shapes of these texts"):
            text.floats_of(*ranges([piece]), np.array([place], np.intp), [b"#."])


@given(st.lists(st.sampled_from([*range(-9, 9), 99, 0.5, np.inf, -np.inf, np.nan]), min_size=1))
def test_special_codes_are_whole_and_common(values):
    ranked = np.sort(np.array(values, float))
    for code in special_codes(ranked[None], np.zeros(1, np.intp), 2).get(0, ()):
        assert code == int(code) != 0
        assert values.count(code) >= 2
