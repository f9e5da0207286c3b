"""The Jobs' arguments, expanded as a kubelet would. Kubernetes itself is not run."""

import re
from pathlib import Path

import pytest

from tests.containers.files import DOCKER, load

SHARDS, MERGE = load("kubernetes/shards.yaml"), load("kubernetes/merge.yaml")
INDEX = "metadata.annotations['batch.kubernetes.io/job-completion-index']"


def pod(job):
    return job["spec"]["template"]["spec"]


def arguments(job, index=None):
    (container,) = pod(job)["containers"]
    assert "command" not in container  # which would replace the image's entry point
    fields = {x["name"]: x["valueFrom"]["fieldRef"]["fieldPath"] for x in container.get("env", [])}
    values = {name: str(index) for name, field in fields.items() if field == INDEX}
    return [re.sub(r"\$\((\w+)\)", lambda x: values[x[1]], word) for word in container["args"]]


def test_every_index_and_then_the_merge_give_the_whole_table(expected, cli):
    assert SHARDS["spec"]["completionMode"] == "Indexed"
    first, *others = range(SHARDS["spec"]["completions"])
    for index in reversed(others):
        ran = cli(*arguments(SHARDS, index))
        assert ran.code == 0, ran.err
    assert cli(*arguments(MERGE)).code == 2
    for _ in range(2):  # a pod may be started twice
        assert cli(*arguments(SHARDS, first)).code == 0
    ran = cli(*arguments(MERGE))
    assert ran.code == 0, ran.err
    assert Path("results.csv").read_text() == expected


def test_bad_input_fails_the_job_without_retries(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (rule,) = [x for x in SHARDS["spec"]["podFailurePolicy"]["rules"] if x["action"] == "FailJob"]
    ran = cli(*arguments(SHARDS, 0))
    assert "flows.parquet" in ran.err
    assert rule["onExitCodes"] == {"operator": "In", "values": [ran.code]}


@pytest.mark.parametrize("name", sorted(x.name for x in (DOCKER / "kubernetes").iterdir()))
def test_pods_open_no_port_and_write_only_to_their_volumes(name):
    job = load(f"kubernetes/{name}")
    assert job["kind"] == "Job"
    (container,) = pod(job)["containers"]
    assert "hostNetwork" not in pod(job)
    assert "ports" not in container
    assert not re.search("--scheduler|--workers", " ".join(container["args"]))
    assert pod(job)["securityContext"]["runAsNonRoot"]
    assert container["securityContext"]["readOnlyRootFilesystem"]
    assert {x["mountPath"] for x in container["volumeMounts"]} == {"/data", "/tmp"}
    assert pod(job)["volumes"] == pod(SHARDS)["volumes"]
