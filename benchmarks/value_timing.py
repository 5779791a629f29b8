"""How much the time to encode and randomise one value can depend on that value.

Each case has the largest parameters that a client accepts, chosen to widen the gap.
"""

import time
from itertools import product

import numpy as np

from ldptest_protocol.limits import MAX_CATEGORIES, MAX_DIMENSIONS, MAX_TERMS
from ldptest_protocol.randomness import SECURE
from ldptest_protocol.rounds import Round
from ldptest_protocol.study import Study

REPEATS = 200
LABELS = {"categories": [f"label {number}" for number in range(MAX_CATEGORIES)]}
WORDS = ["label 0", "label 4095", "LABEL 7.", "lable 1", None]
CUBE = {"bounds": [[0, 1]] * MAX_DIMENSIONS}
POINTS = [[x] * MAX_DIMENSIONS for x in (0, 1e-310, 1e-4, 0.3137, 0.5, 1, None)]
TERMS = [[term] * MAX_DIMENSIONS for term in range(1, MAX_TERMS + 1)]
SERIES = {"kind": "series", "terms": TERMS, "coefficients": [1e-300] * MAX_TERMS}
CUTS = [np.linspace(0, 1, MAX_CATEGORIES - 1).tolist()]
NUMBERS = [0, 1e-310, 0.3137, 1, None, "text"]
CASES = {
    "subset": (LABELS, {"categories": MAX_CATEGORIES, "size": 1000}, WORDS),
    "unary": (LABELS, {"categories": MAX_CATEGORIES}, WORDS),
    "level": (LABELS, {"levels": 2, "labels": [0, 1] * (MAX_CATEGORIES // 2)}, WORDS),
    "cuts": (
        {"bounds": [[0, 1]]},
        {"levels": 2, "cuts": CUTS, "labels": [0, 1] * (MAX_CATEGORIES // 2)},
        NUMBERS,
    ),
    "rounding": ({"bounds": [[0, 1]]}, {"levels": 16}, NUMBERS),
    "bit": (CUBE, {"score": SERIES, "truncation": 1}, POINTS),
    "hypercube": (CUBE, {"terms": TERMS}, POINTS),
}


def main():
    print("| Query | Fastest value | Slowest value | Gap |\n|---|---|---|---|")
    groups = [{"name": name, "size": 2} for name in "AB"]
    for kind, (domain, query, values) in CASES.items():
        study = Study.parse({"name": kind, "epsilon": 1, "groups": groups, "domain": domain})
        round_ = Round(number=1, percent=100, asks=[{"query": query | {"kind": kind}}])
        seconds = np.empty((REPEATS, len(values)))
        for repeat, (place, value) in product(range(REPEATS), enumerate(values)):
            start = time.thread_time()
            list(round_.answer(study, study.domain.encode_one(value).values, SECURE))
            seconds[repeat, place] = time.thread_time() - start
        medians = np.median(seconds, axis=0) * 1e6
        figures = medians.min(), medians.max(), np.ptp(medians)
        print(f"| {kind} |", *(f"{figure:.0f} µs |" for figure in figures))


if __name__ == "__main__":
    main()
