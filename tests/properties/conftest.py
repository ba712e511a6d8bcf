import pytest

from plimsoll.flows.engine.computing import one_blas_thread
from tests.properties.studies import SEEDS


@pytest.fixture(params=SEEDS, ids="seed-{}".format)
def seed(request):
    return request.param


@pytest.fixture(scope="module", autouse=True)
def _one_thread():
    with one_blas_thread():
        yield
