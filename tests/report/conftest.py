import pytest
from matplotlib.layout_engine import ConstrainedLayoutEngine

from gpuval.report import common, figures
from tests.report.reading import Page


@pytest.fixture
def report(cli, tmp_path, monkeypatch):
    """Run a command with --report in a scratch folder, and read the page.

    Plots go without their layout, which is half of their cost and changes none of their words.
    """
    monkeypatch.setattr(ConstrainedLayoutEngine, "execute", lambda *_: None)
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        ran = cli(*arguments, "--report", "report.html")
        assert ran.code == 0, ran.err
        assert "Wrote report.html." in ran.out
        return Page("report.html")

    return run


@pytest.fixture
def overview_only(monkeypatch):
    monkeypatch.setattr(common, "chosen_few", lambda *_: {})


@pytest.fixture
def no_plots(monkeypatch):
    """Drawing takes most of a report's time."""
    monkeypatch.setattr(figures, "can_draw", lambda: False)
