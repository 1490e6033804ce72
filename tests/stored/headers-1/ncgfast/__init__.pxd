from ncgfast.core.objective cimport Objective  # no-cython-lint
