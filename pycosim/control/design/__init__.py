"""From a controller's keys and its inverter to its gains."""
