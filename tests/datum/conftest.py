import pytest


@pytest.fixture
def gsb(tmp_path):
    return tmp_path / "grid.gsb"


@pytest.fixture
def tif(tmp_path):
    return tmp_path / "grid.tif"


@pytest.fixture
def gtx(tmp_path):
    return tmp_path / "grid.gtx"
