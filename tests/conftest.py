import pytest


@pytest.fixture(autouse=True, scope="session")
def outside_the_checkout(tmp_path_factory):
    """In the checkout, a subprocess would import the unbuilt sources, not the installed package."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("cwd"))
        yield
