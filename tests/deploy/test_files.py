"""The unit, rules and dashboards, as `streamqa export` writes them."""

import json
import re
import subprocess
import sysconfig

import pytest
import yaml

from benchmarks.soak.grading import rule_waits
from grafana.source.alerts import render_rules
from grafana.source.dashboards import render_all
from streamqa.daemon.health.kinds import FAULT_KINDS
from streamqa.daemon.web.prometheus import SERIES
from tests.daemon.running import ROOT, debian_tool
from tests.support.footage import run_streamqa


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exported")
    done = run_streamqa("export", folder)
    assert done.returncode == 0, done.stderr
    return folder


def check(tool, *arguments):
    done = subprocess.run([debian_tool(tool), *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_the_unit_is_clean_confined_and_finds_this_install(exported):
    unit = exported / "systemd/streamqa.service"
    assert check("systemd-analyze", "verify", unit) == ""
    exposure = re.search(r"exposure level .*: ([\d.]+)", check("systemd-analyze", "security", "--offline=true", unit))
    assert float(exposure[1]) <= 2.5
    assert f"PATH={sysconfig.get_path('scripts')}:" in unit.read_text()


def test_every_alert_has_an_action_and_a_case_that_passes(exported):
    folder = exported / "grafana"
    check("promtool", "check", "config", folder / "prometheus.yml")
    check("promtool", "test", "rules", folder / "alerts_test.yml")
    rules = [rule for group in yaml.safe_load((folder / "alerts.yml").read_text())["groups"] for rule in group["rules"]]
    tests = yaml.safe_load((folder / "alerts_test.yml").read_text())["tests"]
    fired = {case["alertname"] for test in tests for case in test["alert_rule_test"] if case["exp_alerts"]}
    fired |= {kind.alert for kind in FAULT_KINDS.values() if kind.alert}  # as the next test shows
    assert {rule["alert"] for rule in rules if rule["annotations"]["action"]} == fired
    assert set(re.findall(r"streamqa_(\w+)", " ".join(rule["expr"] for rule in rules))) <= set(SERIES)


def test_the_job_and_the_rules_keep_their_pace_in_a_server_that_has_another(exported):
    (job,) = yaml.safe_load((exported / "grafana/prometheus.yml").read_text())["scrape_configs"]
    groups = yaml.safe_load((exported / "grafana/alerts.yml").read_text())["groups"]
    assert {job["scrape_interval"], job["scrape_timeout"], *(group["interval"] for group in groups)} == {"5s"}


def test_the_manual_lists_each_alert_with_its_wait():
    rows = re.findall(r"^\| (`.*?`) \|.*\| (\d+) \|$", (ROOT / "docs/operating.md").read_text(), re.MULTILINE)
    assert {f"Streamqa{name}": int(wait) for names, wait in rows for name in re.findall(r"\w+", names)} == rule_waits()


def test_each_fault_fires_its_own_alert_after_its_wait_and_no_other(exported, tmp_path):
    def case(kind):
        series = f'streamqa_fault_since_seconds{{channel="news", input="a", fault="{kind.name}"}}'
        firing = 'count by (alertname) (ALERTS{alertstate="firing", channel="news"})'
        expected = [{"labels": f'{{alertname="{kind.alert}"}}', "value": 1}] if kind.alert else []
        times = {kind.wait_seconds: expected} | ({kind.wait_seconds - 5: []} if kind.wait_seconds else {})
        return {
            "interval": "5s",
            "input_series": [{"series": series, "values": "1800000000x200"}],
            "promql_expr_test": [{"expr": firing, "eval_time": f"{at}s", "exp_samples": times[at]} for at in times],
        }

    cases = {"rule_files": [str(exported / "grafana/alerts.yml")], "evaluation_interval": "5s"}
    (tmp_path / "cases.yml").write_text(yaml.safe_dump(cases | {"tests": list(map(case, FAULT_KINDS.values()))}))
    check("promtool", "test", "rules", tmp_path / "cases.yml")


def test_the_job_and_the_rule_groups_need_no_global_interval(exported):
    config, rules = (
        yaml.safe_load((exported / f"grafana/{name}.yml").read_text()) for name in ("prometheus", "alerts")
    )
    assert "global" not in config
    assert {config["scrape_configs"][0]["scrape_interval"], *(group["interval"] for group in rules["groups"])} == {"5s"}


def test_the_rules_are_current(exported):
    assert (exported / "grafana/alerts.yml").read_text() == render_rules(), "run: python -m grafana.source"


def test_the_dashboards_are_current(exported):
    committed = {path.name: path.read_text() for path in (exported / "grafana/dashboards").iterdir()}
    assert committed == render_all(), "run: python -m grafana.source"


def test_the_dashboards_link_to_each_other_and_explain_every_panel():
    boards = [json.loads(text) for text in render_all().values()]
    for board in boards:
        assert {link["url"] for link in board["links"]} == {f"/d/{other['uid']}" for other in boards if other != board}
        for panel in (panel for panel in board["panels"] if panel["type"] != "row"):
            assert panel["description"] and panel["targets"] and panel["datasource"]["uid"] == "${datasource}"
            assert panel["gridPos"]["x"] + panel["gridPos"]["w"] <= 24


def test_the_compose_file_mounts_what_was_exported(exported):
    services = yaml.safe_load((exported / "grafana/compose.yaml").read_text())["services"].values()
    mounts = dict(volume.split(":")[1::-1] for service in services for volume in service["volumes"] if volume[0] == ".")
    assert all((exported / "grafana" / source).exists() for source in mounts.values())
    provisioning = yaml.safe_load((exported / "grafana/provisioning/dashboards/streamqa.yml").read_text())
    assert mounts[provisioning["providers"][0]["options"]["path"]] == "./dashboards"


def test_an_edited_file_is_replaced_only_by_force(tmp_path):
    edited = tmp_path / "systemd/streamqa.toml"
    edited.parent.mkdir()
    edited.write_text("mine")
    done = run_streamqa("export", tmp_path)
    assert (done.returncode, edited.read_text(), (tmp_path / "grafana").exists()) == (2, "mine", False)
    assert "--force" in done.stderr
    assert run_streamqa("export", tmp_path, "--force").returncode == 0
    assert "[[channel]]" in edited.read_text()
