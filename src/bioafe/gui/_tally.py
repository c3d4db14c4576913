"""How much has come and how much is missing, of a connection or a file."""

from bioafe.block import Block, Stats


class Tally:
    def __init__(self) -> None:
        self._stats, self._is_exact = Stats(), True

    def add(self, block: Block) -> None:
        lost = [gap.lost for gap in block.gaps]
        self._stats += Stats(samples=len(block), lost_samples=sum(lost), gaps=len(lost))
        self._is_exact &= all(lost)  # nobody knows how long a reset took

    def describe(self, stats: Stats | None = None) -> list[str]:
        """A device's own `stats` also count what it has not delivered."""
        stats = stats or self._stats
        gaps = f"{stats.gaps:,} gap{'s' * (stats.gaps != 1)}"
        if not stats.gaps:  # not "0 lost": many boards print nothing that would show a loss
            losses = "no gaps seen"
        elif not stats.lost_samples:
            losses = f"{gaps} of unknown length"
        else:
            losses = f"{'at least ' * (not self._is_exact)}{stats.lost_samples:,} lost in {gaps}"
        return [f"{stats.samples:,} samples", losses]
