"""Step 2: read named arrays as taps, frequency responses or paths.

`arrays` and `path_list` read a file as the options say. What it really seems to hold is judged by
its content first, and by names after that, in three places:

    units        the scale of the values: dB or linear, seconds or nanoseconds, radians or degrees
    companions   the arrays beside the gains: phases, delays, or evenly spaced times or frequencies
    spread       how the energy is spread along each axis

A reading warns where they disagree with the options, and `proposal` and `layout` make options
from them.
"""
