"""One file for each kind of component. The registry imports every file that is here."""
