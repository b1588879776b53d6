"""Tables of text, plots and HTML reports."""
