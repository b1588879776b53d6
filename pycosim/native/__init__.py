"""The C compiler, the cache of everything that is built, and the C that packages share."""
