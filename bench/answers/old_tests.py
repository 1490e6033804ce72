"""Run a commit's own tests of public behaviour against the installed ncgfast."""

import io
import os
import shutil
import subprocess
import sys
import tarfile

import pytest
from answers.public import keep_public
from answers.report import command
from answers.store import ROOT
from answers.versions import environment
from compare import git

RAN = pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED


def export(commit):
    """A folder with that commit's files, less its package and its private tests."""
    source = ROOT / "build/answers" / commit
    shutil.rmtree(source, ignore_errors=True)
    with tarfile.open(fileobj=io.BytesIO(git("archive", commit))) as archive:
        archive.extractall(source, filter="data")
    left_out = keep_public(source)
    shutil.rmtree(source / "ncgfast")
    return source, left_out


def failures(source, site, arguments):
    """The tests that fail, each with its reason; and pytest's last line."""
    options = "-q", "-rfE", "--tb=no", "--color=no", "--continue-on-collection-errors"
    run = subprocess.run(
        [sys.executable, "-m", "pytest", *options, *arguments],
        cwd=source,
        env=environment(site) | {"COLUMNS": "400"},
        capture_output=True,
        text=True,
    )
    if run.returncode not in RAN:
        sys.exit(f"pytest could not run the tests in {source}:\n{run.stdout}{run.stderr}")
    lines = run.stdout.splitlines()
    bad = [line.split(" ", 1)[1] for line in lines if line.startswith(("FAILED ", "ERROR "))]
    return dict(line.partition(" - ")[::2] for line in bad), lines[-1]


def lost_tests(commit, site, paths, jobs):
    """Print the tests that pass on the commit's own build but fail now. Returns how many."""
    source, left_out = export(commit)
    # With workers, a test that crashes or hangs costs only itself.
    workers = f"--numprocesses={jobs}", "--dist=worksteal"
    failed, summary = failures(source, None, [*workers, *paths])
    print(f"\ntests of {commit}: {summary}; {left_out} test functions are private, and left out")
    functions = sorted({test.partition("[")[0] for test in failed})
    failed_then = failures(source, site, [*workers, *functions])[0] if failed else {}
    lost = {test: reason for test, reason in failed.items() if test not in failed_then}
    if lost:
        print("\nLost:")
    for test, reason in lost.items():
        rerun = command(sys.executable, "-m", "pytest", test)
        print(f"  {test}\n      {reason}\n      (cd {os.path.relpath(source)} && {rerun})")
    if failed_then:
        print("\nThese fail on the commit's own build too:", *failed_then, sep="\n  ")
    return len(lost)
