"""The help of the `python -m` commands."""

import re

from tests.support import succeeds


def help_of(module, flag="--help"):
    """Each flag's text by its name, in the order of printing."""
    text = succeeds("-m", module, flag).stdout
    found = re.findall(r"^  --(?:\[no\])?(\w+)\n((?: {6}.*\n)+)", text, re.MULTILINE)
    return {name: " ".join(lines.split()) for name, lines in found}


def test_the_trainer_leads_with_what_fine_tuning_needs():
    names = list(help_of("trainers.finetune"))
    assert names[:4] == ["records", "run_dir", "init", "budget"]
    assert {"learning_rate", "time_limit", "steps"} <= set(names)
    assert {"optimizer", "coarse_steps"} <= help_of("trainers.finetune", "--helpfull").keys() - set(names)


def test_the_builder_lists_the_choices_of_a_recordings_flags():
    texts = help_of("tfrecords.build")
    assert texts["pair"].startswith("<name|time|order>: ")
    assert texts["camera"].startswith("<0|1|2|3>: ")
    assert texts["calib"].endswith("It may be repeated.")
