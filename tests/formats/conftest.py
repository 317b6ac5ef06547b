import pytest


@pytest.fixture
def sky(tmp_path):
    return tmp_path / "assay.sky"
