import pytest

from ldptest import InvalidInputError
from ldptest._specification import read_specification

ARMS = """name = "Ratings"
epsilon = 1
Value-Name = "rating"
question = "Mean"
alternative = "greater"
scores = { good = 5, bad = 1 }
control = "Control"
enrolment = "live"
ends_at = 2040-01-31T18:00:00Z
looks = "5"

[groups]
alpha = 100
control = 140
beta = 100

[domain]
categories = ["bad", "good"]
"""


def load(folder, text):
    (folder / "study.toml").write_text(text)
    return read_specification(folder / "study.toml")


def test_groups_may_have_the_names_of_settings(tmp_path):
    study = load(tmp_path, ARMS)
    assert (study.version, study.control, study.sizes) == (2, "control", (100, 140, 100))
    assert (study.question, study.scores, study.looks) == ("mean", (1, 5), 5)
    assert study.end_time.isoformat() == "2040-01-31T18:00:00+00:00"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("beta = 100", "looks = 3", "looks belongs at the top"),
        ("alpha = 100", "alpha = 0.1", "line 13: alpha belongs at the top"),
        ('"Control"', '"contrl"', "line 7: control: .*Did you mean 'control'"),
        ('control = "Control"', "", "control: name the group"),
        (", bad = 1", "", "line 6: scores: there is none for 'bad'"),
        (":00Z", ":00", "line 9: ends_at: expected a time with its zone"),
        ("epsilon = 1", "epsilon = 1\nprotocol = 1", "line 3: protocol: .* needs protocol 2"),
        ("beta = 100", "\n".join(f"g{n} = 9" for n in range(7)), "2 to 8 groups"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, old, new, cause):
    with pytest.raises(InvalidInputError, match=cause):
        load(tmp_path, ARMS.replace(old, new))
