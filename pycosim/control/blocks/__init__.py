"""The parts that controllers are made of. Each block owns its state."""
