"""What the workers do, without a browser: the files that they may read, and the commands that repeat them."""

import io
import shlex
import zipfile
from pathlib import Path

import numpy as np
import pytest

import tkspec
from tkspec.app import fields, model_tasks, result_tasks
from tkspec.app.calls import Call, Document, flag_of
from tkspec.app.workers import Task, attempt
from tkspec.cli import main

HEAD = "tkspec: 1\ncompartments: [fish]\nflows: [{from: fish, rate: 1}]\n"
NAMING = {
    "part.yaml": HEAD + "include: ['%s']",
    "level.csv": HEAD + "exposures: {water: {into: fish, level: {file: '%s'}}}",
    "series.csv": HEAD + "variables: {warmth: {file: '%s'}}",
}
SERIES = "time,level\n0,1\n5,2\n"
SOIL = "time;parent;soil\n" + "".join(
    f"{time};{value};{soil}\n"
    for soil, values in (("loam", "101 69,5 50,2 24,1 6,8 <1"), ("sand", "99 85,1 72 47,5 25,6 4,9"))
    for time, value in zip((0, 3, 7, 14, 28, 60), values.split(), strict=True)
)
EXTERNAL = """<sbml xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1"
 xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true">
<model id="m"><comp:listOfSubmodels><comp:submodel comp:id="s" comp:modelRef="e"/></comp:listOfSubmodels></model>
<comp:listOfExternalModelDefinitions><comp:externalModelDefinition comp:id="e" comp:source="%s"/>
</comp:listOfExternalModelDefinitions></sbml>"""


def codes(function, *arguments):
    return [each.code for each in attempt(Task(function, arguments)).problems]


def done(function, *arguments):
    outcome = attempt(Task(function, arguments))
    assert not outcome.problems
    return outcome.value


def ways_out(tmp_path, name, content):
    """A folder that holds this file, and the paths from there to a copy outside."""
    for folder in (inside := tmp_path / "study", outside := tmp_path / "study2"):
        folder.mkdir()
        (folder / name).write_text(content)
    (inside / f"link_{name}").symlink_to(outside / name)
    (inside / "linked").symlink_to(outside)
    return inside, [f"../study2/{name}", f"{outside}/{name}", f"link_{name}", f"linked/{name}", f"../none/{name}"]


@pytest.mark.parametrize("name", NAMING)
def test_a_model_reads_nothing_outside_its_folder(name, tmp_path):
    folder, paths = ways_out(tmp_path, name, SERIES if name.endswith("csv") else "tkspec: 1\ncompartments: [gut]\n")
    assert codes(model_tasks.outline, Document("m.yaml", folder, NAMING[name] % name)) == []
    for path in paths:
        (folder / "middle.yaml").write_text(NAMING[name] % path)
        for text in (NAMING[name] % path, "tkspec: 1\ninclude: [middle.yaml]"):
            assert codes(model_tasks.outline, Document("m.yaml", folder, text)) == ["outside-folder"]
    assert tkspec.loads(NAMING[name] % paths[0], path=folder / "m.yaml")  # elsewhere there is no such rule


def test_nor_does_an_external_model_of_sbml(tmp_path):
    pytest.importorskip("libsbml")
    folder, paths = ways_out(tmp_path, "part.xml", tkspec.export("sfo"))
    for path in ("part.xml", *paths, f"file://{paths[1]}"):
        (folder / "top.xml").write_text(EXTERNAL % path)
        assert codes(model_tasks.open_file, folder / "top.xml", {}) == (
            [] if path == "part.xml" else ["outside-folder"]
        )


def test_every_field_is_an_option_of_its_command():
    commands = {"reading": "fit", "uptake": "import"}
    for form, listed in fields.FORMS.items():
        for each in listed:
            name = "select" if each.keyword in ("guidance", "lod", "loq") else commands.get(form, form)
            flags = {flag for option in main.get_command(None, name).params for flag in option.opts}
            assert flag_of(each.keyword) in flags or each.keyword == "posterior"


def repeated(result, command):
    """Run the archive's command for JSON in a new folder, which must give the archive's own result."""
    archive = zipfile.ZipFile(io.BytesIO(next(v for k, v in result.files.items() if k.endswith(".zip"))))
    archive.extractall()
    [line] = [line for line in Path("commands.txt").read_text().splitlines() if ".json" in line]
    command(*(words := shlex.split(line))[1:])
    return Path(words[-1]).read_bytes() == Path("results", words[-1]).read_bytes()


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("fit", {"by": "soil", "weights": "log", "intervals": "profile", "decimal": ","}),
        ("fit", {"method": "bayes", "draws": 1000, "seed": 3, "fit": "k", "map": {"soil": "-"}, "drop_zeros": True}),
        ("fit", {"method": "focei", "random": "k", "subject": "soil", "starts": 1}),
        ("select", {"guidance": "focus", "lod": 1.0, "starts": 1}),
    ],
)
def test_the_command_of_a_fit_gives_the_same_bytes(name, options, command, tmp_path_factory):
    if options.get("method") == "bayes":
        pytest.importorskip("arviz_stats")
    (table := tmp_path_factory.mktemp("data") / "soil; $one.csv").write_text(SOIL)
    model = tkspec.load("sfo")
    document = Document("sfo.yaml", model.path.parent, model.text, () if name == "select" else (("M0", 100 / 1.01),))
    result = done(getattr(result_tasks, name), Call(name, document, options, table))
    assert result.charts
    assert repeated(result, command)


def test_an_archive_holds_the_parts_and_series_and_a_report_notices_when_they_change(command, tmp_path_factory):
    folder, elsewhere = tmp_path_factory.mktemp("model"), tmp_path_factory.mktemp("data")
    (folder / "parts").mkdir()
    (folder / "parts" / "water.yaml").write_text(
        NAMING["level.csv"] % "../same.csv" + "\nvariables: {warmth: {times: [0, 1], values: [4, 5]}}"
    )
    (folder / "same.csv").write_text(SERIES)
    (elsewhere / "same.csv").write_text("time,fish\n1,0.4\n2,0.6\n6,1.1\n")
    text = "tkspec: 1\ninclude: [parts/water.yaml]\nparameters: {k: 1}\nflows: [{from: fish, rate: k}]"
    call = Call("fit", Document("m.yaml", folder, text), {}, elsewhere / "same.csv")
    result = done(result_tasks.fit, call)
    assert repeated(result, command)
    (folder / "same.csv").write_text(f"{SERIES}9,0\n")
    assert codes(result_tasks.report_of_fit, call, result.inputs, "m.html") == ["stale-fit"]


@pytest.mark.parametrize(
    ("name", "values"), [("tcm", {"k3": 0.0, "tc": 3.5}), ("oral_dosing", {}), ("iore", {"N": 1.0})]
)
def test_the_curves_of_moved_sliders_are_those_of_run(name, values, tmp_path):
    document = model_tasks.open_bundled(name, tmp_path).document
    model = tkspec.load(name)
    values = values or {key: 1.5 * each.value for key, each in model.parameters.items() if not each.fixed}
    call = Call("run", Document(document.name, document.folder, document.text, tuple(values.items())))
    for trace in model_tasks.curves(call, model.states).charts[0]["traces"]:
        expected = tkspec.run(name, trace["x"], values)[trace["name"]]
        np.testing.assert_allclose(trace["y"], expected, rtol=1e-9)
