import warnings

import pytest

import geoidw


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a file, without the notices about the CRS."""

    def read(content, name="samples.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return geoidw.read_points(path, **options)

    return read


@pytest.fixture(autouse=True)
def only_our_warnings():
    """Other libraries' warnings must not reach the user."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("ignore", geoidw.GeoidwWarning)
        yield
