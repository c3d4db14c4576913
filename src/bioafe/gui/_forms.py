"""Fields with a unit and a line of help, and the boxes that hold them."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QGridLayout,
    QGroupBox,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from bioafe._units import parse_quantity
from bioafe.devices._shared.driver import Setting

_UNITS = {"hz": "Hz", "ohm": "Ω", "mv": "mV", "ua": "µA", "us": "µs", "s": "s"}
_WORDS = {"ecg": "ECG", "pga": "PGA", "rcal": "RCAL", "rtia": "RTIA", "vref": "VREF"}
_WORDS |= {"freq": "frequency", "inamp": "in-amp", "max": "limit"}


def plain_label(text: str = "", role: str = "") -> QLabel:
    """Whatever a file or a board says is shown as text, and never as markup."""
    label = QLabel(text, wordWrap=True, textFormat=Qt.TextFormat.PlainText)
    label.setProperty("role", role)
    label.setMinimumWidth(1)  # or a long path would widen the window
    return label


def button(text: str, action: Callable[[], object], tip: str = "") -> QPushButton:
    made = QPushButton(text)
    made.setToolTip(tip)
    made.clicked.connect(lambda: action())
    return made


def row(*widgets: QWidget) -> QWidget:
    holder = QWidget()
    layout = QHBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        layout.addWidget(widget)
    return holder


def column(*widgets: QWidget, title: str | None = None, is_at_top: bool = False) -> QWidget:
    holder = QWidget() if title is None else QGroupBox(title)
    layout = QVBoxLayout(holder)
    layout.setSpacing(4)
    layout.setContentsMargins(*[0 if title is None else 6] * 4)
    for widget in widgets:
        layout.addWidget(widget)
    if is_at_top:
        layout.addStretch(1)
    return holder


class Form(QWidget):
    """A field for each setting. One that is left empty gives no value, so its default holds.

    A compact form has one line of help, which follows the focus.
    """

    def __init__(
        self,
        settings: Iterable[Setting],
        defaults: Mapping[str, Any] | None = None,
        on_change: Callable[[], object] = lambda: None,
        *,
        is_compact: bool = False,
    ) -> None:
        super().__init__()
        self.fields: dict[str, Any] = {}
        self._settings = {setting.name: setting for setting in settings}
        self._rows: dict[str, list[QWidget]] = {}
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(1)
        grid.setColumnMinimumWidth(0, 118)
        grid.setColumnMinimumWidth(2, 22)
        grid.setColumnStretch(1, 1)
        for place, setting in enumerate(self._settings.values()):
            title, unit = _title(setting.name)
            field = self.fields[setting.name] = _field(
                setting, (defaults or {}).get(setting.name), on_change
            )
            field.setAccessibleName(title)
            field.setToolTip(setting.help)
            widgets = self._rows[setting.name] = [QLabel(title), field, QLabel(unit)]
            for at, widget in enumerate(widgets):
                grid.addWidget(widget, 2 * place, at)
            if is_compact and place < len(self._settings) - 1:
                continue
            self._help = plain_label(setting.help, "help")
            grid.addWidget(self._help, 2 * place + 1, 0, 1, 3)
            widgets += [] if is_compact else [self._help]
        for field in reversed(self.fields.values()) if is_compact else ():
            field.installEventFilter(self)
            self._help.setText(f"{field.accessibleName()}: {field.toolTip()}")

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.FocusIn and isinstance(watched, QWidget):
            self._help.setText(f"{watched.accessibleName()}: {watched.toolTip()}")
        return False

    def show_only(self, names: Iterable[str]) -> None:
        shown = set(names)
        for name, widgets in self._rows.items():
            for widget in widgets:
                widget.setHidden(name not in shown)

    def values(self) -> dict[str, Any]:
        values: dict[str, Any] = {}
        for name, field in self.fields.items():
            if field.isHidden():
                continue
            if isinstance(field, QCheckBox):
                values |= {name: True} if field.isChecked() else {}
            elif text := (
                field.text() if isinstance(field, QLineEdit) else field.currentText()
            ).strip():
                values[name] = _parse(self._settings[name], text)
        return values

    def needed(self, *names: str) -> list[Any]:
        values = self.values()
        for name in (name for name in names if name not in values):
            raise ValueError(f"{_title(name)[0]} is empty")
        return [values[name] for name in names]


def _title(name: str) -> tuple[str, str]:
    *words, last = name.split("_")
    unit = _UNITS.get(last, "") if words else ""
    title = " ".join(_WORDS.get(word, word) for word in (words if unit else [*words, last]))
    return title[0].upper() + title[1:], unit


class _Choice(QComboBox):
    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # scrolling the panel past it must not change a setting


def _field(setting: Setting, default: Any, on_change: Callable[[], object]) -> QWidget:
    if setting.kind is bool:
        box = QCheckBox()
        box.toggled.connect(lambda: on_change())
        return box
    if setting.choices:
        choice = _Choice()
        choice.addItems([""] * (default is None) + list(setting.choices))
        choice.setCurrentText(default or "")
        choice.currentTextChanged.connect(lambda: on_change())
        return choice
    edit = QLineEdit(f"{default:g}" if isinstance(default, int | float) else default or "")
    edit.textChanged.connect(lambda: on_change())
    return edit


def _parse(setting: Setting, text: str) -> Any:
    if setting.kind not in (int, float):
        return setting.kind(text)
    title, unit = _title(setting.name)
    return number(title, text, unit, is_whole=setting.kind is int)


def number(title: str, text: str, unit: str, *, is_whole: bool = False) -> float:
    """Prefixes are for ohms and hertz alone: "1m" of µA must not be read as anything."""
    problem = f"{title} is {text!r}; it must be a {'whole ' * is_whole}number"
    try:
        value, written = parse_quantity(text.removeprefix("-"))
    except ValueError as error:
        raise ValueError(f"{title}: {error}" if "ambiguous" in str(error) else problem) from None
    is_plain = not any(character.isalpha() for character in text.replace("e", ""))
    if not (is_plain or (unit in ("Ω", "Hz") and written in (None, unit.replace("Ω", "ohm")))):
        raise ValueError(problem + (f" of {unit}" if unit else ""))
    if is_whole and value != round(value):
        raise ValueError(problem)
    value *= -1 if text.startswith("-") else 1
    return round(value) if is_whole else value
