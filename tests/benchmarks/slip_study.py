"""How often a slip is named, and how often a sound job is doubted.

python tests/benchmarks/slip_study.py [SEEDS_FOR_SLIPS [SEEDS_FOR_SOUND_JOBS [SLIP...]]]
"""

import sys
import tempfile
from collections import Counter
from itertools import product
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
import slips

# A free station's own height is all that its instrument height changes.
NO_EVIDENCE = {(slips.wrong_instrument_height, "free station")}


def slip_row(slip, seeds, folder):
    code, counts = slips.SLIPS[slip], Counter()
    for shape, seed, reject in product(slips.SHAPES, range(seeds), (False, True)):
        if (slip, shape) in NO_EVIDENCE:
            continue
        outcome = slips.run(slips.slipped_job(slip, shape, seed), folder, reject_outliers=reject)
        kind = "failed"
        # Without rejection there is none to doubt, and the verdict names the point as a finding.
        if code in outcome.codes or (code == "rejections" and "One control point" in outcome.text):
            kind = "named"
        elif outcome.passed:
            kind = "silent" if outcome.worst > 5 else "right"
        counts[kind] += 1
        if kind in ("silent", "failed"):
            print(f"  {kind}: {shape}, seed {seed}, {reject=}, {outcome.codes}", file=sys.stderr)
    figures = [counts.total(), *(counts[kind] for kind in ("named", "right", "failed", "silent"))]
    print(f"| {slip.__name__.replace('_', ' ')} | `{code}` | {' | '.join(map(str, figures))} |")
    return counts


def doubted_sound_jobs(seeds, folder):
    doubted = 0
    for shape, seed, reject in product(slips.SHAPES, range(seeds), (False, True)):
        outcome = slips.run(slips.sound_job(shape, seed), folder, reject_outliers=reject)
        if outcome.codes:
            doubted += 1
            print(f"  sound: {shape}, seed {seed}, {reject=}, {outcome.text}", file=sys.stderr)
    print(f"{doubted} of {6 * seeds} sound runs have a doubt")
    return doubted


def main(seeds=50, sound_seeds=300, *names):
    total = Counter()
    print("| slip | doubt | runs | named | passed, right | failed, unnamed | passed, wrong |")
    print("|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for slip in slips.SLIPS:
            if not names or slip.__name__ in names:
                total += slip_row(slip, int(seeds), folder)
        print(f"{total['named']} of {total.total()} named; {total['silent']} passed though wrong")
        doubted = doubted_sound_jobs(int(sound_seeds), folder)
    return bool(doubted or total["silent"] or total["named"] < 0.9 * total.total())


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
