"""Start a workbench and a browser, and act in its page as a user does. The benchmark uses this too."""

import base64
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

PATIENCE = 120_000  # milliseconds: only a fault takes this long, even on a busy machine
CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
OFFLINE = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
OFFLINE += ["--disable-component-update", "--disable-sync"]
DROP = """([name, content]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([Uint8Array.from(atob(content), (c) => c.charCodeAt(0))], name));
    document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true, cancelable: true}));
}"""
PASTE = """(text) => {
    const clipboardData = new DataTransfer();
    clipboardData.setData("text/plain", text);
    document.getElementById("paste").dispatchEvent(new ClipboardEvent("paste", {clipboardData, bubbles: true}));
}"""
# Playwright's own wait evaluates text in the page, which the page's policy forbids.
WAIT = """async ([selector, patience]) => {
    for (const start = Date.now(); Date.now() < start + patience; await new Promise((go) => setTimeout(go, 50))) {
        const e = document.querySelector(selector);
        if (e && (%s)) return true;
    }
}"""

expect.set_options(timeout=PATIENCE)


@contextmanager
def workbench(*arguments, program=(sys.executable, "-m", "tkspec"), **options):
    """Gives the process, with the `address` that it has printed."""
    command = [*program, "app", "--no-browser", *map(str, arguments)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **options) as process:
        try:
            first = process.stderr.readline()
            assert "http://" in first, first + process.stderr.read()
            process.address = first.split()[-1]
            process.stderr.readline()
            yield process
        finally:
            process.terminate()
            process.complaints = process.stderr.read()


@contextmanager
def browser():
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=CHROMIUM, args=OFFLINE, timeout=PATIENCE)
        context = chromium.new_context(viewport={"width": 1280, "height": 720})
        context.set_default_timeout(PATIENCE)
        yield context
        chromium.close()


class Tab:
    """`faults` gathers the page's errors, and `requests` each address that it asks for."""

    def __init__(self, context):
        self.page, self.faults, self.requests = context.new_page(), [], []
        self.page.on("pageerror", lambda error: self.faults.append(str(error)))
        self.page.on(
            "console", lambda line: line.type == "error" and self.faults.append(f"{line.text} {line.location}")
        )
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.on("websocket", lambda socket: self.requests.append(socket.url))
        self.editor = self.page.locator("#editor textarea")

    def start(self, address):
        """With a new workspace."""
        if self.page.url == address:
            self.page.evaluate("sessionStorage.clear()")
        self.faults.clear()
        self.requests.clear()
        self.page.goto(address)
        expect(self["#title"]).not_to_be_empty()
        return self

    def __getitem__(self, selector):
        return self.page.locator(selector)

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def go(self, name):
        self.page.get_by_role("tab", name=name, exact=True).click()

    def open_bundled(self, name):
        self.go("Model")
        self.press("Start from a bundled model…")
        self.page.get_by_role("button", name=re.compile(f"^{name}:")).click()
        expect(self["#verdict"]).to_contain_text(f"{name}.yaml is valid")

    def drop(self, path):
        self.page.evaluate(DROP, [path.name, base64.b64encode(path.read_bytes()).decode()])

    def paste(self, text):
        self.page.evaluate(PASTE, text)

    def download(self, button, folder):
        with self.page.expect_download() as coming:
            self.press(button)
        coming.value.save_as(path := folder / coming.value.suggested_filename)
        return path

    def wait_for(self, selector, condition):
        """Until the script `condition` holds of the element `e`."""
        assert self.page.evaluate(WAIT % condition, [selector, PATIENCE]), condition
