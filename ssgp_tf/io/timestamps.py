"""When each file was recorded: from a list of times beside it, as KITTI has, or else from its name."""

import re
from datetime import datetime, timezone
from pathlib import Path

from ssgp_tf.errors import InputError
from ssgp_tf.io.cells import NUMBER, decimal_mark, to_numbers
from ssgp_tf.io.listing import Named
from ssgp_tf.text import plain, read_lines

Times = dict[str, float]  # seconds, by name

_LISTS = ("timestamps.txt", "times.txt")
_LATEST_SECOND = 1e10  # a larger timestamp counts milli-, micro- or nanoseconds since 1970
_DATE = r"(?:((?:19|20)\d\d)([-_.]?)(\d\d)\2(\d\d)[-_T .]?)"
_CLOCK = r"([01]\d|2[0-3])[-_:.h]?([0-5]\d)[-_:.m]?([0-5]\d)(?:([-_.,s]?)(\d{1,9}))?(?!\d)"
_DATE_AND_CLOCK = re.compile(rf"(?<!\d){_DATE}{_CLOCK}", re.ASCII)
_CLOCK_ALONE = re.compile(
    rf"(?<!\d)()()()()(?=\d\d[-_:.h]\d\d[-_:.m]\d\d|\d{{6}}[-_]\d{{3}}(?:\d{{3}})?(?!\d)){_CLOCK}", re.ASCII
)
_NUMBER = re.compile(r"(?<!\d)\d{10}[_-]\d{3,9}(?!\d)|\d+(?:\.\d+)?", re.ASCII)


def of_files(found: dict[str, Named]) -> dict[str, Times]:
    """The times of each role's files in one folder. A number that all the names share is no time."""
    every = [_numbers(name) for files in found.values() for name in files]
    shared = set.intersection(*map(set, every)) if len(set(map(tuple, every))) > 1 else set()
    times = {role: listed(files) or _from_dates(files) or _from_numbers(files, shared) for role, files in found.items()}
    for role, own in times.items():
        first_at: dict[float, str] = {}
        for name, time in own.items():
            if (first := first_at.setdefault(time, name)) != name:
                raise InputError(
                    f"{found[role][name][0]}: has the same time as {found[role][first][0].name}, so it cannot be "
                    "paired by time; take --pair=name or --pair=order"
                )
    return times


def is_list(path: Path) -> bool:
    return bool(re.fullmatch(r"timestamps(_start|_end)?\.txt|times\.txt", path.name))


def lists_near(folder: Path) -> list[Path]:
    return [path for place in (folder, folder.parent) for name in _LISTS if (path := place / name).is_file()]


def listed(files: Named) -> Times | None:
    """KITTI numbers its files, and lists their times in that order in or above their folder."""
    paths = {name: own[0] for name, own in files.items()}
    folder = next(iter(paths.values())).absolute().parent
    table = next(iter(lists_near(folder)), None)
    if not table or not all(re.fullmatch(r"0\d+|\d{1,7}", path.stem, re.ASCII) for path in paths.values()):
        return None
    lines = [plain(line).strip() for line in read_lines(table)]
    times = {}
    for name, path in paths.items():
        line = lines[int(path.stem)] if int(path.stem) < len(lines) else ""
        try:
            times[name] = _seconds_of(table, line.strip('",;'))
        except ValueError:
            raise InputError(f"{table}: line {int(path.stem) + 1} holds no time for {path.name}") from None
    return times


def _seconds_of(table: Path, cell: str) -> float:
    if NUMBER.fullmatch(cell):
        return in_seconds(to_numbers(table, {1: [cell]}, decimal_mark(table, [cell], None)).item())
    # Python 3.10 takes neither KITTI's nine digits nor a Z.
    whole, fraction, zone = re.split(r"(?<=:\d\d)[.,](\d+)|$", cell.replace("Z", "+00:00"), maxsplit=1)
    moment = datetime.fromisoformat(whole + zone)
    return moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp() + float(f"0.{fraction or 0}")


def in_seconds(time: float) -> float:
    while _LATEST_SECOND < time < float("inf"):
        time /= 1000
    return time


def _from_dates(files: Named) -> Times | None:
    """Dates and times of day. They are passed over if all are the same, as that of a recording's start is."""
    for form in (_DATE_AND_CLOCK, _CLOCK_ALONE):
        matches = [
            match
            for name, paths in files.items()
            if (match := form.search(_own_part(name)) or form.search(paths[0].stem))
        ]
        if len(matches) < len(files) or (len(files) > 1 and len({match[0] for match in matches}) == 1):
            continue
        # After a point the digits are a fraction; after another mark they may be a count that lacks its leading zeros.
        digits = max(len(match[9] or "") for match in matches)
        try:
            return {name: _moment(match, digits) for name, match in zip(files, matches, strict=True)}
        except ValueError:  # no date, but some other number
            continue
    return None


def _moment(match: re.Match, digits: int) -> float:
    year, month, day = (int(part) for part in (match[1] or 1970, match[3] or 1, match[4] or 1))
    whole = datetime(year, month, day, int(match[5]), int(match[6]), int(match[7]), tzinfo=timezone.utc).timestamp()
    fraction = match[9] or "0"
    return whole + float(f"0.{fraction if match[8] in ('.', ',') else fraction.zfill(digits)}")


def _from_numbers(files: Named, shared: set[str]) -> Times:
    numbers = {name: _numbers(name) for name in files}
    if len(files) > 1:
        shared = shared | set.intersection(*map(set, numbers.values()))
    times = {}
    for name, found in numbers.items():
        if not found:
            raise InputError(f"{files[name][0]}: --pair=time needs a timestamp in its name")
        # Of several numbers that differ, a time has a fraction or is the longer; the other counts frames.
        best = max([x for x in found if x not in shared] or found, key=lambda x: (not x.isdecimal(), len(x)))
        whole, mark, fraction = re.split("([_.-]|$)", best, maxsplit=1)
        digits = 3 * -(-len(fraction) // 3) if mark != "." else 0
        times[name] = in_seconds(float(f"{whole}.{fraction.zfill(digits)}0"))
    return times


def _numbers(name: str) -> list[str]:
    return _NUMBER.findall(_own_part(name))


def _own_part(name: str) -> str:
    return name.rpartition("/")[2]
