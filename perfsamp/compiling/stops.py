"""How guarded code stops, and the reasons that it gives, each with its remedy."""

from typing import Any

OVERFLOW = (
    "a whole number passed 2^63, where compiled code would wrap round. "
    "Work in floats (write 1.0 * n), or with logarithms"
)
NEGATIVE_POWER = (
    "a whole number has a negative power, where the result is used as a whole number. "
    "Write the base as a float"
)
POWER = (
    "a power is not a finite real number. Keep its base above 0 and its size below 1e308, "
    "or use np.power, which gives NaN or infinity"
)
DOMAIN = (
    "a function of `math` has no finite value here. Keep its argument in range, "
    "or use NumPy's function, which gives NaN or infinity"
)
ZERO = "a number is divided by 0. Test for 0 first, or use np.divide, which gives infinity"
SHIFT = "a shift is negative, or by more than 63 bits. Multiply or divide by 2.0**n"
NOT_WHOLE = "NaN, or a number past 2^63, is made a whole number. Keep it a float, with np.floor"
REMAINDER = (
    "a remainder is taken of a float past 2^53, whose last digits are lost. "
    "Take remainders sooner, or convert the terms with int()"
)
TIE = "Python and NumPy round this near tie in different ways. Use np.round"
TOO_WIDE = "a number does not fit the array of integers that it is put in. Use an array of floats"
TRUNCATED = (
    "a fraction is put in an array of integers, which would cut it short. "
    "Start from an array of floats, and write int(x[i]) where an entry is an index"
)
TRUTHS = (
    "two truth values from an array are added or subtracted, and NumPy does not count them as "
    "0 and 1. Write int(...) round each"
)
COUNT = "a count is too large for compiled code. Use math.lgamma, and work with logarithms"
FLAT = "an index of .flat is negative or too large. Count from 0"
ARGUMENT = "an argument of rng.{} is NaN or out of range. Correct it"
OTHER = "compiled code cannot carry out this line. Check its indices, lengths and arguments"


class Stopped(Exception):
    """Its arguments: the reason, the function's place in `copy_all`, and the line within it.

    No path is compiled in, so that code from the cache serves a file that has moved.
    """

    entry: Any = None  # the function that was compiled, if it is a helper that Python called
