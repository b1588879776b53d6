"""The studies behind docs/paper.md and docs/hinf.md. Run them with `python -m paper`."""
