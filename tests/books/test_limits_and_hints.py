"""What a tolerance rests on and leaves out, and the hints for rows that are no readings."""

import pytest
from field_work import TRUTH, job, shots
from support import command

from ausgleich import Adjustment, InputError, SolveError

HEADER = "station,HI,target,HT,HA,ZA,SD\n"
RADIAL = """A,1.439,R,1.5,0.0003,98.7829,465.3815
A,1.439,P1,1.62,147.9429,98.7986,155.2687
A,1.439,K1,1.8,129.481,98.1634,170.1457
"""
LEVELS = """point,BS,IS,FS,distance
BM1,1.5237,,,31
TP1,0.9112,,1.8841,30
BM1,,,0.5502,30
"""


def radial(folder, book=HEADER + RADIAL, **keys):
    (folder / "b.csv").write_text(book)
    sigmas = {"direction": "0.5 mgon", "zenith_angle": "0.5 mgon", "distance": "1 mm + 1.5 ppm"}
    sigmas |= {"centring": "0.7 mm", "target_centring": "1 mm"}
    sigmas |= {"height": "1 mm", "target_height": "1.5 mm"}
    control = {"A": (1000, 2000, 52.35), "R": (780, 2410, 61.2)}
    config = {
        "units": {"angle": "gon"},
        "instruments": {"ts": sigmas},
        "fieldbooks": [str(folder / "b.csv")],
        "points": {p: dict(zip("xyz", at, strict=True), fixed="xyz") for p, at in control.items()},
    }
    return Adjustment.from_dict(config | keys).solve()


def levelled(folder, book):
    (folder / "l.csv").write_text(book)
    config = {"instruments": {"lv": {"levelling": "1.5 mm/sqrt(km)"}}}
    config |= {"fieldbooks": [str(folder / "l.csv")], "points": {"BM1": {"z": 100, "fixed": "z"}}}
    return Adjustment.from_dict(config).solve()


@pytest.mark.parametrize("components", [False, True])
def test_a_limit_that_is_met_only_by_shrunk_setups_is_a_doubt(tmp_path, components):
    keys = {"tolerances": [{"position": "5 mm"}], "variance_components": components}
    result, advised = radial(tmp_path, **keys), radial(tmp_path, **keys, variance_factor="apriori")
    (doubt,) = result.verdict.doubts
    assert (doubt.code, result.verdict.passed) == ("sigma", False)
    assert f"{advised.tolerances[0].worst.value * 1000:.2f} mm" in doubt.message
    assert "That rests on sigma0" in result.verdict.findings[-1]
    assert "variance_components" not in " ".join(result.warnings)
    assert "were estimated" not in result.verdict.headline
    assert not advised.tolerances[0].passed
    assert not advised.verdict.doubts


def test_a_limit_that_is_met_either_way_is_no_doubt(tmp_path):
    result = radial(tmp_path, tolerances=[{"position": "10 mm"}])
    assert result.verdict.passed
    assert "sigma0" not in result.verdict.findings[-1]


def test_a_point_without_a_height_is_listed_as_unchecked(tmp_path):
    book = (HEADER + RADIAL).replace("\n", ",\n").replace("SD,", "SD,HD")
    result = radial(tmp_path, book + "A,1.439,K2,2,164.97,,,138.9\n", tolerances=[{"height": 0.01}])
    assert result.tolerances[0].unchecked == ("K2",)
    assert result.verdict.findings[-1].endswith("their height was not adjusted: K2.")


def test_a_row_of_totals_without_a_name(tmp_path):
    result = levelled(tmp_path, LEVELS + ",2.4349,,2.4343,\n")
    assert set(result.points) == {"BM1", "TP1"}
    assert "line 5: this row holds the sums" in " ".join(result.warnings)
    assert "TP@5" in levelled(tmp_path, LEVELS + ",1.2,,1.1,30\n").points


def test_names_under_remarks(tmp_path):
    with pytest.raises(InputError, match="under 'Remarks', head that column `point`"):
        levelled(tmp_path, "BS,FS,Remarks\n1.5,,BM1\n,1.2,P\n")


def test_a_row_of_units(tmp_path):
    with pytest.raises(InputError, match=r"line 2.*`SD \[m\]`"):
        radial(tmp_path, HEADER + ",m,,m,gon,gon,m\n" + RADIAL * 2)


def test_a_name_for_two_side_shots_gets_both_lines(tmp_path):
    rest = """P1,1.545,A,1.41,0.0011,101.1829,155.2692
P1,1.545,K,1.8,110.0343,97.3431,49.2888
P1,1.545,P2,1.55,161.5721,102.2236,148.7498
P2,1.576,P1,1.52,0.0004,97.7984,148.7504
P2,1.576,K,1.3,288.7853,103.1168,40.3583
"""
    with pytest.raises(SolveError) as caught:
        radial(tmp_path, HEADER + RADIAL + rest)
    assert all(word in str(caught.value) for word in ("line 6", "line 9", "K is also observed"))


def test_a_list_of_heights_has_no_order_to_assume(tmp_path):
    (tmp_path / "l.csv").write_text(LEVELS)
    (tmp_path / "p.txt").write_text("BM1,,,100.00000,fixed\n")
    ran = command("init", tmp_path / "l.csv", tmp_path / "p.txt", "--output", tmp_path / "j.yaml")
    assert not ran.status
    assert "PENZD" not in (tmp_path / "j.yaml").read_text()


def test_a_headed_list_that_says_not_adjusted_is_held_with_a_doubt(tmp_path):
    rows = [f"{p},{','.join(map(str, TRUTH[p]))},fixed" for p in "ABCD"]
    rows = ["id,x,y,z,description", *rows, f"1,{','.join(map(str, TRUTH['1']))},not adjusted", ""]
    (tmp_path / "p.csv").write_text("\n".join(rows))
    points = {"file": str(tmp_path / "p.csv"), "fixed": "xyz"}
    result = Adjustment.from_dict(job(tmp_path, shots(1), points=points)).solve()
    (doubt,) = result.verdict.doubts
    assert (doubt.code, result.points["1"].fixed) == ("datum", "xyz")
    assert "line 6: the description of 1 says `not adjusted`" in doubt.message


def test_the_table_of_loops_goes_through_no_rejected_reading(tmp_path):
    rises = ", ".join(f"{{from: A, to: B, value: {v}}}" for v in (1, 1.001, 1.5, 0.999, 1))
    (config := tmp_path / "j.yaml").write_text(
        "points: {A: {z: 0, fixed: z}}\nreject_outliers: true\n"
        f"observations: [{{model: height_difference, sigma: 1 mm, rows: [{rises}]}}]\n"
    )
    table = command("adjust", config).out.partition("Levelling loops")[2]
    sizes = [abs(float(line.split()[0])) for line in table.splitlines() if "→" in line]
    assert len(sizes) == 3
    assert max(sizes) <= 2
    assert max(abs(loop.misclosure) for loop in Adjustment.from_file(config).solve().loops) > 0.49
