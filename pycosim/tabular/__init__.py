"""Time series from CSV files and workbooks, as instruments and spreadsheets write them.

This package finds the header, the units and the time, and turns cells into arrays. What the other
columns mean is for its caller to say.
"""

from pycosim.tabular.header import Column, Header, find_header, listed
from pycosim.tabular.options import Options
from pycosim.tabular.series import Series, read_series

__all__ = ["Column", "Header", "Options", "Series", "find_header", "listed", "read_series"]
