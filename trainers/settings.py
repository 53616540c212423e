"""The flags of both trainers, and what they parse to. Imports no TensorFlow."""

from dataclasses import MISSING, asdict, dataclass, field, fields
from functools import partial
from pathlib import Path
from typing import Any

from absl import flags

from ssgp_tf.errors import InputError
from ssgp_tf.identity import ARCHITECTURES
from ssgp_tf.models.config import GUIDES, LIGHT_WIDTHS, PAPER_WIDTHS, SWITCHES
from ssgp_tf.tasks import TASKS

SHIPPED_FLAGS = Path(__file__).parent / "flags"
RECIPES = ("paper", "whitened", "muon")


def _flag(
    group: str, default: Any, text: str, *, choices: tuple[str, ...] = (), least: float = 0, free: bool = False
) -> Any:
    """A `free` flag may change when a run resumes."""
    return field(
        default=default, metadata={"group": group, "help": text, "choices": choices, "least": least, "free": free}
    )


_fine_tuning = partial(_flag, "What fine-tuning needs")
_running = partial(_flag, "Stopping, validating and devices", free=True)
_augmentation = partial(_flag, "Augmentation")
_optimiser = partial(_flag, "The optimiser; a recipe sets these")
_network = partial(_flag, "A new network; --init brings its own")
_phases = partial(_flag, "Phases of pre-training")


@dataclass(frozen=True)
class Settings:
    """One field a flag."""

    records: str = _fine_tuning("", "The folder that tfrecords.build wrote. Default: records/<dataset>.", free=True)
    run_dir: str = _fine_tuning("", "The folder of this run. Default: runs/<dataset>.", free=True)
    init: str = _fine_tuning(
        "", "The weights to start from: a run folder, a .keras file, `preset`, `preset:large` or `preset:paper`."
    )
    budget: str = _fine_tuning(
        "full",
        "With cpu, crops and a shorter run bring it to at most an hour on two cores.",
        choices=("full", "cpu"),
        free=True,
    )
    recipe: str = _fine_tuning(
        "auto",
        "Which optimiser, rate and loss. Unless --optimizer is given, auto takes what suits the first weights: "
        "whitened for the shipped weights of the paper's network, muon for a trained light or large model, and else "
        "the paper's.",
        choices=("auto", *RECIPES),
        free=True,
    )
    steps: int = _fine_tuning(100_000, "The number of steps of the whole run.", least=1, free=True)
    crop: str = _fine_tuning("", "Train on random windows of HEIGHT,WIDTH pixels. Default: whole frames.")
    batch_size: int = _fine_tuning(1, "The number of samples in each step, on each device.", least=1)
    learning_rate: float = _fine_tuning(1e-4, "The peak learning rate. The recipe sets it unless you do.")

    time_limit: float = _running(
        0.0, "Hurry the schedule so that the whole run ends within this many minutes; 0 for no limit."
    )
    max_minutes: float = _running(0.0, "Save and stop after this many minutes, to resume later; 0 for no limit.")
    stop_at: int = _running(0, "Save and stop at this step, wherever the schedule is; 0 for its end.")
    validate_every: int = _running(5000, "The number of steps between validations.", least=1)
    validate_frames: int = _running(0, "Validate on at most this many frames, evenly spread; 0 for all.")
    checkpoint_every: int = _running(
        1000, "The number of steps between checkpoints. One is also written each minute.", least=1
    )
    log_every: int = _running(100, "The number of steps between TensorBoard's scalars.", least=1)
    threads: int = _running(0, "The number of CPU threads; 0 for all cores.")
    cpu_devices: int = _running(0, "Train on this many logical CPUs in place of all GPUs.")
    dataset: str = _running("", "The data set's name, which gives the default folders and the hint on missing records.")
    task: str = _running("", "The task that the records must hold. Default: any.", choices=("", *TASKS))

    flip: str = _augmentation("none", "Mirror samples at random.", choices=("none", "horizontal", "both"))
    colour: str = _augmentation(
        "none", "Which random changes of colour to make.", choices=("none", "flownet", "gentle")
    )
    sparsify: bool = _augmentation(False, "Draw the input from the truth, even if the records hold an input.")
    degrade: bool = _augmentation(False, "Now and then, thin the input or add noise to it.")
    strays: bool = _augmentation(False, "Put a few wildly wrong matches into the holes of motion input.")
    mismatches: bool = _augmentation(
        False, "Make patches of motion input wrong, as repeated patterns and plain surfaces do to a matcher."
    )
    redraw: bool = _augmentation(False, "Where depth is known nearly everywhere, measure it anew with a random sensor.")
    decentre: float = _augmentation(
        1.0, "Let the paper's network standardise a crop as if its frame had up to this many times its spread.", least=1
    )

    loss: str = _optimiser(
        "paper",
        "Which loss: the paper's; balanced, which makes easy and hard frames count alike; or leashed, which also keeps "
        "depth within the truth's range where there is no truth.",
        choices=("paper", "balanced", "leashed"),
    )
    optimizer: str = _optimiser(
        "adam",
        "Which optimiser: Adam as in the paper, Muon as for the light presets, or whitened Muon for wired weights.",
        choices=("adam", "muon", "whitened"),
    )
    muon_decay: float = _optimiser(0.02, "Muon's weight decay, as a multiple of the learning rate.")
    schedule: str = _optimiser(
        "paper",
        "The paper's lowers the rate by a fifth after each tenth of the run; a trapezoid rises, holds and falls.",
        choices=("paper", "trapezoid"),
    )
    keep_start: float = _optimiser(
        0.0,
        "The share, below 1, of the first weights in the models that are validated and saved. Such an average keeps "
        "more of what the first weights knew.",
    )
    warm_up: int = _optimiser(0, "The number of steps over which the rate first rises from zero; at most half a phase.")
    clip_norm: float = _optimiser(0.0, "The limit of the gradient's norm; 0 for none.")
    precision: str = _optimiser(
        "float32",
        "The number format of training; saved models are float32. With image_bfloat16, the paper's network keeps the "
        "measured values in float32.",
        choices=("float32", "image_bfloat16", "mixed_bfloat16", "mixed_float16"),
    )
    seed: int = _optimiser(0, "Fixes the initial weights, the order of samples and the augmentation.")

    start: str = _network(
        "wired",
        "The first weights without --init: the shipped ones, wired ones that already interpolate, or random ones as in "
        "the paper. If one does not fit the network, the next is taken.",
        choices=("shipped", "wired", "random"),
    )
    architecture: str = _network("paper", "Which of the three models to build.", choices=ARCHITECTURES)
    widths: str = _network("", "The channels at each level, such as 8,8,12,16. Default: the architecture's own.")
    guide: str = _network("full", "From Table 1: which half of the sparse codec the image guides.", choices=GUIDES)
    sparse: bool = _network(True, "From Table 1: whether convolutions heed the mask.")
    flat: bool = _network(True, "From Table 1: whether all channels share one affinity map.")
    refine: bool = _network(True, "From Table 1: whether the dense map is refined.")
    transfer: bool = _network(
        False, "Let --init be a scene flow model for optical flow; or, if it is light, the reverse."
    )

    coarse_steps: int = _phases(0, "How many of --steps, at the start, train only the wired network's coarse levels.")
    blind_steps: int = _phases(0, "How many of the next steps train its whole sparse codec, still without the image.")
    guide_steps: int = _phases(0, "How many of --steps, at the start, train only the large model's guide.")
    heed_steps: int = _phases(
        0, "How many of --steps, after those, leave the light model inside the large one as it is."
    )
    fine_rate: float = _phases(1.0, "The share of the learning rate that holds after the coarse or guide steps.")
    hold_coarse: bool = _phases(False, "Leave what the coarse steps trained as it is in the later steps.")
    finish_steps: int = _phases(0, "How many of --steps, at the end, mostly read --finish_records.")
    finish_records: str = _phases("", "Other records of the task for those steps, such as larger frames.", free=True)
    finish_crop: str = _phases("", "The --crop of those steps.")
    finish_rate: float = _phases(1.0, "Their share of the learning rate.")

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
        return Path(self.records or Path("records", self.dataset)).expanduser()

    @property
    def finish_path(self) -> Path:
        return Path(self.finish_records).expanduser()

    @property
    def run_path(self) -> Path:
        return Path(self.run_dir or Path("runs", self.dataset or self.records_path.name)).expanduser()

    @property
    def changed_switches(self) -> list[str]:
        return [name for name in SWITCHES if getattr(self, name) != getattr(Settings, name)]

    @property
    def network_widths(self) -> tuple[int, ...]:
        return self.numbers("widths") or self._usual_widths

    @property
    def misfit_of_shipped_weights(self) -> str:
        """The name of a flag that asks for another network than the shipped one, or nothing."""
        return next(iter(self.changed_switches), "widths" * (self.network_widths != self._usual_widths))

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
        return {f.name: getattr(self, f.name) for f in fields(self) if not f.metadata["free"]}

    def as_flag_file(self) -> str:
        return "".join(f"--{name}={value}\n" for name, value in asdict(self).items())


def define_flags(**defaults: Any) -> flags.FlagValues:
    values = flags.FlagValues()
    for f in fields(Settings):
        assert f.default is not MISSING
        common = (f.name, defaults.get(f.name, f.default))
        options: dict[str, Any] = {
            "help": f.metadata["help"],
            "flag_values": values,
            "module_name": f.metadata["group"],
        }
        if f.metadata["choices"]:
            flags.DEFINE_enum(*common, f.metadata["choices"], **options)
        elif f.type in (int, float):
            (flags.DEFINE_integer if f.type is int else flags.DEFINE_float)(
                *common, lower_bound=f.metadata["least"], **options
            )
        else:
            (flags.DEFINE_bool if f.type is bool else flags.DEFINE_string)(*common, **options)
    return values


def from_flags(values: flags.FlagValues) -> Settings:
    return Settings(**{f.name: getattr(values, f.name) for f in fields(Settings)})
