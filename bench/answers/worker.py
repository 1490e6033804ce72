"""The process in which one version runs. It answers each line, a task, with its outcomes."""

import json
import os
import signal
import sys
import traceback
import warnings
from functools import partial

from answers.outcome import CRASH, Outcome
from answers.parts import PARTS, Task
from answers.store import fingerprint, kept

import ncgfast
from ncgfast.core import kernels

# The signals end the process, even inside compiled code. The second is for a wait without end.
PROCESSOR_SECONDS, SECONDS = 30, 300


def attempt(task):
    part = PARTS[task.part]
    key = fingerprint(*(f"tests/{name}.py" for name in part.sources)), task.name(0), task.size
    signal.setitimer(signal.ITIMER_PROF, PROCESSOR_SECONDS)
    signal.alarm(SECONDS)
    try:
        return part.attempt(task.family, task.seed, task.nudge, partial(kept, key))
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        return [Outcome(CRASH, f"{error!r} at {place.filename}:{place.lineno}")]
    finally:
        signal.alarm(0)


def serve():
    warnings.simplefilter("ignore")
    replies = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)  # so that nothing that ncgfast prints is taken for a reply
    print(json.dumps([ncgfast.__version__, ncgfast.__path__[0], kernels.in_use()]), file=replies)
    for line in sys.stdin:
        print(json.dumps(attempt(Task(*json.loads(line)))), file=replies)


if __name__ == "__main__":
    serve()
