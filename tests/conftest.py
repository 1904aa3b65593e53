import pytest
from browsing import BROWSER, NO_BROWSER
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


def pytest_terminal_summary(terminalreporter):
    """A skipped test is one letter among hundreds, so say in words that the page went untested."""
    if BROWSER is None and any(
        NO_BROWSER in str(report.longrepr) for report in terminalreporter.stats.get("skipped", [])
    ):
        terminalreporter.write_line(f"SKIPPED the page's tests: {NO_BROWSER}", yellow=True, bold=True)
