from skcolsel._typing import Floats, Indices

def group_gains(
    starts: Indices,
    grams: Floats,
    coordinates: Floats,
    rank: int,
    limits: Floats,
) -> Floats: ...
