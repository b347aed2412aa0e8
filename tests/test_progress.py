"""A long wait says what it is waiting for."""

import time

from compiler import progress as reporting
from compiler.progress import progress


def wait_for(text, capsys):
    said = ""
    for _ in range(2000):
        if text in (said := said + capsys.readouterr().err):
            return True
        time.sleep(0.005)
    return False


def test_a_log_gets_the_innermost_task(monkeypatch, capsys):
    monkeypatch.setattr(reporting, "TICK", 0.005)
    monkeypatch.setattr(reporting, "LOG_DELAY", 0)
    monkeypatch.setattr(reporting, "LOG_INTERVAL", 0.005)
    with progress("working", logged=True):
        with progress("solving", 2000, "points") as advance:
            advance(1500)
            assert wait_for("s] solving: 1,500 of 2,000 points", capsys)
        assert wait_for("s] working", capsys)


def test_a_terminal_gets_a_bar_even_if_nothing_advances(monkeypatch, capsys):
    monkeypatch.setattr(reporting, "BAR_DELAY", 0)
    monkeypatch.setattr(reporting, "_is_watched", lambda: True)
    with progress("compiling"):
        assert wait_for("compiling [00:", capsys)


def test_a_library_call_leaves_a_log_alone(monkeypatch, capsys):
    monkeypatch.setattr(reporting, "TICK", 0.005)
    monkeypatch.setattr(reporting, "LOG_DELAY", 0)
    with progress("working"):
        time.sleep(0.02)
    assert not capsys.readouterr().err
