"""Values as the cells of a CSV file."""

import math


def csv_cell(value: object) -> object:
    """Return what stands for a value in a CSV file: text stays text, and NaN is empty."""
    if isinstance(value, str):  # a spreadsheet would take such text for a formula
        return f"'{value}" if value.startswith(("=", "+", "-", "@", "\t", "\r")) else value
    return "" if isinstance(value, float) and math.isnan(value) else value
