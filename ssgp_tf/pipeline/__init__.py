"""The one way that a frame travels, for the commands and for Python alike.

    read -> pose -> fill -> add earlier points -> fill again -> trust -> sinks

`stages` has each step for one frame, `filling` strings them over a recording, and `sinks` has a module for each output.
"""
