"""What planning returns."""

from pydantic import Field

from ldptest_protocol import study
from ldptest_protocol.model import Reply


class Alternative(Reply):
    """The same plan for another method, epsilon or question, answered to about 20%."""

    method: str
    epsilon: float | None = Field(description="Null for no privacy.")
    people_needed: tuple[int, ...] | None = None
    smallest_distance: float | None = None
    question: study.Question = "distribution"

    @property
    def cost(self) -> float:
        """For ranking the rows of one plan."""
        return sum(self.people_needed or ()) or self.smallest_distance or float("inf")


class Plan(Reply):
    """The size and power of a study. Sizes are in the order of `groups`, with a control last.

    `people_needed` and `smallest_distance` are None if they were not asked for or are out of
    reach. `people`, `power` and `enough` are about the people in hand.
    """

    method: str = Field(description="The concrete procedure, never `auto`.")
    epsilon: float
    alpha: float
    target_power: float
    distance: float | None
    shape: str = Field(description="The kind of difference that was simulated.")
    people_needed: tuple[int, ...] | None = None
    people: tuple[int, ...] | None = None
    power: float | None = None
    power_interval: tuple[float, float] | None = None
    enough: bool | None = None
    smallest_distance: float | None = None
    alternatives: tuple[Alternative, ...] = ()
    warnings: tuple[str, ...] = ()
    groups: tuple[str, ...] = ("x", "y")
    arm: str | None = Field(default=None, description="Of several, the one that the power is for.")
    question: study.Question = "distribution"
    alternative: study.Alternative = "two-sided"
    measure: str | None = Field(default=None, description="The rate, the mean or a quantile.")
    baseline: float | None = Field(default=None, description="The last group's measure.")
    difference: float | None = Field(default=None, description="The arm's less the baseline.")
    smallest_difference: float | None = Field(default=None, description="At `smallest_distance`.")
    looks: int = 1
    expected_people: tuple[int, ...] | None = Field(
        default=None, description="With looks: how many of `people_needed` answer, on average."
    )
    questions: tuple[Alternative, ...] = Field(
        default=(), description="Each question that fits the values, the cheapest first."
    )
