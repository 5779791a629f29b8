import unicodedata

import pytest

from ldptest import InvalidInputError
from ldptest._specification import read_specification

CLEAN = """name = "Café visits"
epsilon = 1.0
method = "interactive"

[groups]
child = 2600
"young adult" = 3311

[domain]
categories = ["1", "true", "thé", "rest"]
other = "rest"
"""
LABELS = CLEAN[CLEAN.index("categories") :]


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "study.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_specification(path)

    return load


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r")),
        unicodedata.normalize("NFD", CLEAN),
        CLEAN.replace(" ", "\u00a0"),
        f"```toml\n{CLEAN}```\n",
        CLEAN.replace("epsilon", "Epsilon").replace("domain", "DOMAIN").replace("inter", "Inter"),
        CLEAN.replace("1.0", '"1.0"').replace("2600", "2.6e3").replace("3311", '"3311"'),
        CLEAN.replace('"1", "true"', "1, true").replace('= "rest"', '= " Rest"'),
    ],
    ids=range(11),
)
def test_every_form_gives_the_same_study(load, content):
    study = load(content)
    assert study == load(CLEAN)
    assert study.domain.categories[2] == "thé" and study.sizes == (2600, 3311)


def test_one_pair_of_bounds_needs_no_outer_list(load):
    assert load(CLEAN.replace(LABELS, "bounds = [0, 5000]")).domain.bounds == ((0, 5000),)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("epsilon", "epsilom", "line 2: there is no key 'epsilom'. Did you mean 'epsilon'"),
        ("[groups]", "[group]", "line 5: .*Did you mean 'groups'"),
        ("categories", "catgories", "line 10: .*Did you mean 'categories'"),
        ('other = "rest"', "alpha = 0.01", "line 11: alpha belongs at the top"),
        ("[domain]", "alpha = 0.01\n[domain]", "line 9: alpha belongs at the top"),
        ("[domain]", "", r"line 10: categories belongs below \[domain\]"),
        ("method", "Name", "name is given twice"),
        ('= "rest"', '= "rst"', "line 11: .*Did you mean 'rest'"),
        ('other = "rest"', "bounds = [[0, 1]]", "either categories"),
        (LABELS, "bounds = [[0, 1,500]]", r"line 10: bounds must be \[low, high\] pairs"),
        (LABELS, 'categories = "a,b"', "line 10: categories must be a list"),
        ("1.0", "800", "line 2: epsilon: .*less than or equal to 20"),
        ("1.0", "0,5", "line 2.*Write numbers as"),
        ("2600", "2,600", "line 6.*Write numbers as"),
        ("2600", "2.000", "line 6: .*integer"),
        ('"young adult"', "young adult", "line 7.*Quote the name"),
        ("child", "v1.2", "line 6: .*Quote a name"),
        ('"interactive"', "interactive", "line 3.*Text needs quotes"),
        ('"interactive"', "\u201cinteractive\u201d", "line 3.*straight quotes"),
        ("epsilon =", "epsilon:", "line 2.*key = value"),
        ("epsilon = 1.0", "", "epsilon: Field required"),
        (CLEAN, "", "empty"),
    ],
)
def test_a_mistake_is_named_with_its_line(load, old, new, cause):
    with pytest.raises(InvalidInputError, match=cause):
        load(CLEAN.replace(old, new))


def test_a_code_page_is_not_guessed(load):
    with pytest.raises(InvalidInputError, match=r"line 10 is not UTF-8. Save the file as UTF-8"):
        load(CLEAN.replace("Café", "Cafe").encode("cp1252"))
