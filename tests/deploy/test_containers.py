"""No container runs here. These hold the files to their schemas and to the real command."""

import json
import re
import shlex
from importlib import import_module
from pathlib import Path

import kubernetes_validate
import yaml

from stream_comm.cli.main import COMMANDS, command_group
from tests.service.http.serving import serving

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
DOCKERFILE = (DEPLOY / "Dockerfile").read_text()
COMPOSE = yaml.safe_load((DEPLOY / "compose.yml").read_text())
KUSTOMIZATION = yaml.safe_load((DEPLOY / "kubernetes/kustomization.yml").read_text())
MANIFESTS = [
    yaml.safe_load((DEPLOY / "kubernetes" / name).read_text())
    for name in KUSTOMIZATION["resources"]
]
DASK_COMPOSE = yaml.safe_load((DEPLOY / "compose.dask.yml").read_text())
DASK_KUSTOMIZATION = yaml.safe_load((DEPLOY / "kubernetes-dask/kustomization.yml").read_text())
DASK_MANIFESTS = [
    manifest
    for name in DASK_KUSTOMIZATION["resources"][1:]
    for manifest in yaml.safe_load_all((DEPLOY / "kubernetes-dask" / name).read_text())
]
(CONTAINER,) = MANIFESTS[0]["spec"]["template"]["spec"]["containers"]


def test_the_manifests_fit_the_kubernetes_schemas():
    for manifest in MANIFESTS + DASK_MANIFESTS:
        assert kubernetes_validate.validate(manifest, "1.35", strict=True) == "1.35"


def test_every_command_and_flag_exists():
    scripts = COMPOSE["services"]["feed"]["command"][0]
    lines = [shlex.split(line) for line in re.findall(r"stream-comm ([^&\n]+)", scripts)]
    lines += [CONTAINER["args"], COMPOSE["services"]["stream-comm"]["command"]]
    lines += [json.loads(re.search(r"^CMD (.*)", DOCKERFILE, re.MULTILINE)[1])]
    group = command_group(COMMANDS)
    for words in lines:
        command = group
        while hasattr(command, "commands"):
            command = command.commands[words.pop(0)]
        flags = {flag for option in command.params for flag in option.opts}
        assert {word for word in words if word.startswith("--")} <= flags


def test_dask_takes_its_commands():
    pods = [it["spec"]["template"] for it in DASK_MANIFESTS if it["kind"] == "Deployment"]
    lines = [pod["spec"]["containers"][0]["args"] for pod in pods]
    lines += [it["command"] for it in DASK_COMPOSE["services"].values() if "command" in it]
    assert len(lines) == 4
    for name, *words in lines:
        import_module(f"distributed.cli.dask_{name}").main.make_context(name, words)


def test_every_variable_is_a_setting_of_run():
    run = command_group(COMMANDS).commands["run"]
    settings = {flag[2:].upper().replace("-", "_") for each in run.params for flag in each.opts}
    used = set(
        re.findall(
            r"STREAM_COMM_(\w+)",
            json.dumps([COMPOSE, KUSTOMIZATION, DASK_COMPOSE, DASK_KUSTOMIZATION]),
        )
    )
    assert used and used <= settings


def test_every_probe_is_answered():
    paths = [CONTAINER[key]["httpGet"]["path"] for key in CONTAINER if key.endswith("Probe")]
    paths += re.findall(r":8080(/\w+)", DOCKERFILE)
    with serving() as served:
        assert [served.http.get(path).status_code for path in paths] == [200] * 4


def test_every_file_that_is_copied_or_mounted_exists():
    copied = " ".join(re.findall(r"^COPY (?!--)(.*) \S+$", DOCKERFILE, re.MULTILINE)).split()
    let_in = re.findall(r"^!(.*)", (DEPLOY / "Dockerfile.dockerignore").read_text(), re.MULTILINE)
    assert sorted(copied) == sorted(let_in)
    mounted = re.findall(r'"\./([^:]+):', json.dumps(COMPOSE))
    paths = [ROOT / name for name in copied] + [DEPLOY / name for name in mounted]
    assert len(mounted) == 4 and [path for path in paths if not path.exists()] == []


def test_every_container_has_a_limit_on_cores_and_memory():
    pods = [it["spec"]["template"] for it in MANIFESTS + DASK_MANIFESTS if "template" in it["spec"]]
    limits = [set(it["resources"]["limits"]) for pod in pods for it in pod["spec"]["containers"]]
    assert limits == [{"cpu", "memory"}] * 3


def test_a_pod_that_is_never_ready_can_be_replaced():
    assert MANIFESTS[0]["spec"]["podManagementPolicy"] == "Parallel"


def test_on_dask_the_history_is_on_the_pods_own_volume():
    (literals,) = (it["literals"] for it in DASK_KUSTOMIZATION["configMapGenerator"])
    moved, *_ = yaml.safe_load(DASK_KUSTOMIZATION["patches"][0]["patch"])
    mount = CONTAINER["volumeMounts"][int(moved["path"].split("/")[-2])]
    (claim,) = MANIFESTS[0]["spec"]["volumeClaimTemplates"]
    assert f"STREAM_COMM_HISTORY_DIR={moved['value']}" in literals
    assert (claim["metadata"]["name"], claim["spec"]["accessModes"]) == (
        mount["name"],
        ["ReadWriteOnce"],
    )


def test_several_instances_come_with_standby_and_folders_of_their_own():
    literals, dask_literals = (
        it["configMapGenerator"][0]["literals"] for it in (KUSTOMIZATION, DASK_KUSTOMIZATION)
    )
    assert MANIFESTS[0]["spec"]["replicas"] == 2 and "STREAM_COMM_STANDBY=true" in literals
    assert DASK_KUSTOMIZATION["replicas"][0]["count"] == 1
    assert "STREAM_COMM_STANDBY=false" in dask_literals
    first, second = (COMPOSE["services"][name] for name in ("stream-comm", "stream-comm-2"))
    assert "STREAM_COMM_STANDBY=true" in second["environment"]
    assert first["volumes"] != second["volumes"]
