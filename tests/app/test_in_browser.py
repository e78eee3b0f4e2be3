"""The workbench as a user meets it. Loading a page is most of the cost, so each test follows a longer path."""

import json
import math
import re
import shlex
import zipfile
from pathlib import Path

import pytest
import xlsxwriter

from tkspec import limits

expect = pytest.importorskip("playwright.sync_api").expect
psutil = pytest.importorskip("psutil")

# Simulated: kuw 40, kee 0.6 and a level of 2 until day 4, with errors of a few percent.
UPTAKE = [(0, 0), (1, 61), (2, 93), (3, 108), (4, 124), (5, 65), (6, 38), (8, 10.5)]
CURVE = "#charts-curves .chart"


def wait_for_peak(tab, k1, k2):
    """The fish's curve ends its uptake at k1 cw / k2 (1 - exp(-10 k2))."""
    peak = k1 * 0.1 / k2 * -math.expm1(-10 * k2)
    tab.wait_for(CURVE, f"e.data && Math.abs(Math.max(...e.data[0].y) / {peak} - 1) < 1e-11")


def repeat(tab, command, tmp_path, archive, name):
    """Unpack an archive, and run the command that the page shows for a file."""
    with zipfile.ZipFile(tab.download(archive, tmp_path / "downloads")) as files:
        files.extractall(tmp_path)
    line = tab[".download"].filter(has=tab.page.get_by_role("button", name=name, exact=True)).locator("code")
    command(*shlex.split(line.inner_text())[1:])
    return Path(name)


def test_a_dropped_workbook_becomes_a_report_with_the_numbers_of_the_command(tab, command, tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "my gammarus.xlsx") as book:
        sheet, rows = book.add_worksheet(), [(time, 2, conc, 12.5) for time, conc in UPTAKE]
        for number, row in enumerate([("time (d)", "expw", "conc", "temperature"), *rows, (9, 2, "NA", 12)]):
            sheet.write_row(number, 0, row)
    tab.drop(path)
    expect(tab["#cells tbody tr"]).to_have_count(9)
    tab.press("Write the model")
    expect(tab["#toast"]).to_contain_text("does not say when uptake ended")
    tab["#toast"].get_by_role("button", name="End of uptake").click()
    tab.page.keyboard.type("4")
    tab.page.keyboard.press("Enter")
    expect(tab["#reading"]).to_contain_text("left out 1 row with no measurement")
    expect(tab["#reading"]).to_contain_text("left out column 'temperature'")
    tab.page.get_by_label("temperature").select_option("-")
    tab["#fit-method"].select_option("likelihood")
    tab["#fit-error"].select_option("combined")
    tab.press("Fit")
    expect(tab["#fit-result"]).to_contain_text("bcf(conc)")
    tab.wait_for("#charts-fit .chart", "e.querySelector('.scatterlayer .point')")
    on_page = tab["#fit-result tr"].filter(has_text="bcf(conc)").locator("td").all_inner_texts()[1:5]
    report = tab.download("Download report", tmp_path / "downloads").read_text(encoding="utf-8")

    command("import", path.name, "--uptake-until", 4, "-o", "own.yaml")
    typed = command("fit", "own.yaml", path.name, "--error", "combined", "--map", "temperature=-", "--json").stdout
    bcf = json.loads(typed)["derived"]["bcf(conc)"]
    assert bcf["value"] == pytest.approx(40 / 0.6, rel=0.05)
    assert on_page == [f"{bcf[key]:.6g}" for key in ("value", "se", "lower", "upper")]
    assert "".join(f'<td class="number">{cell}</td>' for cell in on_page) in report

    def untimed(page):  # the comparison states how long each method took
        return re.sub(r'<td class="number">[^<]*</td>(?=<td>(passed|not judged))', "", page)

    path.unlink()
    tab.go("Downloads")
    again = repeat(tab, command, tmp_path, "my gammarus_fit.zip", "my gammarus_fit.html")
    assert untimed(again.read_text(encoding="utf-8")) == untimed(report)
    assert json.loads(Path("results/my gammarus_fit.json").read_text(encoding="utf-8")) == json.loads(typed)


def test_a_typing_error_shows_its_line_and_fix_over_the_stale_result_until_it_is_mended(tab, server):
    wait_for_peak(tab, 100, 0.5)
    tab.editor.fill(server.file.read_text().replace("rate: k2}", "rate: kk2}"))
    expect(tab["#verdict .fix"]).to_have_text("Did you mean 'k2'?")
    expect(tab[".curves .stale"]).to_be_visible()
    expect(tab["#diagram svg"]).to_contain_text("k2")
    wait_for_peak(tab, 100, 0.5)

    tab.press("line 10")  # puts the cursor at the fault
    tab.page.keyboard.press("Delete")
    tab.page.keyboard.type("4*")
    wait_for_peak(tab, 100, 2)
    expect(tab[".curves .stale"]).to_be_hidden()
    expect(tab["#diagram svg"]).to_contain_text("4·k2")
    tab.go("Closed forms")
    expect(tab["#mathematics math"].first).to_be_visible()
    tab.go("Symbolic against numeric")
    expect(tab["#comparison"]).to_contain_text("PASS")


def test_a_slider_moves_the_curve_and_goes_into_the_population_and_its_command(tab, command, tmp_path):
    tab["#slider-k2"].press("End")  # a hundred times the value
    wait_for_peak(tab, 100, 50)
    tab["#value-k2"].fill("-1")
    expect(tab["#verdict .error"]).to_be_visible()
    tab["#value-k2"].fill("0.25")
    wait_for_peak(tab, 100, 0.25)
    tab["#curves-logY"].check()
    tab.wait_for(CURVE, "e.layout.yaxis.type === 'log'")
    expect(tab[CURVE]).to_contain_text("time (d)")
    tab[CURVE].press("ArrowRight")
    expect(tab[f"{CURVE} .hoverlayer"]).to_contain_text(re.compile(r"\d"))

    tab.go("Population")
    tab["#sample-n"].fill("many")
    tab.press("Simulate")
    expect(tab["#sample-problems"]).to_contain_text("Individuals cannot be 'many'")
    tab["#sample-percentiles"].fill("2.5, 50, 97.5")
    tab["#sample-n"].fill("3e2")
    tab["#sample-n"].press("Enter")
    expect(tab["#charts-sample .chart"]).to_contain_text("2.5% to 97.5%")
    tab.go("Downloads")
    again = repeat(tab, command, tmp_path, "fish_population.zip", "fish_population.json")
    assert again.read_bytes() == Path("results", again).read_bytes()
    assert json.loads(again.read_text())["endpoints"]["steady_state"]["fish"]["percentiles"]["50"] == pytest.approx(
        40, 0.1
    )
    assert "value: 0.25," in tab.download("fish.yaml", tmp_path / "downloads").read_text()
    assert "'k2': 0.25" in tab.download("fish_solver.py", tmp_path / "downloads").read_text().replace('"', "'")


def test_a_fit_outlasts_a_reload_and_ends_its_process_when_it_is_cancelled(tab, server):
    tab.go("Data")
    tab.paste("Tag\tFisch\n" + "".join(f"{time}\t{str(conc).replace('.', ',')}\n" for time, conc in UPTAKE))
    tab.page.get_by_label("Tag", exact=True).select_option("time")
    tab.page.get_by_label("Fisch", exact=True).select_option("fish")
    expect(tab["#reading .error"]).to_have_count(0)
    tab["#fit-intervals"].select_option("bootstrap")
    tab[".form-fit summary"].click()
    tab["#fit-samples"].fill("100000")
    others = psutil.Process(server.pid).children(recursive=True)
    tab.press("Fit")
    tab.wait_for("#fit-progress", "e.value > 0")
    [worker] = set(psutil.Process(server.pid).children(recursive=True)) - set(others)

    tab.page.reload()
    expect(tab["#fit-samples"]).to_have_value("100000")
    expect(tab.page.get_by_label("Fisch", exact=True)).to_have_value("fish")
    tab["#fit-cancel"].click()
    expect(tab.page.get_by_text("Cancelled.").first).to_be_visible()
    worker.wait(60)

    tab["#fit-intervals"].select_option("")
    tab.press("Fit")
    expect(tab["#fit-result"]).to_contain_text("Wald intervals")
    tab["#fit-weights"].select_option("relative")
    expect(tab["[data-when=stale-fit]"].first).to_be_visible()


def test_two_tabs_keep_their_own_edits_and_neither_saves_over_the_other(tab, driver, server):
    first, second, text = driver.Tab(tab.page.context).start(server.address), tab, server.file.read_text()
    first.editor.fill(text.replace("k1: 100", "k1: 300"))
    second.editor.fill(text.replace("k1: 100", "k1: 7"))
    second["#value-k2"].fill("2")
    wait_for_peak(second, 7, 2)
    wait_for_peak(first, 300, 0.5)

    second.editor.press("Control+End")
    second.page.keyboard.type("# just typed")
    second.page.reload()
    expect(second.editor).to_have_value(text.replace("k1: 100", "k1: 7") + "# just typed")
    expect(second["#value-k2"]).to_have_value("2")
    assert server.file.read_text() == text

    first.press("Save")
    expect(first["#toast"]).to_contain_text("Saved")
    second.press("Save")
    expect(second["#toast"]).to_contain_text("has changed since it was opened")
    assert server.file.read_text() == text.replace("k1: 100", "k1: 300")
    assert list(server.file.parent.iterdir()) == [server.file]

    first.page.close()
    second.open_bundled("ocm")
    second.press("Back")
    expect(second.editor).to_have_value(re.compile("# just typed"))


def test_bad_files_are_refused_and_markup_stays_text(tab, server, tmp_path):
    text = server.file.read_text()
    (server.file.parents[1] / "private.yaml").write_text("tkspec: 1\ncompartments: [hidden]\n")
    tab.editor.fill(f"{text}include: [../private.yaml]\n")
    expect(tab["#verdict"]).to_contain_text(re.compile(r"line 13\s+the file lies outside the model's folder"))

    (damaged := tmp_path / "damaged.xlsx").write_bytes(b"PK\x03\x04" + bytes(200))
    tab.drop(damaged)
    expect(tab["#toast"]).to_contain_text("damaged.xlsx")
    (large := tmp_path / "large.csv").write_bytes(bytes(limits.DATA_FILE_BYTES + 1))
    tab["#model-files"].set_input_files(large)
    expect(tab["#toast"]).to_contain_text("larger than the limit of 20 MB")
    tab.faults[:] = [each for each in tab.faults if "413" not in each]
    tab.press("Close")

    mark = "<img src=x onerror=alert(1)><a href='x'>b</a>"
    tab.editor.fill(
        text.replace("[fish]", f'{{fish: {{label: "{mark}"}}}}').replace("100", f'{{value: 1, description: "{mark}"}}')
    )
    expect(tab["#diagram svg"]).to_contain_text("<img src=x")
    tab.go("Data")
    tab.paste(f"time,fish,{mark}\n0,0,{mark}\n1,1..5,2\n2,1,3\n3,2,3\n")
    expect(tab["#reading .error"]).to_contain_text("column 'fish' holds text")
    tab.paste(f"time,{mark},other\n0,0,1\n1,5,2\n2,7,3\n")
    expect(tab["#cells th"].nth(2)).to_have_text(mark)
    expect(tab["#columns label"].nth(1)).to_have_text(mark)
    expect(tab["#charts-points .legendtext"].first).to_have_text(mark)
    assert tab["img, a[href='x'], svg a"].count() == 0
