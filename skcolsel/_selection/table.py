"""The one table from a method's name to its code."""

from collections.abc import Mapping
from dataclasses import fields
from functools import cache
from typing import Any, TypeVar, cast

from skcolsel._input.arguments import check_choice
from skcolsel._methods.cceqr import CCEQR
from skcolsel._methods.frobenius import Frobenius
from skcolsel._methods.geqp3 import Geqp3
from skcolsel._methods.greedy import GKS, Chan, Foster, Greedy
from skcolsel._methods.hybrid import Hybrid
from skcolsel._methods.ordered import Ordered
from skcolsel._methods.osinsky import Osinsky
from skcolsel._methods.qrdm import QRDM
from skcolsel._methods.rqrcp import RQRCP
from skcolsel._methods.strong import Strong
from skcolsel._methods.volume import Volume
from skcolsel._pivoting.method import Method, Options

T = TypeVar("T", bound=Options)

METHODS: dict[str, type[Method]] = {
    method.name: method
    for method in (
        CCEQR,
        Geqp3,
        RQRCP,
        QRDM,
        Strong,
        Hybrid,
        Greedy,
        Chan,
        GKS,
        Foster,
        Ordered,
        Volume,
        Osinsky,
        Frobenius,
    )
}


@cache
def option_names(method: type) -> tuple[str, ...]:
    return tuple(field.name for field in fields(method))


def make_method(name: Any, options: Mapping[str, Any], table: Mapping[str, type[T]]) -> T:
    method = table[check_choice(name, "method", table)]
    for option in options:
        if option not in (valid := option_names(cast(type, method))):
            raise TypeError(
                f"method={name!r} has no option {option!r}; "
                + (f"its options are {', '.join(valid)}." if valid else "it takes none.")
                + " The rank tolerance is called rtol." * (option in ("cond", "rcond", "tol"))
            )
    return method(**options)
