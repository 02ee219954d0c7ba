"""A folder, or many paths, as input."""

import logging
from pathlib import Path

import pytest

from stream_rhup import InputError, mine
from stream_rhup.intake.read.folders import without_folders
from stream_rhup.intake.send import OutgoingMessages
from stream_rhup.options.reading import ReadOptions


@pytest.fixture
def days():
    Path("days/.cache").mkdir(parents=True)
    for name in ("_SUCCESS", "README.txt", ".cache/a.csv", "notes.md"):
        Path("days", name).write_text("no orders")
    paths = [Path(f"days/day{day}.csv") for day in range(1, 13)]
    for day, path in enumerate(paths):
        path.write_text(f"order_id,item,price\n{day},a,2\n{day},b,3\n{day},c,what\n")
    return paths


def test_files_come_once_in_natural_order(days):
    Path("days/latest.csv").symlink_to("day12.csv")
    Path("days/loop").symlink_to(".")
    assert without_folders(["days"], ReadOptions()) == days
    assert without_folders(["days"], ReadOptions(catalog="days/day1.csv")) == days[1:]
    assert len(OutgoingMessages(["days"], ReadOptions(), None)) == 12


@pytest.mark.parametrize("is_folder", [True, False])
def test_many_files_get_one_summary(days, is_folder, caplog):
    with caplog.at_level(logging.INFO, "stream_rhup"):
        assert mine("days" if is_folder else days).window.transactions == 12
    *left_out, read, skipped = caplog.messages
    assert ["README.txt" in message for message in left_out] == [True] * is_folder
    assert read.startswith("Read days/day1.csv and 11 more files as CSV")
    assert skipped.startswith("12 files: skipped 12 bad lines")
    assert "days/day2.csv line 4: " in skipped


def test_errors_name_the_file_and_the_line(days):
    with pytest.raises(InputError, match=r"days/day1.csv: line 4: "):
        mine("days", strict=True)
    Path("none").mkdir()
    with pytest.raises(InputError, match=r"none: .* no data files"):
        mine("none")
