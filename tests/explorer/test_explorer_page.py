"""The page itself, in headless Chromium."""

import math
import shlex

import numpy as np
import pytest
from browsing import (
    browser_tab,
    choose,
    click_bands,
    control,
    find_chromium,
    type_value,
    wait_for_text,
    wait_until_ready,
)

import compiler

pytest.importorskip("bokeh")
pytest.importorskip("playwright")
pytestmark = pytest.mark.skipif(not find_chromium(), reason="no Chromium on the PATH, or in CHROMIUM")


@pytest.fixture(scope="module")
def browser():
    with browser_tab() as tab:
        tab.emulate_media(reduced_motion="reduce")  # the picture starts paused, which saves the processor
        yield tab


@pytest.fixture
def visit(browser):
    """Opens a page. It must raise no error, and ask nothing of any other address."""
    explorers, faults = [], []

    def request(made):
        if not made.url.startswith((explorers[-1].url, "data:", "blob:")):
            faults.append(made.url)

    def error(raised):
        faults.append(raised)

    def open_page(*arguments, **options):
        explorers.append(compiler.explore(*arguments, **options))
        browser.goto(explorers[-1].url)
        wait_until_ready(browser)
        return browser

    browser.on("request", request)
    browser.on("pageerror", error)
    yield open_page
    browser.remove_listener("request", request)
    browser.remove_listener("pageerror", error)
    browser.goto("about:blank")
    for explorer in explorers:
        explorer.close()
    assert not faults


def constant(tab, name):
    return float(tab.text_content(f'[data-constant="{name}"] dd').replace("−", "-"))


def pixels(tab):
    return tab.evaluate("document.getElementById('picture').toDataURL()")


def wait_for_other_pixels(tab, before):
    tab.wait_for_function("before => document.getElementById('picture').toDataURL() !== before", arg=before)


def test_the_kagome_s_sliders_special_values_and_bands(visit, cli):
    tab = visit("kagome")
    assert tab.text_content("#continuum") == "persistent-mechanism"
    assert constant(tab, "G12") == pytest.approx(math.sqrt(3) / 8, rel=1e-3)

    track = control(tab, "k", ".noUi-base").bounding_box()
    control(tab, "k", ".noUi-handle").hover()
    tab.mouse.down()
    tab.mouse.move(track["x"] + track["width"] + 20, track["y"], steps=3)
    tab.mouse.up()
    wait_for_text(tab, "#explore_command", "k=5")
    assert constant(tab, "G12") == pytest.approx(5 * math.sqrt(3) / 8, rel=1e-3)
    assert constant(tab, "bulk") == 0

    twisted = pixels(tab)
    control(tab, "phi0", "button").get_by_text("0 singular").click()
    wait_for_text(tab, "#report", "kagome: enriched")
    assert constant(tab, "bulk") == pytest.approx(5 * math.sqrt(3) / 4, rel=1e-3)
    assert "own model" in tab.text_content("#special") and "NaN" not in tab.inner_text("main")
    assert pixels(tab) != twisted

    type_value(tab, "phi0", "3")
    wait_for_text(tab, "#refusal", "outside its range")
    type_value(tab, "phi0", "pi/2")
    wait_for_text(tab, "#summary", "collapsed")
    type_value(tab, "phi0", "pi/6")
    wait_for_text(tab, "#explore_command", "phi0=pi/6")

    path = compiler.band_path("kagome", values={"phi0": "pi/6"})
    corner = path.indices[1]
    omega = compiler.load("kagome").bands(path.q[corner], phi0=np.pi / 6, k=5)[-1]
    click_bands(tab, path.distance[corner] / path.distance[-1], omega)
    wait_for_text(tab, "#caption", "band 6 at")
    assert float(tab.text_content("#caption").split("ω = ")[1].split()[0]) == pytest.approx(omega, rel=5e-3)
    still = pixels(tab)
    tab.click("#pause")
    wait_for_other_pixels(tab, still)
    words = shlex.split(tab.text_content("#draw_command").replace(".gif", ".png"))
    assert "--band" in words and cli(*words[3:]).returncode == 0


def test_names_stay_text_a_chain_has_bands_and_a_3d_lattice_turns(visit):
    name = "<img src=x onerror=alert(1)> {{ 7*7 }} $$x$$ </script>"
    springs = [{"nodes": [name, name], "cell": [1]}]
    tab = visit(compiler.Lattice(name=name, basis=[[1]], nodes={name: [0]}, springs=springs))
    assert tab.text_content("#name") == name and name in tab.text_content("#report")
    assert not tab.locator("img").count()
    assert "none" in tab.text_content("#parameters_note")

    assert "along x" in tab.text_content("#polar_absent") and not tab.text_content("#bands_absent")
    click_bands(tab, 1 / 3, 1.0)  # ω = 2 sin(q/2), on the way from 0 to π
    wait_for_text(tab, "#caption", "band 1 at q = 1.047, ω = 1")

    choose(tab, "lattices", "simple_cubic")
    wait_for_text(tab, "#name", "simple_cubic")
    assert constant(tab, "E3") == pytest.approx(
        compiler.classify("simple_cubic").to_dict()["elastic_constants"]["E3"], rel=1e-3
    )
    choose(tab, "motions", "field e12")
    wait_for_text(tab, "#caption", "e12")
    before, box = pixels(tab), tab.locator("#picture").bounding_box()
    tab.mouse.move(box["x"] + 100, box["y"] + 100)
    tab.mouse.down()
    tab.mouse.move(box["x"] + 150, box["y"] + 50)
    tab.mouse.up()
    wait_for_text(tab, "#explore_command", "explore simple_cubic --mode e12 --view=-7,-91")
    wait_for_other_pixels(tab, before)
    wait_until_ready(tab)
