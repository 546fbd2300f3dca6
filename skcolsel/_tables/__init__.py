"""The code behind TableSelector: forward selection on the binned columns of a raw table.

Each column is binned (`binning`) and expanded into a few spline or one-hot features (`blocks`). In
this package those features are called functions, and a column's set of them is its block.
`selection.select` runs a whole fit, and `significance` defines gain, merit and "sure".
"""
