"""The manual's toy format and platform work, in a copy of the package, as it says."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

from tests.support.data import ROOT

TRIAL = """
import sys
from stream_rhup.options.reading import ReadOptions
assert not {"numpy", "polars", "numba"} & set(sys.modules)
from stream_rhup.intake.loading.windows import load_windows
for path, format in [("a", None), ("a", "pairs"), ("b", None), ("b", "till")]:
    options = ReadOptions.read({"format": format, "strict": True})
    window = load_windows([path], options).windows[None]
    assert window.view().names == ["tea"] and window.view().utilities.tolist() == [40_000]
assert "polars" not in sys.modules
"""


def test_a_format_and_a_platform_each_take_one_module_and_one_line():
    shutil.copytree(ROOT / "stream_rhup", "stream_rhup", ignore=shutil.ignore_patterns("*.nb?"))
    manual = (ROOT / "docs/internals/architecture.md").read_text()
    registry = Path("stream_rhup/options/input_registry.py")
    steps = re.findall(
        r"(?s)`(\S+\.py)`, and add `(.*?)` to `(\w+)`:\s+```python\n(.*?)```", manual
    )
    assert len(steps) == 2
    for path, line, table, code in steps:
        Path(path).write_text(code)
        registry.write_text(registry.read_text().replace(f"{table} = {{", f"{table} = {{{line}"))
    Path("a").write_text("order=1 item=tea price=4\n")
    sale = {"till": 7, "sale": {"no": 1, "rows": [{"code": "tea", "each": 4}]}}
    Path("b").write_text(json.dumps(sale) + '\n{"till": 7, "heartbeat": 1}')
    subprocess.run([sys.executable, "-c", TRIAL], check=True)
    usage = subprocess.check_output([sys.executable, "-m", "stream_rhup", "mine", "--help"])
    assert b"pairs," in usage
    assert b"till," in usage
