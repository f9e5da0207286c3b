"""Each sanitizer, and the comparison of counts, catches a planted fault. `.ci/cuda` runs this."""

import pytest

from tests.cuda.problems import assert_same_counts
from tests.cuda.shim import KernelFailure
from tests.cuda.test_kernels import layout


@pytest.mark.parametrize(
    ("sanitizer", "kernel", "old", "new", "said"),
    [
        ("address", "tiles", "first < draws && row < rows", "row < rows", "heap-buffer-overflow"),
        ("address", "rows_staged", "shared + THREADS", "shared + THREADS + 1", "use-after-poison"),
        ("thread", "tiles_staged", "__syncthreads();\n    return copy", "return copy", "data race"),
        ("thread", "tiles", "atomicAdd(&counts[row + s], (", "counts[row + s] += ((", "data race"),
        (None, "rows_staged", "if (__syncthreads_or(", "if ((", "must reach a barrier"),
    ],
)
def test_an_overrun_or_a_race_is_reported(
    gpu, plant, through_shim, sanitizer, kernel, old, new, said
):
    through_shim(sanitizer)
    plant(old, new)
    with pytest.raises(KernelFailure, match=said):
        assert_same_counts(gpu, *layout(f"count_{kernel}"))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("item = order[item]", "item = n - 1"),
        ("if (reaches(sum, table", "if (!reaches(sum, table"),
        ("half = WARP / 2", "half = WARP / 4"),
        ("in_runs(quad.shortest,", "in_runs(quad.shortest + 1,"),
        ("word >> 32 :", "word >> 33 :"),
    ],
)
def test_a_wrong_kernel_gives_wrong_counts(gpu, plant, old, new):
    plant(old, new)
    with pytest.raises(AssertionError):
        assert_same_counts(gpu, *layout("count_tiles_staged"))
