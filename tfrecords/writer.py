"""Entries to shards: on all cores, in constant memory, and resumable."""

import collections
import hashlib
import itertools
import os
import shutil
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from tqdm import tqdm

from ssgp_tf import atomic, cluster
from ssgp_tf.errors import FatalError, InputError
from tfrecords import manifest
from tfrecords.journal import Journal, fingerprint
from tfrecords.manifest import SPLITS, Manifest, Shard
from tfrecords.sample import Entry
from tfrecords.schema import FORMAT_VERSION
from tfrecords.workers import Encoded, encode, encode_all

_SAMPLES_FOR_ESTIMATE = 8


def write_records(
    entries: Iterable[Entry],
    output: Path,
    header: Manifest,
    *,
    recipe: str,
    shard_size: int,
    workers: int,
    order_seed: int | None = None,
    scheduler: str | None = None,
) -> Manifest:
    """Convert what `output` still lacks.

    `recipe` stands for the options that shape a sample. `order_seed` permutes the training samples.
    """
    complete, incomplete = [], {}
    for entry in entries:
        if missing := next((file for file in entry.files if not file.is_file()), None):
            incomplete[entry.name] = f"{missing}: no such file"
        else:
            complete.append(entry)
    plan, journal = _plan(complete, shard_size, order_seed), Journal(output)
    if not plan:
        raise InputError(f"all {len(incomplete)} samples are incomplete, e.g. {next(iter(incomplete.values()))}")
    journal.claim(recipe)
    done = {
        file: shard
        for file, group in plan.items()
        if (shard := journal.finished(file, group))
        # What was skipped is tried again: its cause may have been mended.
        and all(encode(entry).failure for entry in group if entry.name in shard.skipped)
    }
    todo = {file: group for file, group in plan.items() if file not in done}
    sources = {file: fingerprint(group) for file, group in todo.items()}
    if todo:
        (output / manifest.FILE_NAME).unlink(missing_ok=True)
    with tqdm(total=len(complete), initial=len(complete) - sum(map(len, todo.values())), unit="sample") as bar:
        for shard in _on_cluster(todo, output, scheduler, bar) if scheduler else _here(todo, output, workers, bar):
            done[shard.file] = shard
            journal.note(shard, sources[shard.file])
    result = replace(header, shards=tuple(done[file] for file in plan), incomplete=incomplete)
    if not any(shard.records for shard in result.shards):
        raise InputError(f"no sample could be read, e.g. {next(iter(result.shards[0].skipped.values()))}")
    result.write(output)
    return result


def _here(todo: dict[str, list[Entry]], output: Path, workers: int, bar: tqdm) -> Iterator[Shard]:
    """The cores share each shard, so that a few shards keep them all busy."""
    pending = [entry for group in todo.values() for entry in group]
    results = _counted(encode_all(pending, workers), len(pending), output, list(todo), bar)
    for file, group in todo.items():
        yield _write_shard(output / file, group, results)
    collections.deque(results)  # lets the workers finish


def _on_cluster(todo: dict[str, list[Entry]], output: Path, scheduler: str, bar: tqdm) -> Iterator[Shard]:
    jobs, faults = [(output / file, group) for file, group in todo.items()], []
    for index, ((path, group), shard) in enumerate(cluster.run_jobs(scheduler, _convert_shard, jobs)):
        if isinstance(shard, FatalError):
            raise shard
        if isinstance(shard, InputError):
            faults.append(f"{path}: {shard}")
            continue
        yield shard
        bar.update(len(group))
        if not index:
            count = sum(map(len, todo.values()))
            _check_room(shard.size / len(group) * count, count, output, list(todo))
    atomic.remove_leftovers(output)
    if faults:
        raise InputError(f"{faults[0]}; {len(faults)} shard(s) failed, and the same command tries those again")


def _convert_shard(job: tuple[Path, list[Entry]]) -> Shard:
    return _write_shard(*job, map(encode, job[1]))


def _plan(entries: list[Entry], shard_size: int, order_seed: int | None) -> dict[str, list[Entry]]:
    plan = {}
    for split in SPLITS:
        members = [entry for entry in entries if entry.split == split]
        if split == "train" and order_seed is not None:
            # Training reads few shards at a time, and consecutive frames are nearly the same.
            members.sort(key=lambda entry: hashlib.sha256(os.fsencode(f"{order_seed} {entry.name}")).digest())
        for index, start in enumerate(range(0, len(members), shard_size)):
            plan[f"{split}-{index:05}.tfrecord"] = members[start : start + shard_size]
    return plan


def _counted(results: Iterator[Encoded], count: int, output: Path, files: list[str], bar: tqdm) -> Iterator[Encoded]:
    """Judge the size of all `count` records by the first few, and fail then if the disk is too small."""
    size = 0
    for number, result in enumerate(results, 1):
        size += sum(map(len, result.features.values()))
        if number == min(_SAMPLES_FOR_ESTIMATE, count):
            _check_room(size / number * count, count, output, files)
        bar.update()
        yield result


def _check_room(needed: float, count: int, output: Path, files: list[str]) -> None:
    replaced = sum(path.stat().st_size for file in files if (path := output / file).is_file())
    free = shutil.disk_usage(output).free + replaced
    if needed > free:
        raise InputError(
            f"{output}: {count} records need about {needed / 1e9:.3g} GB, and {free / 1e9:.3g} GB are free; "
            "make room or choose another --output"
        )
    if needed > 1e9:
        print(f"{output}: {count} records will take about {needed / 1e9:.3g} GB of the free {free / 1e9:.3g} GB")


def _write_shard(path: Path, group: list[Entry], results: Iterator[Encoded]) -> Shard:
    import tensorflow as tf  # not at the top: workers import this module too

    skipped, masked, left_out = {}, 0, collections.Counter[str]()
    with atomic.replacing(path) as temporary:
        try:
            with tf.io.TFRecordWriter(str(temporary)) as writer:
                for entry, result in zip(group, itertools.islice(results, len(group)), strict=True):
                    if result.failure:
                        skipped[entry.name] = result.failure
                        continue
                    masked += result.masked
                    left_out.update(result.left_out)
                    example = tf.train.Example()
                    example.features.feature["format_version"].int64_list.value.append(FORMAT_VERSION)
                    for key, content in result.features.items():
                        example.features.feature[key].bytes_list.value.append(content)
                    writer.write(example.SerializeToString(deterministic=True))
        except tf.errors.OpError as error:
            raise OSError(error.message) from None
    records, size = len(group) - len(skipped), path.stat().st_size
    return Shard(path.name, group[0].split, records, size, skipped, manifest.shard_digest(path), masked, dict(left_out))
