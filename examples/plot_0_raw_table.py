"""
Selecting from a raw data frame
===============================

Delivery times depend nonlinearly on the distance. They also depend on the town, on the weekday of a
date, and on an interaction: rain slows only bicycles. The table also has an ID column, a duplicate
of the distance in miles, and a column of noise.
"""

import numpy as np
import pandas as pd

from skcolsel import TableSelector
from skcolsel.plotting import SelectionPathDisplay

rng, m = np.random.default_rng(0), 3000
X = pd.DataFrame(
    {
        "order": [f"no. {i}" for i in range(m)],
        "km": rng.lognormal(1, 0.6, m),
        "town": rng.choice(["Ely", "Rye", "Wells", None], m),
        "day": pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(365, size=m), "D"),
        "vehicle": rng.choice(["bicycle", "van"], m),
        "rain": rng.random(m) < 0.3,
        "price": rng.gamma(2, 10, m),
    }
)
X["miles"] = X["km"] / 1.609
minutes = 12 * np.sqrt(X["km"]) + 6 * (X["town"] == "Rye") + 5 * (X["day"].dt.day_of_week > 4)
minutes += 12 * X["rain"] * (X["vehicle"] == "bicycle") + rng.normal(0, 3, m)

# With the default false discovery rate of 0.2, this sample's column of noise would be kept too.
selector = TableSelector(fdr=0.05).fit(X, minutes)
SelectionPathDisplay.from_estimator(selector)

# %%
# The grey columns came closest to being picked. The report says why each was left out, and which
# part of the date matters.

report = selector.report()[["feature", "reason", "gain", "redundant_with", "date_parts"]]
print(report.round(2).to_string(index=False))
