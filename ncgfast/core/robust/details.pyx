"""What a lone fit reports beyond the figures of a batch."""

from collections import namedtuple

import numpy as np

from libc.math cimport NAN

from ncgfast.core.robust.design cimport Design
from ncgfast.core.robust.strata cimport Member, Stratum

# By row: whether it is an outlier, or far out in X, and its leverage. By coefficient: the root of
# the covariance in scales, and the effective number of rows that it rests on.
Details = namedtuple("Details", "outlying far leverages root support categories")
# Its dummies' coefficients, or those that it is the baseline of; one of its rows; and its counts.
Category = namedtuple("Category", "first last is_baseline example rows outliers")


cdef gather_details(Estimate estimate, const double *contrasts, const double *padded_root):
    cdef Design design = estimate.design
    cdef Py_ssize_t i, j, m = design.given_rows, k = design.given_columns
    details = Details(np.zeros(m, np.bool_), np.zeros(m, np.bool_), np.full(m, NAN),
                      np.full((k, design.k), NAN), np.full(k, NAN), categories(estimate))
    cdef unsigned char[::1] outlying = details.outlying, far = details.far
    cdef double[::1] leverages = details.leverages, support = details.support
    cdef double[::1] counts = np.empty(design.k)
    cdef double[:, ::1] root = details.root
    with nogil:
        estimate.inference.measure_leverages(estimate.rows)
        estimate.inference.count_support(estimate.rows, contrasts, &counts[0])
        for i in range(design.m):
            j = design.rows[i]
            outlying[j], far[j] = estimate.is_outlier(i), design.is_far[i]
            leverages[j] = NAN if far[j] else estimate.inference.leverages[i]
        for j in range(design.k):
            support[design.kept[j]] = counts[j]
            for i in range(design.k):
                root[design.kept[j], i] = padded_root[j * design.size + i]
    return details


cdef list categories(Estimate estimate):
    cdef Design design = estimate.design
    cdef const Stratum *stratum
    cdef const Member *members
    cdef Py_ssize_t index, i, outliers
    found = []
    for index in range(design.strata.count):
        stratum, outliers = &design.strata.strata[index], 0
        members = design.strata.members + stratum.start
        for i in range(stratum.count):
            outliers += estimate.is_outlier(members[i].row)
        if stratum.is_category and stratum.count:
            found.append(Category(
                design.kept[stratum.first], design.kept[stratum.last - 1], stratum.is_baseline,
                design.rows[members[0].row], stratum.count, outliers))
    return found
