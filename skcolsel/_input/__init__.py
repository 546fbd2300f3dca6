"""The one door: whatever the user passes becomes checked data here, once.

`matrices.checked_matrix` recognizes the container. Estimators reach it through `features`.
"""
