"""How well the marker does on mutated models, and how fast a class is marked: python benchmarks/marker.py"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from opflab import exercises
from opflab.teaching import handouts

sys.path.append(str(Path(__file__).parents[1] / "tests"))


def rates() -> None:
    from mutants import right_models, wrong_models

    right, wrong = (
        [(one, exercises.check(one.exercise, one.function)) for one in models]
        for models in (right_models(), wrong_models())
    )
    for model, mark in right + wrong:
        if bool(mark) == bool(model.mistakes) or (model.mistakes and mark.mistake not in model.mistakes):
            print(f"{model.label} ({', '.join(model.mistakes)}): {mark.message}")
    print(f"Right models accepted: {sum(bool(mark) for _, mark in right)} of {len(right)}")
    print(f"Wrong models caught: {sum(not mark for _, mark in wrong)} of {len(wrong)}")
    print(f"True mistake named first: {sum(mark.mistake in one.mistakes for one, mark in wrong)} of {len(wrong)}")


def seconds(*command: str) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, *command], check=True, capture_output=True, env=os.environ | {"MPLBACKEND": "agg"})
    return time.perf_counter() - start


def speed(count: int = 4) -> None:
    """Both on one core. Running is the solved notebook's code as a script, with its own checks."""
    for name in ("03_congestion", "07_ac_opf"):
        notebook = handouts.bundled(name, with_solutions=True)
        with tempfile.TemporaryDirectory() as folder:
            for n in range(count):
                Path(folder, f"{n}.ipynb").write_bytes(handouts.as_bytes(notebook) + b" " * n)
            running = seconds(
                "-c", "\n".join(cell["source"] for cell in notebook["cells"] if cell["cell_type"] == "code")
            )
            marking = seconds("-m", "opflab", "grade", folder, "--workers", "1") / count
        print(f"{name}: marking takes {marking:.1f} s, which is {marking / running:.2f} times as long as running")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("rates", "speed"):
        {"rates": rates, "speed": speed}[part]()
