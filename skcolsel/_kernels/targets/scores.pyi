from skcolsel._typing import Floats, Indices

def concordance(
    risks: Floats, by_risk: Indices, events: Floats, times: Floats, weights: Floats
) -> float: ...
def softmax_terms(
    scores: Floats, offsets: Floats, slope: float, labels: Indices, n_threads: int
) -> Floats: ...
