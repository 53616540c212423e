"""The entries that describe one camera or one pose, and the rule that none of their numbers is dropped in silence."""

import fnmatch
import re
from collections.abc import Iterable, Sequence

from ssgp_tf.errors import InputError
from ssgp_tf.io.calibration.document import Entry, Keys, bare, shortened

# Names, without case and punctuation, of what cannot move a pixel.
_HARMLESS = re.compile(
    r"(n|num|nr)(of)?(frames|images|views|points|boards|corners|disp|samples)|.*(error|rms|residual|stdev|stddev).*|.*(stamp"
    r"|time|date|version|serial|fps|rate|freq|exposure|gain|topic|overlaps|covariance).*|.*(id|idx|index|flags?|name|type)"
    r"|.*(board|square|grid|pattern).*|seq|n?secs?|nanosec|header|hz|rgb|color|colorrgb|format|channels|bitdepth|enabled?"
    r"|.*(depthscale|depthunits?|depthmapfactor|thdepth|znear|zfar|clip|mindepth|maxdepth).*|near|far|[hvd]?fov[xy]?"
    r"|cameraangle[xy]|aabbscale|isint|vmin|vmax|dyavg|dymax|sensor(width|height|size).*|pixelsize.*|focallengthmm"
    r"|(fix|zero)(aspectratio|principalpoint|tangentdist)|aspectratio|(extrinsic|image|object)(points|parameters)|[rt]vecs"
)
# Names that speak of geometry. These count even far from the camera, and in a program's long configuration.
_GEOMETRIC = re.compile(
    r"(cam(era)?)?([kpsdb]\d+|[fc][xyuv]\d*|pp[xy]|xi|tau[xy]?|omega|alpha|beta|gamma\d?|[tr][xyz]|roll|pitch|yaw|rpy)"
    r"|.*(distort|coeff|skew|principal|focal|rectif|binning|crop|offset|scale|flip|mirror|rotat|euler|translat).*"
)
_FEWEST_IN_A_CONFIGURATION = 7  # a file with this many unknown keys holds a program's own settings


class Block:
    """Readers `take` what they use, and then `check` that nothing is left over."""

    def __init__(self, name: str, entries: Iterable[Entry], parent: Keys) -> None:
        """`parent` is the branch that holds the camera or the pose itself; the entries may reach beyond it."""
        self.name, self.entries, self._parent = name, list(entries), parent
        self._taken: set[Keys] = set()

    def find(self, names: str, sizes: Sequence[int] = (1,)) -> list[Entry]:
        """The entries whose bare name matches the expression, the shallowest first."""
        found = [entry for entry in self.entries if entry.size in sizes and re.fullmatch(names, entry.name)]
        return sorted(found, key=lambda entry: len(entry.keys))

    def take(self, *entries: Entry) -> None:
        self._taken.update(entry.keys for entry in entries)

    def scalar(self, names: str) -> float | None:
        """Take the single number of this name. Another of the name that disagrees is left over."""
        found = self.find(names)
        self.take(*(entry for entry in found if entry.numbers == found[0].numbers))
        return float(found[0].numbers[0]) if found else None

    def check(self, what: str, ignored: Sequence[str]) -> None:
        """`ignored` are patterns of the keys that the user vouches for."""
        left = [entry for entry in self.entries if entry.numbers.any() and entry.keys not in self._taken]
        left = [entry for entry in left if not self._is_harmless(entry, ignored)]
        near = [entry for entry in left if entry.keys[:-1] == self._parent]
        if len(near) >= _FEWEST_IN_A_CONFIGURATION:
            near = []
        if unknown := [entry for entry in left if entry in near or self._is_geometric(entry)]:
            names = ["/".join(entry.keys) for entry in unknown]
            raise InputError(
                f"{self.name}: cannot tell what {shortened(names)} would do to the {what}; "
                f"if nothing, add --ignore_keys={','.join(entry.keys[-1].replace(' ', '?') for entry in unknown[:12])}"
            )

    def _is_harmless(self, entry: Entry, ignored: Sequence[str]) -> bool:
        own = entry.keys[len(self._parent) :] if entry.keys[: len(self._parent)] == self._parent else entry.keys
        if any(fnmatch.fnmatchcase(key, pattern) for key in (*own, "/".join(entry.keys)) for pattern in ignored):
            return True
        is_neutral = entry.name.endswith(("scale", "scalefactor")) and bool((entry.numbers == 1).all())
        return is_neutral or any(_HARMLESS.fullmatch(bare(key)) for key in own)

    def _is_geometric(self, entry: Entry) -> bool:
        """Other branches of a configuration hold the settings of other things, unless their names say otherwise."""
        if entry.keys[:-1] == self._parent:
            return bool(_GEOMETRIC.fullmatch(entry.name))
        return any(re.search("distort|lens|intrinsic|project|^roi$|crop", key.lower()) for key in entry.keys[:-1])
