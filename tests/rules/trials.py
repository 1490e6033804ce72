"""Take over pytest's loop. Once it has collected the tests, and so done the imports, each run of
some tests is a fork of that process."""

import os
import pickle
import signal
import time
import zlib
from collections import Counter
from contextlib import closing, suppress

from _pytest.runner import runtestprotocol
from ledger import Outcome
from switches import FIRED, OFF, board

# Of processor time. A test that takes longer with every rule on is not used.
SLOW = 8
# With a rule off, a test hangs if it takes so many times as long as before, and a little more.
HANG_FACTOR, HANG_SECONDS = 10, 3
# A test that waits takes no processor time, so it is also ended after so many times its limit.
WAITING_FACTOR = 10


def name_of(item):
    """The tests of a file that has been edited count as new ones."""
    return f"{item.nodeid} {zlib.crc32(item.path.read_bytes()):x}"


def processor_time():
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


class Trials:
    def __init__(self, ledger, rules, seconds):
        self.ledger, self.rules, self.seconds = ledger, rules, seconds
        self.items, self.passes_alone = {}, {}

    def pytest_runtestloop(self, session):
        if session.testsfailed:  # pytest's own loop reports the errors of collection
            return None
        self.items = {name_of(item): item for item in session.items}
        self.record()
        for rule in self.rules:
            if rule.guard is None:
                self.try_without(rule)
                self.ledger.save()
        return True

    def record(self):
        """Learn how long each test takes, and which rules it makes fire."""
        while new := [name for name in self.items if name not in self.ledger.tests]:
            for name, outcome in self.run(new):
                self.ledger.tests[name] = outcome
                if not outcome.passed:
                    print("not used, as it fails, is skipped or is slow:", self.items[name].nodeid)
            self.ledger.save()

    def try_without(self, rule):
        with closing(self.run(self.choose_tests(rule), rule)) as outcomes:
            for name, outcome in outcomes:
                if not outcome.passed:
                    break
                rule.tried.add(name)
            else:
                return
        # It must have failed for want of the rule, and not of the tests that once ran before it.
        if name not in self.passes_alone:
            self.passes_alone[name] = all(outcome.passed for _, outcome in self.run([name]))
        if self.passes_alone[name]:
            rule.guard = name
        else:
            self.ledger.tests[name] = outcome
            self.try_without(rule)

    def choose_tests(self, rule):
        """The quickest, and at least one. Cases of one function are alike, so they take turns with
        others. A test that guards a rule of the same file comes early."""
        tests, cases, ranks = self.ledger.tests, Counter(), {}
        guards = Counter(other.guard for other in self.ledger.rules if other.path == rule.path)
        for name in sorted(self.ledger.firing(rule), key=lambda name: tests[name].seconds):
            if name in self.items and name not in rule.tried:
                cases[self.items[name].function] += 1
                ranks[name] = tests[name].seconds * cases[self.items[name].function] ** 0.5
                ranks[name] /= 1 + 10 * guards[name]
        chosen, seconds = [], 0
        for name in sorted(ranks, key=ranks.get):
            seconds += tests[name].seconds
            if chosen and seconds > self.seconds:
                break
            chosen.append(name)
        return chosen

    def run(self, names, rule=None):
        """Yield each test's outcome, with that rule off. A crash or a hang is the last of them."""
        if not names:
            return
        reader, writer = os.pipe()
        if (child := os.fork()) == 0:
            try:
                os.setpgid(0, 0)
                self.run_here(names, rule, writer)
            finally:
                os._exit(0)
        os.close(writer)
        try:
            with open(reader, "rb") as pipe:
                for name in names:
                    try:
                        yield name, pickle.load(pipe)
                    except EOFError:
                        yield name, Outcome(False, 0, frozenset())
                        return
        finally:
            with suppress(ProcessLookupError):
                os.killpg(child, signal.SIGKILL)  # with any subprocesses of the tests
            os.waitpid(child, 0)

    def run_here(self, names, rule, writer):
        items = [self.items[name] for name in names]
        for name, item, following in zip(names, items, [*items[1:], None], strict=True):
            board[:] = bytes(len(board))
            limit = SLOW
            if rule:
                board[rule.number] = OFF
                limit = HANG_FACTOR * self.ledger.tests[name].seconds + HANG_SECONDS
            # Nothing handles these signals, so they end the process even in compiled code.
            signal.setitimer(signal.ITIMER_PROF, limit)
            signal.setitimer(signal.ITIMER_REAL, WAITING_FACTOR * limit)
            start = processor_time()
            passed = all(report.passed for report in runtestprotocol(item, False, following))
            fired = frozenset(i for i, state in enumerate(board[:]) if state == FIRED)
            os.write(writer, pickle.dumps(Outcome(passed, processor_time() - start, fired)))
