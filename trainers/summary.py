"""What a run achieved: the validation figures of its start, its best weights and its last ones."""

from pathlib import Path

from ssgp_tf import atomic, console
from ssgp_tf.tasks import Task
from trainers.checkpoint import Progress

_ROWS = ("start", "best", "last")
_ROUNDING = 1e-5  # a smaller rise is no more than float32 gives for the same weights


def report(progress: Progress, task: Task, folder: Path) -> None:
    """Print the table, write it as summary.json, and warn if the exported weights are worse than the start."""
    rows = {name: progress.scores[name] for name in _ROWS if name in progress.scores}
    atomic.write_json(folder / "summary.json", rows)
    if not rows:
        return
    columns = ("step", *task.metrics[:2])
    print(f"{'validation':12}", *(f"{column:>10}" for column in columns))
    for name, figures in rows.items():
        print(f"{name:12}", *(f"{figures[column]:10.{8 if column == 'step' else 4}g}" for column in columns))
    print(f"wrote {folder / 'summary.json'}")
    metric = task.metrics[0]
    if len(rows) == len(_ROWS) and rows["last"][metric] > rows["start"][metric] * (1 + _ROUNDING):
        console.warn(
            f"{folder}: the exported weights are worse than the start on the validation split ({metric} "
            f"{rows['last'][metric]:.5g} against {rows['start'][metric]:.5g}). {folder / 'best.keras'} holds those of "
            f"step {rows['best']['step']:g}, which `ssgp export --model` takes"
        )
