"""A real channel process whose scoring goes wrong once, as the file named by TROUBLE says when it appears."""

import os
import sys
import time
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

from streamqa.metrics import scoring
from streamqa.metrics.kernels.jit import kernel

real_score_pair = scoring.score_pair


@kernel
def never_compiled_before(number):
    return number + 1


def troubled_score_pair(*arguments):
    trouble = Path(os.environ["TROUBLE"])
    try:
        order = trouble.rename(trouble.with_suffix(".taken")).read_text()
    except FileNotFoundError:
        return real_score_pair(*arguments)
    if order == "crash":
        raise OSError("cannot go on with rtmp://host/live/opensesame")
    if order == "compile":
        with patch.dict(os.environ, NUMBA_CACHE_DIR=str(trouble.parent)):
            import_module(__spec__.name).never_compiled_before(1)  # the compiler cannot import it from __main__
    time.sleep(2.5 if order == "compile" else 1000)
    return real_score_pair(*arguments)


if __name__ == "__main__":
    scoring.score_pair = troubled_score_pair  # before the pipeline imports it
    from streamqa.daemon.channel.main import main

    main(int(sys.argv[1]))
