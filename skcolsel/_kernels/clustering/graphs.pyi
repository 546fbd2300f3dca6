from skcolsel._typing import Array, Floats, Indices

def strongest_links(starts: Array, targets: Array, weights: Floats, volumes: Floats) -> Floats: ...
def pair_up(
    starts: Array,
    targets: Array,
    weights: Floats,
    volumes: Floats,
    strongest: Floats,
    order: Indices,
    most_pairs: int,
) -> Indices: ...
def contract(
    starts: Array, targets: Array, weights: Floats, groups: Indices, n_groups: int
) -> tuple[Floats, Array, Array]: ...
def move_nodes(
    starts: Array,
    targets: Array,
    weights: Floats,
    degrees: Floats,
    labels: Indices,
    n_clusters: int,
    resolution: float,
    is_due: Array,
) -> int: ...
def merge_clusters(links: Floats, count: int, resolution: float) -> Indices: ...
