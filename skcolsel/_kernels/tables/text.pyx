"""The loops over a column's texts. What the texts mean is decided for each shape, in Python.

A text's shape has a 9 for each digit, or a 0 if its very first digit is a zero.
"""

from cpython.unicode cimport (
    PyUnicode_4BYTE_KIND, PyUnicode_DATA, PyUnicode_FromKindAndData, PyUnicode_GET_LENGTH,
    PyUnicode_KIND, PyUnicode_READ,
)
from libc.math cimport NAN
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memcmp, memcpy

import numpy as np

from skcolsel._kernels.buffers cimport require


cdef extern from "Python.h":
    bint PyUnicode_IS_ASCII(object text)
    int Py_UNICODE_TODECIMAL(Py_UCS4 character)
    double PyOS_string_to_double(const char* text, char** end, void* overflow) except? -1


cdef enum:
    # No longer text is a number or a date. That also bounds the time of any pattern.
    LONGEST = 64
    N_SLOTS = 64
    N_OBJECTS = 509


cdef inline int digit_of(uint32_t character) noexcept:
    """In any script; -1 for other characters."""
    if character < 128:
        return character - 48 if 48 <= character <= 57 else -1
    return Py_UNICODE_TODECIMAL(character)


cdef inline Py_ssize_t unpack(object text, uint32_t* out) noexcept:
    """Copy a text's characters. Returns their number, or zero if it is too long or no text."""
    if not isinstance(text, str) or PyUnicode_GET_LENGTH(text) > LONGEST:
        return 0
    cdef Py_ssize_t i, length = PyUnicode_GET_LENGTH(text)
    cdef int kind = PyUnicode_KIND(text)
    cdef void* data = PyUnicode_DATA(text)
    for i in range(length):
        out[i] = PyUnicode_READ(kind, data, i)
    return length


def shapes_of(list texts):
    """Each text's place among the distinct shapes, and those. It is -1 without a digit."""
    cdef:
        Py_ssize_t i, k, length, slot
        Py_ssize_t[::1] places = np.full(len(texts), -1, np.intp)
        uint32_t[LONGEST] shape
        uint32_t mixed
        bint has_digit
        int digit
        # The shapes met lately, so that few have to become Python strings.
        uint32_t[N_SLOTS][LONGEST] recent
        Py_ssize_t[N_SLOTS] lengths, found
        dict known = {}
    for slot in range(N_SLOTS):
        lengths[slot] = 0
    for i in range(places.shape[0]):
        length, mixed, has_digit = unpack(texts[i], shape), 0, False
        for k in range(length):
            digit = digit_of(shape[k])
            if digit >= 0:
                shape[k], has_digit = 57 if digit or has_digit else 48, True
            mixed = 31 * mixed + shape[k]
        if not has_digit:
            continue
        slot = (mixed ^ (mixed >> 7) ^ (mixed >> 15)) % N_SLOTS
        if lengths[slot] != length or memcmp(recent[slot], shape, 4 * length):
            key = PyUnicode_FromKindAndData(PyUnicode_4BYTE_KIND, shape, length)
            found[slot], lengths[slot] = known.setdefault(key, len(known)), length
            memcpy(recent[slot], shape, 4 * length)
        places[i] = found[slot]
    return places.base, list(known)


cdef int require_places(list texts, const Py_ssize_t[::1] places, Py_ssize_t n_shapes) except -1:
    require(len(texts) == places.shape[0], "a place for each text")
    require(np.max(places, initial=-1) < n_shapes, "places among the shapes")
    return 0


def floats_of(list texts, const Py_ssize_t[::1] places, list templates):
    """Put each text's digits into the template of its shape, such as b"-###.##".

    Python's own parser then reads it. A text without a template gives NaN.
    """
    require_places(texts, places, len(templates))
    cdef:
        Py_ssize_t i, k, at, length, size
        double[::1] out = np.full(len(texts), NAN)
        uint32_t[LONGEST] text
        char[2 * LONGEST] filled
        bytes template
        const char* model
    for i in range(places.shape[0]):
        template = templates[places[i]] if places[i] >= 0 else None
        if template is None:
            continue
        length, at, model, size = unpack(texts[i], text), 0, template, len(template)
        size = min(size, 2 * LONGEST - 1)
        for k in range(size):
            filled[k] = model[k]
            if model[k] == b"#":
                while at < length and digit_of(text[at]) < 0:
                    at += 1
                filled[k] = 48 + (digit_of(text[at]) if at < length else 0)
                at += 1
        filled[size] = 0
        out[i] = PyOS_string_to_double(filled, NULL, NULL)
    return out.base


def fields_of(
    list texts,
    const Py_ssize_t[::1] places,
    const int64_t[:, :, ::1] layouts,  # IN, for each shape and field: start, stop, default
):
    """For each field and text, the number between start and stop, or the default if that is empty.

    A text without a shape gives zeros.
    """
    require_places(texts, places, layouts.shape[0])
    require(layouts.shape[2] == 3, "a start, a stop and a default")
    cdef:
        Py_ssize_t i, j, k, start, stop, length
        int64_t[:, ::1] out = np.zeros((layouts.shape[1], len(texts)), np.int64)
        int64_t number
        uint32_t[LONGEST] text
    for i in range(places.shape[0]):
        if places[i] < 0:
            continue
        length = unpack(texts[i], text)
        for j in range(layouts.shape[1]):
            start = max(layouts[places[i], j, 0], 0)
            stop = min(layouts[places[i], j, 1], length)
            number = 0 if start < stop else layouts[places[i], j, 2]
            # More digits would overflow.
            for k in range(start, min(stop, start + 18)):
                number = 10 * number + digit_of(text[k])
            out[j, i] = number
    return out.base


def loose_hashes(list texts, fold):
    """Hashes that ignore case and spaces. `fold` brings text beyond ASCII into lower case."""
    cdef:
        uint64_t[::1] out = np.empty(len(texts), np.uint64)
        Py_ssize_t i, k
        uint64_t mixed
        uint32_t character
        int kind
        void* data
    for i in range(out.shape[0]):
        text = texts[i]
        require(isinstance(text, str), "texts")
        if not PyUnicode_IS_ASCII(text):
            text = <str?>fold(text)
        mixed, kind, data = 0, PyUnicode_KIND(text), PyUnicode_DATA(text)
        for k in range(PyUnicode_GET_LENGTH(text)):
            character = PyUnicode_READ(kind, data, k)
            if character > 32:
                character += 32 * (65 <= character <= 90)
                mixed = (mixed + character) * 0x9E3779B97F4A7C15ULL
                mixed ^= mixed >> 29
        out[i] = mixed
    return out.base


def distinct_cells(list cells):
    """Each cell's place among the distinct ones, and those. None and NaN have the place -1.

    Readers often give equal cells one object, so the objects met lately are tried first.
    """
    cdef:
        Py_ssize_t[::1] places = np.empty(len(cells), np.intp)
        Py_ssize_t[N_OBJECTS] found
        size_t[N_OBJECTS] addresses
        Py_ssize_t i, slot
        dict known = {}
    for slot in range(N_OBJECTS):
        addresses[slot] = 0
    for i in range(places.shape[0]):
        cell = cells[i]
        slot = (<size_t><void*>cell >> 4) % N_OBJECTS
        if addresses[slot] != <size_t><void*>cell:
            is_missing = cell is None or (type(cell) is float and <double>cell != <double>cell)
            found[slot] = -1 if is_missing else known.setdefault(cell, len(known))
            addresses[slot] = <size_t><void*>cell
        places[i] = found[slot]
    return places.base, list(known)
