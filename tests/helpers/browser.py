"""Headless Chromium, driven through a pipe by its DevTools protocol."""

import itertools
import json
import os
import select
import shutil
import subprocess
from contextlib import contextmanager

from tests.helpers.needs import needs

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
needs_browser = needs("Chromium on the PATH, and POSIX", CHROMIUM and os.name == "posix")

_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --remote-debugging-pipe"
)


class Page:
    """One tab. `events` collects what it has reported since a page was opened."""

    def __init__(self, commands, replies):
        self._commands, self._replies, self._unread = commands, replies, b""
        self._numbers, self._session, self.events = itertools.count(1), {}, []
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Runtime", "Network", "Log"):
            self.call(f"{domain}.enable")

    def _receive(self):
        while b"\0" not in self._unread:
            assert select.select([self._replies], [], [], 120)[0], "Chromium does not answer"
            chunk = os.read(self._replies, 1 << 20)
            assert chunk, "Chromium has stopped"
            self._unread += chunk
        message, self._unread = self._unread.split(b"\0", 1)
        return json.loads(message)

    def call(self, method, **params):
        number = next(self._numbers)
        message = {"id": number, "method": method, "params": params, **self._session}
        os.write(self._commands, json.dumps(message).encode() + b"\0")
        while (reply := self._receive()).get("id") != number:
            self.events.append(reply)
        assert "error" not in reply, reply
        return reply["result"]

    def reported(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def evaluate(self, expression):
        reply = self.call("Runtime.evaluate", expression=expression, returnByValue=True, awaitPromise=True)
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def wait_for(self, condition):
        """Wait until an expression is true, and then for the next picture to be drawn."""
        self.evaluate(f"""(async () => {{
            const frame = () => new Promise(requestAnimationFrame), end = Date.now() + 60000;
            while (!({condition})) {{ await frame(); if (Date.now() > end) throw Error("waited in vain"); }}
            await frame(); await frame();
        }})()""")

    def open(self, path, width=1200, height=1100, touch=False):
        self.call("Emulation.setDeviceMetricsOverride", width=width, height=height, deviceScaleFactor=1, mobile=False)
        self.call("Emulation.setTouchEmulationEnabled", enabled=touch, maxTouchPoints=2)
        self.events.clear()
        self.call("Page.navigate", url=path.as_uri())
        while not self.reported("Page.loadEventFired"):
            self.events.append(self._receive())

    def text(self, selector):
        return self.evaluate(f"document.querySelector({json.dumps(selector)})?.textContent ?? null")

    def assert_quiet(self):
        """The page has asked for nothing but itself, and has raised no error and no dialog."""
        self.evaluate("0")
        asked = [event["request"]["url"] for event in self.reported("Network.requestWillBeSent")]
        assert [url[:5] for url in asked if not url.startswith("data:")] == ["file:"]
        for method in ("Runtime.exceptionThrown", "Log.entryAdded", "Page.javascriptDialogOpening"):
            assert not self.reported(method), self.reported(method)


@contextmanager
def browser(profile):
    (their_in, commands), (replies, their_out) = os.pipe(), os.pipe()
    flags = [*_FLAGS.split(), f"--user-data-dir={profile}", *["--no-sandbox"] * (os.geteuid() == 0)]
    # Chromium expects the pipes as descriptors 3 and 4.
    launch = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", CHROMIUM, *flags]
    with subprocess.Popen(launch, stdin=their_in, stdout=their_out) as process:
        os.close(their_in)
        os.close(their_out)
        try:
            yield Page(commands, replies)
        finally:
            process.terminate()
            os.close(commands)
            os.close(replies)
