"""A version of ncgfast, run in processes of its own, so that a crash costs only one problem."""

import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from queue import Empty, SimpleQueue

from answers.outcome import CRASH, Outcome
from answers.parts import PARTS
from answers.store import ROOT, fingerprint, kept
from tqdm import tqdm

WORKER = "-m", "answers.worker"
JUDGES = "bench/answers/attempts.py", "bench/answers/outcome.py"


def environment(site, *folders):
    """That of a process which imports ncgfast from `site`, or by default as this one does."""
    inherited = os.environ.get("PYTHONPATH", "").split(os.pathsep)
    paths = [str(Path(path).resolve()) for path in (site, *inherited, *folders) if path]
    return os.environ | {"PYTHONPATH": os.pathsep.join(paths), "OPENBLAS_NUM_THREADS": "1"}


def cause_of_death(code):
    if -code in (signal.SIGPROF, signal.SIGALRM):
        return "it ran out of time"
    return f"the process ended with {signal.Signals(-code).name if code < 0 else code}"


class Version:
    """That in `site`, or else the installed one. The outcomes of a commit are kept."""

    def __init__(self, jobs, site=None, commit=None):
        self.site, self.commit = site, commit
        self.pool, self.idle = ThreadPoolExecutor(jobs), SimpleQueue()
        self.idle.put(self.start())

    def __str__(self):
        return f"ncgfast {self.release} in {self.folder}, with the {self.kernels} kernels"

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.pool.shutdown(cancel_futures=True)
        while not self.idle.empty():
            self.idle.get().communicate()

    def start(self):
        worker = subprocess.Popen(
            [sys.executable, *WORKER],
            cwd=ROOT / "bench",  # at the root, it would import the sources
            env=environment(self.site, ROOT / "tests"),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        greeting = worker.stdout.readline() or sys.exit(f"cannot run {self.commit or 'this tree'}")
        self.release, self.folder, self.kernels = json.loads(greeting)
        return worker

    def run(self, task):
        """The outcomes of a task, afresh. What befalls a whole batch befalls each of its fits."""
        try:
            worker = self.idle.get_nowait()
        except Empty:
            worker = self.start()
        print(json.dumps(task), file=worker.stdin, flush=True)
        if reply := worker.stdout.readline():
            self.idle.put(worker)
            outcomes = [Outcome(*fields) for fields in json.loads(reply)]
        else:
            worker.communicate()
            outcomes = [Outcome(CRASH, cause_of_death(worker.returncode))]
        return outcomes * (task.size // len(outcomes))

    def recall(self, task):
        """The same, from an earlier run if this is a commit. A crash may have an outside cause."""
        if not self.commit:
            return self.run(task)
        sources = [f"tests/{name}.py" for name in PARTS[task.part].sources]
        key = self.commit, self.kernels, fingerprint(*JUDGES, *sources), task
        return kept(key, lambda: self.run(task), lambda outcomes: outcomes[0].verdict != CRASH)

    def outcomes(self, tasks):
        """A list of outcomes for each task."""
        done = self.pool.map(self.recall, tasks)
        label = self.commit or "this tree"
        return list(tqdm(done, label, len(tasks), leave=False, disable=None, delay=1))
