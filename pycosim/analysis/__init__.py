"""Linear analysis of controllers and of closed loops."""
