"""Random faults, alone and in pairs, judged by the emulator's record: part of `make soak`.

TRIALS and SEED choose another campaign.
"""

import os
import random
import statistics
from concurrent.futures import ThreadPoolExecutor

import faults
from faults import CAUSES, Trial


def draw(rng):
    link = rng.choice(["pty", "pty", "socket", "socket", "rfc2217"])
    obstacles = faults.PORT_OBSTACLES if link == "pty" else faults.NETWORK_OBSTACLES
    first = rng.choice(CAUSES)
    second = rng.choice([first, *[rng.choice(CAUSES)] * 2, *[rng.choice(faults.OBSTACLES)] * 2])
    second = rng.choice(obstacles) if rng.random() < (0.15 if link == "pty" else 0.6) else second
    pair, apart_s = {first, second}, rng.choice([0, 0, rng.uniform(0, 0.05), rng.uniform(0, 0.3)])
    # An obstacle mostly comes first, since after the stop it would be none.
    order = [second, first] if rng.random() < 0.8 else [first, second]
    if pair & set(faults.MUTING) and pair & set(faults.GUARD_LOSSES):
        apart_s = faults.LIMIT_S  # the docs say that nothing covers both at once
    if pair & {"network deaf", "network drop"} and pair & set(faults.SPARE_THE_HOST):
        apart_s = max(apart_s, 0.08)  # nor can a host tell its stop from such a fault just before
    if "host GIL" in pair and (pair & set(faults.NEED_THE_GIL) or link == "rfc2217"):
        return draw(rng)
    order = tuple(dict.fromkeys(order))
    return Trial(link, order, round(apart_s, 3), round(rng.uniform(0.1, 1.5), 2), rng.randint(1, 6))


def attempt(trial):
    try:
        return trial.run()
    except AssertionError as error:
        print(trial, repr(error), flush=True)
        return float("inf")


def test_current_always_ends():
    rng = random.Random(int(os.environ.get("SEED", 0)))
    trials = [draw(rng) for _ in range(int(os.environ.get("TRIALS", 400)))]
    with ThreadPoolExecutor(3) as pool:
        results = list(zip(pool.map(attempt, trials), trials, strict=True))
    groups = {"a connection that went dead unnoticed": [], "ignored stops": [], "all others": []}
    for seconds, trial in results:
        kind = 0 if "network deaf" in trial.faults else 1 if "device ignores" in trial.faults else 2
        list(groups.values())[kind].append((seconds, trial))
    print(f"\n{len(trials)} trials, {sum(len(trial.faults) > 1 for trial in trials)} of them pairs")
    for name, group in groups.items():
        if group:
            median, (slowest, trial) = statistics.median(s for s, _ in group), max(group, key=first)
            print(
                f"{len(group)} with {name}: median {median:.3f} s, slowest {slowest:.3f} s, {trial}"
            )
    late = [f"{seconds:.2f} s: {trial}" for seconds, trial in results if seconds >= trial.limit_s]
    assert not late, "\n".join(late)


def first(pair):
    return pair[0]
