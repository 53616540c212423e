"""Which of the user's flags have no effect on this run, which often means that it is not the run they had in mind."""

from ssgp_tf.identity import Identity
from ssgp_tf.models.config import SWITCHES
from ssgp_tf.options import idle_flags
from ssgp_tf.tasks import get_task
from tfrecords.manifest import Manifest
from trainers.settings import Settings


def warnings_on_idle(settings: Settings, given: set[str], start: Identity, manifest: Manifest) -> list[str]:
    s, is_motion, architecture = settings, get_task(manifest.task).is_motion, start.architecture
    idle = {
        f"start architecture widths {' '.join(SWITCHES)}": s.init and "--init decides the network and its weights",
        "transfer": (not s.init or start.task == manifest.task) and "it needs an --init of the other motion task",
        "strays mismatches": not is_motion and "it only serves optical flow and scene flow",
        "redraw": is_motion and "it only serves depth",
        "sparsify": not manifest.has_sparse and "these records hold no input, so it is always drawn from the truth",
        "decentre": architecture != "paper" and "it only serves the paper's network",
        "crop finish_crop": architecture == "large" and "the large model is trained on whole frames",
        "muon_decay": s.optimizer == "adam" and "Adam has no weight decay",
        "finish_crop finish_rate": not s.finish_steps and "there are no --finish_steps",
        "finish_records": not (s.finish_steps or s.coarse_steps) and "there are no --finish_steps",
        "stop_at": s.stop_at > s.steps and "the run ends before that step",
    }
    found = list(idle_flags(given & s.changed(), idle).values())
    if s.special_steps > s.steps:
        found.append(f"the phases ask for {s.special_steps} steps, and are cut off at --steps={s.steps}")
    return found
