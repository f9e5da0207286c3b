from functools import cache, partial

import pytest

from gpuval.backend import probe as cupy_probe
from gpuval.kernels.cuda import launch, probe
from tests.cuda import shim


@pytest.fixture(autouse=True)
def _kernels_on(monkeypatch):
    monkeypatch.delenv("GPUVAL_KERNELS", raising=False)


@pytest.fixture(scope="session")
def _programs():
    programs = {}
    yield programs
    for program in programs.values():
        program.close()


@pytest.fixture
def through_shim(gpu, monkeypatch, _programs):
    """Have g++ build gpuval's own kernels, with a sanitizer or None. CuPy does the rest."""

    def use(sanitizer):
        def kernel(variant, name):
            if (key := (*launch.program(variant), sanitizer)) not in _programs:
                _programs[key] = shim.Program(*key)
            return partial(_programs[key].launch, name)

        monkeypatch.setattr(launch, "_kernel", kernel)

    return use


@pytest.fixture(autouse=True)
def _sanitized(request):
    if sanitizer := request.config.getoption("--sanitize"):
        request.getfixturevalue("through_shim")(sanitizer)


@pytest.fixture
def plant(gpu, monkeypatch):
    """Change some text in the kernels' source, for this test alone."""
    program = launch.program

    def change(old, new):
        assert sum(program(variant)[0].count(old) for variant in (launch.STREAM, "PRODUCT")) == 1
        monkeypatch.setattr(
            launch, "program", lambda v: (program(v)[0].replace(old, new), program(v)[1])
        )

    monkeypatch.setattr(launch, "_kernel", cache(launch._kernel.__wrapped__))
    monkeypatch.setattr(probe, "fault", cache(probe.fault.__wrapped__))
    monkeypatch.setattr(cupy_probe, "_told", set())
    return change
