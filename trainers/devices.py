"""Which devices and workers train."""

import contextlib
import os
import shutil
import sys
from pathlib import Path
from typing import NamedTuple

import tensorflow as tf

from ssgp_tf.errors import InputError, first_line
from ssgp_tf.machine import has_bfloat16, usable_cores
from ssgp_tf.models.gpus import grow_memory_as_needed

_PCI_DEVICES = Path("/sys/bus/pci/devices")
_THREADS, _THREADS_ACROSS = "TF_NUM_INTRAOP_THREADS", "TF_NUM_INTEROP_THREADS"
_FEW_CORES = 2  # more have not been measured
_AMPERE = (8, 0)  # its compute capability
_NVIDIA, _DISPLAY_CLASS = "0x10de", "0x03"


class Threads(NamedTuple):
    """The sizes of TensorFlow's two thread pools. At 0, the size is TensorFlow's own choice."""

    within_operations: int = 0
    across_operations: int = 0


def share_cores(threads: int, has_small_operations: bool) -> Threads:
    """The user's `threads` and TensorFlow's own variables come first."""
    if threads:
        return Threads(threads, threads)
    if os.environ.get(_THREADS):
        return Threads()
    if has_small_operations and usable_cores() <= _FEW_CORES and not os.environ.get(_THREADS_ACROSS):
        return Threads(1, usable_cores())  # splitting a small operation costs more than the second core gives
    is_limited = usable_cores() < (os.cpu_count() or 1)  # TensorFlow knows no container's quota
    return Threads(usable_cores()) if is_limited else Threads()


def make_strategy(cpu_devices: int, threads: Threads) -> tf.distribute.Strategy:
    """All GPUs, or the cluster in TF_CONFIG. Call it before TensorFlow has run anything."""
    grow_memory_as_needed()
    if threads.within_operations:
        tf.config.threading.set_intra_op_parallelism_threads(threads.within_operations)
    if threads.across_operations:
        tf.config.threading.set_inter_op_parallelism_threads(threads.across_operations)
    if cpu_devices:
        logical = [tf.config.LogicalDeviceConfiguration()] * cpu_devices
        tf.config.set_logical_device_configuration(tf.config.list_physical_devices("CPU")[0], logical)
    if os.environ.get("TF_CONFIG"):
        try:
            return tf.distribute.MultiWorkerMirroredStrategy()
        except (ValueError, KeyError, TypeError, AttributeError, tf.errors.OpError) as error:
            raise InputError(f"TF_CONFIG: {first_line(error)}") from None
    return tf.distribute.MirroredStrategy([f"CPU:{index}" for index in range(cpu_devices)] or None)


def usable_precision(precision: str, strategy: tf.distribute.Strategy) -> str:
    """float32 in place of a bfloat16 that the processor would only emulate. GPUs have it from Ampere on."""
    gpus = map(tf.config.experimental.get_device_details, tf.config.get_visible_devices("GPU"))
    is_native = (
        all(gpu.get("compute_capability", _AMPERE) >= _AMPERE for gpu in gpus) if on_gpus(strategy) else has_bfloat16()
    )
    return "float32" if "bfloat16" in precision and not is_native else precision


def on_gpus(strategy: tf.distribute.Strategy) -> bool:
    return any("GPU" in device for device in strategy.extended.worker_devices)


def describe(strategy: tf.distribute.Strategy) -> str:
    gpus = tf.config.list_physical_devices("GPU") if on_gpus(strategy) else []
    names = [tf.config.experimental.get_device_details(gpu).get("device_name", "GPU") for gpu in gpus]
    pools = tf.config.threading
    largest = max(pools.get_intra_op_parallelism_threads(), pools.get_inter_op_parallelism_threads())
    cores = largest or os.environ.get(_THREADS) or usable_cores()
    return f"{strategy.num_replicas_in_sync} device(s): {', '.join(names) or f'CPU with {cores} thread(s)'}"


def unused_gpu_advice() -> str:
    """What to do if the machine has an NVIDIA card that TensorFlow does not see; else nothing."""
    if tf.config.list_physical_devices("GPU") or not _has_nvidia_card():
        return ""
    if (visible := os.environ.get("CUDA_VISIBLE_DEVICES")) in ("", "-1"):
        cure = f"CUDA_VISIBLE_DEVICES={visible!r} hides it"
    elif sys.platform == "win32":
        cure = "TensorFlow has no GPU support on Windows itself, so train in WSL 2"
    else:
        cure = (
            'check that nvidia-smi works, then pip install "tensorflow[and-cuda]"; SSGP_VERBOSE=1 shows what is missing'
        )
    return f"this machine has an NVIDIA card, but training runs on the CPU: {cure}"


def _has_nvidia_card() -> bool:
    for device in _PCI_DEVICES.glob("*"):
        with contextlib.suppress(OSError):
            if all((device / n).read_text().startswith(v) for n, v in (("vendor", _NVIDIA), ("class", _DISPLAY_CLASS))):
                return True
    return bool(shutil.which("nvidia-smi"))  # WSL shows no PCI device


def is_chief(strategy: tf.distribute.Strategy) -> bool:
    return bool(strategy.extended.should_checkpoint)


def has_several_workers(strategy: tf.distribute.Strategy) -> bool:
    return isinstance(strategy, tf.distribute.MultiWorkerMirroredStrategy)


def all_agree(strategy: tf.distribute.Strategy, number: int) -> bool:
    """Whether every worker has the same number."""
    if not has_several_workers(strategy):
        return True
    numbers = strategy.experimental_distribute_values_from_function(lambda _: tf.constant([number], tf.int64))
    return set(strategy.gather(numbers, axis=0).numpy()) == {number}
