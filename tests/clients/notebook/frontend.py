"""A notebook's frontend for a real kernel: it keeps a cell's outputs as a reader would see them."""

import html
import re
import time
from queue import Empty


def words_of(markup):
    return " ".join(html.unescape(re.sub(r"(?s)<style>.*?</style>|<[^>]*>", " ", markup)).split())


def typing(*lines):
    left = iter(lines)
    return lambda page: next(left)


class Cell:
    """`answer` gets the bundle shown last, and returns a line to type, or None to interrupt the kernel."""

    def __init__(self, kernel, code, answer=None):
        self.manager, self.client = kernel
        self._outputs, self.pages, self.printed, self.error = {}, [], "", None
        self._request = self.client.execute(code, allow_stdin=answer is not None, stop_on_error=False)
        self._is_over, self._asked, deadline = False, None, time.monotonic() + 60
        self._answered = set()
        while not self._is_over:
            assert time.monotonic() < deadline, "the cell hangs"
            self._listen()
            # Outputs and input requests travel apart, so a request may overtake its page.
            if self._asked and self._outputs and 'class="block asked"' in self._last:
                self.pages.append(self.shown)
                self._answered, self._asked = set(self._outputs), None
                typed = answer(self.shown[-1])
                if typed is None:
                    self.manager.interrupt_kernel()
                else:
                    self.client.input(typed)

    @property
    def shown(self):
        return [each for each in self._outputs.values() if any(each.values())]

    @property
    def _last(self):
        key = list(self._outputs)[-1]
        return "" if key in self._answered else self._outputs[key].get("text/html", "")

    def _listen(self):
        if self.client.stdin_channel.msg_ready():
            self._asked = self.client.get_stdin_msg()
            assert self._asked["parent_header"]["msg_id"] == self._request
        try:
            message = self.client.get_iopub_msg(timeout=0.005)
        except Empty:
            return
        kind, content = message["msg_type"], message["content"]
        if kind in ("display_data", "update_display_data", "execute_result"):
            assert message["parent_header"]["msg_id"] == self._request
            self._outputs[content.get("transient", {}).get("display_id", "value")] = content["data"]
        elif kind == "stream":
            self.printed += content["text"]
        elif kind == "error":
            self.error = content
        elif kind == "status" and message["parent_header"].get("msg_id") == self._request:
            self._is_over = content["execution_state"] == "idle"
