"""The Functional Mock-up Interface: `write` makes FMUs, and `load` runs those of any tool."""
