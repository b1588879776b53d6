"""Lets the tests in the folders below import the modules that they share from this one."""
