"""Print a seeded result of every method, a line each, for processors to be compared."""

import sys

import numpy as np

import ldptest
from ldptest_inference.procedures import catalogue


def results(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.choice([150, 400, 1500]))
    # Squares, as NumPy's own transcendental functions differ between processors.
    numbers = rng.random((3, size, 2)) ** 2 * np.array([1, 0.8, 0.9])[:, None, None]
    line, labels = numbers[..., 0], (numbers[..., 0] * 12).astype(int)
    common = {"epsilon": float(rng.choice([1, 2, 4])), "rng": seed}
    for method in catalogue.CATEGORICAL:
        yield ldptest.two_sample_test(*labels[:2], categories=12, method=method, **common)
    for method in (*catalogue.CONTINUOUS, *catalogue.CONTINUOUS_2):
        yield ldptest.two_sample_test(*line[:2], bounds=(0, 2), method=method, **common)
    yield ldptest.two_sample_test(*numbers[:2], bounds=[(0, 9)] * 2, **common)
    for values, options in [
        (labels % 2, {"categories": 2}),
        (labels, {"categories": 12}),
        (line, {"bounds": (-50, 50)}),
        *((line, {"bounds": (0, 1), "question": question}) for question in catalogue.QUESTIONS),
    ]:
        yield ldptest.two_sample_test(*values[:2], **options, **common)
        arms = dict(zip("abc", values, strict=True))
        yield ldptest.compare_to_control(arms, control="a", looks=2, **options, **common)
    yield ldptest.permutation_test(*numbers[:2], rng=seed)


if __name__ == "__main__":
    for seed in range(int(sys.argv[1]) if sys.argv[1:] else 1):
        for result in results(seed):
            print(result.model_dump_json())
