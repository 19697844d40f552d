import tomllib

import numpy as np
import pytest

import surrogate
from surrogate.jobs.faces import read_draft

pytestmark = pytest.mark.solid

HOSTILE = '</script><img src=x onerror=alert(1)> "M3"'
# Where a point of the part is on the screen, by Plotly's camera.
PIXEL = """point => {
  const scene = document.getElementById("part")._fullLayout.scene._scene;
  const {model, view, projection} = scene.glplot.cameraParams;
  const matrix = new DOMMatrix([...projection]).multiply(new DOMMatrix([...view])).multiply(new DOMMatrix([...model]));
  const {x, y, w} = matrix.transformPoint(new DOMPoint(...point.map((value, axis) => value * scene.dataScale[axis])));
  const box = scene.glplot.canvas.getBoundingClientRect();
  return [box.left + box.width * (1 + x / w) / 2, box.top + box.height * (1 - y / w) / 2];
}"""


def click(page, *point):
    page.mouse.click(*page.evaluate(PIXEL, point))


def test_clicks_give_lines_that_choose_those_faces(tmp_path, browser):
    surrogate.example("step-assembly", tmp_path)
    file = tmp_path / "guide.step"
    file.write_text(file.read_text().replace("M3 screw", HOSTILE.replace("/", "")))
    surrogate.faces(file, report=tmp_path / "faces.html")
    page = browser(tmp_path / "faces.html")
    page.wait_for_selector("#part[data-drawn]")
    assert HOSTILE.replace("/", "") in page.inner_text("#solids")
    assert "overlap around" in page.inner_text("main")
    for screw in (4, 5):
        page.locator("#solids input").nth(screw).uncheck()

    click(page, 19.1, 4.1, 7.6)  # the far wall of a hole
    assert "hole, radius 1.25" in page.inner_text("#chosen")
    page.click("#keep")
    page.fill("#name", "the stage")
    click(page, 15, 5, 54)
    click(page, 28, 5, 30)
    click(page, 28, 5, 30)  # which drops it again
    page.click("#keep")
    click(page, 28, 5, 30)
    click(page, 15, 10, 4)
    page.mouse.move(300, 400)
    page.mouse.down()
    page.mouse.move(400, 420)
    page.mouse.up()  # a drag chooses nothing

    pasted = tomllib.loads("[part]\n" + page.inner_text("#lines"))["part"]
    assert pasted["exclude"] == [HOSTILE.replace("/", "")]
    assert pasted["ports"]["the stage"] == {"plane": {"z": "54 mm"}}
    assert pasted["ports"]["base"]["fixed"] == "all"
    found = {}
    for name, keys in pasted["ports"].items():
        draft = read_draft({"part": {"file": str(file), **pasted, "ports": {name: keys}}})
        found[name] = 1e3 * np.array(draft.mechanism.part({}).nodes[name])
    assert found["base"] == pytest.approx([20, 5, 4])
    assert found["port3"] == pytest.approx((400 * np.array([28, 5, 28]) + 240 * np.array([15, 10, 4])) / 640)


def test_the_command_writes_the_page_or_says_why_not(cli, tmp_path):
    surrogate.example("step-leaf", tmp_path)
    assert "wrote faces.html" in cli("mesh", "leaf.step", "--report", "faces.html").stderr
    assert "Faces of leaf.step" in (tmp_path / "faces.html").read_text()
    with pytest.raises(surrogate.InputError, match="only a part from a CAD or mesh file"):
        surrogate.faces(surrogate.example("leaf", tmp_path / "leaf"), report=tmp_path / "other.html")
