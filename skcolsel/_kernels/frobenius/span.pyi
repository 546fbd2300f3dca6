from skcolsel._typing import Array

class Span:
    def __init__(self, given: Array, k: int) -> None: ...
