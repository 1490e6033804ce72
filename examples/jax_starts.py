"""Find all four minima of Himmelblau's function, from many starts of one JAX function."""

import jax
import numpy as np

import ncgfast

jax.config.update("jax_enable_x64", True)


def himmelblau(x):
    return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2


starts = np.random.default_rng(0).uniform(-5, 5, (1000, 2))
many = jax.jit(jax.vmap(jax.value_and_grad(himmelblau)))
runs = ncgfast.minimize_batch(many, starts, jac=True, vectorized=True)
print(runs.success.sum(), "solved; distinct minima", len(np.unique(runs.x.round(4), axis=0)))
