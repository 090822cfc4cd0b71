"""Opens report.html in Chromium, tries it as a user would, and checks which atoms move and that the console is clean.

python .ci/check_report.py [FOLDER]     (keeps the runs and screenshots there; $CHROMIUM names the browser)
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from ase.build import bulk
from playwright.sync_api import Page, sync_playwright
from report_steps import STEPS

from flapwph import compute, load

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))
from lattice_models import stored_wurtzite

ROOT = Path(__file__).resolve().parent.parent
TITLE = '</script><img src="x" onerror="console.log(1)">'
SITES = """[...document.querySelectorAll("circle.atom")].map((ball) =>
    [ball.dataset.atom, ...ball.dataset.cell.split(" "), ball.getAttribute("cx"), ball.getAttribute("cy")]
    .map(Number))"""


def wurtzite_report(folder: Path) -> Path:
    """Of a model, which takes seconds. Each command but the last has a warning of its own."""
    path, model = stored_wurtzite(folder)
    (folder / "measured.txt").write_text("M 200\n0.13 0.27 0.31 300\n")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        compute.bands(path, measured=folder / "measured.txt", unit="cm-1")
        compute.thermo(path, mesh=(3, 3, 3))
        compute.scattering(path, unit="meV", mass={"N": 14.5}, qmax=4)
        static = load(path).born.epsilon_static / model.epsilon
        (folder / "expected.json").write_text(json.dumps({"static_over_electronic": static.tolist()}))
        return compute.report(path)


def report(folder: Path, structure: Path, options: str) -> Path:
    def flapwph(*arguments: str) -> None:
        subprocess.run([sys.executable, "-m", "flapwph", *arguments], cwd=folder, check=True, capture_output=True)

    path = folder / f"{structure.stem}.xml"
    flapwph("init", str(structure), "-o", path.name, "--force", "--preset", "fast", "--xc", "lda", *options.split())
    path.write_text(path.read_text("utf-8").replace("<comment>", f"<comment><![CDATA[{TITLE}]]>"), "utf-8")
    # With errors the page rounds its frequencies, and those of the film are compared between units.
    flapwph("dfpt", path.name, "--no-errors" if "--film" in options else "--errors")
    flapwph("report", path.name)
    return folder / f"{structure.stem}.results" / "report.html"


def moves(page: Page) -> tuple[np.ndarray, np.ndarray]:
    """Each drawn atom with its cell, and how far it moves on the screen as the amplitude is raised."""
    found = []
    for amplitude in "0.2", "2":
        page.fill("#amplitude", amplitude)
        found.append(np.array(page.evaluate(SITES)))
    return found[0][:, :4], (found[1] - found[0])[:, 4:]


def graphene(page: Page) -> None:
    """The highest mode at M, by a click near the top above that name."""
    name, box = (page.locator(f"#bands {what}").first.bounding_box() for what in ('text:text-is("M")', ".box"))
    top = page.evaluate("bands.y(bands.points.find((point) => point.name === 'M').frequencies[5])")
    page.mouse.click(name["x"] + name["width"] / 2, page.locator("#bands").bounding_box()["y"] + top)
    assert box["width"] > 200 and "Mode 6 at M" in page.inner_text("#mode") and "in mmm" in page.inner_text("#mode")
    page.click("text=Along z")
    (sites, moved), q = moves(page), page.evaluate("bands.points[bands.point].q")
    signs = np.cos(2 * np.pi * sites[:, 1:] @ q)
    assert set(signs.round(6)) == {-1, 1}
    for atom in 1, 2:
        copies = (moved * signs[:, None])[sites[:, 0] == atom]
        assert np.linalg.norm(copies[0]) > 0.1 and np.ptp(copies, axis=0).max() < 0.01, (
            "neighbouring cells move oppositely"
        )
    inverse_cm = float(page.inner_text("#mode strong").split()[0])
    page.select_option("#unit", "THz")
    assert abs(float(page.inner_text("#mode strong").split()[0]) * 33.356 - inverse_cm) < 0.2
    assert "Frequency (THz)" in page.text_content("#bands")


def lithium_hydride(page: Page) -> None:
    """By keyboard. In an acoustic mode both atoms move alike, and in an optical one their centre of mass rests."""
    for presses, ratio in (0, -6.94 / 1.008), (5, 1):
        for _ in range(presses):
            page.press("#bands", "ArrowDown")
        # Degenerate modes point anywhere, so it takes two views.
        views = []
        for axis in "xz":
            page.press(f"text=Along {axis}", "Enter")
            before = page.evaluate(SITES)
            page.press("#crystal", "ArrowLeft")
            assert page.evaluate(SITES) != before, "the crystal turns"
            views.append(moves(page))
        sites, moved = views[0][0], np.hstack([view[1] for view in views])
        lithium, hydrogen = (moved[sites[:, 0] == atom][0] for atom in (1, 2))
        assert np.linalg.norm(hydrogen) > 0.05 and np.allclose(hydrogen, ratio * lithium, atol=0.03), (
            lithium,
            hydrogen,
        )
    assert "Mode 1 at Γ" in page.inner_text("#mode") and "T1u" in page.inner_text("#mode")
    for _ in range(5):
        page.press("#bands", "ArrowUp")
    assert "±" in page.inner_text("#mode strong"), "an optical mode has its error"


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        folder = Path(sys.argv[1] if len(sys.argv) > 1 else scratch).resolve()
        folder.mkdir(exist_ok=True)
        bulk("LiH", "rocksalt", a=3.95).write(folder / "LiH.cif")
        browser = playwright.chromium.launch(
            executable_path=os.environ.get("CHROMIUM") or shutil.which("chromium") or sys.exit("Install Chromium."),
            args=["--disable-gpu", "--disable-background-networking", "--disable-component-update"],
        )
        (of_model := folder / "wurtzite").mkdir(exist_ok=True)
        page, errors = browser.new_page(viewport={"width": 1200, "height": 1100}, reduced_motion="reduce"), []
        for event in "console", "pageerror":
            page.on(event, lambda what: errors.append(what))
        page.goto(wurtzite_report(of_model).as_uri())
        assert not errors, errors
        for step in STEPS:
            step(page, of_model)
            assert not errors, errors
            print(f"{step.__name__}: ok", flush=True)
        page.screenshot(path=folder / "wurtzite.png", full_page=True)
        for check, width, structure, options in (
            (graphene, 1200, ROOT / "examples/structures/graphene.cif", "--film --kmesh 6 6 1 --qmesh 2 2 1"),
            (lithium_hydride, 380, folder / "LiH.cif", "--kmesh 3 3 3 --qmesh 1 1 1"),
        ):
            page, events = browser.new_page(viewport={"width": width, "height": 1100}, reduced_motion="reduce"), []
            for event in "console", "pageerror", "request":
                page.on(event, lambda what, events=events: events.append(getattr(what, "url", what)))
            page.goto(address := report(folder, structure, options).as_uri())
            check(page)
            page.screenshot(path=folder / f"{structure.stem}.png")
            still = page.evaluate(SITES)
            page.click("#play")
            page.wait_for_timeout(300)
            assert page.evaluate(SITES) != still, "the mode plays"
            assert page.inner_text("#title").startswith(TITLE) and events == [address], events
            assert page.evaluate("document.documentElement.scrollWidth") <= width, "the page fits the screen"
            print(f"{structure.stem}: ok", flush=True)


if __name__ == "__main__":
    main()
