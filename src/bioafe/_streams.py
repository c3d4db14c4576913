"""A file can hold streams of different kinds, such as a sweep and then a stimulation."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias, TypeVar

from bioafe import _timing
from bioafe.block import Block, Gap, Marker, _adopt
from bioafe.errors import FormatError

T = TypeVar("T")
Kind: TypeAlias = tuple[tuple[tuple[str, tuple[int, ...]], ...], float | None]


def kind_of(block: Block) -> Kind:
    """Blocks of one kind can be joined."""
    return tuple((name, array.shape[1:]) for name, array in block._arrays.items()), block.rate_hz


def part_of(block: Block) -> tuple[Kind, str | None]:
    return kind_of(block), block.meta.get("part")


def peeked(items: Iterable[T]) -> tuple[T, Iterator[T]]:
    """The first, and all of them."""
    rest = iter(items)
    first = next(rest)
    return first, itertools.chain([first], rest)


def renumber(blocks: Iterable[Block]) -> Iterator[Block]:
    """Makes each block follow on from the last, with a reset where one did not."""
    end, shift = None, 0
    for block in blocks:
        begin, stop = block._span()
        resets: tuple[Gap, ...] = ()
        if end is not None and begin + shift != end:
            shift = end - begin
            is_marked = any(gap.cause == "reset" and gap.index == begin for gap in block.gaps)
            resets = () if is_marked else (Gap(end, 0, "reset"),)
        end = stop + shift
        yield shifted(block, shift, resets) if shift or resets else block


def shifted(block: Block, shift: int, first_gaps: tuple[Gap, ...] = ()) -> Block:
    gaps = first_gaps + tuple(Gap(gap.index + shift, gap.lost, gap.cause) for gap in block.gaps)
    markers = tuple(Marker(marker.index + shift, marker.text) for marker in block.markers)
    start, timing = block.start + shift, _timing.shifted(block._timing, shift)
    return _adopt(block._arrays, block.rate_hz, start, gaps, block.meta, markers, timing)


def join(blocks: list[Block]) -> Block:
    return blocks[0] if len(blocks) == 1 else Block.concatenate(renumber(blocks))


def choose(
    blocks: Iterable[Block],
    part: int | str | None,
    source: str,
    is_wanted: Callable[[Block], bool] | None = None,
) -> Iterator[Block]:
    """The blocks of one part, counting from 1. Without `part`, there must be no other, or no other
    that `is_wanted`. A part that could not be read is one Block with a "refusal" in its meta.

    A name counts only the parts so named, as in "chest" or "chest:2".
    """
    name = ""
    if isinstance(part, str):
        name, part = split_part(part)
        blocks = _named(blocks, name, source)
    sizes: Counter[tuple[Kind, str | None]] = Counter()
    if part is None and is_wanted:
        blocks, is_wanted = _if_any(blocks, is_wanted)
    numbers: dict[object, int] = {}
    rivals: list[object] = []
    for block in blocks:
        if not (sizes or part or is_wanted) and isinstance(names := block.meta.get("parts"), list):
            raise FormatError(  # before any of it is delivered
                f"{source} has {len(names)} parts ({', '.join(map(str, names))[:600]}); "
                "choose one with part= or --part"
            )
        key = part_of(block)
        sizes[key] += len(block)
        if key not in numbers:
            numbers[key] = len(numbers) + 1
            rivals += [key] * (numbers[key] == part if part else not is_wanted or is_wanted(block))
        if rivals == [key]:
            block.meta.pop("parts", None)  # or an export of this one would claim them all
            if "refusal" not in block.meta:
                yield block
            elif part:
                raise block.meta["refusal"]
    if len(rivals) != 1 and sizes:
        listed = "; ".join(
            f"{f'{name}:' * bool(name)}{number}: {_describe(*key, size)}"
            for number, (key, size) in enumerate(sizes.items(), 1)
        )
        raise FormatError(
            f"{source} has {len(sizes)} part{'s' * (len(sizes) > 1)} ({listed[:600]}); "
            "choose one with part= or --part"
        )


def typed_part(text: str) -> int | str:
    """A part's number or name, as a user types it."""
    return int(text) if text.removeprefix("-").isdecimal() else text


def split_part(part: str) -> tuple[str, int | None]:
    name, _, number = part.rpartition(":")
    return (name, int(number)) if name and number.isdecimal() and int(number) else (part, None)


def _named(blocks: Iterable[Block], name: str, source: str) -> Iterator[Block]:
    names: dict[str | None, None] = {}
    for block in blocks:
        names[block.meta.get("part")] = None
        if block.meta.get("part") == name:
            if "refusal" in block.meta:
                raise block.meta["refusal"]
            yield block
    if name not in names:
        raise no_such_part(source, name, filter(None, names))


def no_such_part(source: str, name: str, names: Iterable[str]) -> FormatError:
    listed = ", ".join(map(str, names))
    has = f"it has {listed[:600]}" if listed else "its parts have only numbers"
    return FormatError(f"{source} has no part {name!r}; {has}")


def _if_any(
    blocks: Iterable[Block], is_wanted: Callable[[Block], bool]
) -> tuple[Iterable[Block], Callable[[Block], bool] | None]:
    """The same blocks, and the same test unless none near the start passes it."""
    rest, seen, rows = iter(blocks), list[Block](), 0
    for block in rest:
        seen.append(block)
        if is_wanted(block):
            return itertools.chain(iter(seen), rest), is_wanted
        is_again = part_of(block) == part_of(seen[0]) and len(seen) > 1
        most_rows = 1 << 22 if "parts" in block.meta else 1 << 19  # a slow board's come late
        if (rows := rows + len(block)) > most_rows and is_again:
            break
    return itertools.chain(iter(seen), rest), None


def _describe(kind: Kind, name: str | None, size: int) -> str:
    channels, rate_hz = kind
    rate = f" at {rate_hz:g} Hz" if rate_hz else ""
    title = f"{name}, " if name else ""
    if not channels:
        return f"{title}not read"
    return f"{title}{size} rows of {', '.join(name for name, _ in channels[:4])}{rate}"


def batches(blocks: Iterable[Block], rows: int = 1 << 16) -> Iterator[Block]:
    """The same stream in pieces of about so many rows, or fewer if they are wide. There is at
    least one."""
    waiting: list[Block] = []
    size, is_empty = 0, True
    for block in renumber(blocks):
        if len(block) > 2 * rows:
            indices = block.indices()
            pieces: Iterable[Block] = (
                block._rows(at, min(at + rows, len(block)), indices)
                for at in range(0, len(block), rows)
            )
        else:
            pieces = [block]
        for piece in pieces:
            waiting.append(piece)
            size, is_empty = size + len(piece), False
            if size >= rows or size * len(piece._arrays) >= 16 * rows or len(waiting) >= 4096:
                yield join(waiting)
                waiting, size = [], 0
    if is_empty:
        raise ValueError("there are no blocks")
    if waiting:
        yield join(waiting)
