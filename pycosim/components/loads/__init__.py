"""One file for each `type` of load. The table of loads imports every file that is here."""
