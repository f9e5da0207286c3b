import pytest

from gpuval.backend import probe as cupy_probe
from gpuval.kernels.cuda import launch, probe


@pytest.fixture(autouse=True)
def _kernels_on(monkeypatch):
    monkeypatch.delenv("GPUVAL_KERNELS", raising=False)


@pytest.fixture
def plant(machine, monkeypatch):
    """Change some text in the kernels' source, for this test alone."""
    program = launch.program

    def change(old, new):
        assert sum(program(variant)[0].count(old) for variant in (launch.STREAM, "PRODUCT")) == 1
        monkeypatch.setattr(
            launch, "program", lambda v: (program(v)[0].replace(old, new), program(v)[1])
        )

    monkeypatch.setattr(launch, "_kernel", launch._kernel.__wrapped__)
    monkeypatch.setattr(probe, "fault", probe.fault.__wrapped__)
    monkeypatch.setattr(cupy_probe, "_told", set())
    return change
