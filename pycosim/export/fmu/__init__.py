"""A system, or a part of one, as an FMU."""
