"""The paper's methods for continuous data (section 5), assembled from its single tests."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction

from ldptest_inference.procedures.base import Procedure, SingleTest, dimensions_of
from ldptest_inference.procedures.paper.bonferroni import Bonferroni
from ldptest_inference.procedures.paper.series import HypercubeTest, LocalTest, TruncatedTest
from ldptest_inference.procedures.paper.tuning import Tuning, terms_within
from ldptest_protocol.basis import Term
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.study import Study

Tests = Mapping[str, SingleTest]
Fold = Callable[[Study, Sequence[Term], Fraction], Tests]


def noninteractive(study: Study) -> Procedure:
    return HypercubeTest(study, Tuning(study, rounds=1).terms())


def local(study: Study) -> Procedure:
    return LocalTest(study, Tuning(study, rounds=2).terms())


def truncated(study: Study) -> Procedure:
    tuning = Tuning(study, rounds=2)
    terms = tuning.terms()
    return TruncatedTest(study, terms, tuning.truncations(len(terms))[0])


def interactive(study: Study) -> Procedure:
    return Bonferroni(study, _combined(study, Tuning(study, rounds=2).terms(), Fraction(1)))


def adaptive_noninteractive(study: Study) -> Procedure:
    return _adaptive(study, 1, _hypercube)


def adaptive_interactive(study: Study) -> Procedure:
    return _adaptive(study, 2, _combined)


def _hypercube(study: Study, terms: Sequence[Term], share: Fraction) -> Tests:
    return {"hypercube": HypercubeTest(study, terms, share)}


def _combined(study: Study, terms: Sequence[Term], share: Fraction) -> Tests:
    """Half for the second procedure, and half split evenly between the truncation levels."""
    truncations = Tuning(study, 2, float(share)).truncations(len(terms))
    each = share / (2 * len(truncations))
    return {"local": LocalTest(study, terms, share / 2)} | {
        f"truncated {level}": TruncatedTest(study, terms, truncation, each)
        for level, truncation in enumerate(truncations, start=1)
    }


def _adaptive(study: Study, rounds: int, fold: Fold) -> Procedure:
    """Folds at radius 2, 4, 8 and so on, as many as the planned people can fill."""
    folds = Tuning(study, rounds).folds()
    if study.radius is not None:
        if study.radius < 2:
            raise InvalidInputError("radius: the adaptive tests start at a radius of 2")
        folds = min(folds, int(study.radius).bit_length() - 1)
    while folds > 1 and not _can_fill(study, folds, fold):
        folds -= 1
    return _folded(study, folds, fold)


def _can_fill(study: Study, folds: int, fold: Fold) -> bool:
    # Too small an n_resamples is to be refused later, not met by dropping folds.
    try:
        _folded(study.model_copy(update={"n_resamples": None}), folds, fold).check()
    except InvalidInputError:
        return False
    return True


def _folded(study: Study, folds: int, fold: Fold) -> Procedure:
    tests = {}
    for radius in (2**k for k in range(1, folds + 1)):
        terms = terms_within(radius, dimensions_of(study))
        for name, test in fold(study, terms, Fraction(1, folds)).items():
            tests[f"radius {radius}, {name}"] = test
    return Bonferroni(study, tests)
