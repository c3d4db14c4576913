"""Every command in the guides, run as it stands with emulators on its ports.

With BIOAFE_DRAW_GUIDES set, the pictures that they draw replace those in the guides.
"""

import contextlib
import os
import re
import shlex
import shutil
import threading
from pathlib import Path

import pytest

import bioafe

ROOT = Path(__file__).parent.parent
GUIDES = ROOT / "docs" / "guides"
SAMPLER = "ad8232", {"firmware": "sampler"}
RESISTOR = "stimulator", {"load": "10k"}
# What is on COM3 and the ports after it, and what the guide says that the commands print.
BENCHES = {
    "ad8232": (
        [SAMPLER],
        [r"at 500 Hz; 0 lost, 0 bad lines", r"\b72\b.* bpm", "bioafe stream ad8232"],
    ),
    "ad5933": ([("ad5933", {"firmware": "bridge"})], [r"z_real_ohm +z_imag_ohm\n(.*\n){20}"]),
    "ad5940": (
        [("ad5940", {}), ("ad5940", {"firmware": "iio"})],
        ["0 lost, 0 bad lines", "freq_hz, z_ohm"],
    ),
    "aducm350": ([("aducm350", {"repeat": False})], [r"run.xlsx: [45] rows"]),
    "stimulator": (
        [RESISTOR],
        [r"50000 +(99\d\d|100\d\d)\n", r"Periods +(39|40);", r"voltage +3[34]\d\d mV"],
    ),
    "experiment": (
        [SAMPLER, ("ad5940", {"firmware": "eda"}), RESISTOR],
        [r"chest +\d{4} +0 +0", "bpm"],
    ),
}


def commands(page):
    return [
        shlex.split(line) for line in re.findall(r"(?m)^    bioafe (.*)", page.read_text("utf-8"))
    ]


def test_every_guide_has_a_bench_and_its_picture():
    assert {page.stem for page in GUIDES.glob("*.md")} == set(BENCHES)
    for page in GUIDES.glob("*.md"):
        drawn = {word for words in commands(page) for word in words if word.endswith(".png")}
        assert drawn == set(re.findall(r"!\[.*\]\((.*)\)", page.read_text("utf-8")))


@pytest.mark.thorough
@pytest.mark.parametrize("guide", BENCHES)
def test_the_commands(guide, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (boards, expected), printed = BENCHES[guide], ""
    with contextlib.ExitStack() as stack:
        bench = [stack.enter_context(bioafe.emulate(name, **board)) for name, board in boards]
        for words in commands(GUIDES / f"{guide}.md"):
            if guide == "ad5933" and words[0] == "sweep":
                bench[0].configure(load="12k + (30k | 220pF)")
            for second in range(1, 5) if guide == "aducm350" and words[0] == "stream" else ():
                (press := threading.Timer(second, bench[0].reset)).start()
                stack.callback(press.join)
            words = [
                re.sub(r"COM(\d)", lambda n: bench[int(n[1]) - 3].port, word) for word in words
            ]
            status, out, err = run("", *words)
            assert (status, "warning" in err) == (0, False), (words, err)
            printed += out + err
    print(printed)
    for pattern in expected:
        assert re.search(pattern, printed)
    for picture in tmp_path.glob("*.png") if os.environ.get("BIOAFE_DRAW_GUIDES") else ():
        shutil.copy(picture, GUIDES)


def test_every_link_in_the_manual_leads_somewhere():
    def anchors(page):
        titles = re.findall(r"(?m)^#+ (.*)", page.read_text("utf-8"))
        return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}

    for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]:
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / name if name else page
            assert target.exists(), (page, name)
            assert not anchor or anchor in anchors(target), (page, name, anchor)
