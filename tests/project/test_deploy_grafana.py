"""The queries of the Grafana dashboard and of the manual. Grafana itself is not run."""

import json
import re
from decimal import Decimal
from pathlib import Path

import yaml

from stream_rhup.service.status import QueryStatus, SinkStatus, Status
from stream_rhup.web.metrics import exposition
from stream_rhup_connectors.sql.tables import Tables
from tests.project.test_deploy import DEPLOY, tool
from tests.support.data import ROOT
from tests.support.sql import AMOUNT, NAMES, alert, query, send, snapshot

DASHBOARD = json.loads((DEPLOY / "grafana/dashboard.json").read_text())
MANUAL = (ROOT / "docs/reference/outputs.md").read_text()
BUNDLE = " + ".join(NAMES)


def queries(key):
    targets = {panel["title"]: panel["targets"][0] for panel in DASHBOARD["panels"]}
    return {title: target[key] for title, target in targets.items() if key in target}


def filled_in(url, text, group):
    groups = dict(query(url, DASHBOARD["templating"]["list"][-1]["query"]))
    span = r"\1 BETWEEN '2026-03-02T09:00:00Z' AND '2026-03-02T09:30:00Z'"
    text = re.sub(r"\$__timeFilter\((\w+)\)", span, text)
    ((name,),) = query(url, DASHBOARD["templating"]["list"][-2]["query"])
    text = text.replace("${query:sqlstring}", f"'{name}'")
    return text.replace("${group:sqlstring}", f"'{groups[group]}'")


def test_a_back_test_shows_its_alerts_and_each_panel_can_use_an_index(postgres):
    url = postgres.new_database()
    send(url, snapshot(1), snapshot(40), alert(1), alert(40))
    query(url, "UPDATE alerts SET at = at - interval '1 year'")
    panels = {title: filled_in(url, text, "all") for title, text in queries("rawSql").items()}
    assert [row[0].minute for row in query(url, panels["What is taking off"])] == [1]
    rows = "SELECT n, n, now() FROM generate_series(1, 5000) AS n"
    query(url, f"INSERT INTO snapshots (id, group_name, created_at) {rows}; ANALYZE")
    for text in panels.values():
        plan = str(query(url, f"EXPLAIN {text}"))
        assert re.search(r"Index Cond: \(+group_name = ", plan), plan


def test_the_sql_shows_the_chosen_group_in_the_chosen_time(postgres):
    url, group = postgres.new_database(), NAMES[0]
    send(url, *(snapshot(n, group) for n in (1, 2, 40)), snapshot(3), alert(2, group), alert(3))

    def run(text):
        return query(url, filled_in(url, text, group))

    window, bundles, alerts, series, patterns = map(run, queries("rawSql").values())
    assert [(row[1].minute, *row[2:]) for row in window] == [(2, 10, AMOUNT, "money", True)]
    assert bundles == [(BUNDLE, 4, 3.0, AMOUNT, Decimal("60.1"), True)]
    assert [row[1:3] for row in alerts] == [("new", BUNDLE)]
    assert [(at.minute, name) for at, name, _ in series] == [(1, BUNDLE), (2, BUNDLE)]
    assert [row[0] for row in patterns] == [BUNDLE, NAMES[1]]


def test_the_promql_finds_the_services_metrics():
    status = Status(
        lag=7,
        fates={"late": 0},
        queries={"": QueryStatus(last_snapshot_at=100)},
        sinks=[SinkStatus("a")],
    )
    served = re.findall(r"(?m)^(stream_rhup_\S+) (\S+)", exposition(status).decode())
    answers = [
        {"labels": '{fate="late"}', "value": 0},
        {"labels": "stream_rhup_lag_records", "value": 7},
        {"labels": "{}", "value": 200},
        {"labels": '{sink="a"}', "value": 0},
    ]
    checks = [
        {"expr": text.replace("$__rate_interval", "5m"), "eval_time": "5m", "exp_samples": [answer]}
        for text, answer in zip(queries("expr").values(), answers, strict=True)
    ]
    series = [{"series": name, "values": f"{value}+0x5"} for name, value in served]
    test = {"interval": "1m", "input_series": series, "promql_expr_test": checks}
    Path("test.yml").write_text(yaml.safe_dump({"tests": [test]}))
    assert "SUCCESS" in tool("promtool", "test", "rules", "test.yml")


def test_the_manual_names_each_column_and_its_query_runs():
    for table in Tables(has_decimals=True).metadata.tables.values():
        assert {column.name for column in table.columns} <= set(re.findall(r"`(\w+)`", MANUAL))
    send("sqlite:///a.db", snapshot(1), snapshot(2))
    shown = re.search(r"```sql\n(.*?)```", MANUAL, re.S)[1]
    assert query("sqlite:///a.db", shown) == [(BUNDLE, 4, 3.0, 60.1)]
