import pytest

from tools.local_dask import LocalDask


@pytest.fixture(scope="package")
def dask(tmp_path_factory):
    """Each test says how many workers it wants."""
    with LocalDask(tmp_path_factory.mktemp("dask")) as local:
        yield local
