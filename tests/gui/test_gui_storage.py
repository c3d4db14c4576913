"""Recording and exporting, beside each other and beside whatever else is slow."""

import threading

import numpy as np
import pytest

import bioafe
from bioafe.io._formats import workbook


@pytest.fixture
def hold(user, monkeypatch):
    """Makes a function wait for `hold.release`, once `hold.reached` is set."""

    def hold(owner, name):
        original = getattr(owner, name)

        def held(*arguments, **keywords):
            hold.reached.set()
            hold.release.wait()
            return original(*arguments, **keywords)

        monkeypatch.setattr(owner, name, held)

    hold.reached, hold.release = threading.Event(), threading.Event()
    yield hold
    hold.release.set()


@pytest.fixture
def long_file(tmp_path):
    bioafe.write(tmp_path / "long.npz", bioafe.Block({"x": np.arange(200_000)}, rate_hz=1000))
    return tmp_path / "long.npz"


@pytest.mark.parametrize("job", ["export", "scan", "closing", "opening"])
def test_recording_waits_for_no_other_job(user, hold, tmp_path, long_file, job):
    window, bench = user.window, user.window.bench
    user.connect("ad8232", "emulator", rate_hz="192")
    user.wait(lambda: bench.has_data)
    if job == "export":
        hold(bioafe, "write")
        window.toolbar._export(str(tmp_path / "out.csv"))
    elif job == "scan":
        hold(bioafe, "list_ports")
        window.connection._scan()
    elif job == "closing":
        user.choose_file(window.toolbar.record, tmp_path / "first.mcap")
        hold(bench.recorder, "close")
        window.toolbar.record.click()
    else:
        user.click(window.stop)
        hold(bioafe, "read_blocks")
        window.open_file(str(long_file))
    user.wait(hold.reached.is_set)
    bench.record(str(tmp_path / "run.mcap"))
    user.wait(lambda: "recording to run.mcap" in window.status.text())


def test_a_run_waits_for_the_recording_that_was_asked_for_before(user, hold, emulator, tmp_path):
    bench, panel = user.window.bench, user.prepare(emulator.port)
    user.type(panel.duration, duration_s="0.1")
    hold(bioafe, "record")
    bench.record(str(tmp_path / "run.mcap"))
    panel.start.click()
    threading.Timer(0.3, hold.release.set).start()
    user.wait(lambda: bench.recorder and not bench.busy)
    user.click(user.window.toolbar.record)
    assert len(bioafe.read(tmp_path / "run.mcap")) == bench.device.stats.samples > 0


def test_two_jobs_never_share_a_file(user, hold, emulator, tmp_path, long_file):
    window, bench = user.window, user.window.bench
    user.connect("stimulator", emulator.port)
    user.open(long_file)
    user.choose_file(window.toolbar.record, tmp_path / "first.csv")
    with pytest.raises(ValueError, match="end the recording"):
        bench.record(str(tmp_path / "second.csv"))
    hold(bench.recorder, "close")
    hold(bioafe, "write")
    window.toolbar.record.click()
    window.toolbar._export(str(tmp_path / "out.csv"))
    for name in ("first.csv", "out.csv", "long.npz"):
        with pytest.raises(ValueError, match="still in use"):
            bench.storage.check_target(str(tmp_path / name))
    hold.release.set()
    user.settle()
    bench.storage.check_target(str(tmp_path / "out.csv"))


def test_an_earlier_recordings_failure_does_not_end_the_next(user, emulator, tmp_path):
    def fail():
        raise bioafe.RecordingError("cannot write first.mcap")

    user.connect("stimulator", emulator.port)
    user.choose_file(user.window.toolbar.record, tmp_path / "second.mcap")
    user.window.bench.save(fail)
    user.wait(user.window.error.text)
    assert user.window.bench.recorder


@pytest.mark.parametrize("name", ["old.csv", "old.xlsx"])
def test_a_cancelled_export_keeps_the_older_file(user, hold, long_file, saved, name):
    window, progress, target = user.window, user.window.progress, saved("old", name)
    user.open(long_file)
    if is_late := name.endswith("xlsx"):  # after the last block
        hold(workbook.writer, "_frame")
    else:
        hold(bioafe.io._formats.bioafe_csv, "write")
    window.toolbar._export(str(target))
    user.wait(hold.reached.is_set)
    window.refresh()
    assert (progress.isVisible(), window.toolbar.export.isEnabled()) == (True, False)
    assert progress.bar.maximum() == 0 if is_late else 0 < progress.bar.value() < 100
    progress.cancel.click()
    hold.release.set()
    user.wait(lambda: "was cancelled" in window.note.text() and not progress.isVisible())
    assert (target.read_text(), set(target.parent.iterdir())) == ("old", {target, long_file})


@pytest.mark.parametrize("name", ["missing/out.csv", "out.doc"])
def test_a_failed_export_names_the_chosen_file(user, long_file, tmp_path, name):
    user.open(long_file)
    user.window.attempt(lambda: user.window.toolbar._export(str(tmp_path / name)))
    user.wait(lambda: user.window.error.text().startswith(f"{tmp_path / name}: "))
    assert not user.window.bench.storage.export


def test_a_file_that_is_still_being_opened_is_exported_whole(user, hold, long_file, tmp_path):
    from bioafe.gui._displays import Display

    hold(Display, "feed")
    user.window.open_file(str(long_file))
    user.wait(hold.reached.is_set)
    user.window.toolbar._export(str(tmp_path / "out.npz"))
    user.wait(lambda: user.window.note.text().startswith("Exported 200,000 rows"))
