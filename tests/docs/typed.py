"""For mypy, which `.ci/run` calls on this file: each `ignore` fails if its mistake is accepted."""

import numpy as np

import gpuval
from gpuval import binomial, bootstrap, cvse

test = gpuval.invalidation_test(np.ones(5), [1, 2, 3, 4, 5], method="exact", adjust="bh")
passed: bool = float(test.pvalue) < 0.05
table = gpuval.evaluate("flows.csv", null="blocks:30", backend="numpy").to_frame()
low: float = float(bootstrap.interval(range(9), range(9), resample=bootstrap.Stationary(3)).low)

gpuval.invalidaton_test([1], [1])  # type: ignore[attr-defined]
gpuval.invalidation_test([1], [1], method="exactt")  # type: ignore[arg-type]
gpuval.invalidation_test([1], [1], backend="gpu")  # type: ignore[arg-type]
gpuval.invalidation_test([1], None)  # type: ignore[arg-type]
gpuval.evaluate("flows.csv", adjust="bonferroni")  # type: ignore[arg-type]
binomial.verify([1], [1], method="wilsn")  # type: ignore[arg-type]
cvse.regress([[1]], [1], transform="ln")  # type: ignore[arg-type]
misspelt = test.p_value  # type: ignore[attr-defined]
text: str = test.pvalue  # type: ignore[assignment]
