"""Warnings about how columns were parsed: one for each cause, however many columns it affects.

A doubt is a tuple of a cause, which is a key of `_MESSAGES`, and the details for its message.
"""

from typing import Any

from skcolsel._exceptions import warn_caller
from skcolsel._input.names import listing

# {column} names the columns, {name} is the first of them, and {0} and {1} are its details.
_MESSAGES = {
    "order": "The dates in {column} of X are ambiguous: they are read as {0!r}, but {1!r} fits as "
    "well. Set the right format, as in kinds={{{name}: {1!r}}}.",
    "mark": "The numbers in {column} of X are ambiguous: the decimal mark may be a point or a "
    "comma, and it is read as a point. Pass kinds={{{name}: '1,234.5'}} or '1.234,5'.",
    "unit": "Some numbers in {column} of X have the unit {0!r} and others have none. They are read "
    "as if all had it. If that is wrong, convert them, or pass kinds={{{name}: 'category'}}.",
    "unread": "Values such as {1} in {column} of X cannot be read as {0}s like the others, and "
    "count as missing. Correct them, or set the column's kind or date format in kinds.",
    "words": "Words such as {1} among the {0}s in {column} of X all count as missing, but y "
    "differs between them. To keep them apart, pass kinds={{{name}: 'category'}}.",
    "partly": "The values in {column} of X look like {0}s, but too many such as {1} do not fit one "
    "format or unit, so they are read as categories. Convert them, or set a kind or date format "
    "in kinds, as in kinds={{{name}: 'category'}}.",
    "free text": "There is free text in {column} of X. It is not parsed: each distinct text is "
    "a category. Encode it first, exclude it, or pass kinds={{{name}: 'category'}}.",
    "unreadable": "The {column} of X cannot be read as numbers, text or dates, and so cannot be "
    "tested against y. Flatten such columns, or exclude them.",
    "thousands": "The numbers in {column} of X look as if a thousands separator, as in 1.234, "
    "was read as a decimal point. If so, read the file with thousands='.'. If not, fit with "
    "kinds={{{name}: 'number'}}.",
    "codes": "The numbers in {column} of X may be codes: y jumps between neighbouring values, "
    "which a smooth curve cannot fit. Pass kinds={{{name}: 'category'}} if they are category "
    "codes, or 'number' if not.",
    "count of time": "The numbers in {column} of X may be dates, in {0}: y differs by their "
    "weekday or hour. Pass kinds={{{name}: 'date'}}, or 'number' if they are not.",
}


def warn_of_doubts(doubts: dict[int, tuple[str, ...]], labels: Any) -> None:
    # Columns share a warning only if they share the format, unit or kind that it names.
    groups: dict[tuple[str, ...], list[int]] = {}
    for j in sorted(doubts):
        groups.setdefault(doubts[j][:2], []).append(j)
    for (cause, *_), columns in groups.items():
        first = columns[0]
        words = {"column": listing(columns, labels)}
        words["name"] = repr(first if labels is None else labels[first])
        warn_caller(_MESSAGES[cause].format(*doubts[first][1:], **words), UserWarning)
