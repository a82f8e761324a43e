"""A figure with a slider, which leaves a still picture for readers without a kernel."""

import base64
import io
from collections.abc import Callable
from html import escape

from matplotlib.axes import Axes

from opflab.errors import CaseError, SolveError

WIDGET = "application/vnd.jupyter.widget-view+json"


def slider(draw: Callable[[float], Axes], label: str, low: float, high: float, *, step: float, start: float) -> None:
    """In a notebook, show a figure, and draw it again when a slider moves.

    Without ipywidgets, there is only the picture.

    Args:
        draw: A function that takes the slider's value and returns Matplotlib axes.
        label: The slider's name.
        low: Its lowest value.
        high: Its highest value.
        step: The distance between its values.
        start: Its first value.

    Example:
        >>> net = opflab.load_case("two_bus")
        >>> def draw(rating):
        ...     net.branches["rating_mva"] = rating
        ...     return opflab.plot.network(opflab.solve(net))
        >>> opflab.plot.slider(draw, "Rating (MW)", 100, 500, step=50, start=500)  # doctest: +ELLIPSIS
        {...}
    """
    from IPython.display import display
    from matplotlib import pyplot

    def picture(value: float) -> tuple[bytes, str]:
        """A PNG image, or else the reason why there is none."""
        try:
            figure = draw(value).figure
        except (CaseError, SolveError) as error:  # an answer too: the slider has gone too far
            return b"", str(error)
        figure.savefig(content := io.BytesIO(), format="png", bbox_inches="tight")
        pyplot.close(figure)
        return content.getvalue(), ""

    png, reason = picture(start)
    still: dict[str, object] = {"text/plain": reason or f"<{label}: {start:g}>"}
    if png:
        still["image/png"] = base64.b64encode(png).decode()
    try:
        import ipywidgets
    except ImportError:
        display(still, raw=True)
        return
    places = len(f"{step:f}".rstrip("0").partition(".")[2])
    look = {"style": {"description_width": "initial"}, "layout": {"width": "32em"}, "readout_format": f".{places}f"}
    knob = ipywidgets.FloatSlider(
        start, min=low, max=high, step=step, description=label, continuous_update=False, **look
    )
    image = ipywidgets.Image(layout={"max_width": "100%", "align_self": "flex-start"})
    message = ipywidgets.HTML()

    def show(png: bytes, reason: str) -> None:
        image.value = png
        image.layout.display = None if png else "none"
        message.value = f'<div style="white-space:pre-wrap">{escape(reason)}</div>'

    show(png, reason)
    knob.observe(lambda change: show(*picture(change["new"])), "value")
    # Colab has ipywidgets 7. Versions 7 and 8 display a widget by different methods, which both send this.
    view = {"version_major": 2, "version_minor": 0, "model_id": ipywidgets.VBox([knob, image, message]).model_id}
    display(still | {WIDGET: view}, raw=True)  # a viewer shows the widget if it can, and the picture if not
