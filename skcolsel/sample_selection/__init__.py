"""Selection of rows."""

from skcolsel.sample_selection._samples import SampleSelector

__all__ = ["SampleSelector"]
