"""The one door: whatever the user passes becomes checked data here, once.

`matrices.checked_matrix` recognizes the container. Nothing here knows of estimators.
"""
