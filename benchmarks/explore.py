"""How long the explorer takes to redraw in headless Chromium, beside one 3D plotly figure of the same part.

Times are medians of the wall clock, from a slider's event to the frame after the drawing. Run it on an idle machine.
The CPU column is the work that must be done in turn until the curve is whole, and hardly depends on other load.
"""

import shutil
import statistics
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

import surrogate
from surrogate.report.scene.figure import scene_figure
from surrogate.report.scene.renderer import part_scene
from surrogate.study.reading import read_study

MOVES = 11
SLIDERS = {"misaligned-fourbar": ("crank_angle", "polar_a"), "tetra-balancer": ("alpha.3", "t_min")}
MOVE = """async (name) => {
  const range = [...document.querySelectorAll(".slider")].find((row) => row.dataset.name === name).children[1];
  const redrawn = new Promise((done) => document.addEventListener("redrawn", done, { once: true }));
  const start = performance.now();
  range.value = range.valueAsNumber - (range.max - range.min) / 200;
  range.dispatchEvent(new Event("input"));
  await redrawn;
  await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
  const first = performance.now() - start;
  while (document.body.dataset.state !== "idle") await new Promise((done) => setTimeout(done, 2));
  return [first, performance.now() - start];
}"""
PLOTLY = """async (text) => {
  const figure = JSON.parse(text);
  const start = performance.now();
  await Plotly.react(document.getElementById("curve"), figure.data, figure.layout);
  await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
  return performance.now() - start;
}"""


def timed(page, meter, script, argument, count):
    """Each result of the script, and the mean CPU milliseconds for one in the server and the page's own thread."""

    def spent():
        metrics = {metric["name"]: metric["value"] for metric in meter.send("Performance.getMetrics")["metrics"]}
        return metrics["TaskDuration"] + time.process_time()

    page.evaluate(script, argument)
    start = spent()
    results = [page.evaluate(script, argument) for _ in range(count)]
    return results, 1e3 * (spent() - start) / count


def main():
    print(f"{'example':20}{'slider':13}{'redraw':>8}{'whole curve':>13}{'CPU':>8}{'plotly 3D':>11}{'ratio':>7}")
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        options = ["--disable-quic", "--enable-unsafe-swiftshader"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=options)
        page = browser.new_page(viewport={"width": 1280, "height": 800})
        meter = page.context.new_cdp_session(page)
        meter.send("Performance.enable", {"timeDomain": "threadTicks"})
        for example, names in SLIDERS.items():
            study = read_study(surrogate.example(example, Path(folder, example)))
            with surrogate.explore(study) as server:
                page.goto(server.url)
                page.wait_for_selector("body[data-state=idle]")
                moves = {name: timed(page, meter, MOVE, name, MOVES) for name in names}
                figure = scene_figure(part_scene(study, study.middle, study.kind)).to_json()
                peer = statistics.median(timed(page, meter, PLOTLY, figure, 3)[0])
            for name, (times, cpu) in moves.items():
                first, whole = map(statistics.median, zip(*times, strict=True))
                figures = f"{first:5.0f} ms{whole:10.0f} ms{cpu:5.0f} ms{peer:8.0f} ms{first / peer:7.2f}"
                print(f"{example:20}{name:13}{figures}")


if __name__ == "__main__":
    main()
