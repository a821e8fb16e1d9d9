"""What can be checked without a Docker engine: the files, and their commands as plain processes."""

import json
import re
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import httpx
import pytest
import yaml

from tests.conftest import REPOSITORY
from tests.pipeline.support import (
    built_by,
    clean_environment,
    free_port,
    make_weight_negative,
    run_command,
    started,
    wait_for,
)
from tests.postgres import PASSWORD, postgres_server, postgres_url  # noqa: F401

COMPOSE = (REPOSITORY / "docker-compose.yml").read_text()
SERVICES = yaml.safe_load(COMPOSE)["services"]


def test_every_service_has_a_health_check_and_ports_only_on_loopback():
    assert set(SERVICES) == {"postgres", "prefect", "pipeline", "dask-scheduler", "dask-worker"}
    for name, service in SERVICES.items():
        assert service["healthcheck"]["test"]
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
        assert service.get("profiles") == (["dask"] if name.startswith("dask") else None)


def test_no_password_is_built_in():
    environments = [service.get("environment", {}) for service in SERVICES.values()]
    secrets = [
        value for env in environments for name, value in env.items() if re.search("PASSWORD|AUTH", name)
    ]
    assert secrets and all(re.fullmatch(r"(admin:)?\$\{\w+:\?[^}]+\}", value) for value in secrets)
    assert not re.search(r"://[^/\s]*:[^/\s]*@", COMPOSE)


def test_the_image_is_not_root_and_is_built_from_what_the_context_holds():
    dockerfile = (REPOSITORY / "Dockerfile").read_text()
    assert re.findall(r"^USER (.*)", dockerfile, re.MULTILINE) == ["healthindex"]
    assert all(service.get("build") or service["user"] != "root" for service in SERVICES.values())
    copied = {
        name for line in re.findall(r"^COPY (.*)", dockerfile, re.MULTILINE) for name in line.split()[:-1]
    }
    assert copied == set(re.findall(r"^!([^/\n]+)", (REPOSITORY / ".dockerignore").read_text(), re.MULTILINE))
    assert all((REPOSITORY / name).exists() for name in copied)


class PlainProcesses:
    """Runs a service's own command, environment and health check, with loopback for each host name."""

    def __init__(self, folder, variables, replacements):
        self.folder, self.variables = folder, variables
        self.ports = {port: str(free_port()) for port in ("4200", "8080", "8786", "8787", "8790")}
        self.replacements = {"0.0.0.0": "127.0.0.1", "//prefect:": "//127.0.0.1:"} | replacements
        self.replacements |= {
            "//dask-scheduler:": "//127.0.0.1:",
            "/tmp/prefect-ui": str(folder / "ui"),
        } | self.ports

    def local(self, text):
        pattern = "|".join(map(re.escape, self.replacements))
        text = re.sub(r"\$\{(\w+):[-?]([^}]*)\}", lambda found: self.variables.get(found[1], found[2]), text)
        return re.sub(pattern, lambda found: self.replacements[found[0]], text)

    def environment(self, name):
        given = {key: self.local(value) for key, value in SERVICES[name].get("environment", {}).items()}
        return clean_environment(self.folder / name, **given)

    def command(self, parts):
        return [Path(sys.executable).with_name(parts[0]), *map(self.local, parts[1:])]

    def start(self, stack, name):
        log, env = self.folder / f"{name}.log", self.environment(name)
        process = stack.enter_context(
            started(self.command(SERVICES[name]["command"]), log, env=env, cwd=self.folder)
        )
        check = self.command(SERVICES[name]["healthcheck"]["test"][1:])

        def healthy():
            assert process.poll() is None, log.read_text()
            return subprocess.run(check, env=env, capture_output=True).returncode == 0

        wait_for(healthy, f"{name} to be healthy", pause=1)
        return process


@pytest.mark.services
def test_a_scheduled_run_fires_and_publishes_and_a_bad_year_fails_the_next(site, tmp_path, postgres_url):  # noqa: F811
    site.warehouse.unlink()
    variables = {"POSTGRES_PASSWORD": PASSWORD, "PREFECT_PASSWORD": "for-tests", "CRON": "* * * * *"}
    variables["DASK_ADDRESS"] = "tcp://dask-scheduler:8786"
    replacements = {
        "healthindex@postgres:5432/prefect": "owner@" + postgres_url.partition("@")[2],
        "/warehouse/healthindex.duckdb": str(site.warehouse),
        "/data": str(site.data),
    }
    compose = PlainProcesses(tmp_path, variables, replacements)
    url = f"http://127.0.0.1:{compose.ports['4200']}/api"
    with ExitStack() as stack:
        api = stack.enter_context(
            httpx.Client(base_url=url, auth=("admin", "for-tests"), trust_env=False, timeout=60)
        )

        def listed(kind):
            return api.post(f"/{kind}/filter").raise_for_status().json()

        def ended(state, flow):
            ids = {each["id"] for each in listed("flows") if each["name"] == f"healthindex-{flow}"}
            runs = api.post(
                "/flow_runs/filter", json={"flow_runs": {"state": {"type": {"any_": [state]}}}}
            ).json()
            return next((run for run in runs if run["flow_id"] in ids), None)

        def artifacts(run):
            own = [each for each in listed("artifacts") if each["flow_run_id"] == run["id"]]
            return {each["key"]: json.loads(each["data"]) for each in own}

        for name in ("prefect", "dask-scheduler", "dask-worker"):
            compose.start(stack, name)
        pipeline = compose.start(stack, "pipeline")
        assert httpx.post(f"{url}/flows/filter", trust_env=False).status_code == 401

        good = wait_for(lambda: ended("COMPLETED", "production"), "a scheduled run", 900, pause=1)
        assert good["auto_scheduled"]
        assert built_by(site.warehouse) == {"2016": 1, "2017": 1}
        assert site.warehouse.with_suffix(".html").exists()
        assert "halex_mean" in {row["indicator"] for row in artifacts(good)["healthindex-headlines"]}

        before = site.warehouse.read_bytes()
        make_weight_negative(site.data / "2017/samadult.csv")
        for flow in ("production", "validation"):
            bad = wait_for(lambda flow=flow: ended("FAILED", flow), f"a failed {flow} run", 900, pause=1)
            first = artifacts(bad)[f"healthindex-{flow}-findings"][0]
            assert (first["file"], first["line"], first["field"]) == ("2017/samadult.csv", 2, "WTFA_SA")
        assert site.warehouse.read_bytes() == before
        said = (tmp_path / "pipeline.log").read_text()
        assert "Traceback" not in said and "Trying again" not in said, said
        assert any("ERROR" in line and "WTFA_SA" in line for line in said.splitlines()), said

        # Stopping pauses the schedules, and starting again must take them up.
        pipeline.send_signal(signal.SIGTERM)
        pipeline.wait(300)
        assert [each["paused"] for each in listed("deployments")] == [True, True]
        compose.start(stack, "pipeline")
        for deployment in listed("deployments"):
            assert not deployment["paused"] and [each["active"] for each in deployment["schedules"]] == [True]


@pytest.mark.services
@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--cron", "every day"], "is not a schedule"),
        (["--cron", "0 6 * * 1", "--timezone", "Mars"], "'Mars' is not known"),
        (["--cron", "0 6 * * 1"], "prefect server start"),
    ],
)
def test_serve_says_what_it_lacks(built_site, tmp_path, options, message):
    done = run_command("serve", built_site.data, *options, env=clean_environment(tmp_path), cwd=tmp_path)
    assert done.returncode == 2 and message in done.stderr
