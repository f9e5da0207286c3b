import pytest


def test_rows_start_where_the_compiler_assumes():
    lanes = pytest.importorskip("gpuval.kernels.cpu.lanes")
    arrays = [lanes.aligned(count) for count in range(1, 50)]
    assert {x.ctypes.data % x[0].nbytes for x in arrays} == {0}
