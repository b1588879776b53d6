"""From an `Ode` to the C sources of an FMU's core. docs/integrator.md gives the methods."""
