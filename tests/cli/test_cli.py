"""`mine`, `demo` and what all commands share: options, outputs, errors and signals."""

import csv
import io
import os
import pty
import random
import re
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from stream_rhup import OptionError
from stream_rhup.cli import grammar, settings
from stream_rhup.jit import cache_folder
from stream_rhup.mining.executor import Job
from stream_rhup.options.commands import Connections
from stream_rhup.options.query import Query
from tests.support.data import EXAMPLES, order, write_lines
from tests.support.process import cli

PAPER = [EXAMPLES / "paper.csv", "--profits", EXAMPLES / "paper-profits.csv", "--decay", "0.1"]
RHUPS = "--min-utility 10% --min-recency 1.5"


def test_json_has_the_documented_shape():
    snapshot = cli("mine --output json", PAPER, RHUPS).json
    assert (snapshot["schema"], snapshot["group"], snapshot["complete"]) == (1, None, True)
    assert snapshot["query"] == {"decay": 0.1, "min_recency": 1.5, "min_utility": 0.1}
    assert snapshot["window"].items() >= {"newest_tid": 10, "total_utility": 325}.items()
    assert snapshot["stats"].keys() == {
        "seconds",
        "nodes",
        "bundle_seconds",
        "incremental",
        "reused_transactions",
    }
    assert snapshot["patterns"][0] == {
        "items": ["a", "c"],
        "utility": 140,
        "recency": 2.647861489,
        "support": 4,
        "recent_utility": pytest.approx(95.71, abs=0.005),
        "trend": 1.0163,
        "all_confidence": 0.6667,
    }


def test_machine_outputs_carry_every_pattern():
    write_lines("wide.jsonl", [order(1, **{f"i{n:02d}": n + 1 for n in range(13)})])
    options = "mine wide.jsonl --min-amount 0 --output"
    rows = list(csv.DictReader(io.StringIO(cli(options, "csv").out)))
    lines = cli(options, "spmf").out.splitlines()
    assert len(rows) == len(lines) == len(cli(options, "json").json["patterns"]) == 2**13 - 1
    assert (rows[-1]["items"], rows[-1]["utility"], lines[-1]) == ("i00", "1", "i00 #UTIL: 1")


def test_the_table_folds_variants_under_the_best():
    table = cli("mine --no-bundles", EXAMPLES / "orders.csv").out
    assert "Espresso beans + Oat milk" in table
    assert "↳ with" in table


def test_names_stay_text_in_a_terminal_and_a_spreadsheet():
    names = ["=cmd|' /C calc'!A0", "\x1b]0;title\x07[bold red]tea[/]"]
    write_lines("odd.jsonl", [order(1, **dict.fromkeys(names, 1))])
    table = cli("mine odd.jsonl --min-amount 0").out
    assert "\x1b" not in table
    assert r"\x1b]0;title\x07[bold red]tea[/]" in table
    rows = list(csv.reader(io.StringIO(cli("mine odd.jsonl --min-amount 0 --output csv").out)))
    assert ["'" + names[0]] * 2 in [row[:2] for row in rows]
    assert not [cell for row in rows for cell in row if cell.startswith("=") or "\x1b" in cell]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("mien", "invalid choice"),
        ("mine", "name a file"),
        ("mine absent.csv", "absent.csv: cannot be read: No such file"),
        ("mine x.csv --min-utilty 1%", "did you mean --min-utility?"),
        ("mine x.csv --min-utility 10", "expected a share from 0 to 1"),
        ("mine x.csv --decay 0.1 --half-life 2h", "not both"),
        ("mine x.csv --report x.csv", "would be overwritten"),
        ("mine x.csv --config absent.toml", "--config absent.toml: No such file"),
        ("run ftp://host/topic", "expected a URL that starts with one of http:, https:, kafka:"),
        ("run kafka://127.0.0.1:1", "expected kafka://HOST:PORT"),
        ("run - --cron never", "--cron: expected minute, hour"),
        ("run - --to apprise:json://127.0.0.1", "takes no snapshots"),
        ("run - --http 0.0.0.0:0", "would show a shop's revenues"),
        ("send x.csv", "name a file and where it goes"),
    ],
)
def test_bad_usage_exits_with_2_and_one_message(arguments, complaint):
    done = cli(arguments, code=2)
    assert complaint in done.err
    assert not done.out


def gathered(flags, environment):
    return settings.gather(grammar.COMMANDS["run"].groups, flags, environment)


def test_a_flag_beats_the_environment_which_beats_the_file():
    Path("shop.toml").write_text("top-k = 1\nmin_support = 1\nmax-length = 1\ndecay = 0.5\n")
    environment = {"STREAM_RHUP_MIN_SUPPORT": "2", "STREAM_RHUP_MAX_LENGTH": "2"}
    flags = {"config": "shop.toml", "max_length": "3", "half_life": "7"}
    query = Query.read(gathered(flags, environment))
    assert (query.top_k, query.min_support, query.max_length) == (1, 2, 3)
    assert (query.decay, query.half_life) == (None, 7)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("topk = 3", "shop.toml: there is no option 'topk'; did you mean top_k"),
        ("top-k = 'many'", "shop.toml: --top-k: expected a whole number"),
        ("top-k: 3", r"shop.toml: not TOML.*line 1"),
    ],
)
def test_a_bad_config_is_named(text, complaint):
    Path("shop.toml").write_text(text)
    with pytest.raises(OptionError, match=complaint):
        gathered({"config": "shop.toml"}, {})


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "stream_rhup", "run", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "--consumer-group" in done.stdout
    assert "argparse" in loaded
    assert not loaded & {"numpy", "numba", "polars", "kafka", "rich"}


def test_ctrl_c_ends_a_search_that_would_take_for_ever(start):
    chance = random.Random(1)
    records = [order(n, **{f"i{i}": 1 for i in chance.sample(range(100), 80)}) for n in range(200)]
    write_lines("dense.jsonl", records)
    screen, terminal = pty.openpty()
    options = "--min-length 30 --max-length 31 --min-recency 0 --budget 1h"
    process = start("mine dense.jsonl", options, stderr=terminal, env={"TERM": "xterm"})
    os.close(terminal)
    seen = b""
    with os.fdopen(screen, "rb", buffering=0) as output:
        while seen.count(b"Mining") < 20:  # The progress bar, redrawn ten times a second.
            seen += output.read(1000)
        process.stop(signal.SIGINT, code=130)
        with suppress(OSError):
            while more := output.read(1000):
                seen += more
    assert seen.rindex(b"\x1b[?25h") > seen.rindex(b"\x1b[?25l")  # The cursor is back.


def test_a_reader_that_has_had_enough_is_no_error(start):
    write_lines("wide.jsonl", [order(1, **{f"i{n}": 1 for n in range(15)})])
    process = start("mine wide.jsonl --min-amount 0 --output csv", stdout=subprocess.PIPE)
    process.popen.stdout.readline()
    process.popen.stdout.close()
    assert "error" not in process.finish().err


@pytest.mark.slow
def test_cached_kernels_need_no_numba_and_a_damaged_one_is_compiled_again():
    env = {"STREAM_RHUP_CACHE": "cache", "PYTHONPROFILEIMPORTTIME": "1"}
    copy = Path(shutil.copytree(cache_folder(Job), Path("cache", cache_folder(Job).name)))
    first = cli("mine --no-bundles", PAPER, env=env)
    assert "| numba\n" not in re.sub(" +", " ", first.err)
    for path in copy.glob("_gather-*"):
        path.write_bytes(path.read_bytes()[:-1] + b"?")
    second = cli("mine --no-bundles", PAPER, env=env)
    assert "| numba\n" in re.sub(" +", " ", second.err)
    assert second.out == first.out


def test_a_filled_cache_is_only_read():
    copy = Path(shutil.copytree(cache_folder(Job), Path("cache", cache_folder(Job).name)))
    before = {path: path.stat().st_mtime_ns for path in (copy, *copy.iterdir())}
    copy.chmod(0o555)
    done = cli("mine --no-bundles", PAPER, env={"STREAM_RHUP_CACHE": "cache"})
    assert "Compiling" not in done.err
    assert before == {path: path.stat().st_mtime_ns for path in (copy, *copy.iterdir())}


@pytest.mark.slow
def test_the_demo_alerts_on_its_rising_bundle_and_on_nothing_else():
    alerts = [line for line in cli("demo").out.splitlines() if line.startswith("ALERT")]
    assert sum("Hot: Bamboo whisk + Matcha powder" in line for line in alerts) == 1
    assert any("Trending: " in line for line in alerts)
    assert all("Bamboo whisk" in line or "Matcha powder" in line for line in alerts)


def test_kafka_settings_add_up_and_the_same_order_of_say_holds():
    Path("shop.toml").write_text('kafka = ["client_id=file", "sasl_plain_username=file"]')
    environment = {
        "STREAM_RHUP_KAFKA_CLIENT_ID": "environment",
        "STREAM_RHUP_KAFKA_SASL_PLAIN_PASSWORD": "environment",
    }
    flags = {"config": "shop.toml", "kafka": ["sasl_plain_password=flag"]}
    pairs = Connections.read(gathered(flags, environment)).kafka
    assert {name.lower(): text for name, text in pairs} == {
        "sasl_plain_username": "file",
        "client_id": "environment",
        "sasl_plain_password": "flag",
    }
