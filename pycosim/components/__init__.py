"""The kinds of component. Each describes itself in one file of `kinds`, or of `loads`."""
