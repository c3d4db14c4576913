"""The examples, and the Python in the README and docs, run as they stand."""

import math
import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [
    path.relative_to(ROOT).as_posix()
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
    if "```python" in path.read_text("utf-8")
]


def test_square_against_qt(capsys):
    runpy.run_path(ROOT / "examples" / "square_against_qt.py")
    square, qt = (
        [float(x) for x in line.split()[1:5]] for line in capsys.readouterr().out.splitlines()[1:]
    )
    assert square[0] == pytest.approx(900 * 0.75, rel=0.02)
    assert qt[0] == pytest.approx(900 * 0.75, rel=0.02)
    # 900 µA for two phases of 750 µs into 1.5k + (40k | 9nF), by integrating the step responses.
    decay = math.exp(-750 / 360)
    energy_uj = 900e-6**2 * (1500 * 1500 + 40_000 * (1500 - 360 * (1 - decay) * (3 - decay)))
    assert square[3] == pytest.approx(energy_uj, rel=0.01)
    assert qt[3] < square[3]


def test_impedance_over_time(capsys):
    runpy.run_path(ROOT / "examples" / "impedance_over_time.py")
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert [row[0] for row in rows[:3]] == ["0.05", "0.06", "0.07"]
    expected = abs(1500 + 40_000 / (1 + 2j * math.pi * 100 * 40_000 * 9e-9))
    assert [float(row[2]) for row in rows] == pytest.approx([expected] * len(rows), rel=0.005)


@pytest.mark.parametrize("page", PAGES)
def test_snippets(page, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    snippets = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    assert snippets
    for snippet in snippets:
        exec(snippet, {})
        assert capsys.readouterr().out
