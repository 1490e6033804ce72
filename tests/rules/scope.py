"""What counts as a rule, and where.

Anywhere in the package, each statement that raises, warns or gives a note is a rule. Switched off,
it is skipped.

In the deciding code below, each condition is a rule too: that of an `if`, the value of a `bint`
variable, and what a `bint` or `bool` function returns. So is each alternative of an `or` in one.
Switched off, it is false, though still evaluated. The parts of an `and` have no switch each.
"""

import re

ANNOUNCEMENT = re.compile(
    r"raise\b|(warnings\.warn|add_note|(self\.)?note)\(|print\(.*file=sys\.stderr"
)
# Abstract methods, and Cython's answer to a malloc that has failed.
EXEMPT = re.compile(r'raise (NotImplementedError|MemoryError$|MemoryError\(f?"no room for)')

# The files that decide, and their functions that do. With none named, all do.
DECIDING = {
    "solve/diagnosis.py": "",
    "solve/lone.py": "",
    "solve/batch.py": "",
    "solve/scipy_method.py": "",
    "curves/notes.py": "",
    "curves/record.py": "",
    "curves/broadcast.py": "__call__ compare",
    "curves/lone.py": "curve_fit _failure",
    "curves/batch.py": "_try_alone",
    "robust/notes.py": "",
    "robust/spreads.py": "",
    "robust/fit.py": "",
    "cli/fit.py": "",
    "cli/fit_groups.py": "fit_groups _remark",
    "core/method/stopping.pyx": "check check_step check_limits qualify is_small_step has_stalled",
    "core/method/loop.pyx": "must_wait end next_search after_move after_failure after_stall go_on",
    "core/curves/fitting.pyx": (
        "resume begin after_steps judge examine has_run_off has_vanished may_go_on after_probe"
    ),
    "core/curves/convergence.pyx": "",
    "core/curves/errors.pyx": "estimate invert variance may_have_signal has_pattern",
    "core/robust/estimate.pyx": "run s_step search try_rows set_scale m_step is_outlier",
    "core/robust/inference.pyx": "sandwich weighted at_floor",
    "core/robust/far.pyx": "",
    "core/robust/details.pyx": "",
    "core/auto/controller.pyx": "",
    "core/auto/check.pyx": "",
    "core/auto/runaway.pyx": "",
    "core/auto/settling.pyx": "",
    "core/auto/walk.pyx": "",
}

# The tests that may guard a rule. Those of the docs, examples and types are too slow to be of use.
TESTS = [
    "tests/cli",
    "tests/core",
    "tests/curves",
    "tests/fits",
    "tests/objectives",
    "tests/robust",
    "tests/runtime",
    "tests/solve",
    "tests/studies",
    "tests/sweeps",
    "tests/tables",
    "tests/test_estimator.py",
    "tests/test_plots.py",
    "tests/test_released.py",
    "tests/test_stored.py",
    "tests/test_theory.py",
]
