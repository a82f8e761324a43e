"""A figure with a slider, which leaves a still picture for readers without a kernel."""

import base64
import io
from collections.abc import Callable
from typing import Any

from opflab.errors import CaseError, SolveError


def slider(draw: Callable[[Any], Any], label: str, low: float, high: float, *, step: float, start: float) -> None:
    """In a notebook, show `draw(value)`, which returns an Axes, and draw it again when the slider moves.

    Without ipywidgets, there is only the picture.
    """
    from IPython.display import display
    from matplotlib import pyplot

    def picture(value: float) -> dict[str, Any]:
        try:
            figure = draw(value).figure
        except (CaseError, SolveError) as error:  # an answer too: the slider has gone too far
            return {"text/plain": str(error)}
        figure.savefig(content := io.BytesIO(), format="png", bbox_inches="tight")
        pyplot.close(figure)
        return {"image/png": base64.b64encode(content.getvalue()).decode(), "text/plain": f"<{label}: {value:g}>"}

    still = picture(start)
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
    shown = ipywidgets.Output()

    def show(content: dict[str, Any]) -> None:
        with shown:
            shown.clear_output(wait=True)
            display(content, raw=True)

    knob.observe(lambda change: show(picture(change["new"])), "value")
    shown.outputs = ({"output_type": "display_data", "data": still, "metadata": {}},)
    view = ipywidgets.VBox([knob, shown])._repr_mimebundle_()
    display(view | still, raw=True)  # a viewer shows the widget if it can, and the picture if not
