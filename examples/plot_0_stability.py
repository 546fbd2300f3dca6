"""
Selecting a gene panel, and checking its stability
==================================================

The generated data has 300 patients and 3,000 genes, and four pathways determine who is ill. Two of
the pathways are measured by one gene each. The other two are each measured by a pair of highly
correlated genes.

Cross-validation chooses a panel of genes. Refitting on random halves of the patients then shows
that the two single genes are always selected, while the choice within each pair varies. Either gene
of a pair would do, so a gene that is left out of the panel may still matter.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from skcolsel import SupervisedSelector, SupervisedSelectorCV, selection_stability
from skcolsel.plotting import SelectionPathDisplay, StabilityDisplay

rng = np.random.default_rng(0)
pathways = rng.standard_normal((300, 4))
is_ill = pathways.sum(axis=1) + rng.standard_normal(300) / 2 > 0
X = pd.DataFrame(rng.standard_normal((300, 3000))).add_prefix("gene ")
for name, pathway in {"A": 0, "B": 1, "C1": 2, "C2": 2, "D1": 3, "D2": 3}.items():
    X[name] = pathways[:, pathway] + rng.standard_normal(300) / 8

panel = SupervisedSelectorCV().fit(X, is_ill)
print(panel.report().query("reason != 'weaker'").round(2).to_string(index=False))
stability = selection_stability(SupervisedSelector(panel.n_features_), X, is_ill, random_state=0)

_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
SelectionPathDisplay.from_estimator(panel, ax=left)
StabilityDisplay(stability, max_features=10).plot(right)
plt.show()
