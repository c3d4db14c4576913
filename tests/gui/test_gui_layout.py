"""The window on a screen of 1366 x 768."""

import pytest

STEPS = {
    "stimulator": ("measure", "save", "send", "apply", "duration", "start", "next_step"),
    "ad5933": ("guide", "calibrate", "sweep", "start"),
    "ad5940": ("start",),
    "aducm350": ("start",),
    "ad8232": ("start",),
}


def is_whole(widget):
    is_in_sight = widget.visibleRegion().boundingRect() == widget.rect()
    return is_in_sight and widget.height() >= widget.minimumSizeHint().height()


@pytest.mark.parametrize("device", STEPS)
def test_all_that_starts_and_stops_stays_in_sight(user, device):
    window = user.window
    window.resize(1366, 690)
    window.connection.choose(device, None)
    window.connection.expand.click()
    window.file_panel.show()
    window.bench.is_in_doubt = True
    window.complain(ValueError("a long story " * 300 + "/path" * 100))
    window._warn("another " * 300)
    window.refresh()
    user.wait(lambda: window.error.visibleRegion().boundingRect().height() > 100)
    needed = {name: getattr(window.panel, name) for name in STEPS[device]}
    needed |= {name: getattr(window, name) for name in ("stop", "status", "doubt")}
    needed["connect"] = window.connection.toggle
    assert [name for name, widget in needed.items() if not is_whole(widget)] == []
    assert window.size().toTuple() == (1366, 690)
    assert window.canvas.widget.height() > 300


def test_it_opens_with_room_for_a_title_bar(user):
    assert user.window.height() <= user.window.screen().availableSize().height() - 40


def test_the_wheel_changes_no_setting(user):
    from PySide6.QtCore import QPoint, QPointF, Qt
    from PySide6.QtGui import QWheelEvent
    from PySide6.QtWidgets import QApplication

    user.window.connection.choose("stimulator", None)
    shape, at = user.window.panel.editor.form.fields["shape"], QPointF(5, 5)
    plain = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase
    QApplication.sendEvent(shape, QWheelEvent(at, at, QPoint(), QPoint(0, -120), *plain, False))
    assert shape.currentText() == "QT"
