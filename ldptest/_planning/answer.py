"""What planning returns."""

from pydantic import Field

from ldptest_protocol.model import Reply


class Alternative(Reply):
    """The same question for another method or epsilon, answered to about 20%."""

    method: str
    epsilon: float | None = Field(description="Null for no privacy.")
    people_needed: tuple[int, int] | None = None
    smallest_distance: float | None = None


class Plan(Reply):
    """The size and power of a study. Sizes are pairs: the first group's, then the second's.

    `people_needed` and `smallest_distance` are None if they were not asked for or are out of
    reach. `people`, `power` and `enough` are about the people in hand.
    """

    method: str = Field(description="The concrete procedure, never `auto`.")
    epsilon: float
    alpha: float
    target_power: float
    distance: float | None
    shape: str = Field(description="The kind of difference that was simulated.")
    people_needed: tuple[int, int] | None = None
    people: tuple[int, int] | None = None
    power: float | None = None
    power_interval: tuple[float, float] | None = None
    enough: bool | None = None
    smallest_distance: float | None = None
    alternatives: tuple[Alternative, ...] = ()
    warnings: tuple[str, ...] = ()
