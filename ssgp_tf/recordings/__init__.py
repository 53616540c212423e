"""Files, folders, videos, KITTI drives and bags as one stream of frames, each with its time, its rig and its pose.

`ssgp interpolate`, `ssgp check` and `tfrecords.build` all read through it: `options.Inputs` holds their common flags,
`opening.open_recording` lists the moments, `frames.read_frame` reads one, and `tracking.Tracker` gives it a pose.
"""
