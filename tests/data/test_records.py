import numpy as np
import pytest

import tkspec

MODEL = {
    "time_unit": "h",
    "parameters": {"k": 0.1},
    "compartments": ["body", "other"],
    "flows": [{"from": "body", "rate": "k"}],
}
EXPECTED = [10, 10 * np.exp(-0.2), 5, 5 * np.exp(-0.1)]


@pytest.fixture
def run(tmp_path):
    def run(text, model=MODEL):
        (tmp_path / "records.csv").write_text(text)
        return tkspec.run(model, data=tmp_path / "records.csv")

    return run


@pytest.mark.parametrize(
    "text",
    [
        "ID,TIME,AMT,DV\n1,0,10,.\n1,2,.,8\n2,0,5,.\n2,1,.,4\n",
        "#ID TIME AMT DV\n1 0. 10 .\n1 2 . 8\n# a remark\n2 0 5 .\n2  1  .  4\n",
        "# study 7, AMT in mg\n# ID,TIME,AMT,DV\n1,0,10,0\n1,2,0,8\n2,0,5,0\n2,1,0,4\n",
        "@id\ttime\tamt\tdv\n1\t0\t10\t\n1\t2\t\t8\n; a remark\n2\t0\t5\t\n2\t1\t\t4\n",
        "C,ID,TIME,AMT,DV\n.,1,0,10,.\nC,1,1,99,.\n,1,2,.,8\nC dropped out\n0,2,0,5,.\n.,2,1,.,4\n",
        "ID,TIME,AMT,DV\n1,0,10,.\nC1,1,99,.\n1,2,.,8\n2,0,5,.\n2,1,.,4\n",
        "ID;TIME;AMT;DV;CMT\nC01;0;10,0;;body\nC01;2;;8,1;body\nC02;0;5;;1\nC02;1;;4;.\n",
        "ID,TIME,AMT,DV,TAD,ANALYTE\n1,0,10,.,0,a\n1,2,.,8,2,b\n2,0,5,.,0,a\n2,1,.,4,1,b\n",
        "ID,DATE,TIME,AMT\n1,2024-03-01,23:00,10\n1,2024-03-02,1:00,0\n2,2024-05-01,8:00,5\n2,2024-05-01,9:00,0\n",
    ],
)
def test_records_are_read_as_they_are_saved(run, text):
    result = run(text)
    assert result["body"] == pytest.approx(EXPECTED)
    assert result.times.tolist() == [0, 2, 0, 1]
    assert not result.warnings


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("1,5,0,10,1,0,0,0,0,1", "no dose has AMT"),
        ("1,5,2,0,1,3,0,0,0,1", "no dose has RATE"),
        ("1,5,3,0,1,0,1,12,0,1", "no dose has SS"),
        ("1,5,1,10,0,0,0,0,0,1", "MDV is 0"),
        ("1,5,1,10,1,0,0,0,2,1", "ADDL needs II"),
        ("1,5,1,10,1,0,0,12,1.5,1", "ADDL is no count"),
        ("1,5,1,10,1,0,1,0,0,1", "SS needs II"),
        ("1,5,1,0,1,5,1,12,0,1", "has no AMT"),
        ("1,5,1,0,1,5,0,0,0,1", "infusion has no AMT"),
        ("1,5,1,-10,1,0,0,0,0,1", "AMT is negative"),
        ("1,5,1,10,1,-3,0,0,0,1", "RATE is negative"),
        ("1,5,1,10,1,-2,0,0,0,1", "needs the 'duration' of body"),
        ("1,5,1,10,1,-1,0,0,0,1", "needs the 'infusion_rate' of body"),
        ("1,5,7,0,1,0,0,0,0,1", "EVID has an unknown code"),
        ("1,0.5,0,0,0,0,0,0,0,1", "time goes back"),
        ("1,.,0,0,0,0,0,0,0,1", "has no time"),
        (".,5,0,0,0,0,0,0,0,1", "has no label"),
        ("1,5,1,10,1,0,0,0,0,4", "no compartment"),
        ("1,5,1,10,1,0,0,0,0,-1", "no compartment"),
        ("1,5,1,1O,1,0,0,0,0,1", "not a number"),
        ("1,5,1,10,1,0,1,12,0,2", "no steady state"),
        ("1,5,1,10,1,0,0,1e-9,1e12,1", "past the limit"),
    ],
)
def test_a_contradiction_is_an_error_with_its_row(run, row, words):
    loop = [{"from": "other", "to": "third", "rate": 1}, {"from": "third", "to": "other", "rate": 1}]
    model = MODEL | {"compartments": ["body", "other", "third"], "flows": [*MODEL["flows"], *loop]}
    with pytest.raises(tkspec.TkspecError, match=words) as caught:
        run(f"ID,TIME,EVID,AMT,MDV,RATE,SS,II,ADDL,CMT\n1,1,1,10,1,0,0,0,0,1\n{row}\n", model)
    assert caught.value.problems[0].location.line == 3


def test_an_id_that_comes_again_is_a_new_subject_with_a_warning(run):
    result = run("ID,TIME,AMT\n1,0,10\n2,0,5\n1,1,3\n")
    assert (result["body"].tolist(), result.subjects.tolist()) == ([10, 5, 3], ["1", "2", "1 (2)"])
    assert [each.code for each in result.warnings] == ["repeated-id"]
    with pytest.raises(tkspec.TkspecError, match="apart from the doses"):
        run("ID,TIME,AMT\n1,0,10\n2,0,5\n1,1,0\n2,1,0\n")


def test_what_looks_as_if_it_acted_but_does_not_gets_a_warning(run):
    model = MODEL | {"compartments": {"body": {"duration": 2}}}
    assert {each.code for each in run("TIME,AMT,TINF\n0,10,2\n", model).warnings} == {"key-not-used", "column-left-out"}
    own = tkspec.load(model | {"doses": [{"into": "body", "amount": 1}]})
    assert [each.code for each in own.warnings] == ["for-records-only"]


def test_a_set_that_cannot_be_solved_is_named(run):
    with pytest.raises(tkspec.TkspecError, match="subject 'b', from row 3"):
        run("ID,TIME,AMT,K\na,0,1,0.1\nb,0,1,-0.1\n")
    with pytest.raises(tkspec.TkspecError, match="no finite value for subject 'b'"):
        run("ID,TIME,AMT,K\na,0,1,0.1\nb,0,1,.\nc,0,1,0.1\n")


def test_the_command_gives_a_row_for_each_record(command, tmp_path):
    (tmp_path / "model.yaml").write_text(tkspec.load(MODEL).text)
    (tmp_path / "records.csv").write_text("ID,TIME,AMT\n7,0,10\n7,0,0\n")
    assert (
        command("run", "model.yaml", "--data", "records.csv").stdout == "ID,time,body,other\n" + "7,0.0,10.0,0.0\n" * 2
    )
    assert "does not go with" in command("run", "model.yaml", "--data", "records.csv", "--integral", status=2).output
