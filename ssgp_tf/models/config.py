"""The options of the models, which can be read without TensorFlow."""

from dataclasses import dataclass

from ssgp_tf.errors import InputError

PAPER_WIDTHS = (32, 32, 48, 64, 80, 96, 128)
LIGHT_WIDTHS = (32, 48, 64, 80, 64, 48)  # at strides 4, 8, ... 128
GUIDES = ("none", "enc", "dec", "full")
SWITCHES = ("guide", "sparse", "flat", "refine")  # the switches of the paper's Table 1


@dataclass(frozen=True)
class Config:
    guide: str  # which half of the sparse codec the image guides
    sparse: bool  # whether convolutions and pooling heed the mask
    flat: bool  # one propagation kernel for all channels, or one for each
    widths: tuple[int, ...]  # channels at each level, from full resolution down

    def __post_init__(self) -> None:
        if self.guide not in GUIDES:
            raise InputError(f"guide must be one of {', '.join(GUIDES)}; received {self.guide!r}")
        if len(self.widths) < 2 or min(self.widths) < 1:
            raise InputError(f"widths must be at least two positive numbers; received {self.widths}")

    @property
    def levels(self) -> int:
        return len(self.widths) - 1

    def guides(self, half: str) -> bool:
        return self.guide in (half, "full")
