"""The flags of both trainers, and what they parse to. Imports no TensorFlow."""

from dataclasses import asdict, dataclass, fields
from functools import partial
from pathlib import Path
from typing import Any

from ssgp_tf.errors import InputError
from ssgp_tf.flags import Command
from ssgp_tf.identity import ARCHITECTURES
from ssgp_tf.models.config import GUIDES, LIGHT_WIDTHS, PAPER_WIDTHS, SWITCHES
from ssgp_tf.options import Group, Options, number, switch, whole
from ssgp_tf.paths import require_utf_8, user_path
from ssgp_tf.tasks import TASKS
from trainers.stored import RETIRED_FLAGS

SHIPPED_FLAGS = Path(__file__).parent / "flags"
RECIPES = ("paper", "whitened", "muon")

# A `free` flag may change when a run resumes.
_fine_tuning, _augmentation = Group("What fine-tuning needs"), Group("Augmentation", is_research=True)
_running = partial(Group("Stopping, validating and devices"), free=True)
_optimiser = Group("The optimiser; a recipe sets these", is_research=True)
_network = Group("A new network; --init brings its own", is_research=True)
_phases = Group("Phases of pre-training", is_research=True)


@dataclass(frozen=True)
class Settings(Options):
    """One field a flag."""

    records: str = _fine_tuning(
        "The folder that tfrecords.build wrote. Default: records/<dataset>.", str, "", free=True
    )
    run_dir: str = _fine_tuning("The folder of this run. Default: runs/<dataset>.", str, "", free=True)
    init: str = _fine_tuning(
        "The weights to start from: a run folder, a .keras file, `preset`, `preset:large` or `preset:paper`.", str, ""
    )
    budget: str = _fine_tuning(
        "With cpu, crops and a shorter run bring it to at most an hour on two cores.",
        str,
        "full",
        ("full", "cpu"),
        free=True,
    )
    recipe: str = _fine_tuning(
        "Which optimiser, rate and loss. Unless --optimizer is given, auto takes what suits the first weights: "
        "whitened for the shipped weights of the paper's network, muon for a trained light or large model, and else "
        "the paper's.",
        str,
        "auto",
        ("auto", *RECIPES),
        free=True,
    )
    steps: int = _fine_tuning("The number of steps of the whole run.", whole(1), 100_000, free=True)
    crop: str = _fine_tuning("Train on random windows of HEIGHT,WIDTH pixels. Default: whole frames.", str, "")
    batch_size: int = _fine_tuning("The number of samples in each step, on each device.", whole(1), 1)
    learning_rate: float = _fine_tuning("The peak learning rate. Default: the recipe's.", number(0), 1e-4)

    time_limit: float = _running(
        "Hurry the schedule so that the whole run ends within this many minutes; 0 for no limit.", number(0), 0.0
    )
    max_minutes: float = _running(
        "Save and stop after this many minutes, to resume later; 0 for no limit.", number(0), 0.0
    )
    stop_at: int = _running("Save and stop at this step, wherever the schedule is; 0 for its end.", whole(0), 0)
    validate_every: int = _running("The number of steps between validations.", whole(1), 5000)
    validate_frames: int = _running("Validate on at most this many frames, evenly spread; 0 for all.", whole(0), 0)
    checkpoint_every: int = _running(
        "The number of steps between checkpoints. One is also written each minute.", whole(1), 1000
    )
    log_every: int = _running("The number of steps between TensorBoard's scalars.", whole(1), 100)
    threads: int = _running("The number of CPU threads; 0 for all cores.", whole(0), 0)
    cpu_devices: int = _running("Train on this many logical CPUs in place of all GPUs.", whole(0), 0)
    dataset: str = _running(
        "The data set's name, which gives the default folders and the hint on missing records.", str, ""
    )
    task: str = _running("The task that the records must hold. Default: any.", str, "", ("", *TASKS))

    flip: str = _augmentation("Mirror samples at random.", str, "none", ("none", "horizontal", "both"))
    colour: str = _augmentation("Which random changes of colour to make.", str, "none", ("none", "flownet", "gentle"))
    sparsify: bool = _augmentation("Draw the input from the truth, even if the records hold an input.", switch, False)
    degrade: bool = _augmentation("Now and then, thin the input or add noise to it.", switch, False)
    strays: bool = _augmentation("Put a few wildly wrong matches into the holes of motion input.", switch, False)
    mismatches: bool = _augmentation(
        "Make patches of motion input wrong, as repeated patterns and plain surfaces do to a matcher.", switch, False
    )
    redraw: bool = _augmentation(
        "Where depth is known nearly everywhere, measure it anew with a random sensor.", switch, False
    )
    decentre: float = _augmentation(
        "Let the paper's network standardise a crop as if its frame had up to this many times its spread.",
        number(1),
        1.0,
    )

    loss: str = _optimiser(
        "Which loss: the paper's; balanced, which makes easy and hard frames count alike; or leashed, which also keeps "
        "depth within the truth's range where there is no truth.",
        str,
        "paper",
        ("paper", "balanced", "leashed"),
    )
    optimizer: str = _optimiser(
        "Which optimiser: Adam as in the paper, Muon as for the light presets, or whitened Muon for wired weights.",
        str,
        "adam",
        ("adam", "muon", "whitened"),
    )
    muon_decay: float = _optimiser("Muon's weight decay, as a multiple of the learning rate.", number(0), 0.02)
    schedule: str = _optimiser(
        "The paper's lowers the rate by a fifth after each tenth of the run; a trapezoid rises, holds and falls.",
        str,
        "paper",
        ("paper", "trapezoid"),
    )
    keep_start: float = _optimiser(
        "The share, below 1, of the first weights in the models that are validated and saved. Such an average keeps "
        "more of what the first weights knew.",
        number(0),
        0.0,
    )
    clip_norm: float = _optimiser("The limit of the gradient's norm; 0 for none.", number(0), 0.0)
    precision: str = _optimiser(
        "The number format of training; saved models are float32. With image_bfloat16, the paper's network keeps the "
        "measured values in float32.",
        str,
        "float32",
        ("float32", "image_bfloat16", "mixed_bfloat16", "mixed_float16"),
    )
    seed: int = _optimiser("Fixes the initial weights, the order of samples and the augmentation.", whole(0), 0)

    start: str = _fine_tuning(
        "The first weights without --init: the shipped ones, wired ones that already interpolate, or random ones as in "
        "the paper. If one does not fit the network, the next is taken. Default: shipped, or wired in pre-training.",
        str,
        "wired",
        ("shipped", "wired", "random"),
    )
    architecture: str = _fine_tuning("Which of the three models to build.", str, "paper", ARCHITECTURES)
    widths: str = _network("The channels at each level, such as 8,8,12,16. Default: the architecture's own.", str, "")
    guide: str = _network("From Table 1: which half of the sparse codec the image guides.", str, "full", GUIDES)
    sparse: bool = _network("From Table 1: whether convolutions heed the mask.", switch, True)
    flat: bool = _network("From Table 1: whether all channels share one affinity map.", switch, True)
    refine: bool = _network("From Table 1: whether the dense map is refined.", switch, True)
    transfer: bool = _network(
        "Let --init be a scene flow model for optical flow; or, if it is light, the reverse.", switch, False
    )
    borrow_image: str = _network(
        "Give the paper's network the image branch of these weights of any task; preset:paper means those for depth.",
        str,
        "",
    )

    coarse_steps: int = _phases(
        "How many of --steps, at the start, train only the wired network's coarse levels.", whole(0), 0
    )
    blind_steps: int = _phases(
        "How many of the next steps train its whole sparse codec, still without the image.", whole(0), 0
    )
    guide_steps: int = _phases("How many of --steps, at the start, train only the large model's guide.", whole(0), 0)
    heed_steps: int = _phases(
        "How many of --steps, after those, leave the light model inside the large one as it is.", whole(0), 0
    )
    fine_rate: float = _phases(
        "The share of the learning rate that holds after the coarse or guide steps.", number(0), 1.0
    )
    hold_coarse: bool = _phases("Leave what the coarse steps trained as it is in the later steps.", switch, False)
    finish_steps: int = _phases("How many of --steps, at the end, take turns with --finish_records.", whole(0), 0)
    finish_records: str = _phases(
        "Other records of the task, such as larger frames, for those steps and for every second coarse step.",
        str,
        "",
        free=True,
    )
    finish_crop: str = _phases("The --crop of those steps.", str, "")
    finish_rate: float = _phases("Their share of the learning rate.", number(0), 1.0)

    def __post_init__(self) -> None:
        for name in ("crop", "finish_crop"):
            if len(self.numbers(name)) not in (0, 2):
                raise InputError(f"--{name} must be HEIGHT,WIDTH; received {getattr(self, name)!r}")
        self.numbers("widths")
        if self.keep_start >= 1:
            raise InputError(f"--keep_start must be a share below 1; received {self.keep_start:g}")
        if self.hold_coarse and not self.coarse_steps:
            raise InputError("--hold_coarse needs --coarse_steps; add --nohold_coarse")
        if self.finish_steps and not self.finish_records:
            raise InputError("--finish_steps needs --finish_records; --finish_steps=0 leaves the finish out")

    def numbers(self, name: str) -> tuple[int, ...]:
        text = getattr(self, name)
        parts = [part.strip() for part in text.split(",")] if text else []
        if not all(part.isdecimal() and int(part) for part in parts):
            raise InputError(f"--{name} must be positive whole numbers with commas between; received {text!r}")
        return tuple(map(int, parts))

    @property
    def records_path(self) -> Path:
        return require_utf_8(user_path(self.records or Path("records", self.dataset)))

    @property
    def finish_path(self) -> Path:
        return require_utf_8(user_path(self.finish_records))

    @property
    def run_path(self) -> Path:
        return require_utf_8(user_path(self.run_dir or Path("runs", self.dataset or self.records_path.name)))

    @property
    def changed_switches(self) -> list[str]:
        return [name for name in SWITCHES if getattr(self, name) != getattr(Settings, name)]

    @property
    def network_widths(self) -> tuple[int, ...]:
        return self.numbers("widths") or self._usual_widths

    @property
    def misfit_of_shipped_weights(self) -> str:
        """The name of a flag that asks for another network than the shipped one, or nothing."""
        return next(iter(self.changed_switches), "widths" if self.network_widths != self._usual_widths else "")

    @property
    def _usual_widths(self) -> tuple[int, ...]:
        return PAPER_WIDTHS if self.architecture == "paper" else LIGHT_WIDTHS

    @property
    def special_steps(self) -> int:
        """The steps of all phases but the usual one, which takes the rest."""
        return self.coarse_steps + self.blind_steps + self.guide_steps + self.heed_steps + self.finish_steps

    @property
    def last_step(self) -> int:
        return min(self.stop_at or self.steps, self.steps)

    def identity(self) -> dict[str, Any]:
        """The flags that make a run this run."""
        return {f.name: getattr(self, f.name) for f in fields(self) if not f.metadata.get("free")}

    def as_flag_file(self) -> str:
        return "".join(f"--{name}={value}\n" for name, value in asdict(self).items())


def command(usage: str, *more: type[Options]) -> Command:
    return Command(usage, (Settings, *more), SHIPPED_FLAGS, RETIRED_FLAGS)
