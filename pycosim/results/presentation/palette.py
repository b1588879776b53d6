"""The colours of figures and reports."""

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a5195", "#8c6d31")
"""For series. The first six are from Okabe and Ito's set for the colour-blind."""
INK = "#1a1a1a"
GREY = "#808080"
ALARM = "#b00020"


def colour(index: int) -> str:
    """Return the colour of the series with this number."""
    return COLOURS[index % len(COLOURS)]
