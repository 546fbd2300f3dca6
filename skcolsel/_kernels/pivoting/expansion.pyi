from collections.abc import Callable

class Pauses:
    def __init__(self, report: Callable[[], None]) -> None: ...
