"""Channels over time."""

from typing import Any

from bioafe.io._traces import Traces

MOST_AXES, _MOST_LABELS = 6, 100


def as_text(name: str) -> str:
    """matplotlib would take what stands between dollar signs for a formula."""
    return "".join(c if c.isprintable() else " " for c in name[:60]).replace("$", r"\$")


def draw_traces(figure: Any, traces: Traces) -> None:
    if not (curves := traces.curves()):
        raise ValueError("there are no numbers to draw; check --from and --to")
    column = figure.subplots(min(len(curves), MOST_AXES), sharex=True, squeeze=False)[:, 0]
    for row, (axes, title) in enumerate(zip(column, curves, strict=False)):
        for colour, (x, y) in enumerate(curves[title], row):
            axes.plot(x, y, marker="." * (len(x) < 200), color=f"C{colour % 10}", linewidth=0.8)
        axes.set_ylabel(as_text(title))
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.margins(x=0.005)
        _mark(axes, traces)
    style = {"rotation": 90, "va": "top", "ha": "center", "fontsize": 9, "clip_on": True}
    style["bbox"] = {"facecolor": "white", "edgecolor": "grey", "pad": 2}
    for place, text in traces.markers[:_MOST_LABELS]:
        column[0].text(
            place, 0.98, as_text(text), transform=column[0].get_xaxis_transform(), **style
        )
    if traces.gaps:
        column[0].legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False)
    hidden = len(curves) + len(traces.left_out) - len(column)
    more = f"; {hidden} more channels are not shown" if hidden else ""
    column[-1].set_xlabel(("Time (s)" if traces.is_timed else "Sample") + more)


def _mark(axes: Any, traces: Traces) -> None:
    full_height = {"transform": axes.get_xaxis_transform()}
    if gaps := [(start, end - start) for start, end in traces.gaps]:
        label = f"{len(gaps)} gap{'s' * (len(gaps) > 1)}"
        # Its edge keeps a short one visible.
        axes.broken_barh(gaps, (0, 1), color="red", alpha=0.3, label=label, **full_height)
    if places := [place for place, _ in traces.markers]:
        axes.vlines(places, 0, 1, "black", linestyles="dashed", linewidth=1, **full_height)
