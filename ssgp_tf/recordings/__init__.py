"""Files, folders, videos, KITTI drives and bags as one stream of frames, each with its time, its rig and its pose.

Each kind of source is one module that lists a recording's moments, and a row in `opening.SOURCES`.
`frames.read_frame` then reads any moment in the same way.
"""
