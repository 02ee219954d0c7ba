"""What the README and docs/ show is what the product does."""

import doctest
import json
import re
import shlex
from pathlib import Path

import httpx
import jsonschema
import pytest

from stream_rhup.cli import grammar, settings
from stream_rhup.service.plan import Plan
from tests.support import generated_docs
from tests.support.broker import free_ports
from tests.support.data import EXAMPLES, ROOT, json_lines, read_lines, with_crazes
from tests.support.kafka import Topic
from tests.support.manual import follow
from tests.support.process import cli

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def pages_with(text):
    found = [page for page in PAGES if text in page.read_text()]
    return pytest.mark.parametrize("page", found, ids=lambda page: str(page.relative_to(ROOT)))


@pytest.fixture(autouse=True)
def _beside_the_examples():
    Path("examples").symlink_to(EXAMPLES)


def schema(kind):
    return json.loads((ROOT / "docs" / "schemas" / f"{kind}.json").read_text())


@pages_with("```console")
def test_its_commands_print_what_is_shown(page):
    follow(page)


@pages_with("```sh")
def test_its_other_commands_have_valid_options(page):
    blocks = "".join(re.findall(r"```sh\n(.*?)```", page.read_text(), re.S)).replace("\\\n", "")
    for command in re.findall(r"(?m)^ *stream-rhup (.*)", blocks):
        name, _, flags = grammar.parse(shlex.split(command, comments=True))
        for group in grammar.COMMANDS[name].groups:
            group.read(flags)
    for text in re.findall(r"```toml\n(source.*?)```", page.read_text(), re.S):
        Path("a.toml").write_text(text)
        options = settings.gather(grammar.COMMANDS["run"].groups, {"config": "a.toml"}, {})
        assert len(Plan.read(options["source"], options).queries) == text.count("[queries.")


def test_the_tutorials_shop_is_the_example_file():
    cli("demo --export shop.csv")
    assert Path("shop.csv").read_bytes() == (EXAMPLES / "shop.csv").read_bytes()
    assert "exists" in cli("demo --export shop.csv", code=1).err


def test_the_index_lists_every_page():
    index = (ROOT / "docs/README.md").read_text()
    assert all(f"({page.relative_to(ROOT / 'docs')})" in index for page in ROOT.glob("docs/*/*.md"))


def test_the_python_guides_examples():
    text = (ROOT / "docs/guides/python.md").read_text().replace("```", "")
    outcome = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {}, "", "", 0))
    assert (outcome.failed, outcome.attempted > 0) == (0, True)


def test_the_readmes_way_with_webhooks(start):
    text, (port,) = (ROOT / "README.md").read_text().replace("\\\n", ""), free_ports(1)
    text = text.replace(":8000/", f":{port}/").replace("--http 8080", "--http 0")
    run, send = re.findall(rf"(?m)^stream-rhup (.*:{port}/.*)", text)
    service = start(run)
    cli(send)
    service.until(lambda: re.search("ALERT .* Trending: Matcha", service.out))
    assert "Bamboo whisk" in httpx.get(f"{service.url}/page/board", trust_env=False).text
    service.stop()


def test_the_guides_way_through_kafka(kafka):
    text, prefix = (ROOT / "docs/guides/kafka.md").read_text(), Topic(kafka).name
    commands = re.findall(r"(?m)^stream-rhup (.*)", text.replace("\\\n", ""))[:2]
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
    shown = re.findall(r"```json\n(.*?)```", (ROOT / "docs/reference/outputs.md").read_text(), re.S)
    for kind, example in zip(("snapshot", "alert", "reject"), shown, strict=True):
        first, *others = read_lines(f"{kind}.jsonl")
        for message in (first, *others, json.loads(example)):
            jsonschema.validate(message, schema(kind))
        assert json.loads(example).keys() == first.keys()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text().lower())
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]
