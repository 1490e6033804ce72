"""One nonlinear regression: damped Gauss-Newton steps in the loop, and what follows from them."""
