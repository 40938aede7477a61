"""How often a slip is named, and how often a sound job is doubted.

python tests/benchmarks/slip_study.py [SEEDS_FOR_SLIPS [SEEDS_FOR_SOUND_JOBS [SLIP...]]]
"""

import multiprocessing
import sys
import tempfile
from collections import Counter
from itertools import product
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
import slips

# A free station's own height is all that its instrument height changes.
NO_EVIDENCE = {(slips.wrong_instrument_height, "free station")}


def attempt(case):
    slip, shape, seed, reject = case
    job = slips.slipped_job(slip, shape, seed) if slip else slips.sound_job(shape, seed)
    with tempfile.TemporaryDirectory() as folder:
        return case, slips.run(job, folder, reject_outliers=reject)


def outcomes(pool, slip, seeds):
    cases = product([slip], slips.SHAPES, range(seeds), (False, True))
    return pool.imap(attempt, [case for case in cases if case[:2] not in NO_EVIDENCE], 4)


def slip_row(pool, slip, seeds):
    code, counts = slips.SLIPS[slip], Counter()
    for (_, *case), outcome in outcomes(pool, slip, seeds):
        kind = "failed"
        # Without rejection there is none to doubt, and the verdict names the point as a finding.
        if code in outcome.codes or (code == "rejections" and "One control point" in outcome.text):
            kind = "named"
        elif outcome.passed:
            kind = "silent" if outcome.worst > 5 else "right"
        counts[kind] += 1
        if kind in ("silent", "failed"):
            print(f"  {kind}: {slip.__name__}, {case}, {outcome.codes}", file=sys.stderr)
    figures = [counts.total(), *(counts[kind] for kind in ("named", "right", "failed", "silent"))]
    name = slip.__name__.replace("_", " ")
    print(f"| {name} | `{code}` | {' | '.join(map(str, figures))} |", flush=True)
    return counts


def doubted_sound_jobs(pool, seeds):
    doubted = [entry for entry in outcomes(pool, None, seeds) if entry[1].codes]
    for (_, *case), outcome in doubted:
        print(f"  sound: {case}, {outcome.text}", file=sys.stderr)
    print(f"{len(doubted)} of {6 * seeds} sound runs have a doubt", flush=True)
    return doubted


def main(seeds=50, sound_seeds=300, *names):
    total = Counter()
    with multiprocessing.Pool() as pool:
        doubted = doubted_sound_jobs(pool, int(sound_seeds))
        print("| slip | doubt | runs | named | passed, right | failed, unnamed | passed, wrong |")
        print("|---|---|---|---|---|---|---|")
        for slip in slips.SLIPS:
            if not names or slip.__name__ in names:
                total += slip_row(pool, slip, int(seeds))
    print(f"{total['named']} of {total.total()} named; {total['silent']} passed though wrong")
    return bool(doubted or total["silent"] or total["named"] < 0.9 * total.total())


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
