"""One export, which another thread can watch and cancel."""

import os
from collections.abc import Iterator
from concurrent.futures import CancelledError
from pathlib import Path

import bioafe
from bioafe import _files
from bioafe._streams import batches
from bioafe.block import Block
from bioafe.gui._history import History
from bioafe.io._formats.registry import writer_for


class Export:
    """Of what the history holds when this is made."""

    def __init__(self, path: str, history: History) -> None:
        if not history.rows:
            raise ValueError("there is nothing to export")
        self.path, self.source = Path(path), history.source
        writer_for(self.path, None)  # so that a wrong suffix is reported under the user's name
        self._blocks = self.source.read if self.source else history.blocks.copy().__iter__
        self.missing_rows = 0 if self.source else history.dropped_rows
        self.rows, self._due_rows = 0, history.rows + history.dropped_rows - self.missing_rows
        self.is_cancelled = False

    @property
    def share(self) -> float | None:
        """None once the writer has every row, since it does not say how far it is with them."""
        return self.rows / self._due_rows if self.rows < self._due_rows else None

    def cancel(self) -> None:
        self.is_cancelled = True

    def write(self) -> bool:
        """False if it was cancelled."""
        # Most formats go on long after the last block, and a cancel must still count then.
        draft = self.path.with_name(f".{os.urandom(4).hex()}.{self.path.name[-50:]}")
        try:
            bioafe.write(draft, self._counted())
            if self.is_cancelled:
                return False
            _files._replace(draft, self.path)
        except CancelledError:
            return False
        except OSError as error:
            if error.filename == os.fspath(draft):
                error.filename = os.fspath(self.path)
            raise
        finally:
            draft.unlink(missing_ok=True)
        return True

    def _counted(self) -> Iterator[Block]:
        for block in batches(self._blocks()):  # a file can be one block
            if self.is_cancelled:
                raise CancelledError
            yield block
            self.rows += len(block)
