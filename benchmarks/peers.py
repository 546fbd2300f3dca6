"""Runs a peer on saved arrays, so that it can live in an environment of its own."""

import sys
import time
import warnings

import numpy as np


def pysensors_pivots(modes, costs):
    from pysensors.optimizers import CCQR, QR

    optimizer = CCQR(sensor_costs=costs) if costs.any() else QR()
    start = time.perf_counter()
    sensors = optimizer.fit(modes).get_sensors()[: modes.shape[1]]
    return {"seconds": time.perf_counter() - start, "picks": sensors}


def pysensors_fields(past, unseen, n_modes, n_sensors):
    from pysensors.basis import SVD
    from pysensors.reconstruction import SSPOR

    # Its sensors beyond the number of modes are random.
    model, errors = SSPOR(SVD(int(n_modes), random_state=0), n_sensors=int(n_sensors)), []
    for seed in range(15):
        readings = unseen[:, model.fit(past, seed=seed).get_selected_sensors()]
        fields = (model.predict(readings, method=way) for way in (None, "unregularized"))
        errors.append([np.linalg.norm(x - unseen) / np.linalg.norm(unseen) for x in fields])
    return {"errors": np.array(errors)}


def skmatter_samples(X, k, name):
    from skmatter import sample_selection

    selector = getattr(sample_selection, str(name))(n_to_select=int(k))
    start = time.perf_counter()
    picks = selector.fit(X).selected_idx_
    return {"seconds": time.perf_counter() - start, "picks": picks}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    _, name, given, found = sys.argv
    np.savez(found, **globals()[name](**np.load(given)))
