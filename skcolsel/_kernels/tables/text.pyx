"""The loops over a column's texts. What the texts mean is decided for each shape, in Python.

A text is the UTF-8 bytes from its start to its stop. Its shape has a 9 for each digit, or a 0 if
its very first digit is a zero.
"""

from cpython.unicode cimport PyUnicode_DecodeUTF8
from libc.math cimport NAN
from libc.stdint cimport int64_t, uint32_t
from libc.string cimport memcmp, memcpy

import numpy as np

from skcolsel._kernels.buffers cimport require
from skcolsel._kernels.tables.ranges cimport require_ranges


cdef extern from "Python.h":
    int Py_UNICODE_TODECIMAL(Py_UCS4 character)
    double PyOS_string_to_double(const char* text, char** end, void* overflow) except? -1


cdef enum:
    # No longer text is a number or a date. That also bounds the time of any pattern.
    LONGEST = 96
    N_SLOTS = 256
    # A float holds so many digits exactly, so that one division rounds them rightly.
    EXACT_DIGITS = 15


cdef inline bint is_digit(unsigned char byte) noexcept:
    return <unsigned char>(byte - 48) < 10


cdef inline const unsigned char* with_plain_digits(
    const unsigned char* text, int64_t* size, unsigned char* spare
) noexcept:
    """The text itself if it is ASCII. Otherwise a copy whose digits, of any script, are ASCII."""
    cdef int64_t i, k, width, at = 0
    cdef uint32_t character = 0
    cdef int digit
    for i in range(size[0]):
        character |= text[i]
    if character < 128:
        return text
    i = 0
    while i < size[0]:
        width = min(1 + (text[i] >= 0xC0) + (text[i] >= 0xE0) + (text[i] >= 0xF0), size[0] - i)
        character = text[i] & (0xFF >> (width + 1))
        for k in range(1, width):
            character = character << 6 | text[i + k] & 0x3F
        digit = Py_UNICODE_TODECIMAL(character) if width > 1 and character < 0x110000 else -1
        if digit >= 0:
            spare[at] = 48 + digit
        else:
            memcpy(spare + at, text + i, width)
        at, i = at + (1 if digit >= 0 else width), i + width
    size[0] = at
    return spare


def shapes_of(const unsigned char[::1] data, const int64_t[::1] starts, const int64_t[::1] stops):
    """Each text's place among the distinct shapes, and those. It is -1 without a digit."""
    require_ranges(data, starts, stops)
    cdef:
        Py_ssize_t i, k, slot, first
        int64_t size
        Py_ssize_t[::1] places = np.full(starts.shape[0], -1, np.intp)
        unsigned char[LONGEST] shape, spare
        const unsigned char* text
        uint32_t mixed
        # The shapes met lately, so that few have to become Python strings.
        unsigned char[N_SLOTS][LONGEST] recent
        Py_ssize_t[N_SLOTS] sizes, found
        dict known = {}
    for slot in range(N_SLOTS):
        sizes[slot] = 0
    for i in range(places.shape[0]):
        size = stops[i] - starts[i]
        if not 0 < size <= LONGEST:
            continue
        text, first = with_plain_digits(&data[starts[i]], &size, spare), 0
        while first < size and not is_digit(text[first]):
            first += 1
        if first == size:
            continue
        mixed = text[first] == 48
        for k in range(size):
            shape[k] = 57 if is_digit(text[k]) else text[k]
            mixed = 33 * mixed + shape[k]
        shape[first] = 48 if text[first] == 48 else 57
        slot = (mixed * 0x9E3779B1U) >> 24
        if sizes[slot] != size or memcmp(recent[slot], shape, size):
            key = PyUnicode_DecodeUTF8(<char*>shape, size, "replace")
            found[slot], sizes[slot] = known.setdefault(key, len(known)), size
            memcpy(recent[slot], shape, size)
        places[i] = found[slot]
    return places.base, list(known)


cdef int require_shapes(
    const int64_t[::1] starts, const int64_t[::1] stops, const Py_ssize_t[::1] places,
    Py_ssize_t n_shapes,
) except -1:
    cdef Py_ssize_t i
    cdef bint fit = starts.shape[0] == places.shape[0]
    for i in range(places.shape[0] * fit):
        fit &= places[i] < 0 or (places[i] < n_shapes and 0 < stops[i] - starts[i] <= LONGEST)
    require(fit, "the shapes of these texts")
    return 0


cdef inline int64_t digits_of(const unsigned char* text, int64_t size, unsigned char* out) noexcept:
    """Collect the digits, as numbers. Returns how many there are."""
    cdef unsigned char[LONGEST] spare
    cdef int64_t k, count = 0
    text = with_plain_digits(text, &size, spare)
    for k in range(size):
        out[count] = text[k] - 48
        count += is_digit(text[k])
    return count


def floats_of(
    const unsigned char[::1] data, const int64_t[::1] starts, const int64_t[::1] stops,
    const Py_ssize_t[::1] places, list templates,
):
    """Put each text's digits into the template of its shape, such as b"-###.##e3", and read that.

    A text without a template gives NaN.
    """
    require_ranges(data, starts, stops)
    require_shapes(starts, stops, places, len(templates))
    cdef:
        Py_ssize_t i, k, at, count, size
        double[::1] out = np.full(places.shape[0], NAN), divisors = np.zeros(len(templates))
        Py_ssize_t[::1] n_digits = np.zeros(len(templates), np.intp)
        unsigned char[LONGEST] digits
        char[2 * LONGEST] filled
        const char* model
        int64_t number
    for i, template in enumerate(templates):
        n_digits[i] = 0 if template is None else (<bytes?>template).count(b"#")
        if 0 < n_digits[i] <= EXACT_DIGITS and b"e" not in template:
            divisors[i] = float(10 ** len(template.partition(b".")[2]))
            divisors[i] *= -1 if template.startswith(b"-") else 1
    for i in range(places.shape[0]):
        if places[i] < 0 or not n_digits[places[i]]:
            continue
        count, number, at = digits_of(&data[starts[i]], stops[i] - starts[i], digits), 0, 0
        if count < n_digits[places[i]]:
            continue
        if divisors[places[i]]:
            for k in range(n_digits[places[i]]):
                number = 10 * number + digits[k]
            out[i] = number / divisors[places[i]]
            continue
        template = templates[places[i]]
        model, size = <bytes>template, min(len(<bytes>template), 2 * LONGEST - 1)
        for k in range(size):
            filled[k] = 48 + digits[at] if model[k] == b"#" else model[k]
            at += model[k] == b"#"
        filled[size] = 0
        out[i] = PyOS_string_to_double(filled, NULL, NULL)
    return out.base


def fields_of(
    const unsigned char[::1] data, const int64_t[::1] starts, const int64_t[::1] stops,
    const Py_ssize_t[::1] places,
    const int64_t[:, :, ::1] layouts,  # IN, for each shape and field: first, count, default
):
    """For each field and text, the number in `count` of its digits from the `first` on.

    That is the default if the count is zero. A text without a shape gives zeros.
    """
    require_ranges(data, starts, stops)
    require_shapes(starts, stops, places, layouts.shape[0])
    require(layouts.shape[2] == 3 and np.min(layouts, initial=0) >= 0, "three numbers for a field")
    cdef:
        Py_ssize_t i, j, k, count
        int64_t[:, ::1] out = np.zeros((layouts.shape[1], places.shape[0]), np.int64)
        int64_t number
        const int64_t* field
        unsigned char[LONGEST] digits
    for i in range(places.shape[0]):
        if places[i] < 0:
            continue
        count = digits_of(&data[starts[i]], stops[i] - starts[i], digits)
        for j in range(layouts.shape[1]):
            field = &layouts[places[i], j, 0]
            number = 0 if field[1] else field[2]
            # More digits would overflow.
            for k in range(field[0], min(field[0] + min(field[1], 18), count)):
                number = 10 * number + digits[k]
            out[j, i] = number
    return out.base
