"""The C compiler, and the cache of everything that is built."""
