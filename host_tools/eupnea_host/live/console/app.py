"""The terminal and its keys. A thread of its own reads the port, so that drawing never holds that up."""

import signal
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import ClassVar

from textual import events
from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType
from textual.geometry import Region
from textual.strip import Strip
from textual.widget import Widget
from textual.widgets import Input

from eupnea_host.live.connection import Connection
from eupnea_host.live.console.actions import Actions
from eupnea_host.live.console.pages import Pages
from eupnea_host.live.console.state import State
from eupnea_host.live.console.styled_text import Block
from eupnea_host.model.protocol import Message

_FRAME_S = 0.2
_MOST_WAITING = 10_000  # messages, while the terminal is stuck
_LONGEST_MARK = 200
_ZERO_QUESTION = "Zero CO2? Its adapter must be OFF the patient, in room air.  y yes  n no"


class PageView(Widget):
    def __init__(self) -> None:
        super().__init__()
        self.lines: Block = []

    def show(self, lines: Block) -> None:
        changed = [y for y, line in enumerate(lines) if self.lines[y : y + 1] != [line]]
        self.lines = lines
        if changed:
            self.refresh(*(Region(0, y, self.size.width, 1) for y in changed))

    def render_line(self, y: int) -> Strip:
        return self.lines[y] if y < len(self.lines) else Strip.blank(self.size.width, self.rich_style)


class Console(App[None]):
    CSS = """
    Screen { layers: view entry; background: black; overflow: hidden; }
    PageView { layer: view; height: 100%; }
    Input { layer: entry; dock: bottom; display: none; }
    """
    ENABLE_COMMAND_PALETTE = False
    AUTO_FOCUS = None
    BINDINGS: ClassVar[list[BindingType]] = [Binding("ctrl+c", "quit", priority=True)]

    def __init__(
        self,
        connection: Connection,
        caption: Callable[[], str] | None = None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        super().__init__()
        self.ending = threading.Event()
        self.view = PageView()
        self._clock = clock
        self._waiting: deque[Callable[[], None]] = deque(maxlen=_MOST_WAITING)
        self._state = State(clock())
        self._actions = Actions(self._state, connection)
        self._pages = Pages(self._state, self._actions, connection, caption)
        self._entry = Input(
            placeholder="Text for this mark, if any. Enter keeps it, and Esc drops it.",
            max_length=_LONGEST_MARK,
            compact=True,
        )
        self._mark_s: float | None = None

    # These three are for the reader's thread.

    def receive(self, message: Message) -> None:
        self._waiting.append(partial(self._take, message, self._clock()))

    def tell(self, text: str) -> None:
        self._waiting.append(partial(self._actions.say, text))

    def lose_board(self, why: str) -> None:
        self._waiting.append(partial(self._state.lose_board, why))

    def compose(self) -> ComposeResult:
        yield self.view
        yield self._entry

    def on_mount(self) -> None:
        self.set_interval(_FRAME_S, self.redraw)

    def redraw(self) -> None:
        if self.ending.is_set():
            self.exit()
        self._catch_up()
        self._actions.give_up_on_the_overdue()
        self.view.show(self._pages.draw(*self.size))

    def on_key(self, event: events.Key) -> None:
        key, pages = event.key.lower(), self._pages
        self._catch_up()
        if self._mark_s is not None:
            if key == "escape":
                self._close_entry()
        elif pages.question:
            pages.question = ""
            if key == "y":
                self._actions.send("zero")
        elif key == "q":
            self.exit()
        elif key == "s":
            self._actions.send("silence")
        elif key == "z" and self._actions.may_zero():
            pages.question = _ZERO_QUESTION
        elif key == "m":
            self._mark_s = self._state.patient_time_s(self._clock())
            self._entry.display = True
            self.set_focus(self._entry)
        elif page := {"t": "trends", "d": "details", "escape": "main"}.get(key):
            pages.page, pages.scrolled = "main" if page == pages.page else page, 0
        else:
            pages.scrolled += {"up": -1, "down": 1, "pageup": -15, "pagedown": 15}.get(key, 0)
        self.redraw()

    def on_input_submitted(self) -> None:
        self.keep_mark()
        self._close_entry()
        self.redraw()

    def keep_mark(self) -> None:
        if self._mark_s is not None:
            self._actions.mark(self._entry.value.strip(), self._mark_s)

    def _close_entry(self) -> None:
        self._mark_s = None
        self._entry.clear()
        self._entry.display = False
        self.set_focus(None)

    def _catch_up(self) -> None:
        self._state.clock_s = self._clock()
        while self._waiting:
            self._waiting.popleft()()

    def _take(self, message: Message, clock_s: float) -> None:
        self._state.take(message, clock_s)
        self._actions.take(message)


def show(
    connection: Connection, seconds: float, is_over: Callable[[], bool], caption: Callable[[], str] | None
) -> int:
    """Until the user quits, or the connection ends. Its errors are raised once the terminal is as it was."""
    console = Console(connection, caption)

    def read() -> None:
        try:
            for message in connection.messages(
                seconds, lambda: console.ending.is_set() or is_over(), console.tell, console.lose_board
            ):
                console.receive(message)
        finally:
            console.ending.set()

    # An exception, as these usually raise, could strike while Textual is restoring the terminal.
    usual = {
        each: signal.signal(each, lambda *_: console.ending.set()) for each in (signal.SIGINT, signal.SIGTERM)
    }
    with ThreadPoolExecutor(1) as pool:
        reading = pool.submit(read)
        try:
            console.run(mouse=False)
        finally:
            for each, handler in usual.items():
                signal.signal(each, handler)
            console.ending.set()
            console.keep_mark()  # one that was still being typed
    reading.result()
    return console.return_code or 0
