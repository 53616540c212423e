"""What a run achieved: the validation figures of its start, its best weights and its last ones."""

from pathlib import Path

from ssgp_tf import atomic, console
from ssgp_tf.tasks import Task
from trainers.checkpoint import Progress

_ROWS = ("start", "best", "last")


def report(progress: Progress, task: Task, folder: Path) -> None:
    """Print the table, write it as summary.json, and say which weights the run hands over."""
    rows = {name: progress.scores[name] for name in _ROWS if name in progress.scores}
    atomic.write_json(folder / "summary.json", rows)
    if not rows:
        return
    columns = ("step", *task.metrics[:2])
    print(f"{'validation':12}", *(f"{column:>10}" for column in columns))
    for name, figures in rows.items():
        print(f"{name:12}", *(f"{figures[column]:10.{8 if column == 'step' else 4}g}" for column in columns))
    print(f"wrote {folder / 'summary.json'}; the model has the best weights, those of step {rows['best']['step']:g}")
    if not rows["best"]["step"]:
        console.warn(
            f"{folder}: no trained weights did better in validation than the start, so the model has the start's "
            "weights; try a lower --learning_rate, or more data"
        )
