"""The slider, with whichever version of ipywidgets is installed."""

import pytest
from IPython import display
from matplotlib.figure import Figure

import opflab
from opflab import plot

ipywidgets = pytest.importorskip("ipywidgets")


def test_moving_a_slider_draws_again_or_shows_the_reason(monkeypatch):
    shown, boxes, box = [], [], ipywidgets.VBox
    monkeypatch.setattr(display, "display", lambda thing, raw: shown.append(thing))
    monkeypatch.setattr(ipywidgets, "VBox", lambda children: boxes.append(box(children)) or boxes[-1])

    def draw(value):
        if value > 2:
            raise opflab.InfeasibleError("bus <b> is cut off")
        return Figure().add_subplot(title=str(value))

    plot.slider(draw, "Load", 1, 3, step=1, start=1)
    assert shown[0]["application/vnd.jupyter.widget-view+json"]["model_id"] == boxes[0].model_id
    assert "image/png" in shown[0]
    knob, image, message = boxes[0].children
    first, knob.value = bytes(image.value), 2
    assert first != bytes(image.value) and bytes(image.value).startswith(b"\x89PNG")
    knob.value = 3
    assert "bus &lt;b&gt; is cut off" in message.value and image.layout.display == "none"


def test_a_slider_is_shown_with_the_ipywidgets_that_colab_has(monkeypatch):
    """Widgets first had `_repr_mimebundle_` in version 8. Here `_ipython_display_` stands in its place, as in 7."""
    shown = []
    monkeypatch.setattr(display, "display", lambda *things, **how: shown.extend(things))
    if hasattr(ipywidgets.Widget, "_repr_mimebundle_"):
        monkeypatch.delattr(ipywidgets.Widget, "_repr_mimebundle_")
        monkeypatch.setattr(ipywidgets.Widget, "_ipython_display_", lambda self: shown.append(self), raising=False)
        monkeypatch.setattr(ipywidgets, "__version__", "7.7.1")

    plot.slider(lambda value: Figure().add_subplot(), "Rating, MW", 50, 500, step=50, start=450)

    assert shown
