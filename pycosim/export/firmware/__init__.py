"""An inverter's controller as C99 for a microcontroller, with test vectors and a harness."""
