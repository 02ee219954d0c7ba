"""What the README and docs/ show is what the product does."""

import doctest
import json
import re
import shlex
from pathlib import Path

import httpx
import jsonschema
import pytest

from tests.support import generated_docs
from tests.support.broker import free_ports
from tests.support.data import EXAMPLES, ROOT, json_lines, read_lines, with_crazes
from tests.support.kafka import Topic
from tests.support.process import cli

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TRANSCRIPTS = [
    transcript
    for page in PAGES
    for transcript in re.findall(
        r"```console\n\$ stream-rhup (.*?)\n(.*?)```", page.read_text(), re.S
    )
]


@pytest.fixture(autouse=True)
def _beside_the_examples():
    Path("examples").symlink_to(EXAMPLES)


def schema(kind):
    return json.loads((ROOT / "docs" / "schemas" / f"{kind}.json").read_text())


@pytest.mark.parametrize(("command", "shown"), TRANSCRIPTS, ids=[c for c, _ in TRANSCRIPTS])
def test_a_command_prints_what_is_shown(command, shown):
    """A line of three dots stands for any lines."""
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    printed = cli(shlex.split(command)).out
    assert doctest.OutputChecker().check_output(shown, printed, flags), printed


@pytest.mark.parametrize("name", ["README.md", "docs/python.md", "docs/mlxtend.md"])
def test_the_python_examples(name):
    text = (ROOT / name).read_text().replace("```", "")
    outcome = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(text, {}, name, name, 0)
    )
    assert outcome.attempted > 0
    assert outcome.failed == 0


def test_the_readmes_way_with_webhooks(start):
    text, (port,) = (ROOT / "README.md").read_text().replace("\\\n", ""), free_ports(1)
    text = text.replace(":8000/", f":{port}/").replace("--http 8080", "--http 0")
    run, send = re.findall(rf"(?m)^stream-rhup (.*:{port}/.*)", text)
    service = start(run)
    cli(send)
    service.until(lambda: re.search("ALERT .* Trending: Matcha", service.out))
    assert "Bamboo whisk" in httpx.get(f"{service.url}/page/board", trust_env=False).text
    service.stop()


def test_the_readmes_way_through_kafka(kafka):
    text, prefix = (ROOT / "README.md").read_text().replace("\\\n", ""), Topic(kafka).name
    commands = re.findall(r"(?m)^stream-rhup (.*kafka://localhost:9092.*)", text)
    assert [command.split()[0] for command in commands] == ["send", "run"]
    for command in commands:
        command = command.replace("localhost:9092/", f"{kafka.address}/{prefix}-")
        cli(command.replace("--http 8080", "--http 0 --until-end"))
    trends = Topic(kafka)
    trends.name = f"{prefix}-trends"
    assert trends.messages()[-1]["bundles"][0]["items"] == ["Bamboo whisk", "Matcha"]


@pytest.mark.parametrize(("path", "text"), generated_docs.files().items(), ids=lambda _: "")
def test_generated_pages_are_up_to_date(path, text):
    assert path.read_text() == text, "run `make reference`"


def test_messages_fit_their_schemas_and_so_do_the_manuals():
    sinks = "--to snapshot.jsonl --alerts-to alert.jsonl --rejects-to reject.jsonl"
    cli("run - --window 200 --every 20", sinks, input=json_lines(with_crazes(400, [300])) + "{\n")
    shown = re.findall(r"```json\n(.*?)```", (ROOT / "docs/messages.md").read_text(), re.S)
    for kind, example in zip(("snapshot", "alert", "reject"), shown, strict=True):
        first, *others = read_lines(f"{kind}.jsonl")
        for message in (first, *others, json.loads(example)):
            jsonschema.validate(message, schema(kind))
        assert json.loads(example).keys() == first.keys()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text().lower())
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]
