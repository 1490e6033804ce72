import signal

import pytest


@pytest.fixture(autouse=True, scope="session")
def outside_the_checkout(tmp_path_factory):
    """In the checkout, a subprocess would import the unbuilt sources, not the installed package."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("cwd"))
        yield


@pytest.fixture(autouse=True, scope="session")
def ctrl_c_is_heard():
    """A shell's background jobs ignore Ctrl-C, and so would the tests and their subprocesses."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)
