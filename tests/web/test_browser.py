"""The page, in a real browser."""

import base64
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pages import bread
from playwright.sync_api import expect

import mepsat
from mepsat.api.page import Upload
from mepsat.web.app import create_app

SCRIPT = "<script>alert(1)</script>"
HARD_SEARCH = "/plan?factors=5^2.4^2.3^3.2^2&runs=42&time_limit=1h&seed=5"


def download(page, role, name, path):
    with page.expect_download() as event:
        page.get_by_role(role, name=name).click()
    event.value.save_as(path)


def test_from_factors_to_a_sheet_and_from_the_filled_sheet_to_the_best_settings(page):
    page.goto("/")
    page.get_by_label("Factors and their levels").fill(f"Flour\tOven\tSteam\nwhite\t200\toff\n{SCRIPT}\t220\ton\nrye")
    page.get_by_role("button", name="How many runs").click()
    page.get_by_role("link", name="12 runs").click()
    expect(page.get_by_text("It is proved that no better plan")).to_be_visible()
    runs, address = page.get_by_role("region", name="The runs").inner_text(), page.url
    assert runs.count(SCRIPT) == 4
    assert "mepsat.find(factors={'Flour'" in page.locator("pre").last.inner_text()
    download(page, "link", "CSV", "sheet.csv")
    download(page, "link", "xlsx", "sheet.xlsx")
    assert mepsat.check("sheet.xlsx").d_efficiency == 1
    page.goto("/")
    page.goto(address)
    assert page.get_by_role("region", name="The runs").inner_text() == runs

    sheet = pd.read_csv("sheet.csv")
    y = 5.0 * (sheet.Flour == SCRIPT) - sheet.Oven / 10 + np.random.default_rng(0).normal(size=12) / 10
    sheet.assign(Response=y).to_csv("filled.csv", index=False)
    page.get_by_role("link", name="Analyse", exact=True).click()
    page.get_by_label("The filled sheet").set_input_files("filled.csv")
    page.get_by_role("button", name="Analyse").click()
    best = page.get_by_role("region", name="Best settings")
    expect(best).to_contain_text(re.compile(f"Flour{re.escape(SCRIPT)}yes.*Oven200yes", re.DOTALL))
    assert page.locator("img").evaluate_all("all => all.filter(image => image.naturalWidth).length") == 3
    download(page, "button", "report", "report.html")


@pytest.mark.long
def test_an_infeasible_request_by_keyboard_on_a_narrow_screen(page, no_pictures):
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto("/")
    page.get_by_label("Factors and their levels").focus()
    page.keyboard.type("\n".join(f"{name}: low, high" for name in "ABCDE"))
    page.keyboard.press("Tab")
    page.keyboard.type("8")
    page.get_by_text("Interactions and resolution").press("Enter")
    page.get_by_label("Resolution", exact=True).select_option("4")
    page.get_by_label("Runs", exact=True).press("Enter")
    expect(page.get_by_text("Rao's bound")).to_be_visible()
    page.get_by_role("link", name="16 runs").press("Enter")
    expect(page.get_by_role("heading", name="Your plan: 16 runs")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_bad_field_gets_its_message_and_nothing_is_lost(page):
    page.goto("/?factors=A:+1,+2%0AB:+x,+y&runs=8&hard=Oven")
    page.get_by_role("button", name="Find the plan").click()
    expect(page.get_by_label("Factors that are hard")).to_have_accessible_description(re.compile("no factor 'Oven'"))
    expect(page.get_by_label("Factors and their levels")).to_have_value("A: 1, 2\nB: x, y")


@pytest.mark.long
def test_a_stopped_search_keeps_its_plan_through_a_restart(page, server, no_pictures):
    page.goto(HARD_SEARCH)
    expect(page.get_by_role("status")).to_contain_text("largest class")
    page.get_by_role("button", name="Stop").click()
    expect(page.get_by_text("You stopped the search")).to_be_visible()
    expect(page.get_by_role("term").last).to_have_text("Open")
    runs, address = page.get_by_role("region", name="The runs").inner_text(), page.url
    download(page, "link", "CSV", "before.csv")
    page.get_by_role("button", name="Search on").click()
    expect(page.get_by_role("button", name="Stop")).to_be_visible()
    page.goto("/")

    server.app = create_app("another catalogue")
    page.goto(address)
    expect(page.get_by_text("It is not proved to be the best")).to_be_visible()
    assert page.get_by_role("region", name="The runs").inner_text() == runs
    download(page, "link", "CSV", "after.csv")
    assert pd.read_csv("after.csv").equals(pd.read_csv("before.csv"))


def test_the_factors_are_shown_as_they_were_read(page, no_pictures):
    page.goto("/")
    page.get_by_label("Factors and their levels").fill("Temperature, °C: 150, 175\nSpeed: 1,200, 2,400\npH: <=5, >5")
    page.get_by_role("button", name="Find the plan").click()
    expect(page.locator(".factors dt")).to_have_text(["Temperature, °C", "Speed", "pH"])
    expect(page.locator(".factors .level")).to_have_text(["150", "175", "1,200", "2,400", "<=5", ">5"])


@pytest.mark.long
def test_a_closed_tab_ends_its_search(page, app, monkeypatch):
    page.goto(HARD_SEARCH)
    expect(page.get_by_role("status")).to_contain_text("42 runs")
    [search] = app.config["SEARCHES"].running
    page.close()
    monkeypatch.setattr("mepsat.web.searches.ABANDONED_SECONDS", 0)
    assert search.done.wait(60)
    assert search.result.interrupted


@pytest.mark.long
def test_a_misread_column_is_put_right(page, no_pictures):
    frame = pd.DataFrame(mepsat.full_factorial([2, 3, 2]).array, columns=["Heat", "Speed", "Tester"])
    frame.assign(Yield=frame.Heat * 4 + frame.Speed + frame.index % 5 / 10, Humidity=frame.index % 7).to_csv(
        "own.csv", index=False
    )
    page.goto("/analyse")
    page.get_by_label("The filled sheet").set_input_files("own.csv")
    page.get_by_role("button", name="Analyse").click()
    expect(page.get_by_text("Humidity was taken as the response")).to_be_visible()
    for name, role in {"Humidity": "ignored", "Tester": "ignored", "Yield": "response"}.items():
        page.get_by_label(name, exact=True).select_option(role)
    page.get_by_role("button", name="Analyse again").click()
    expect(page.get_by_role("region", name="Best settings for the highest Yield")).to_contain_text("Speed2")
    expect(page.locator("pre").first).to_contain_text("--response=Yield --ignore=Tester")


def analyse_again(page, file=None):
    if file:
        page.get_by_label("Replace the file").set_input_files(file)
    page.get_by_role("button", name="Analyse again").click()


@pytest.mark.long
def test_the_choices_outlast_a_wrong_file_and_a_wrong_worksheet(page, no_pictures):
    Path("photo.png").write_bytes(b"\x89PNG\0\1\2")
    with pd.ExcelWriter("own.xlsx") as book:
        bread().drop(columns="Cost").to_excel(book, sheet_name="May", index=False)
        bread().drop(columns="Cost")[:12].to_excel(book, sheet_name="June", index=False)
    best = page.get_by_role("region", name="Best settings for a target of 55 in Yield")
    page.goto("/analyse")
    page.get_by_label("The filled sheet").set_input_files("photo.png")
    page.get_by_label("The response should be").select_option("target")
    page.get_by_label("Target").fill("55")
    page.get_by_role("button", name="Analyse").click()
    expect(page.get_by_role("alert")).to_contain_text("not a text file")
    analyse_again(page, "own.xlsx")
    expect(best).to_contain_text("Flour")
    expect(page.get_by_text("From the worksheet May")).to_be_visible()

    page.get_by_label("Flour", exact=True).select_option("ignored")
    page.get_by_text("Interactions, scale and more").click()
    page.get_by_label("Worksheet", exact=True).fill("Jnue")
    analyse_again(page)
    expect(page.get_by_role("alert")).to_contain_text("no sheet 'Jnue'")
    analyse_again(page, "photo.png")
    analyse_again(page, "own.xlsx")
    page.get_by_role("link", name="June").click()
    expect(page.get_by_role("heading", name="Yield, 12 runs")).to_be_visible()
    expect(best).to_contain_text("Oven")
    expect(best).not_to_contain_text("Flour")


def test_two_goals_get_one_recommendation_and_each_stays_with_its_column(page, no_pictures):
    bread().to_csv("own.csv", index=False)
    page.goto("/analyse")
    page.get_by_label("The filled sheet").set_input_files("own.csv")
    page.get_by_role("button", name="Analyse").click()
    page.get_by_label("Yield", exact=True).select_option("response")
    page.get_by_label("Cost should be").select_option("min")
    analyse_again(page)
    top = page.locator("main section").first
    expect(top).to_contain_text(re.compile("highest Yield and the lowest Cost.*Predicted Yield.*Predicted Cost", re.S))
    expect(top).to_be_in_viewport()
    assert page.get_by_role("columnheader", name="Set to").count() == 1

    for role, aims in [("ignored", "the lowest Cost"), ("response", "the highest Yield and the lowest Cost")]:
        page.get_by_label("Yield", exact=True).select_option(role)
        analyse_again(page)
        expect(top.get_by_role("heading")).to_have_text(f"Best settings for {aims}")


def smallest_type(page):
    """In pixels on the screen, of all pictures."""
    sizes = []
    for source, shown in page.locator("img").evaluate_all("all => all.map(image => [image.src, image.width])"):
        svg = base64.b64decode(source.partition(",")[2]).decode()
        width = float(re.search(r'viewBox="0 0 ([\d.]+)', svg)[1])
        sizes += [float(size) * shown / width for size in re.findall(r"font(?:-size)?: (?:\d+ )?([\d.]+)px", svg)]
    return min(sizes)


def test_pictures_can_be_read_on_a_telephone(page, app):
    page.set_viewport_size({"width": 390, "height": 800})
    app.config["UPLOADS"]["own"] = Upload("own.csv", bread().to_csv(index=False).encode())
    factors = "%0A".join(f"Temperature of zone {zone}: 1, 2" for zone in range(7))
    for address in ("/analyse/own?interactions=Oven:Steam", f"/plan?factors={factors}"):
        page.goto(address)
        expect(page.locator("img").first).to_be_visible()
        assert smallest_type(page) >= 10
        assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_the_catalogue_marks_the_papers_plans(page, no_pictures):
    page.goto("/catalogue")
    assert page.get_by_role("cell", name="★").count() >= 20
    page.get_by_label("Runs").fill("12")
    page.get_by_label("Numbers of levels").fill("2 3 3 2 2")
    page.get_by_role("button", name="Show").click()
    page.get_by_role("link", name="3^2.2^3", exact=True).click()
    expect(page.get_by_role("heading", name="Your plan: 12 runs")).to_be_visible()
