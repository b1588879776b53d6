"""The files of a result, and conversion to other tools' formats."""
