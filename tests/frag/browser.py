"""Headless Chromium, driven through the DevTools protocol on a pair of pipes."""

import json
import os
import select
import shutil
import subprocess

from programs import TIME_LIMIT, require

FLAGS = (
    "--headless",
    "--no-sandbox",
    "--disable-gpu",
    "--disable-background-networking",
    "--disable-component-update",
    "--no-first-run",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--remote-debugging-pipe",
    "--window-size=1200,1000",
)
WATCH_FOR_THE_MAP = """window.mapReady = new Promise((resolve, reject) => {
    addEventListener("ready", resolve);
    addEventListener("error", (event) => reject(event.error));
})"""


class Browser:
    """One tab. `events` collects all that it reports, exceptions and requests among them."""

    def __init__(self, profile):
        program = shutil.which("chromium") or shutil.which("chromium-browser")
        require(program, "Chromium")
        # Chromium reads commands from descriptor 3 and answers on 4.
        script = 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1'
        self.process = subprocess.Popen(
            ["sh", "-c", script, "-", program, *FLAGS, f"--user-data-dir={profile}"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
        )
        self.events, self._unread, self._serial, self._session = [], b"", 0, {}
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Runtime", "Network"):
            self.call(domain + ".enable")
        self.call("Page.addScriptToEvaluateOnNewDocument", source=WATCH_FOR_THE_MAP)

    def _receive(self):
        while b"\0" not in self._unread:
            ready, _, _ = select.select([self.process.stdout], [], [], TIME_LIMIT)
            data = os.read(self.process.stdout.fileno(), 1 << 20) if ready else b""
            if not data:
                raise AssertionError("Chromium does not answer")
            self._unread += data
        message, self._unread = self._unread.split(b"\0", 1)
        return json.loads(message)

    def _send(self, method, params):
        self._serial += 1
        command = {"id": self._serial, "method": method, "params": params, **self._session}
        self.process.stdin.write(json.dumps(command).encode() + b"\0")

    def call(self, method, **params):
        self._send(method, params)
        while (message := self._receive()).get("id") != self._serial:
            self.events.append(message)
        if "error" in message or "exceptionDetails" in message["result"]:
            raise AssertionError(f"{method}: {message}")
        return message["result"]

    def evaluate(self, code):
        options = {"expression": code, "awaitPromise": True, "returnByValue": True}
        return self.call("Runtime.evaluate", **options)["result"].get("value")

    def open(self, page):
        """Loads a page, and waits until its map is drawn."""
        self.events.clear()
        self.call("Page.navigate", url=page.as_uri())
        self.evaluate("mapReady.then(() => document.getElementById('in').scrollIntoView())")

    def reported(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def text(self, element):
        return self.evaluate(f"document.getElementById('{element}').textContent")

    def mouse(self, kind, element, x, y, **more):
        """Sends a real mouse event at a point of an element."""
        node = f"document.getElementById('{element}')"
        box = self.evaluate(f"{node}.getBoundingClientRect().toJSON()")
        self.call("Input.dispatchMouseEvent", type=kind, x=box["x"] + x, y=box["y"] + y, **more)

    def click(self, element):
        for kind in ("mousePressed", "mouseReleased"):
            self.mouse(kind, element, 5, 5, button="left", clickCount=1)

    def close(self):
        self._session = {}
        try:
            self._send("Browser.close", {})
            self.process.wait(TIME_LIMIT)
        finally:
            self.process.kill()
            self.process.stdin.close()
            self.process.stdout.close()
