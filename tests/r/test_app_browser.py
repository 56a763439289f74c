"""The calculator in headless Chromium, served by R from fits that were saved without data.

Set DSLR_SCREENSHOTS to a folder to keep pictures of the pages.
"""

import base64
import io
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import pytest
from pypdf import PdfReader
from selenium import webdriver
from selenium.webdriver.common.keys import Keys

import dslr

PHONE, DESKTOP = 360, 1280
PAPERS = {"A4": (8.27, 11.69), "Letter": (8.5, 11)}
LABEL = "<script>window.ran=1</script> {{1+1}} `Âge`"
STAGES = ["I", "<img src=x onerror='window.ran=1'>"]
ARMS = ["Placebo", "Low <b>dose</b>", "High dose", "Combination therapy"]
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-dev-shm-usage"
)


def study(arms, competing):
    """Nobody over 75 is in the last arm."""
    rng, n = np.random.default_rng(1), 300 * arms
    age, stage, arm = rng.uniform(40, 90, n), rng.integers(2, size=n), rng.integers(arms, size=n)
    arm[(age > 75) & (arm == arms - 1)] = 0
    event = rng.exponential(8 * np.exp((65 - age) / 30 - stage / 2 + 0.6 * (arm > 0)))
    other = rng.exponential(15, n) if competing else np.inf
    years = np.minimum(np.minimum(event, other), rng.uniform(4, 9, n))
    return pd.DataFrame(
        {
            "age at entry": age,
            "stage": pd.Categorical.from_codes(stage, STAGES),
            "drug": np.take(ARMS, arm),
            "years": years,
            "status": (years == event) + 2 * (years == other),
        },
        index=[f"patient-{row}" for row in range(n)],
    )


STUDIES = {"two": study(2, False), "four": study(4, False), "competing": study(2, True)}


@contextmanager
def served(model, libraries):
    """R's process, and the file in which it says where it listens."""
    code = "shiny::runApp(dslr::dsl_app(dslr::load_dsl(commandArgs(TRUE))))"
    log = model.with_suffix(".log")
    environment = os.environ | {"RETICULATE_PYTHON": sys.executable, "R_LIBS": libraries}
    with log.open("w") as output:
        command = ["Rscript", "-e", code, model]
        with subprocess.Popen(command, env=environment, stdout=output, stderr=output) as process:
            try:
                yield process, log
            finally:
                process.kill()


def until(found, explain):
    deadline = time.monotonic() + 120
    while not (value := found()):
        assert time.monotonic() < deadline, explain()
        time.sleep(0.02)
    return value


@pytest.fixture(scope="module")
def apps(r_libraries, tmp_path_factory):
    folder, started = tmp_path_factory.mktemp("apps"), {}
    with ExitStack() as stack:
        for name, data in STUDIES.items():
            labels = {"age at entry": LABEL, "event": "death"}
            causes = {"event_value": 1, "competing": 2} if name == "competing" else {}
            labels |= {"event": "relapse", "competing": "death"} if causes else {}
            with pytest.warns(dslr.DataWarning, match="Overlap"):
                fit = dslr.fit(
                    data, time="years", event="status", treatment="drug", control="Placebo",
                    covariates=["age at entry", "stage"], times=[3, 5], folds=2, repeats=1,
                    seed=1, labels=labels, **causes,
                )  # fmt: skip
            dslr.save(fit, folder / name, data=False)
            started[name] = fit, *stack.enter_context(served(folder / name, r_libraries))
        yield started


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    assert chromium and driver, "Put chromium and chromedriver on PATH, or run `make test`."
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    profile = f"--user-data-dir={tmp_path_factory.mktemp('profile')}"
    for flag in [*FLAGS.split(), profile, *["--no-sandbox"] * as_root]:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


def texts(browser, selector):
    script = "return [...document.querySelectorAll(arguments[0])].map(one => one.innerText)"
    return browser.execute_script(script, selector)


def wait_for(browser, words):
    def shown():
        return "".join(texts(browser, "#words"))

    return until(lambda: words in (text := shown()) and text, shown)


def resize(browser, width, height=800):
    size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": width == PHONE}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)


def open_and_fill(browser, app):
    """With the keyboard alone. It returns the app's address."""
    _, process, log = app

    def listening():
        assert process.poll() is None, log.read_text()
        return re.search(r"Listening on (\S+)\n", log.read_text())

    address = until(listening, log.read_text)[1]
    browser.get(address)
    wait_for(browser, f"Please fill in: {LABEL}, stage.")
    keys = Keys.TAB, "60", Keys.TAB, Keys.DOWN, Keys.DOWN, Keys.TAB, "4", Keys.TAB
    webdriver.ActionChains(browser).send_keys(*keys).perform()
    wait_for(browser, f"{LABEL}: 60; stage: {STAGES[1]}")
    wait_for(browser, "at 4 years")
    until(lambda: not texts(browser, "body.stale"), str)
    return address


def printed(browser, inches, name=None):
    size = dict(zip(("paperWidth", "paperHeight"), inches, strict=True))
    document = base64.b64decode(browser.execute_cdp_cmd("Page.printToPDF", size)["data"])
    if name and (folder := os.environ.get("DSLR_SCREENSHOTS")):
        (Path(folder) / f"{name}.pdf").write_bytes(document)
    return PdfReader(io.BytesIO(document)).pages


def retype(browser, field, text):
    browser.find_element("id", field).send_keys(Keys.CONTROL, "a", Keys.NULL, Keys.DELETE, text)


@pytest.mark.parametrize("name", STUDIES)
def test_the_page_shows_the_fits_numbers_at_every_width(browser, apps, name):
    open_and_fill(browser, apps[name])
    fit, patient = apps[name][0], pd.DataFrame({"age at entry": [60], "stage": STAGES[1]})
    expected = 100 * dslr.predict_survival(fit, patient, 4).estimate.to_numpy()
    expected = expected.reshape(len(fit.study.arms), -1)
    people = np.array(
        browser.execute_script(
            """return [...document.querySelectorAll('.crowds figure > svg')].map(crowd =>
            ['event-free', 'event', 'competing', 'others'].map(state =>
            crowd.getElementsByClassName(state).length))"""
        )
    )
    drawn = people[:, : expected.shape[1]]
    assert (people.sum(axis=1) == 100).all()
    assert np.abs(drawn - expected).max() <= (0.67 if name == "competing" else 0.5)
    for counts, words in zip(drawn.T, texts(browser, ".state"), strict=True):
        assert f"about {counts[0]} would" in words
        for count, arm in zip(counts[1:], fit.study.arms[1:], strict=True):
            change = count - counts[0]
            size = f"{abs(change)} {'more' if change > 0 else 'fewer'}" if change else "as many"
            assert f" {count} with {arm}" in words and f"That is {size} with {arm}" in words

    # Each curve is read back through its axis, where it crosses the line at the chosen time.
    for figure, percents in zip(
        browser.find_elements("css selector", ".curves svg"), expected.T, strict=True
    ):
        markup = figure.get_attribute("innerHTML")
        heights = np.array(re.findall(r'"M48 ([\d.]+)h', markup), float)
        ticks = np.array(re.findall(r">([\d.]+)%<", markup), float)
        chosen = float(re.search(r'"chosen" d="M([\d.]+)', markup)[1])
        lines = re.findall(r'"curve" points="([^"]+)', markup)
        lines = [np.array(re.split("[ ,]", one), float).reshape(-1, 2).T for one in lines]
        read = np.polyval(np.polyfit(heights, ticks, 1), [np.interp(chosen, *xy) for xy in lines])
        np.testing.assert_allclose(read, percents, atol=0.2)
        assert "at 4 years" in figure.accessible_name.lower()

    for width in (PHONE, DESKTOP):
        resize(browser, width)
        page = "document.documentElement"
        wide, high = browser.execute_script(f"return [{page}.scrollWidth, {page}.scrollHeight]")
        assert wide <= width
        if folder := os.environ.get("DSLR_SCREENSHOTS"):
            resize(browser, width, high)
            browser.save_screenshot(Path(folder) / f"{name}-{width}.png")


def test_labels_stay_text_and_nothing_comes_from_outside_or_from_a_patient(browser, apps):
    browser.get("about:blank")
    browser.get_log("performance")
    address = open_and_fill(browser, apps["four"])
    assert urlsplit(address).hostname == "127.0.0.1"
    assert browser.find_element("id", "field1").accessible_name == LABEL
    assert browser.execute_script("return window.ran") is None
    assert not texts(browser, "main img, main b, main script")
    assert browser.find_element("id", "words").get_attribute("aria-live") == "polite"
    assert "For research only" in texts(browser, "header")[0]
    assert not any(text in texts(browser, "main")[0] for text in apps["four"][0].warnings)
    browser.find_element("tag name", "summary").send_keys(Keys.ENTER)
    assert texts(browser, "#warnings p") == list(apps["four"][0].warnings)

    events = [json.loads(one["message"])["message"] for one in browser.get_log("performance")]

    def of(method):
        return [one["params"] for one in events if one["method"] == f"Network.{method}"]

    urls = [one["request"]["url"] for one in of("requestWillBeSent")]
    urls += [one["url"] for one in of("webSocketCreated")]
    assert {urlsplit(url).netloc for url in urls} - {""} == {urlsplit(address).netloc}
    sent = "".join(one["response"]["payloadData"] for one in of("webSocketFrameReceived"))
    assert "Of 100 patients" in sent
    sent += browser.page_source
    cells = STUDIES["four"][["age at entry", "years"]].to_numpy().ravel()
    assert not [mark for mark in ["patient-", *(f"{v:.9f}"[:7] for v in cells)] if mark in sent]


def test_a_reload_back_and_a_link_keep_the_patient_out_of_every_request(browser, apps):
    address = open_and_fill(browser, apps["two"])
    retype(browser, "field1", "63.125")
    before, link = wait_for(browser, f"{LABEL}: 63.125;"), browser.current_url
    browser.get_log("performance")
    browser.refresh()
    assert wait_for(browser, "Of 100") == before
    browser.get("about:blank")
    browser.back()
    until(lambda: not texts(browser, "#shiny-disconnected-overlay"), str)
    assert wait_for(browser, "Of 100") == before
    browser.get(address)
    wait_for(browser, "Please fill in")
    browser.get(link)
    assert wait_for(browser, "Of 100") == before
    assert browser.find_element("id", "field1").get_attribute("value") == "63.125"
    events = [json.loads(one["message"])["message"] for one in browser.get_log("performance")]
    sent = [one["params"] for one in events if one["method"].endswith(("Sent", "ExtraInfo"))]
    requests = [(one.get("request", one).get("url"), one.get("headers")) for one in sent]
    assert address in str(requests) and "63.125" not in str(requests)


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="It pauses the server.")
def test_old_numbers_dim_at_once_while_the_server_stalls(browser, apps):
    def opacity():
        return float(browser.find_element("id", "words").value_of_css_property("opacity"))

    open_and_fill(browser, apps["two"])
    assert opacity() == 1
    apps["two"][1].send_signal(signal.SIGSTOP)
    try:
        retype(browser, "field1", "45")
        assert opacity() < 0.5
        until(browser.find_element("class name", "waiting").is_displayed, str)
        assert "Of 100" not in printed(browser, PAPERS["A4"])[0].extract_text()
    finally:
        apps["two"][1].send_signal(signal.SIGCONT)
    wait_for(browser, f"{LABEL}: 45;")
    until(lambda: opacity() == 1, str)


@pytest.mark.parametrize("paper", PAPERS)
@pytest.mark.parametrize("name", STUDIES)
def test_the_result_prints_on_one_page(browser, apps, name, paper):
    open_and_fill(browser, apps[name])
    (page,) = printed(browser, PAPERS[paper], f"{name}-{paper}")
    text = " ".join(page.extract_text().split())
    assert all(words in text for words in ("For research only", ": 60; stage", "at 4 years"))
    assert "Choose" not in text and "Print" not in text


def test_a_wrong_input_gets_a_message_and_the_app_goes_on(browser, apps):
    open_and_fill(browser, apps["two"])
    for typed, message in [("600", "too far"), ("", "Please fill in"), ("6o", "enter a number")]:
        retype(browser, "field1", typed)
        assert "Of 100" not in wait_for(browser, message)
        assert not texts(browser, "#figures figure")
        assert (message in texts(browser, "#field1-problem")[0]) == bool(typed)
    retype(browser, "field1", "95")
    assert "Of 100" in wait_for(browser, "outside the data")
    retype(browser, "field1", "80,5")
    words = wait_for(browser, f"{LABEL}: 80.5")
    assert re.search(f"Hardly any patient .* above 7[45] had {ARMS[1]}", words)

    apps["two"][1].kill()
    until(lambda: browser.find_element("class name", "offline").is_displayed(), str)
    assert not browser.find_element("id", "words").is_displayed()
