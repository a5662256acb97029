"""The bedside screen with no terminal, on the test's own clock."""

from types import SimpleNamespace

from boards import wire_line
from eupnea_host.live.console.actions import Actions
from eupnea_host.live.console.pages import Pages
from eupnea_host.live.console.state import State
from eupnea_host.model.protocol import Decoder


def idle_connection(recorder=None):
    sent = []
    return SimpleNamespace(name="/dev/board", recorder=recorder, sent=sent, send=lambda c: not sent.append(c))


def heard(*texts):
    return Decoder().feed(b"".join(map(wire_line, texts)))


class Screen:
    def __init__(self, recorder=None):
        self.connection = idle_connection(recorder)
        self.state = State(0)
        self.actions = Actions(self.state, self.connection)
        self.pages = Pages(self.state, self.actions, self.connection, None)

    def take(self, messages):
        for message in messages:
            self.state.clock_s += 0.1 * (message.kind == "samples")
            self.state.take(message, self.state.clock_s)
            self.actions.take(message)
        return self

    def hear(self, *texts):
        return self.take(heard(*texts))

    def play(self, first_s, stop_s):
        return self.hear(
            *(
                f"samples index={10 * k} co2={'0,' * 9}0 flow={'0,' * 9}0"
                for k in range(10 * first_s, 10 * stop_s)
            )
        )

    def text(self, page="main", width=80, height=24):
        self.pages.page = page
        lines = self.pages.draw(width, height)
        assert [line.cell_length for line in lines] == [width] * height
        assert all(line.text.isprintable() for line in lines)
        return "\n".join(line.text for line in lines)

    def words(self, page="main"):
        return " ".join(self.text(page).split())
