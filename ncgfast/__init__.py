"""Fast restarted nonlinear conjugate gradient, with complexity guarantees."""
