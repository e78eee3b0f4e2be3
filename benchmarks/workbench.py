"""How soon the workbench redraws after a slider has moved, beside the command that draws the same curves."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from benchmarks.timing import show_ratio

ROUNDS, MOVES = 5, 10
# From the slider's event, through the server and its solver, to the first frame after the chart is drawn.
MOVE = """async (position) => {
    const slider = document.getElementById("slider-k2"), chart = document.querySelector("#charts-curves .chart");
    const before = chart.data[0].y.join(), start = performance.now();
    slider.value = position;
    slider.dispatchEvent(new Event("input", {bubbles: true}));
    const drawn = () => new Promise((go) => chart.addEventListener("drawn", go, {once: true}));
    do await drawn(); while (chart.data[0].y.join() === before);
    await new Promise((go) => requestAnimationFrame(() => setTimeout(go)));
    return (performance.now() - start) / 1000;
}"""


def main() -> None:
    try:
        from tests.app import driver
    except ImportError as error:
        raise FileNotFoundError(f"{error.name} is not installed") from None
    if not driver.CHROMIUM:
        raise FileNotFoundError("there is no Chromium on the PATH")
    redraws, runs = [], []
    with driver.workbench("tcm") as server, driver.browser() as context, tempfile.TemporaryDirectory() as folder:
        tab = driver.Tab(context).start(server.address)
        tab.wait_for("#charts-curves .chart", "e.data")
        command = [sys.executable, "-m", "tkspec", "run", "tcm", "--plot", Path(folder, "tcm.png")]
        for turn in range(ROUNDS):
            start = time.perf_counter()
            subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
            runs.append(time.perf_counter() - start)
            # No position comes twice, so no result can have been kept.
            redraws += [tab.page.evaluate(MOVE, 1 + turn * MOVES + move) for move in range(MOVES)]
    show_ratio("tcm: a slider's redraw against `run --plot`, medians", median(redraws), median(runs))
    show_ratio("the slowest redraw against the quickest run", max(redraws), min(runs))


if __name__ == "__main__":
    main()
