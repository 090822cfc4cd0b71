"""What a user tries in report.html, for check_report.py. The page is that of a polar wurtzite of springs."""

import csv
import json
import re
from pathlib import Path

import numpy as np
from lxml import etree
from PIL import Image
from playwright.sync_api import Locator, Page

TERAHERTZ = 0.0299792458
_SHOWN = "[...document.querySelectorAll('figure img')].filter((image) => image.checkVisibility()).map((x) => x.src)"
_ATOMS = (
    "[...document.querySelectorAll('circle.atom')].map((ball) => ball.getAttribute('cx') + ball.getAttribute('cy'))"
)


def _numbers(text: str) -> np.ndarray:
    return np.array(re.findall(r"-?\d+\.\d+", text), float)


def _click_mode(page: Page, corner: str, mode: int) -> None:
    page.locator("#bands").scroll_into_view_if_needed()
    x, y = page.evaluate(
        "([name, mode]) => { const { x, frequencies } = bands.points.find((point) => point.name === name);"
        "return [bands.x(x), bands.y(frequencies[mode])]; }",
        [corner, mode],
    )
    box = page.locator("#bands").bounding_box()
    page.mouse.click(box["x"] + x, box["y"] + y)


def switch_the_unit(page: Page, folder: Path) -> None:
    def state() -> tuple[list[str], np.ndarray, np.ndarray]:
        cells = " ".join(page.locator("#born-charges [data-frequency]").all_inner_texts())
        prose = re.search(r"resolution of (\S+)", page.inner_text("#scattering"))[1]
        return page.evaluate(_SHOWN), _numbers(cells), float(prose)

    pictures, cells, prose = state()
    page.select_option("#unit", "THz")
    new_pictures, new_cells, new_prose = state()
    assert not (left := re.findall(".{30}(?<!is read as )cm[-⁻]", page.inner_text("main"))), left
    assert np.allclose(new_cells, cells * TERAHERTZ, atol=0.005) and abs(new_prose - prose * TERAHERTZ) < 0.01
    # Only the thermodynamics has no frequency in it.
    assert len(pictures) == len(new_pictures) == 5 and len(set(pictures) & set(new_pictures)) == 1
    page.select_option("#unit", "cm⁻¹")
    assert state()[0] == pictures and state()[2] == prose


def zoom(page: Page, folder: Path) -> None:
    def ticks() -> list[str]:
        return page.locator("#bands text").all_text_contents()

    page.locator("#bands").scroll_into_view_if_needed()
    whole, box = ticks(), page.locator("#bands .box").bounding_box()
    page.mouse.move(box["x"] + 0.1 * box["width"], box["y"] + 0.1 * box["height"])
    page.mouse.down()
    page.mouse.move(box["x"] + 0.4 * box["width"], box["y"] + 0.3 * box["height"], steps=3)
    page.mouse.up()
    shares = np.diff(page.evaluate("bands.view")) / np.diff(page.evaluate("bands.whole"))
    assert np.allclose(shares.ravel(), [0.3, 0.2], atol=0.02) and ticks() != whole
    page.screenshot(path=folder / "zoomed.png")
    page.click("[aria-label='Show all of the dispersion']")
    assert ticks() == whole
    page.hover("#bands")
    page.mouse.wheel(0, -120)
    page.wait_for_timeout(200)
    assert ticks() != whole
    page.press("#bands", "0")
    size = page.locator("circle.atom").first.bounding_box()["width"]
    page.click("[aria-label='Zoom into the crystal']")
    assert ticks() == whole and abs(page.locator("circle.atom").first.bounding_box()["width"] / size - 1.5) < 0.05
    page.press("#crystal", "0")


def play_the_partners(page: Page, folder: Path) -> None:
    frequencies = np.array(page.evaluate("bands.points.find((point) => point.name === 'A').frequencies"))
    alike, seen = np.flatnonzero(np.abs(frequencies - frequencies[0]) < 0.01), {}
    for _ in alike:
        _click_mode(page, "A", 0)
        seen[re.search(r"Mode (\d+) at A", page.inner_text("#mode"))[1]] = tuple(page.evaluate(_ATOMS))
    assert len(alike) == 4 and sorted(seen) == ["1", "2", "3", "4"] and len(set(seen.values())) == 4
    page.click("#partners >> text=Mode 3")
    assert tuple(page.evaluate(_ATOMS)) == seen["3"]


def read_the_modes(page: Page, folder: Path) -> None:
    rows = [row.split("\t") for row in page.locator("#born-charges table tr").all_inner_texts()[1:]]
    split = {row[0]: [cell != "–" for cell in row[4:]] for row in rows if row[4:] != ["–"] * 3}
    assert split == {"A1": [False, False, True], "E1": [True, True, False]}, rows
    # The field lifts both past the modes above them, and the two ratios give Lyddane, Sachs and Teller's relation.
    static = np.diag(json.loads((folder / "expected.json").read_text())["static_over_electronic"])
    for row in rows:
        for ratio, cell in zip(static, row[4:], strict=True):
            assert cell == "–" or abs((float(cell) / float(row[2])) ** 2 / ratio - 1) < 2e-3


def compare_the_warnings(page: Page, folder: Path) -> None:
    stored = {text for path in folder.glob("*.results/*.json") for text in json.loads(path.read_text())["warnings"]}
    shown = page.locator("#warnings li").all_inner_texts()
    assert len(stored) >= 3 and not stored.difference(shown), stored.difference(shown)


def paste_the_methods(page: Page, folder: Path) -> None:
    text = page.evaluate(
        "() => { getSelection().selectAllChildren(document.getElementById('methods')); return String(getSelection()); }"
    )
    listed, cited = re.findall(r"^\[(\d+)] \w", text, re.MULTILINE), re.findall(r" \[(\d+)]", text)
    assert len(listed) > 4 and listed == sorted(set(cited), key=int)
    entries = _saved(page, page.get_by_text("Save BibTeX"), folder).read_text()
    assert len(re.findall(r"^@\w+\{\w+,$", entries, re.MULTILINE)) == len(listed) and entries.isascii()
    assert entries.count("{") == entries.count("}") and entries.count("author = ") == len(listed)
    assert f"[{listed[-1]}] " in _saved(page, page.get_by_text("Save text"), folder).read_text()


def _saved(page: Page, button: Locator, folder: Path) -> Path:
    with page.expect_download() as download:
        button.click()
    download.value.save_as(path := folder / download.value.suggested_filename)
    return path


def save_things(page: Page, folder: Path) -> None:
    for button in (*page.get_by_text("Save PNG").all()[:3],):
        with Image.open(_saved(page, button, folder)) as image:
            assert image.format == "PNG" and len(image.convert("RGB").getcolors(10**7)) > 50
    for button in page.get_by_text("Save SVG").all():
        assert len(etree.parse(_saved(page, button, folder)).xpath("//*[@stroke!='none']")) > 10
    with Image.open(_saved(page, page.get_by_text("Save animation"), folder)) as image:
        frames = []
        for frame in range(image.n_frames):
            image.seek(frame)
            frames.append(np.array(image.convert("RGB")))
    assert len({frame.tobytes() for frame in frames}) > 10 and all((frame[-1, -1] == 255).all() for frame in frames)
    page.select_option("#unit", "THz")
    heads, *rows = csv.reader(_saved(page, page.get_by_text("Save data"), folder).read_text().splitlines())
    assert "THz" in heads[4] and np.allclose(
        np.array(rows, float)[:, 4:16] / TERAHERTZ, page.evaluate("data.points.map((x) => x.frequencies)"), atol=1e-3
    )
    page.select_option("#unit", "cm⁻¹")
    given = json.loads(_saved(page, page.get_by_role("button", name="scattering.json"), folder).read_text())
    assert given["b_angstrom2"] == json.loads(next(folder.glob("*.results/scattering.json")).read_text())["b_angstrom2"]


STEPS = switch_the_unit, zoom, play_the_partners, read_the_modes, compare_the_warnings, paste_the_methods, save_things
