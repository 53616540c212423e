"""Entries to shards: on all cores, in constant memory, and resumable."""

import collections
import hashlib
import itertools
import json
import multiprocessing
import os
import signal
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from dataclasses import asdict
from pathlib import Path

import cv2
from tqdm import tqdm

from ssgp_tf import atomic
from ssgp_tf.errors import InputError
from tfrecords import manifest, schema
from tfrecords.manifest import SPLITS, Manifest, Shard
from tfrecords.sample import Entry

_JOURNAL = ".journal"
_Encoded = dict[str, bytes] | str  # a record's features, or why there are none


def write_records(
    entries: Iterable[Entry], output: Path, header: Manifest, *, recipe: str, shard_size: int, workers: int
) -> Manifest:
    """Convert what `output` still lacks. `recipe` stands for the options that shape a sample."""
    complete, incomplete = [], {}
    for entry in entries:
        if missing := next((file for file in entry.files if not file.is_file()), None):
            incomplete[entry.name] = f"{missing}: no such file"
        else:
            complete.append(entry)
    plan = _plan(complete, shard_size)
    if not plan:
        raise InputError(f"all {len(incomplete)} samples are incomplete, e.g. {next(iter(incomplete.values()))}")
    _claim(output, f"{schema.FORMAT_VERSION} {recipe} {shard_size}")
    sources = {file: _fingerprint(group) for file, group in plan.items()}
    done = {file: shard for file in plan if (shard := _finished(output, file, sources[file]))}
    todo = {file: group for file, group in plan.items() if file not in done}
    if todo:
        (output / manifest.FILE_NAME).unlink(missing_ok=True)
    pending = [entry for group in todo.values() for entry in group]
    results = iter(
        tqdm(_encode_all(pending, workers), total=len(complete), initial=len(complete) - len(pending), unit="sample")
    )
    for file, group in todo.items():
        done[file] = _write_shard(output / file, group, results)
        atomic.write_json(output / _JOURNAL / f"{file}.json", {"sources": sources[file], "shard": asdict(done[file])})
    collections.deque(results)  # lets the progress bar and the workers finish
    result = Manifest(header.dataset, header.task, header.has_sparse, tuple(done[f] for f in plan), incomplete)
    if not any(shard.records for shard in result.shards):
        raise InputError(f"no sample could be read, e.g. {next(iter(result.shards[0].skipped.values()))}")
    result.write(output)
    return result


def _plan(entries: list[Entry], shard_size: int) -> dict[str, list[Entry]]:
    plan = {}
    for split in SPLITS:
        members = [entry for entry in entries if entry.split == split]
        for index, start in enumerate(range(0, len(members), shard_size)):
            plan[f"{split}-{index:05}.tfrecord"] = members[start : start + shard_size]
    return plan


def _claim(output: Path, recipe: str) -> None:
    """Never mix two conversions in one folder."""
    marker, digest = output / _JOURNAL / "recipe", hashlib.sha256(os.fsencode(recipe)).hexdigest().encode()
    taken = any(output.glob("*.tfrecord"))
    if taken and (not marker.is_file() or marker.read_bytes() != digest):
        raise InputError(f"{output}: holds records of another data set or other options; choose a new --output")
    atomic.write_bytes(marker, digest)
    atomic.remove_leftovers(output)


def _fingerprint(group: list[Entry]) -> str:
    facts = [(entry.name, [(s.st_size, s.st_mtime_ns) for s in map(os.stat, entry.files)]) for entry in group]
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()


def _finished(output: Path, file: str, sources: str) -> Shard | None:
    try:
        note = json.loads((output / _JOURNAL / f"{file}.json").read_text())
        shard = Shard(**note["shard"])
        return shard if note["sources"] == sources and (output / file).stat().st_size == shard.size else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _write_shard(path: Path, group: list[Entry], results: Iterator[_Encoded]) -> Shard:
    import tensorflow as tf  # not at the top: workers import this module too

    skipped = {}
    with atomic.replacing(path) as temporary:
        try:
            with tf.io.TFRecordWriter(str(temporary)) as writer:
                for entry, result in zip(group, itertools.islice(results, len(group)), strict=True):
                    if isinstance(result, str):
                        skipped[entry.name] = result
                        continue
                    example = tf.train.Example()
                    example.features.feature["format_version"].int64_list.value.append(schema.FORMAT_VERSION)
                    for key, content in result.items():
                        example.features.feature[key].bytes_list.value.append(content)
                    writer.write(example.SerializeToString(deterministic=True))
        except tf.errors.OpError as error:
            raise OSError(error.message) from None
    return Shard(path.name, group[0].split, len(group) - len(skipped), path.stat().st_size, skipped)


def _encode_all(entries: list[Entry], workers: int) -> Iterator[_Encoded]:
    if workers == 1:
        yield from map(_encode, entries)
        return
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start_worker) as pool:
        # Executor.map would queue every result in memory.
        running: collections.deque[Future[_Encoded]] = collections.deque()
        for entry in entries:
            running.append(pool.submit(_encode, entry))
            if len(running) > 2 * workers:
                yield running.popleft().result()
        yield from (future.result() for future in running)


def _encode(entry: Entry) -> _Encoded:
    try:
        return schema.encode(entry.name, entry.read())
    except InputError as error:
        return str(error)


def _start_worker() -> None:
    cv2.setNumThreads(1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
