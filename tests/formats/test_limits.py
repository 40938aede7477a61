import pytest

from ausgleich import Adjustment, InputError, limits

ALIASES = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(9))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("title: " + "[" * 10_000, "limit"),
        (ALIASES, "limit"),
        ("derived: {a: " + "(" * 5000 + "}", "limit"),
        ("derived: {a: " + "1+" * 20_000 + "1}", "limit"),
        ("<DnaXmlFormat>" + "<a>" * 10_000, "limit"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><DnaXmlFormat>&b;</DnaXmlFormat>', "entities"),
        ('<!DOCTYPE a [<!ENTITY b SYSTEM "job">]><DnaXmlFormat>&b;</DnaXmlFormat>', "entities"),
    ],
    ids=lambda value: value[:20],
)
def test_excess_is_refused(tmp_path, text, words):
    (tmp_path / "job").write_text(text)
    with pytest.raises(InputError, match=words):
        Adjustment.from_file(tmp_path / "job")


@pytest.mark.parametrize(
    "name",
    [
        "FILE_BYTES",
        "YAML_BYTES",
        "YAML_NODES",
        "INCLUDE_DEPTH",
        "INCLUDED_FILES",
        "COVARIANCE_ROWS",
    ],
)
def test_each_limit_holds(tmp_path, monkeypatch, name):
    (tmp_path / "job").write_text("include: inner")
    (tmp_path / "inner").write_text("readings: {a: [1, 2, 4], b: [1, 3, 2]}")
    assert len(Adjustment.from_file(tmp_path / "job").observations) == 2
    monkeypatch.setattr(limits, name, 1)
    with pytest.raises(InputError, match="limit"):
        Adjustment.from_file(tmp_path / "job")


def test_the_list_of_faults_ends():
    with pytest.raises(InputError, match="stopped after") as caught:
        Adjustment.from_dict({"observations": [{"model": f"m{n}"} for n in range(110)]})
    assert len(caught.value.faults) == limits.FAULTS + 1
