"""
From a messy table to a fitted pipeline
=======================================

A table of a shop's orders has text, dates, missing values, a column repeated in other units and a
rounded total. ``CollinearitySelector`` says which columns are redundant and why.
``RRQRRegression`` then fits the remaining columns, with no imputer or encoder in between.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from skcolsel import CollinearitySelector, RRQRRegression

rng, n = np.random.default_rng(0), 1000
orders = pd.DataFrame(
    {
        "town": rng.choice(["Oslo", "Lima", "Pune"], n),
        "placed": pd.date_range("2024-01-01", periods=n, freq="h"),
        "goods": rng.gamma(4, 20, n),
        "shipping": rng.gamma(4, 3, n),
        "celsius": rng.normal(15, 8, n),
        "parcels": rng.integers(1, 6, n),
        "distance": rng.gamma(2, 150, n),
        "vat_rate": 0.2,
    }
)
orders["fahrenheit"] = 1.8 * orders["celsius"] + 32
orders["total"] = (orders["goods"] + orders["shipping"]).round()
hours = 12 + 0.05 * orders["distance"] + 3 * orders["parcels"] + rng.normal(0, 3, n)
orders.loc[rng.random(n) < 0.03, "distance"] = np.nan

# %%
# The Fahrenheit column is an exact linear function of the Celsius one. The rounded total is only
# nearly collinear, so it takes a limit on the variance inflation factor, ``max_vif``, to find it.

selector = CollinearitySelector(max_vif=10, missing_values="mean", non_numeric="keep")
report = selector.fit(orders).report()
print(report.drop(columns="unexplained").round(2).to_string(index=False))

# %%
# With ``set_output``, the steps pass data frames, so the model sees the column names.

model = RRQRRegression(missing_values="mean", non_numeric="drop")
pipeline = make_pipeline(selector, model).set_output(transform="pandas")
print(f"Held-out R2: {cross_val_score(pipeline, orders, hours).mean():.2f}")

pipeline.fit(orders, hours)
slopes = pd.Series(model.coef_, model.feature_names_in_)
(slopes * orders.std(numeric_only=True)).dropna().sort_values().plot.barh()
plt.xlabel("Change in delivery time (hours) per standard deviation")
plt.tight_layout()
plt.show()
