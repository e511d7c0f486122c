"""Work for the runner's tests, which worker processes must be able to import."""

import os


def square_or_die(numbers):
    if min(numbers) < 0:
        os._exit(1)
    return [number * number for number in numbers]
