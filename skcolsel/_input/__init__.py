"""Input validation: whatever the user passes is checked and converted here, once.

`matrices.checked_matrix` recognizes the container. Nothing here depends on the estimators.
"""
