"""The preview page, in a real browser."""

import io
import shlex
import shutil
import subprocess

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import sync_playwright

from rqmf import _binary
from support import skip_outside_ci

CLASSES = ["cat", "<img src=x onerror=alert(1)>", "it's"]


def rqmf(*words, cwd):
    subprocess.run([_binary.path(), *words], cwd=cwd, check=True, capture_output=True)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, random = tmp_path_factory.mktemp("preview"), np.random.default_rng(0)
    for i in range(12):
        name = folder / "my photos" / CLASSES[i % 4 % 3] / f"{i}.png"
        name.parent.mkdir(parents=True, exist_ok=True)
        corners = 96 if i == 5 else 6  # the noisy one loses most
        Image.fromarray(random.integers(0, 256, (corners, corners, 3), np.uint8)).resize((128, 96)).save(name)
    rqmf("preview", "my photos", "-o", "page.html", "--exclude", "cat/0.*", "--shuffle", cwd=folder)
    return folder


@pytest.fixture(scope="module")
def page(folder):
    chromium = shutil.which("chromium")
    if not chromium:
        skip_outside_ci("needs chromium")
    problems = []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.set_default_timeout(300_000)
        page.on("pageerror", problems.append)
        page.on("dialog", problems.append)
        page.on("request", lambda request: request.url.startswith(("file:", "data:")) or problems.append(request.url))
        page.goto((folder / "page.html").as_uri())
        yield page
    assert not problems


def pixels(locator):
    return np.asarray(Image.open(io.BytesIO(locator.screenshot())).convert("RGB"), int)


def test_names_stay_text_and_the_worst_image_comes_first(page):
    assert page.locator("#classes th").all_inner_texts() == ["cat", CLASSES[1], "it's"]
    assert page.locator("#classes td:last-child").all_inner_texts() == ["5", "3", "3"]
    assert page.locator("img[src=x]").count() == 0
    first = page.locator("figure").first
    assert first.locator(".name").inner_text() == f"{CLASSES[1]}/5.png"
    assert first.locator(".label").inner_text() == CLASSES[1]
    assert first.locator(".worst").is_visible()


def test_the_sliders_and_the_zoom_change_the_picture(page, folder):
    figure = page.locator("figure").last
    frame = figure.locator(".frame")
    original = np.asarray(Image.open(folder / "my photos" / figure.locator(".name").inner_text()), int)

    def error(setting, split):
        page.locator("#setting").fill(setting)
        figure.locator(".split").fill(split)
        shown = pixels(frame)
        # The frame may lie between two rows of the screen, and the line covers its edge.
        return min(np.abs(shown[top : top + 95, 4:124] - original[:95, 4:124]).mean() for top in (0, 1))

    assert error("0", "100") == 0
    assert error("0", "0") > error("4", "0") > 0
    before = pixels(frame)
    page.locator("#zoom").select_option("4")
    assert np.abs(pixels(frame) - before).mean() > 5
    page.locator("#zoom").select_option("1")


def test_the_command_runs_and_gives_the_size_in_the_chart(page, folder):
    page.locator("#sizes tr", has_text="quality 60").click()
    command = page.locator("#command pre").inner_text()
    assert command == "rqmf compress 'my photos' -o packed --quality 60 --exclude 'cat/0.*' --shuffle"
    rqmf(*shlex.split(command)[1:], cwd=folder)
    number, unit = page.locator("#sizes .chosen td").last.inner_text().split()
    written = sum(file.stat().st_size for file in (folder / "packed").iterdir())
    assert unit == "kB"
    assert 1000 * float(number) == pytest.approx(written, rel=0.05)
