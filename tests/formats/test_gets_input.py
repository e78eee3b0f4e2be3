"""Importing GETS input files."""

import csv
import io
import random

import pytest
from click.testing import CliRunner

import tkspec
from tkspec import TkspecError
from tkspec.cli import main
from tkspec.formats.gets import is_gets, read_gets

APPENDIX_C = {
    "spplab": "'Salmo gairdneri'",
    "famlab": "'salmonidae'",
    "liflab": "'freshwater'",
    "molwt": "292.0",
    "logP": "5.8",
    "wt": "200.0",
    "plfish": "0.07",
    "gamma": "-999.000",
    "cfish": "0.0",
    "cwater": "13e-6",
    "adjust": "0.09",
    "tend": "96",
}
TABLE_1 = """\
'spplab'  'Salmo gairdneri '
'famlab'  'Salmonidae'
'liflab'  'freshwater'
'molwt'   292
'logP'    5.8
'wt'      200
'PL'      0.08
'gamma'   0.0015
'Cfish'   0.0
'Cwater'  0.
'adjust'  0.1
'TEND'    1880
"""


def records(**changes):
    return "".join(f"'{code}' {value}\n" for code, value in (APPENDIX_C | changes).items() if value is not None)


def values(imported):
    return {name: each.value for name, each in tkspec.loads(imported.text).parameters.items()}


@pytest.fixture
def read(tmp_path):
    def read_content(content):
        path = tmp_path / "trout.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_gets(path)

    return read_content


def test_appendix_c_imports_and_runs_to_its_accurate_and_printed_values(tmp_path):
    source, model = tmp_path / "pcb2233.dat", str(tmp_path / "pcb2233.yaml")
    source.write_text(records())
    imported = CliRunner().invoke(main, ["import", str(source), "-o", model])
    assert imported.exit_code == 0
    assert "from species Salmo gairdneri: s1 = 2.82447, s2 = 0.980852, rho1 = 27.5, rho2 = -0.064" in imported.stderr
    rows = list(csv.DictReader(io.StringIO(CliRunner().invoke(main, ["run", model]).stdout)))
    days = [[float(row[f"body_{name}"]) for name in ("weight", "burden", "concentration")] for row in rows]
    assert len(days) == 97
    assert days[1] == pytest.approx([216.8356, 0.7881093, 0.003634593], rel=1e-5)
    assert days[13] == pytest.approx([225.3594, 10.09704, 0.04480418], rel=1e-5)
    assert days[50] == pytest.approx([252.7951, 36.90095, 0.1459718], rel=1e-5)
    assert days[96] == pytest.approx([289.4089, 67.24842, 0.2323647], rel=1e-5)
    assert days[96] == pytest.approx([289, 67.1, 0.232], rel=5e-3)


def test_table_1_gives_constant_growth_on_the_originals_grid(read):
    imported = read(TABLE_1)
    model = tkspec.loads(imported.text)
    assert imported.text.partition("variables:")[2] == tkspec.new("gets").partition("variables:")[2]
    assert (model.name, model.times[1], model.times[-1]) == ("trout", 4, 1880)
    assert "cfish and cwater are both 0, so the fish stays clean" in imported.notes


def test_every_value_of_the_file_reaches_the_model(read):
    given = {"molwt": 181.4, "wt": 0.3, "plfish": 0.11, "gamma": 0.02, "cfish": 1.5, "cwater": 0.004, "adjust": 0.06}
    imported = read(records(spplab="'Opsanus tau'", famlab="''", liflab="'marine'", logP=4.1, **given))
    assert values(imported) == given | {"logp": 4.1, "s1": 5.6, "s2": 0.79, "rho1": 16, "rho2": -0.075}


def test_comments_and_notes_say_which_level_served_each_coefficient(read):
    imported = read(records(spplab="'Gambusia holbrooki'", famlab="'Poeciliidae'", gamma=0.001))
    remarks = {line.split(":")[0].strip(): line.partition("# ")[2] for line in imported.text.splitlines()}
    assert (remarks["s1"], remarks["rho1"]) == ("genus Gambusia, in doubt", "life form freshwater, in doubt")
    assert imported.notes[0] == "gill morphometry from genus Gambusia: s1 = 2.33, s2 = 0.873"
    assert imported.notes[1].startswith("gill morphometry from life form freshwater: rho1 = ")


@pytest.mark.parametrize(
    "content",
    [
        records().upper(),
        records().replace("'plfish'", "'PL'").replace("'logP'", "'l'"),
        records().replace("'", '"'),
        records().replace("'", ""),
        records().replace("' ", "', "),
        records().replace("' ", "'\t"),
        records().replace("' ", "' = "),
        records().replace("' ", "'\n    "),
        records().replace("'", "’").replace("-", "−").replace("200", "２００"),
        records().replace("\n", "  ! a remark, 3\n\n"),
        records().replace("\n", " /\n"),
        "# trout\n" + "".join(reversed(records().splitlines(keepends=True))),
        records(wt="200 g", cwater="13e-6 (mg/L)", tend="96 days", plfish="0.07 g/g"),
        records().replace("\n", "\r\n").encode("utf-16"),
        records().encode("utf-8-sig") + b"\x1a",
    ],
)
def test_other_spellings_give_the_same_model(read, content):
    assert values(read(content)) == values(read(records()))
    assert isinstance(content, bytes) or is_gets(content)


@pytest.mark.parametrize("number", ["13E-6", "1.3D-05", "1.3q-5", "1.3-5", ".000013", "+13.e-06", "0.0000013+1"])
def test_fortran_numbers_are_read(read, number):
    assert values(read(records(cwater=number)))["cwater"] == 13e-6


@pytest.mark.parametrize(
    ("changes", "note"),
    [
        ({"gamma": -0.001}, "growth is negative"),
        ({"plfish": 0}, "a lipid fraction of 0 means 0.05"),
        ({"adjust": 1}, "the GETS guide advises 0.05 to 0.1"),
        ({"wt": 0.4}, "below 1 g"),
        ({"tend": 9.5}, "GETS would stop at day 9"),
        ({"wt": "200 at stocking"}, "line 6: the text after the value of 'wt' is ignored"),
        ({"wt": "200 a guess"}, "is ignored"),
        ({"liflab": "'estuarine'"}, "neither freshwater nor marine"),
    ],
)
def test_a_warning_is_a_note_and_stays_in_the_file(read, changes, note):
    imported = read(records(**changes))
    assert note in " ".join(imported.notes)
    assert note in imported.text


def test_no_lipid_means_five_percent(read):
    assert values(read(records(plfish="0.")))["plfish"] == 0.05


@pytest.mark.parametrize("code", APPENDIX_C)
def test_a_missing_record_is_named(read, code):
    assert is_gets(records(**{code: None}))
    with pytest.raises(TkspecError, match=f"'{code.lower()}' .* is missing") as caught:
        read(records(**{code: None}))
    assert len(caught.value.problems) == 1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (records(famlab="'Cyprinidae'"), "trout.dat:8:9: gamma -999 asks for salmonid growth, but the family is"),
        (records(wt="200,5"), "(?s)6:6: 'wt' needs a number, not '200,5'.*with a point"),
        (records(wt="1 200"), "'wt' has more than one value"),
        (records(cwater="1.3 e-5"), "'cwater' has more than one value"),
        (records(plfish="7/100"), "'plfish' has more than one value"),
        (records(wt="0.2 kg"), "'wt' cannot be given in kg"),
        (records(cwater="13 ng/L (measured)"), "'cwater' cannot be given in ng/L"),
        (records(plfish="0.7 %"), "'plfish' cannot be given in %"),
        (records(wt="nan"), "'wt' needs a number"),
        (records(wt="1e999"), "out of range"),
        (records(wt=""), "6: 'wt' has no value"),
        (records(wt="0"), "'wt' .* cannot be 0"),
        (records(cwater="-1"), "'cwater' .* cannot be -1"),
        (records(plfish="7"), "0.08 for 8%"),
        (records(logP="630957"), "logarithm of Kow"),
        (records(gamma="-99"), "-999 for a feeding salmonid"),
        (records(spplab="'Salmo gairdneri"), "'spplab' has an unclosed quote"),
        (records() + "'wt' 300\n", "13: 'wt' is given twice, first on line 6"),
        (records().replace("gamma", "gama"), "Did you mean 'gamma'"),
        (records() + "-----\n", "13: this line is not a record"),
        ("\n", "holds no records"),
        (records() * 500, "too long"),
    ],
    ids=lambda value: value[-30:],
)
def test_bad_input_is_refused_with_its_cause(read, content, message):
    with pytest.raises(TkspecError, match=message):
        read(content)


def test_all_faults_are_reported_at_once(read):
    with pytest.raises(TkspecError) as caught:
        read(records(molwt="heavy", wt="2OO", tend=None))
    assert [problem.location.line for problem in caught.value.problems] == [0, 4, 6]


def test_a_label_stays_text(read):
    label = 'Trout \\1 \\g<0> {a: b} # "x" \u2028 doses: [1]'
    model = tkspec.loads(read(records(spplab=f"'{label}'")).text)
    assert model.description == f"Gill exchange in {' '.join(label.split())}, salmonidae, freshwater"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("'spplab' 'Salmo gairdneri'\n", True),
        ("'wt' 200\n'tend' 96\n", True),
        ("", False),
        ("time,conc\n0,1\n", False),
        ("from,to,rate\nwt,gamma,1\ngamma,pl,2\npl,tend,3\ntend,wt,4\n", False),
        ('"spplab","famlab","wt"\n"Salmo gairdneri","Salmonidae",200\n', False),
        ("name,value\ngamma,0.1\nwt,200\n", False),
        (f"<?xml version='1.0'?>\n<notes>\n{TABLE_1}</notes>", False),
    ],
)
def test_damaged_input_is_recognised_and_tables_are_not(text, expected):
    assert is_gets(text) is expected


def test_a_mutated_file_gives_a_model_or_a_clear_error(read):
    chance, outcomes = random.Random(1986), []
    pieces = [*"'\"\n\t ,;/!#*-+.0123456789edq\\{}:%\x00\x85é٣²", "1e308", "1e-320", "-999", "'wt'", "kg", "9" * 500]
    for _ in range(600):
        text = chance.choice([records(), TABLE_1])
        for _ in range(chance.randint(1, 3)):
            start = chance.randrange(len(text))
            piece = chance.choice([chance.choice(pieces), "", text[chance.randrange(len(text)) :][:20]])
            text = text[:start] + piece + text[start + chance.choice([0, 1, 1, 4, 30]) :]
        is_gets(text)
        try:
            outcomes.append(bool(values(read(text))))
        except TkspecError:
            outcomes.append(False)
    assert 30 < sum(outcomes) < 570
