"""Inputs on which the fuzzer found a fault. Each gives a table or a clear refusal."""

import pytest

FINDS = {
    "an RDB file whose line of types is damaged": (
        b"# USGS\nsite_no\tdatetime\t1_00060_00003\n15s\t20d\t14?0100\t2003-03-11\t10.5\n"
        b"09000100\t2003-03-12\t9.25\n"
    ),
    "an RDB file that names a column twice": (
        b"# USGS\nsite_no\tdatetime\tdatetime\n15s\t20d\t20d\n0900\t2003-03-11\t2003-03-12\n"
    ),
}


@pytest.mark.parametrize("name", FINDS)
def test_it_is_no_internal_fault(name, cli, tmp_path):
    (tmp_path / "input").write_bytes(FINDS[name])
    ran = cli("evaluate", tmp_path / "input")
    assert (ran.code, ran.err.startswith(f"gpuval: {tmp_path / 'input'}")) == (2, True), ran.err
