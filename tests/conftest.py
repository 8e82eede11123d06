import json
import os
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

from geoidw.cli.main import main

ROOT = Path(__file__).resolve().parents[1]

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def _absent(reason):
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real data sets, which are other people's and so not in the repository."""
    folder = Path(os.environ.get("GEOIDW_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        _absent("the real data sets are absent; set GEOIDW_TEST_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def program():
    """Find an outside program by its name."""
    return lambda name: shutil.which(name) or _absent(f"{name} is not installed")


@pytest.fixture(scope="session")
def examples():
    return ROOT / "data"


@pytest.fixture
def cli():
    """Run a command line in this process, and check its exit status."""

    def run(line, *more, status=0):
        result = CliRunner().invoke(main, [*line.split(), *map(str, more)], prog_name="geoidw")
        assert result.exit_code == status, result.output
        assert "Unexpected" not in result.stderr
        if status:
            error = result.stderr[result.stderr.index("Error: ") :]
            assert len(error.splitlines()) <= 2
        return result

    return run


@pytest.fixture
def summary(cli):
    return lambda line, *more: json.loads(cli(line, *more, "--json").stdout)
