"""What help() and repr() show of the public API."""

import functools
import importlib
import inspect
import pkgutil
import pydoc
import re
import typing

import numpy as np
import pytest

import bioafe
from bioafe import analysis
from bioafe.devices import ad5933, stimulator

LONGEST_ANNOTATION = 50
LONGEST_SIGNATURE = 700  # the design functions have a dozen keywords, with their defaults
ADVICE = "put `from __future__ import annotations` in the module"


def members(cls):
    """Its public methods and properties, inherited ones too, and the commonest special ones."""
    for name in dir(cls):
        owner = next((base for base in cls.__mro__ if name in vars(base)), object)
        member = getattr(cls, name, None)
        if not owner.__module__.startswith("bioafe."):
            continue
        is_public = not name.startswith("_") or name in ("__init__", "__call__", "__getitem__")
        is_property = isinstance(member, property) or inspect.isgetsetdescriptor(member)
        if is_public and (is_property or inspect.isroutine(member)):
            yield name, member


@functools.cache
def public_api():
    """Every module, class, function, method and property, by a name that reaches it."""
    names = [module.name for module in pkgutil.walk_packages(bioafe.__path__, "bioafe.")]
    found, seen = {}, set()
    for module in map(importlib.import_module, ["bioafe", *(n for n in names if "._" not in n)]):
        found[module.__name__] = module
        for name in getattr(module, "__all__", ()):
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            if callable(thing) and thing not in seen:  # a constant cannot have a docstring
                seen.add(thing)
                found[path] = thing
                if inspect.isclass(thing):
                    found |= {f"{path}.{key}": member for key, member in members(thing)}
    return found


def signatures():
    for name, thing in public_api().items():
        if inspect.isfunction(thing) or inspect.ismethod(thing):
            yield name, thing, inspect.signature(thing)


def as_help_shows(function):
    """All that comes before the docstring, since newer Pythons wrap a long signature."""
    text = " ".join(pydoc.plaintext.document(function).split())
    return text.removesuffix(" ".join(pydoc.getdoc(function).split()))


def says_more_than(name, thing):
    """A class's docstring must be its own: its base's, or a dataclass's signature, will not do."""
    text = (thing.__doc__ if inspect.isclass(thing) else inspect.getdoc(thing)) or ""
    own = name.rpartition(".")[2]
    words = set(re.findall(r"[^\W_]+", text.lower())) - {"a", "an", "the", "of"}
    return bool(words - set(own.lower().split("_"))) and not text.startswith(f"{own}(")


def test_the_walk_reaches_every_kind_of_name():
    assert public_api().keys() >= {
        "bioafe.dft",
        "bioafe.DftPlan.n",
        "bioafe.Stimulator.close",
        "bioafe.analysis.BeatDetector.feed",
        "bioafe.design.ad8232.SallenKey.q",
        "bioafe.devices.ad5933.Calibration.load",
    }


def test_every_public_name_has_a_docstring():
    named = {name: thing for name, thing in public_api().items() if not name.endswith("__")}
    bare = [name for name, thing in named.items() if not says_more_than(name, thing)]
    assert not bare, "\n".join(bare)


def test_no_type_alias_is_spelt_out():
    spelt_out = [
        name
        for name, _, signature in signatures()
        if any(
            not isinstance(annotation, str)  # which is shown as it was written
            and len(inspect.formatannotation(annotation)) > LONGEST_ANNOTATION
            for annotation in (
                *(parameter.annotation for parameter in signature.parameters.values()),
                signature.return_annotation,
            )
        )
    ]
    assert not spelt_out, "\n".join([ADVICE, *spelt_out])


def test_help_shows_short_signatures():
    lengths = {name: len(as_help_shows(thing)) for name, thing, _ in signatures()}
    long = [f"{name}: {length}" for name, length in lengths.items() if length > LONGEST_SIGNATURE]
    assert not long, "\n".join([ADVICE, *long])


def test_type_hints_resolve():
    for thing in public_api().values():
        thing = thing.fget if isinstance(thing, property) else thing
        if inspect.isclass(thing) or inspect.isfunction(thing) or inspect.ismethod(thing):
            typing.get_type_hints(thing)
    assert typing.get_type_hints(bioafe.dft)["x"] == np.typing.ArrayLike


PULSE = stimulator.Waveform.square(700, 50, 500)


@pytest.mark.parametrize(
    ("make", "text"),
    [
        (
            lambda: analysis.BeatDetector(250, max_delay_s=0.15),
            "<BeatDetector at 250 Hz: up to 250 bpm, within 0.15 s, next sample 0>",
        ),
        (
            lambda: analysis.EcgFilter(250, mains_hz=50),
            "<EcgFilter at 250 Hz: 0.5 to 40 Hz, notch at 50 Hz, next sample 0>",
        ),
        (
            lambda: analysis.EcgFilter(54, low_hz=None),
            "<EcgFilter at 54 Hz: 0 to 27 Hz, no notch, next sample 0>",
        ),
        (
            lambda: analysis.ResponseDetector(4),
            "<ResponseDetector at 4 Hz: responses from 0.05 µS, next sample 0>",
        ),
        (
            lambda: analysis.PulseAnalyzer(PULSE),
            "<PulseAnalyzer of 20000 µs periods: next sample 0>",
        ),
        (
            lambda: ad5933.Calibration.from_sweep([1e4, 2e4], [900, 800], 10e3),
            "<Calibration at 2 frequencies from 10000 to 20000 Hz: two electrodes, on 10000 Ω>",
        ),
        (ad5933.EmulatedBus, "<EmulatedBus with an AD5933: buffered, load '10k'>"),
        (stimulator.Decoder, "<stimulator Decoder at 50000 Hz: 0 samples, 0 lost>"),
    ],
)
def test_repr_tells_the_settings(make, text):
    assert repr(make()) == text


def test_repr_follows_the_stream():
    splitter = analysis.EdaSplitter(4)
    splitter.feed(np.full(10, 5.0))
    assert repr(splitter) == "<EdaSplitter at 4 Hz: 10 samples held, next sample 10>"
