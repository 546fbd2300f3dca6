class Runs:
    n_passes: int
    n_picks: int
