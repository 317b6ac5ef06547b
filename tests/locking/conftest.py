import pytest

import peakjury
from tests.locking.assay import batch


@pytest.fixture(scope="session")
def assay():
    return batch()


@pytest.fixture(scope="session")
def locked(assay):
    return peakjury.lock(*assay, track=False)
