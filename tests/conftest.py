import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

from eolopt.cli.main import app

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def run():
    """Run the command in this process."""
    return lambda *words: CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)
