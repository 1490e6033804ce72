from ncgfast.core.robust.estimate cimport Estimate

cdef gather_details(Estimate estimate, const double *contrasts, const double *padded_root)
