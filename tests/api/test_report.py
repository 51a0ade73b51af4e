import base64
import os
import shlex
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import pytest

import sofdesign
from sofdesign import PID, NormBound, Signals
from sofdesign.report import page


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.sources = set(), [], []
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)

    def starting(self, words):
        return next(text for text in self.texts if text.startswith(words))


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setattr(page, "overview_image", lambda *_, **__: b"")


def test_names_stay_text_and_the_page_stands_alone(write_plant):
    name = "</title><script>alert('é')</script>$\\x$"
    signals = Signals(["<b>w"], ["<i>&amp;"], ["<u>", '"><a href=x>'], ["<!--"])
    result = sofdesign.design(write_plant().replace(name=name, signals=signals), "h2", starts=1)
    replace(result, warnings=("<em>mind",)).report("r.html")
    found = Page("r.html")
    assert not found.tags & {"script", "b", "i", "u", "a", "em"}
    assert {f"On {name}", "<i>&amp;", "<!--", "Warning: <em>mind", "holds"} <= set(found.texts)
    (source,) = found.sources
    assert base64.b64decode(source.removeprefix("data:image/png;base64,")).startswith(b"\x89PNG")


@pytest.mark.skipif(os.name != "posix", reason="quotes for a POSIX shell")
def test_the_command_on_the_page_gives_the_same_design(run, write_plant, no_plots):
    write_plant("it's $A & b.json", A=-1)
    options = "--weight-s '0.5 1/1 0.01' --weight-ks 0.1 --structure pi --starts 1 --output k.json"
    run(f'design "it\'s $A & b.json" {options} --report r.html')
    found, first = Page("r.html"), sofdesign.load_controller("k.json")
    assert {"Kp", "lower bound", "gap", "Stability margins", "open loop"} <= set(found.texts)
    program, *arguments = shlex.split(found.starting("sofdesign design"))
    Path("k.json").unlink()
    assert (program, run(shlex.join(arguments))[0]) == ("sofdesign", 0)
    assert sofdesign.load_controller("k.json").gain.tolist() == first.gain.tolist()
    assert run(shlex.join(["analyze", arguments[1], "k.json", "--report", "again.html"]))[0] == 0
    assert {"Kp", "saved value", f"{first.pid.Ki:.6g}"} <= set(Page("again.html").texts)


def test_the_call_on_the_page_gives_the_same_design(write_plant, no_plots):
    structure = PID(Kd=0, limits={"Kp": (-5, None)})
    settings = {"structure": structure, "bounds": [NormBound("hinf", 9, outputs=1)], "starts": 1}
    result = sofdesign.design(plant := write_plant(), "h2", **settings)
    result.report("r.html")
    assert result.proofs()[0][1].certificate.bound == 9
    call = Page("r.html").starting("sofdesign.design")
    assert eval(call, {"sofdesign": sofdesign, "plant": plant}).value == result.value


def test_an_unstable_loop_is_reported_and_plotted(run, write_plant, no_plots):
    write_plant()
    assert run("analyze plant.json 0.5 --report r.html --plot p.svg")[0] == 1
    assert {"Closed loop: UNSTABLE.", "an unstable loop has no margins"} <= set(
        Page("r.html").texts
    )
    assert "<svg" in Path("p.svg").read_text(encoding="utf-8")
