"""The distinct values of a column. Texts are ranges of UTF-8 bytes, not Python objects."""

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_FORMAT, PyBuffer_Release, PyObject_GetBuffer
from cpython.exc cimport PyErr_Clear
from cpython.object cimport PyObject
from cpython.unicode cimport (
    PyUnicode_DATA, PyUnicode_DecodeUTF8, PyUnicode_GET_LENGTH, PyUnicode_KIND, PyUnicode_READ,
)
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memcmp, memcpy

import numpy as np

from skcolsel._kernels.buffers cimport require
from skcolsel._kernels.tables.ranges cimport require_ranges


cdef extern from "Python.h":
    bint PyUnicode_Check(PyObject* cell)
    bint PyUnicode_IS_ASCII(object text)
    const char* PyUnicode_AsUTF8AndSize(PyObject* text, Py_ssize_t* size)


cdef enum:
    # So many hashes are computed before any is looked up, so that lookups wait for memory together.
    BATCH = 256


cdef inline const char* utf8_of(PyObject* cell, Py_ssize_t* size) noexcept:
    """NULL if it is no text, or has no such form."""
    cdef const char* text = PyUnicode_AsUTF8AndSize(cell, size) if PyUnicode_Check(cell) else NULL
    if text == NULL:
        PyErr_Clear()
    return text


cdef inline bint is_missing(object cell, object missing):
    return cell is None or cell is missing or (type(cell) is float and <double>cell != <double>cell)


cdef inline uint64_t mixed(uint64_t before, uint64_t bits) noexcept nogil:
    bits = (before ^ bits) * 0x9E3779B97F4A7C15ULL
    return bits ^ (bits >> 32)


def encoded(cells, missing=None):
    """The texts among a contiguous array of objects, as bytes.

    Returns the bytes, where each cell starts and the last ends, which cells are no text, and how
    many of those are not None, NaN or `missing` either.
    """
    require(cells.dtype == object and cells.ndim == 1, "a column of objects")
    cdef:
        int64_t[::1] offsets = np.zeros(len(cells) + 1, np.int64)
        unsigned char[::1] data = np.empty(1024, np.uint8), is_no_text = np.zeros(len(cells), "u1")
        PyObject* cell
        Py_ssize_t i, size = 0, at = 0, n_others = 0
        const char* text
        Py_buffer view
    PyObject_GetBuffer(cells, &view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT)
    try:
        for i in range(is_no_text.shape[0]):
            cell = (<PyObject**>view.buf)[i]
            text = utf8_of(cell, &size)
            if text == NULL:
                is_no_text[i] = True
                n_others += not is_missing(<object>cell, missing)
            else:
                if at + size >= data.shape[0]:
                    data = np.concatenate([data.base, np.empty(3 * (at + size), np.uint8)])
                memcpy(&data[at], text, size)
                at += size
            offsets[i + 1] = at
    finally:
        PyBuffer_Release(&view)
    return data.base, offsets.base, is_no_text.base.view(bool), n_others


def decoded(const unsigned char[::1] data, const int64_t[::1] starts, const int64_t[::1] stops):
    require_ranges(data, starts, stops)
    cdef Py_ssize_t i
    return [
        PyUnicode_DecodeUTF8(<const char*>&data[starts[i]], stops[i] - starts[i], "replace")
        if stops[i] > starts[i] else ""
        for i in range(starts.shape[0])
    ]


cdef inline uint64_t hash_of(const unsigned char* text, int64_t size) noexcept nogil:
    cdef uint64_t out = size, word = 0
    cdef uint32_t low = 0, high = 0
    cdef int64_t at = 0
    if size >= 8:
        while at + 8 < size:
            memcpy(&word, text + at, 8)
            out, at = mixed(out, word), at + 8
        memcpy(&word, text + size - 8, 8)
    elif size >= 4:
        memcpy(&low, text, 4)
        memcpy(&high, text + size - 4, 4)
        word = <uint64_t>high << 32 | low
    elif size:
        word = text[0] | text[size // 2] << 8 | text[size - 1] << 16
    return mixed(mixed(out, word), 0)


def distinct_texts(
    const unsigned char[::1] data, const int64_t[::1] starts, const int64_t[::1] stops
):
    """Each text's place among the distinct ones, and the first text with each place."""
    require_ranges(data, starts, stops)
    require(starts.shape[0] < 1 << 31, "fewer than 2**31 texts")
    cdef:
        Py_ssize_t m = starts.shape[0], first, i, j, slot, n = 0
        Py_ssize_t[::1] places = np.empty(m, np.intp), firsts = np.empty(m, np.intp)
        # Open addressing. An entry has the upper half of a hash, and then a place from 1.
        uint64_t[::1] table = np.zeros(4 * BATCH, np.uint64), old
        uint64_t[BATCH] tags
        uint64_t entry, mask = 4 * BATCH - 1
        int64_t size
        const unsigned char* base = &data[0] if data.shape[0] else <const unsigned char*>b""
    for first in range(0, m, BATCH):
        if 2 * (n + BATCH) > table.shape[0]:
            old, table = table, np.zeros(4 * table.shape[0], np.uint64)
            mask = table.shape[0] - 1
            for i in range(old.shape[0]):
                if old[i]:
                    slot = (old[i] >> 32) & mask
                    while table[slot]:
                        slot = (slot + 1) & mask
                    table[slot] = old[i]
        for i in range(first, min(first + BATCH, m)):
            tags[i - first] = hash_of(base + starts[i], stops[i] - starts[i]) >> 32
        for i in range(first, min(first + BATCH, m)):
            slot, size = tags[i - first] & mask, stops[i] - starts[i]
            while True:
                entry = table[slot]
                if not entry:
                    table[slot], firsts[n], places[i] = tags[i - first] << 32 | (n + 1), i, n
                    n += 1
                    break
                if entry >> 32 == tags[i - first]:
                    places[i] = <uint32_t>entry - 1
                    j = firsts[places[i]]
                    if stops[j] - starts[j] == size:
                        if not memcmp(base + starts[i], base + starts[j], size):
                            break
                slot = (slot + 1) & mask
    return places.base, firsts.base[:n]


def loose_hashes(list texts, fold):
    """Hashes that ignore case and spaces. `fold` brings text beyond ASCII into lower case."""
    cdef:
        uint64_t[::1] out = np.zeros(len(texts), np.uint64)
        Py_ssize_t i, k
        uint32_t character
        int kind
        void* data
    for i in range(out.shape[0]):
        text = texts[i]
        require(isinstance(text, str), "texts")
        if not PyUnicode_IS_ASCII(text):
            text = <str?>fold(text)
        kind, data = PyUnicode_KIND(text), PyUnicode_DATA(text)
        for k in range(PyUnicode_GET_LENGTH(text)):
            character = PyUnicode_READ(kind, data, k)
            if character > 32:
                out[i] = mixed(out[i], character + 32 * (65 <= character <= 90))
    return out.base
